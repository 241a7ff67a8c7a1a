"""Minimal cut sets in order of cost, by a search that knows the cheapest way to finish each set."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...models.arrays import Floats
from ...models.limits.systems import CUT_SETS
from .families import CutSets

Chain = tuple[Any, Any] | None
"""A list as (first, rest), so that the branches of the search share their tails."""


def cheapest(sets: CutSets, costs: Floats, caps: Sequence[tuple[Floats, float]], wanted: int) -> Iterator[list[int]]:
    """The `wanted` sets with the least sums of costs, as numbers of leaves. Each cap is a cost and its largest sum."""
    if sets.is_always_cut:
        return iter([[]][:wanted])
    return itertools.islice(_Search(sets, costs, caps).run(wanted), wanted)


class _Search:
    """A branch is the least sums that it can end with, the nodes it has yet to pass, and the leaves it has taken."""

    def __init__(self, sets: CutSets, costs: Floats, caps: Sequence[tuple[Floats, float]]) -> None:
        self.top = sets.root >> 1
        self.most = np.array([np.finfo(float).max, *(most for _, most in caps)])
        sweeps = [sets.sweep(cost, np.minimum, np.add, (math.inf, 0)) for cost in (costs, *(cap[0] for cap in caps))]
        self.outer = {node: np.array([sweep.outer[node] for sweep in sweeps]) for node in sweeps[0].outer}
        self.roots = {head: int(family.roots[0]) for head, (_, family) in sets.families.items()}
        self.longest = 1 + sum(len(family.spans) for _, family in sets.families.values())
        """The most steps to one set."""
        self.steps: dict[int, list[Any]] = {}
        """By head and node: its variable and children, and what taking each child adds to the least sums."""
        for head, (variables, family) in sets.families.items():
            least = np.column_stack([sweep.inner[head] for sweep in sweeps])
            own = [0, 0, *(variables[level] for level, span in family.spans for _ in range(span.start, span.stop))]
            with np.errstate(invalid="ignore"):
                taking = np.array([self.outer[node] for node in own]) + least[family.high] - least
                leaving = least[family.low] - least
            columns = (family.high, family.low, taking, leaving)
            self.steps[head] = list(zip(own, *(column.tolist() for column in columns), strict=True))

    def run(self, wanted: int) -> Iterator[list[int]]:
        most, ties, sums = self.most.tolist(), itertools.count(0, -1), self.outer[self.top].tolist()
        waiting: list[Any] = [(sums[0], 0, sums, *self._taking(self.top, None, None))] if all(sums <= self.most) else []
        room = CUT_SETS.allowed()
        for _ in range(3 * room + wanted * self.longest):
            if not waiting:
                return
            _, _, sums, ahead, taken = heapq.heappop(waiting)
            if ahead is None:
                yield list(_members(taken))
            for added, *branch in self._branches(ahead, taken):
                new = [total + more for total, more in zip(sums, added, strict=True)]
                if all(total <= cap for total, cap in zip(new, most, strict=True)):
                    heapq.heappush(waiting, (new[0], next(ties), new, *branch))
            if len(most) == 1:  # without caps, each branch ends in a set of its cost
                waiting = heapq.nsmallest(wanted, waiting) if len(waiting) > 2 * wanted + 1000 else waiting
            elif len(waiting) > room:
                break
        raise CUT_SETS.refusal(
            "the search has too many half-built cut sets", "lower --top, or leave out --max-order or --cutoff"
        )

    def _branches(self, ahead: Chain, taken: Chain) -> Iterator[tuple[list[float], Chain, Chain]]:
        if ahead:
            (head, node), rest = ahead
            variable, high, low, taking, leaving = self.steps[head][node]
            if low:
                yield leaving, ((head, low), rest) if low > 1 else rest, taken
            yield taking, *self._taking(variable, ((head, high), rest) if high > 1 else rest, taken)

    def _taking(self, variable: int, ahead: Chain, taken: Chain) -> tuple[Chain, Chain]:
        if variable in self.roots:
            return ((variable, self.roots[variable]), ahead), taken
        return ahead, (variable - 1, taken)


def _members(chain: Chain) -> Iterator[int]:
    while chain:
        first, chain = chain
        yield first
