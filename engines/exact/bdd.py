"""Gates as binary decision diagrams, and their probability and failure frequency over independent events."""

import functools
import itertools
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.errors import LimitError
from ..network import Key, Network

MAX_NODES = 2_000_000


class Chances(NamedTuple):
    """Each is [event, time]. Up and down are both kept, so that neither is a difference of numbers near 1."""

    up: Floats
    down: Floats
    failing: Floats
    """The mean rate of changes from up to down."""
    recovering: Floats


class Diagram:
    """The shared diagram of some gates, flattened to arrays. `leaves` are its events, in the order of its levels."""

    def __init__(self, network: Network, gates: Sequence[Key]) -> None:
        from oxidd.bdd import BDDManager
        from oxidd.util import DDMemoryError

        network = network.part(gates)
        self.leaves = _leaves(network, gates)
        self._coherent = network.is_coherent
        manager = BDDManager(MAX_NODES, 1 << 16, 1)
        functions = dict(zip(self.leaves, map(manager.var, manager.add_vars(len(self.leaves))), strict=True))
        try:
            for level in network.levels:
                for key in (key for key in level if key not in functions):
                    functions[key] = _gate(level[key].table, [functions[item] for item in level[key].inputs], manager)
            self._flatten([functions[gate] for gate in gates], manager)
        except DDMemoryError:
            raise LimitError(f"the decision diagram has more than {MAX_NODES:,} nodes; use --engine sample") from None

    @property
    def size(self) -> int:
        return len(self._links)

    def evaluate(self, leaves: Chances) -> Chances:
        """The chances of the gates from those of the leaves."""
        columns = max(1, 4_000_000 // self.size)
        starts = range(0, leaves.up.shape[1], columns)
        parts = [self._evaluate(Chances(*(array[:, i : i + columns] for array in leaves))) for i in starts]
        return Chances(*(np.hstack(arrays) for arrays in zip(*parts, strict=True)))

    def _evaluate(self, leaves: Chances) -> Chances:
        up, down, failing = np.zeros((3, self.size, leaves.up.shape[1]))
        up[0] = down[1] = 1
        for level, nodes in self._levels:
            high, low = self._links[nodes, :2].T
            down[nodes] = leaves.down[level] * down[high] + leaves.up[level] * down[low]
            up[nodes] = leaves.down[level] * up[high] + leaves.up[level] * up[low]
            if self._coherent:  # Birnbaum's importance, from whichever side loses fewer digits
                critical = np.where(down[high] < 0.5, down[high] - down[low], up[low] - up[high])
                own = leaves.failing[level] * np.maximum(critical, 0)
            else:
                worse, better = self._links[nodes, 2:].T
                own = leaves.failing[level] * down[worse] + leaves.recovering[level] * down[better]
            failing[nodes] = leaves.down[level] * failing[high] + leaves.up[level] * failing[low] + own
        return Chances(up[self._roots], down[self._roots], failing[self._roots], np.zeros_like(up[self._roots]))

    def _flatten(self, roots: list[Any], manager: Any) -> None:
        functions = [manager.false(), manager.true()]
        numbers = {function: i for i, function in enumerate(functions)}
        links: list[list[int]] = [[0] * 4, [0] * 4]
        levels: dict[int, list[int]] = {}

        def number(function: Any) -> int:
            if function not in numbers:
                numbers[function] = len(functions)
                functions.append(function)
            return numbers[function]

        def expand() -> None:
            while len(links) < len(functions):
                function = functions[len(links)]
                levels.setdefault(function.node_level(), []).append(len(links))
                links.append([*map(number, function.cofactors()), 0, 0])

        self._roots = np.array([number(root) for root in roots])
        expand()
        if not self._coherent:  # where this event's failure, or its repair, is what fails the gate
            for link in links[2:]:
                high, low = functions[link[0]], functions[link[1]]
                link[2:] = number(high & ~low), number(low & ~high)
            expand()
        self._links: Ints = np.array(links)
        self._levels = [(level, np.array(levels[level])) for level in sorted(levels, reverse=True)]


def _leaves(network: Network, gates: Sequence[Key]) -> list[Key]:
    """Depth first, with a gate's own events before its sub-gates, which keeps long chains linear."""
    visited: dict[Key, bool] = {}
    pending = list(gates)[::-1]
    while pending:
        key = pending.pop()
        if key not in visited:
            visited[key] = network.is_event(key)
            if not visited[key]:
                pending += sorted(network.nodes[key].inputs, key=lambda item: not network.is_event(item))[::-1]
    return [key for key, leaf in visited.items() if leaf]


def _gate(table: Ints, inputs: list[Any], manager: Any) -> Any:
    """The function that is `table[k]` when k inputs are true."""
    inputs = sorted(inputs, key=lambda function: -(function.node_level() or 0))
    if np.any(np.diff(table) < 0):  # not, or xor
        parity = functools.reduce(operator.xor, inputs)
        return ~parity if table[0] else parity
    needed = int(np.sum(table == 0))
    if needed == len(inputs):
        return functools.reduce(operator.and_, inputs)
    at_least = [manager.true(), *[manager.false()] * needed]
    for function in inputs:
        at_least[1:] = [more | (function & fewer) for fewer, more in itertools.pairwise(at_least)]
    return at_least[needed]
