"""Choosing and ordering tests, so that few of them tell the hypotheses apart.

`responds` is always [hypothesis, test], and no two of its rows are equal.
"""

import heapq
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..models.arrays import Bools, Floats, Ints

MOST_SEARCHED = 64
"""With more hypotheses or tests than this, only the greedy choice is made."""
_MOST_SUBSETS = 20_000
_MOST_COVERED = 30  # tests in the integer program
_MOST_BRANCHINGS = 200


def needed_tests(responds: Bools, among: Iterable[int]) -> set[int]:
    """Those of some tests that are the only one of them to tell some two hypotheses apart."""
    kept = set(among)
    signatures = {frozenset(kept.intersection(np.flatnonzero(row).tolist())) for row in responds}
    return {test for signature in signatures for test in signature if signature - {test} in signatures}


def sufficient_tests(responds: Bools) -> tuple[list[int], bool]:
    """Few tests that tell every hypothesis apart, and whether no smaller set can."""
    chosen = _greedy_cover(responds)
    while spare := set(chosen) - needed_tests(responds, chosen):
        chosen.remove(max(spare, key=chosen.index))
    if len(chosen) in ((len(responds) - 1).bit_length(), len(needed_tests(responds, range(responds.shape[1])))):
        return sorted(chosen), True
    if len(responds) > MOST_SEARCHED or responds.shape[1] > _MOST_COVERED:
        return sorted(chosen), False
    from scipy.optimize import LinearConstraint, milp

    first, second = np.triu_indices(len(responds), 1)
    parted = LinearConstraint(np.unique(responds[first] != responds[second], axis=0).astype(float), lb=1)
    ones = np.ones(responds.shape[1])
    found = milp(ones, constraints=parted, integrality=ones, bounds=(0, 1), options={"node_limit": _MOST_BRANCHINGS})
    if found.x is not None and found.fun < len(chosen) - 0.5:
        chosen = np.flatnonzero(found.x > 0.5).tolist()
    return sorted(chosen), bool(found.success)


def _greedy_cover(responds: Bools) -> list[int]:
    """Each time, the test that parts the most pairs that are still together."""
    chosen: list[int] = []
    together: list[Ints] = [np.arange(len(responds))]
    while together := [group for group in together if len(group) > 1]:
        hits = np.array([responds[group].sum(axis=0) for group in together])
        sizes = np.array([[len(group)] for group in together])
        chosen.append(int(np.argmax((hits * (sizes - hits)).sum(axis=0))))
        together = [side for group in together for side in _sides(responds, group, chosen[-1])]
    return chosen


class Step(NamedTuple):
    """A test, and what follows when it is quiet and when it responds: step n as n, hypothesis h as ~h."""

    test: int
    quiet: int
    responding: int


@dataclass(frozen=True)
class Strategy:
    """A decision tree that starts at its first step."""

    steps: list[Step]
    depths: Ints
    """[hypothesis] how many tests it takes to reach it."""
    optimal: bool


def strategy(responds: Bools, weights: Floats) -> Strategy:
    """The tree with the fewest tests on average where it can be searched for, else the most informative test first."""
    best = _search(responds, weights) if max(responds.shape) <= MOST_SEARCHED else None
    choose = best or (lambda group: _most_informative(responds[group], weights[group]))
    steps, depths = [], np.zeros(len(responds), dtype=int)
    pending: list[Ints] = [np.arange(len(responds))] if len(responds) > 1 else []
    for group in pending:
        depths[group] += 1
        test, onward = choose(group), []
        for side in _sides(responds, group, test):
            onward.append(len(pending) if len(side) > 1 else ~int(side[0]))
            pending += [side] if len(side) > 1 else []
        steps.append(Step(test, *onward))
    return Strategy(steps, depths, best is not None)


def fewest_possible(weights: Floats) -> float:
    """The weighted number of tests if any question could be asked: the length of Huffman's code."""
    heap, total = sorted(weights.tolist()), 0.0
    while len(heap) > 1:
        joined = heapq.heappop(heap) + heapq.heappop(heap)
        heapq.heappush(heap, joined)
        total += joined
    return total


def _sides(responds: Bools, group: Ints, test: int) -> tuple[Ints, Ints]:
    return group[~responds[group, test]], group[responds[group, test]]


def _most_informative(responds: Bools, weights: Floats) -> int:
    imbalance = np.abs(weights @ responds - weights.sum() / 2)
    return int(np.argmin(np.where(responds.any(axis=0) & ~responds.all(axis=0), imbalance, np.inf)))


def _search(responds: Bools, weights: Floats) -> Callable[[Ints], int] | None:
    """The best test for each set of hypotheses, by dynamic programming on bit masks; None if the sets are too many."""

    def mask(group: Ints) -> int:
        return sum(1 << i for i in group.tolist())

    columns = [mask(np.flatnonzero(column)) for column in responds.T]
    splits: dict[int, dict[int, int]] = {}
    pending = [(1 << len(responds)) - 1]
    while pending:
        if (group := pending.pop()) not in splits:
            if len(splits) == _MOST_SUBSETS:
                return None
            sides = ((group & column, test) for test, column in reversed(list(enumerate(columns))))
            splits[group] = {side: test for side, test in sides if 0 < side < group}
            pending += [part for side in splits[group] for part in (side, group ^ side) if part not in splits]
    shares = weights.tolist()
    best: dict[int, tuple[float, int]] = {}
    for group in sorted(splits):  # a subset is a smaller number
        options = [(best[side][0] + best[group ^ side][0], test) for side, test in splits[group].items()]
        weight = sum(share for i, share in enumerate(shares) if group >> i & 1) if options else 0.0
        cost, test = min(options, default=(0.0, -1))
        best[group] = cost + weight, test
    return lambda group: best[mask(group)][1]
