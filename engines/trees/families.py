"""Minimal cut sets as one zero-suppressed diagram for each module, in which they are counted without listing."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import BooleanOperator
from oxidd.zbdd import ZBDDManager

from ...models import FaultTree
from ...models.limits.systems import DIAGRAM_NODES
from .builder import Builder
from .diagram import Diagram
from .modules import TreeLogic
from .solver import Solved, Solver

_MOST_DIGITS = 250_000
"""In base 256. Longer integers take seconds to multiply."""
_NOT_COHERENT = "the tree has negations, so a cut set is a least set of failures that is enough while all else is ok"


class Sweep(NamedTuple):
    inner: dict[int, Any]
    """For the head of each module, a value for each node of its family."""
    outer: dict[int, Any]
    """A value for each leaf and head."""


class CutSets:
    """The least sets of events that fail a target while all other events are ok."""

    def __init__(self, tree: FaultTree, target: str, max_nodes: int | None = None) -> None:
        logic = TreeLogic(tree, [target])
        self.leaves = logic.leaves
        self.solver = Solver(logic.circuit, [logic.literals[target]], max_nodes)
        self.root = self.solver.roots[0]
        self.notes = [] if self.solver.is_coherent else [_NOT_COHERENT]
        if self.is_always_cut:
            self.notes.append(f"'{target}' is failed while every event is ok, so its one cut set is the empty set")
        modules = [] if self.is_always_cut else list(self.solver.below(self.root >> 1))[::-1]
        shapes = {solved.diagram: solved for _, solved in modules}
        minimal = {diagram: _minimal(solved, self.solver.builder) for diagram, solved in shapes.items()}
        self.solver.builder.release()
        self.families = {node: (solved.variables, minimal[solved.diagram]) for node, solved in modules}
        """For the head of each module, from the bottom up: its variables by level, and its sets of them."""

    @property
    def is_always_cut(self) -> bool:
        return bool(self.root & 1)

    def count(self) -> int:
        estimate = self.total(np.ones(len(self.leaves)))
        return int(estimate if estimate < 2**53 else self.total(np.ones(len(self.leaves), dtype=object)))

    def by_order(self) -> dict[int, int] | None:
        """How many sets there are of each size; None where those counts would fill a book.

        One long integer holds them all, as the digits of a large base.
        """
        count, ones = self.count(), np.ones(len(self.leaves))
        if self.is_always_cut or not count:
            return {0: 1} if count else {}
        least, most = (
            int(self.sweep(ones, pick, np.add, (end, 0)).outer[self.root >> 1])
            for pick, end in ((np.minimum, np.inf), (np.maximum, -np.inf))
        )
        width = count.bit_length() // 8 + 1
        if least == most or width * most > _MOST_DIGITS:
            return {least: count} if least == most else None
        packed = int(self.total(np.full(len(self.leaves), 256**width, dtype=object))).to_bytes(width * (most + 1))
        counts = [int.from_bytes(packed[start : start + width]) for start in range(0, len(packed), width)]
        return {order: count for order, count in enumerate(reversed(counts)) if count}

    def total(self, weights: Any) -> Any:
        """The sum, over the sets, of the product of their events' weights."""
        with np.errstate(over="ignore", invalid="ignore"):
            return 1 if self.is_always_cut else self.sweep(weights, np.add, np.multiply, (0, 1)).outer[self.root >> 1]

    def sweep(self, weights: Any, either: Any, both: Any, ends: Sequence[float]) -> Sweep:
        """Combine the weights within a set by `both` and across sets by `either`, whose neutral values are `ends`."""
        inner, outer = {}, dict(enumerate([ends[0], *weights]))
        for node, (variables, family) in self.families.items():
            values = inner[node] = np.empty(family.size, dtype=weights.dtype)
            values[:2] = ends
            for level, span in family.spans:
                weight = np.array(outer[variables[level]], dtype=weights.dtype)
                values[span] = either(both(weight, values[family.high[span]]), values[family.low[span]])
            outer[node] = values[family.roots[0]]
        return Sweep(inner, outer)


def _minimal(solved: Solved, builder: Builder) -> Diagram:
    """For a monotone function, the sets with a variable are those of its high child that its low child lacks."""
    diagram, levels = solved.diagram, len(solved.variables)

    def family(manager: Any) -> Diagram:
        variables = {level: manager.singleton(level) for level, _ in diagram.spans}
        ends = manager.empty(), manager.base()
        sets = diagram.fold(ends, lambda level, high, low: variables[level].make_node(high - low, low))
        return Diagram.of([sets[diagram.roots[0]]])

    if not solved.module.is_monotone:
        work = functools.partial(_monotone, solved, builder.max_nodes)
        diagram = builder.within_limit(BDDManager, levels, 40 * diagram.size, work)
    return builder.within_limit(ZBDDManager, levels, 4 * diagram.size, family)


def _monotone(solved: Solved, most_work: int, manager: Any) -> Diagram:
    """The function that is true wherever all the failures of some failed scenario have happened."""
    function, negated = solved.diagram.functions(manager)[solved.diagram.roots[0]], solved.module.negated()
    levels, work = [level for level, _ in solved.diagram.spans if solved.variables[level] in negated], 0
    for done, level in enumerate(levels):
        size = function.node_count()
        outlook, work = work + size * (len(levels) - done), work + size
        finding = f"taking the negations out of the cut sets would pass over about {outlook:,} nodes"
        DIAGRAM_NODES.check(outlook, finding, "pick a smaller --target", given=most_work)
        variable = manager.var(level)
        function |= function.apply_exists(BooleanOperator.AND, ~variable, variable)
    return Diagram.of([function])
