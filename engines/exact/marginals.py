"""Independent variables over time: each one's distribution, and the gates and tests above them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats
from ...models.errors import UnsupportedError
from ..network import Key, Network, Reading
from .bdd import solved_gates
from .chain import transition_matrices

MAX_OWN_STATES = 64
_MOST_CELLS = 2_000_000
"""Entries of transition matrices at a time."""


class _Alike(NamedTuple):
    """Nodes that are, or are views of, variables with one number of states."""

    keys: list[Key]
    generators: Floats
    """[node, from, to]"""
    initial: Floats
    readout: Floats
    """[node, quantity, state]: whether not failed, failed, the rates of repair and of failure, and whether not ok."""

    def distributions(self, times: Floats) -> Floats:
        """[node, state, time]"""
        return np.asarray(np.einsum("vi,vtij->vjt", self.initial, transition_matrices(self.generators, times)))


class Marginals:
    """Evaluates some nodes of a network of independent variables at any times, with no joint state space."""

    def __init__(self, network: Network, keys: Sequence[Key], max_nodes: int | None = None) -> None:
        self.network = network = network.part(keys)
        self.keys = list(keys)
        if not network.is_independent or any(len(v.states) > MAX_OWN_STATES for v in network.variables.values()):
            raise UnsupportedError("this engine needs nodes that change independently; use --engine exact")
        self._tests = {key: node for key in keys if isinstance(node := network.nodes[key], Reading)}
        for key, test in self._tests.items():
            owners = [self._owner(item) for item in test.inputs]
            if None in owners or len(set(owners)) < len(owners):
                raise UnsupportedError(f"test '{key}' monitors gates, which this engine cannot do; use --engine exact")
        gates = [key for key in keys if key not in self._tests and self._owner(key) is None]
        leaves, self._solver = solved_gates(network, gates, max_nodes)
        monitored = (item for test in self._tests.values() for item in test.inputs)
        by_size = defaultdict(list)
        for key in dict.fromkeys([*keys, *leaves, *monitored]):
            if key not in self._tests and (owner := self._owner(key)) is not None:
                by_size[len(network.nodes[owner].states)].append(key)
        self._groups = [self._alike(group) for group in by_size.values()]
        self._row = {key: i for i, key in enumerate(key for group in (*by_size.values(), gates) for key in group)}
        self._leaves = [self._row[leaf] for leaf in leaves]
        self.speed = max((float(-group.generators.min()) for group in self._groups), default=0) or 1.0

    def seconds(self, points: int) -> float:
        return points * 6e-8 * (len(self.network.nodes) + (self._solver.size if self._solver else 0))

    def states(self, times: Floats) -> dict[Key, Floats]:
        """The distribution [state, time] of each node."""
        pairs, found = self._quantities(times, with_rates=False)[:, :2], dict[Key, Floats]()
        for group in self._groups:
            found.update(zip(group.keys, group.distributions(times), strict=True))
        for key in self.keys:
            if key in self._tests:
                found[key] = _readings(self._tests[key], pairs[[self._row[item] for item in self._tests[key].inputs]])
            elif key not in found:
                found[key] = pairs[self._row[key]]
            elif key not in self.network.variables:
                found[key] = np.eye(len(self.network.nodes[key].states))[:, self._shown(key)] @ found[key]
        return found

    def chances(self, keys: Sequence[Key], times: Floats) -> Floats:
        """[key, (not failed, failed), time], for any of the nodes but tests."""
        return self._quantities(times, with_rates=False, rows=[self._row[key] for key in keys])[:, :2]

    def rates(self, keys: Sequence[Key], times: Floats) -> Floats:
        """[key, (mean rate of failing, chance of not being ok), time], for any of the nodes but tests."""
        return self._quantities(times, with_rates=True, rows=[self._row[key] for key in keys])[:, 3:]

    def _owner(self, key: Key) -> Key | None:
        """The variable that a node is, or is a view of."""
        if key in self.network.variables:
            return key
        inputs = self.network.nodes[key].parents
        return inputs[0] if len(inputs) == 1 and inputs[0] in self.network.variables else None

    def _shown(self, key: Key) -> np.ndarray:
        """A node's state in each state of its variable."""
        node = self.network.nodes[key]
        return getattr(node, "table", np.arange(len(node.states)))

    def _alike(self, keys: list[Key]) -> _Alike:
        nodes = [self.network.nodes[key] for key in keys]
        variables = [self.network.variables[self._owner(key) or key] for key in keys]
        generators = np.array([variable.generator() for variable in variables])
        shown = np.array([self._shown(key) for key in keys])
        down, not_ok = shown == [[node.down] for node in nodes], shown != [[node.up] for node in nodes]
        repair, failure = (side * np.einsum("vij,vj->vi", generators, ~side) for side in (down, ~down))
        readout = np.stack([~down, down, repair, failure, not_ok], axis=1)
        return _Alike(keys, generators, np.array([variable.initial for variable in variables]), readout)

    def _quantities(self, times: Floats, *, with_rates: bool, rows: list[int] | None = None) -> Floats:
        """[row, quantity of `_Alike.readout`, time]"""
        step, pieces = max(1, _MOST_CELLS // (1 + sum(group.generators.size for group in self._groups))), []
        for some in np.split(times, range(step, len(times), step)):
            none = np.zeros((0, 5, len(some)))
            own = np.concatenate([none, *(group.readout @ group.distributions(some) for group in self._groups)])
            if self._solver:
                chances, rates = own[self._leaves, :2], own[self._leaves, 2:4]
                chances, rates = (
                    self._solver.flows(chances, rates) if with_rates else [self._solver.chances(chances)] * 2
                )
                own = np.concatenate([own, np.concatenate([chances, rates, chances[:, 1:]], axis=1)])
            pieces.append(own if rows is None else own[rows])
        return np.concatenate(pieces, axis=2)


def _readings(test: Reading, faults: Floats) -> Floats:
    """[reading, time], from the chances [fault, state, time] of the faults that the test monitors."""
    counts = np.zeros((len(faults) + 1, faults.shape[2]))
    counts[0] = 1
    for taken, (ok, failed) in enumerate(faults, 1):
        more = counts[:taken] * failed
        counts[:taken] *= ok
        counts[1 : taken + 1] += more
    return np.asarray(test.chances.T @ counts)
