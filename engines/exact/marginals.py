"""Independent variables over time: each one's distribution, and the gates and tests above them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...models.arrays import Bools, Floats
from ...models.errors import UnsupportedError
from ..network import Key, Network, Reading
from .bdd import Chances, Diagram
from .chain import transition_matrices

MAX_OWN_STATES = 64


class Marginals:
    """Evaluates some nodes of a network of independent variables at any times, with no joint state space."""

    def __init__(self, network: Network, keys: Sequence[Key], max_nodes: int | None = None) -> None:
        self.network = network = network.part(keys)
        self.keys = list(keys)
        if not network.is_independent or any(len(v.states) > MAX_OWN_STATES for v in network.variables.values()):
            raise UnsupportedError("this engine needs nodes that change independently; use --engine exact")
        self.speed = max(float(variable.rates.sum(axis=2).max()) for variable in network.variables.values()) or 1.0
        self._generators = {key: variable.generator() for key, variable in network.variables.items()}
        self._tests = {key: node for key in keys if isinstance(node := network.nodes[key], Reading)}
        self._gates = [key for key in keys if key not in self._tests and self._owner(key) is None]
        self._diagram = Diagram(network, self._gates, max_nodes) if self._gates else None
        for key, test in self._tests.items():
            owners = [self._owner(item) for item in test.inputs]
            if None in owners or len(set(owners)) < len(owners):
                raise UnsupportedError(f"test '{key}' monitors gates, which this engine cannot do; use --engine exact")

    def seconds(self, points: int) -> float:
        return points * 6e-8 * (len(self.network.nodes) + (self._diagram.size if self._diagram else 0))

    def states(self, times: Floats) -> dict[Key, Floats]:
        """The distribution [state, time] of each node."""
        distributions = self._distributions(times)
        chances = self._chances(distributions)
        found = {key: np.stack([chances[key].up, chances[key].down]) for key in (*self._gates, *self._tests)}
        for key in self.keys:
            if key not in found:
                owner, shown = self._view(key)
                found[key] = np.eye(len(self.network.nodes[key].states))[:, shown] @ distributions[owner]
        return found

    def failing(self, times: Floats) -> dict[Key, Floats]:
        """The mean rate [time] at which each node that can fail does so."""
        return {key: chances.failing for key, chances in self._chances(self._distributions(times)).items()}

    def _owner(self, key: Key) -> Key | None:
        """The variable that a node is, or is a view of."""
        if key in self.network.variables:
            return key
        inputs = self.network.nodes[key].parents
        return inputs[0] if len(inputs) == 1 and inputs[0] in self.network.variables else None

    def _view(self, key: Key) -> tuple[Key, np.ndarray]:
        """A node's variable, and the node's state in each state of that variable."""
        owner = self._owner(key)
        assert owner is not None
        table = getattr(self.network.nodes[key], "table", None)
        return owner, np.arange(len(self._generators[owner])) if table is None else table

    def _distributions(self, times: Floats) -> dict[Key, Floats]:
        by_size = defaultdict(list)
        for key, generator in self._generators.items():
            by_size[len(generator)].append(key)
        found: dict[Key, Floats] = {}
        for keys in by_size.values():
            matrices = transition_matrices(np.array([self._generators[key] for key in keys]), times)
            initial = np.array([self.network.variables[key].initial for key in keys])
            found.update(zip(keys, np.einsum("vi,vtij->vjt", initial, matrices), strict=True))
        return found

    def _chances(self, distributions: dict[Key, Floats]) -> dict[Key, Chances]:
        def own(key: Key, state: int | None) -> Chances:
            owner, shown = self._view(key)
            down: Bools = shown == state
            chance, rates = distributions[owner], self._generators[owner]
            return Chances(*(np.array([~down, down, ~down * (rates @ down), down * (rates @ ~down)]) @ chance))

        simple = (key for key in self.keys if key not in self._tests and self._owner(key) is not None)
        found = {key: own(key, self.network.nodes[key].down) for key in simple}
        if self._diagram:
            leaves = Chances(*np.stack([own(leaf, 1) for leaf in self._diagram.leaves], axis=1))
            found.update(
                zip(self._gates, map(Chances._make, zip(*self._diagram.evaluate(leaves), strict=True)), strict=True)
            )
        for key, test in self._tests.items():
            counts = np.zeros((len(test.inputs) + 1, next(iter(distributions.values())).shape[1]))
            counts[0] = 1
            for item in test.inputs:
                fault = own(item, 1)
                counts = counts * fault.up + np.roll(counts, 1, axis=0) * fault.down
            passes, fails = test.chances.T @ counts
            found[key] = Chances(passes, fails, 0 * fails, 0 * fails)
        return found
