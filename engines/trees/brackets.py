"""A function bracketed by two diagrams of bounded size: one that implies it, and one that it implies."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Bools, Floats, Ints
from .building import build
from .diagram import Diagram
from .split import Module


class Bracketed(NamedTuple):
    lower: Diagram
    upper: Diagram
    ceilings: Floats
    """For each output, another bound on its probability; 1 where there are negations."""


def bracket(module: Module, order: list[int], levels: Floats, size: int, manager: Any) -> Bracketed:
    """`levels` [level, state] has each variable at its most failed."""
    outputs = build(module, order, _Pruner(manager, levels, size, module.is_monotone))
    lower, upper = Diagram.of([item.lower for item in outputs]), Diagram.of([item.upper for item in outputs])
    return Bracketed(lower, upper, np.array([item.ceiling for item in outputs]))


@dataclass(frozen=True)
class _Pruner:
    """Stands in for a manager."""

    manager: Any
    levels: Floats
    size: int
    is_monotone: bool

    def var(self, level: int) -> "_Bracket":
        return _Bracket(self, self.manager.var(level), self.manager.var(level))

    def true(self) -> "_Bracket":
        return _Bracket(self, self.manager.true(), self.manager.true())

    def false(self) -> "_Bracket":
        return ~self.true()

    def pruned(self, lower: Any, upper: Any, ceiling: Callable[[], float]) -> "_Bracket":
        if self.manager.num_inner_nodes() > 10 * self.size + 2 * len(self.levels):
            self.manager.gc()
        lower, upper = self._cut(lower, 0), self._cut(upper, 1)
        return _Bracket(self, lower, upper, ceiling() if self.is_monotone and lower != upper else 1.0)

    def _cut(self, function: Any, side: int) -> Any:
        """Skip the nodes that matter least: for the constant `side` or, without negations, for that child."""
        if function.node_count() <= self.size + 2:
            return function
        diagram = Diagram.of([function])
        values, root = diagram.chances(self.levels[..., None])[:, 1, 0], int(diagram.roots[0])
        instead = (diagram.low, diagram.high)[side] if self.is_monotone else np.full(diagram.size, side)
        change = np.abs(values[instead] - values) + 1e-300
        least = max(np.partition(diagram.reach(self.levels, root) * change, -self.size)[-self.size], 1e-300)
        while (kept := self._kept(diagram, instead, change, least)).sum() > self.size:
            least *= 1.5
        final, nodes = np.arange(diagram.size), dict(enumerate((self.manager.false(), self.manager.true())))
        for level, span in diagram.spans:
            final[span] = np.where(kept[span], final[span], final[instead[span]])
            variable, chosen = self.manager.var(level), span.start + np.flatnonzero(kept[span])
            children = final[diagram.high[chosen]], final[diagram.low[chosen]]
            for node, high, low in np.column_stack([chosen, *children]).tolist():
                nodes[node] = variable.ite(nodes[high], nodes[low])
        return nodes[final[root]]

    def _kept(self, diagram: Diagram, instead: Ints, change: Floats, least: float) -> Bools:
        """From the top down, as a node that is skipped passes all its paths on to the one that takes its place."""
        reach, kept = np.zeros(diagram.size), np.zeros(diagram.size, dtype=bool)
        reach[diagram.roots[0]] = 1
        for level, span in reversed(diagram.spans):
            kept[span] = stays = reach[span] * change[span] >= least
            for chance, children in zip(self.levels[level], (diagram.low, diagram.high), strict=True):
                np.add.at(reach, np.where(stays, children[span], instead[span]), reach[span] * chance)
        return kept


@dataclass(frozen=True)
class _Bracket:
    """Stands in for a function."""

    pruner: _Pruner
    lower: Any
    upper: Any
    ceiling: float = 1.0

    def most(self) -> float:
        diagram = Diagram.of([self.upper])
        return min(float(diagram.chances(self.pruner.levels[..., None])[diagram.roots[0], 1, 0]), self.ceiling)

    def __invert__(self) -> "_Bracket":
        return _Bracket(self.pruner, ~self.upper, ~self.lower)

    def __and__(self, other: "_Bracket") -> "_Bracket":
        return self.pruner.pruned(
            self.lower & other.lower, self.upper & other.upper, lambda: min(self.most(), other.most())
        )

    def __or__(self, other: "_Bracket") -> "_Bracket":
        def as_if_independent() -> float:
            """Without negations, gates tend to fail together (Esary, Proschan and Walkup, 1967)."""
            first, second = self.most(), other.most()
            return first + second - first * second

        return self.pruner.pruned(self.lower | other.lower, self.upper | other.upper, as_if_independent)

    def __xor__(self, other: "_Bracket") -> "_Bracket":
        return (self & ~other) | (~self & other)

    def node_level(self) -> Any:
        return self.lower.node_level()
