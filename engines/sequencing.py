"""Choosing and ordering tests, so that few of them tell the hypotheses apart.

`responds` is always [hypothesis, test], and no two of its rows are equal.
"""

import heapq
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..models.arrays import Bools, Floats, Ints

MOST_SEARCHED = 64
"""With more hypotheses or tests than this, only the greedy choice is made."""
_MOST_SUBSETS = 20_000
_MOST_COVERED = 30  # tests in the integer program
_MOST_BRANCHINGS = 200


class _Group(NamedTuple):
    """Some hypotheses, and the pairs of one of them and a test that responds to it. Most pairs do not."""

    members: Ints
    hypotheses: Ints
    tests: Ints

    @classmethod
    def of_all(cls, responds: Bools) -> "_Group":
        return cls(np.arange(len(responds)), *np.nonzero(responds))

    def sides(self, responds: Bools, test: int) -> Iterator["_Group"]:
        """Those to which the test is quiet, and those to which it responds."""
        members, pairs = responds[self.members, test], responds[self.hypotheses, test]
        for side in (False, True):
            yield _Group(self.members[members == side], self.hypotheses[pairs == side], self.tests[pairs == side])


def needed_tests(responds: Bools) -> set[int]:
    """The tests that are the only one to tell some two hypotheses apart."""
    signatures = {frozenset(np.flatnonzero(row).tolist()) for row in responds}
    return {test for signature in signatures for test in signature if signature - {test} in signatures}


def sufficient_tests(responds: Bools) -> tuple[list[int], bool]:
    """Few tests that tell every hypothesis apart, and whether no smaller set can."""
    chosen = _without_spares(responds, _greedy_cover(responds))
    if len(chosen) in ((len(responds) - 1).bit_length(), len(needed_tests(responds))):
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

    def parted(group: _Group) -> Ints:
        hits = np.bincount(group.tests, minlength=responds.shape[1])
        return hits * (len(group.members) - hits)

    groups, group_of = [_Group.of_all(responds)], np.zeros(len(responds), dtype=int)
    gains = parted(groups[0])
    while gains.any():
        chosen.append(int(np.argmax(gains)))
        for number in np.unique(group_of[responds[:, chosen[-1]]]).tolist():
            quiet, responding = groups[number].sides(responds, chosen[-1])
            gains += parted(quiet) + parted(responding) - parted(groups[number])
            groups[number], group_of[responding.members] = quiet, len(groups)
            groups.append(responding)
    return chosen


def _without_spares(responds: Bools, chosen: list[int]) -> list[int]:
    """Drop, from the last chosen on, each test that the others make needless."""
    kept = set(chosen)
    signatures = [frozenset(kept.intersection(np.flatnonzero(row).tolist())) for row in responds]
    taken = set(signatures)
    for test in reversed(chosen):
        shorter = {i: signatures[i] - {test} for i in np.flatnonzero(responds[:, test]).tolist()}
        if taken.isdisjoint(shorter.values()):
            kept.remove(test)
            for i, signature in shorter.items():
                taken ^= {signatures[i], signature}
                signatures[i] = signature
    return [test for test in chosen if test in kept]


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
    steps: list[Step] = []
    depths = np.zeros(len(responds), dtype=int)
    pending = deque([_Group.of_all(responds)] * (len(responds) > 1))
    while pending:
        group = pending.popleft()
        depths[group.members] += 1
        test, onward = best(group.members) if best else _most_informative(group, weights), []
        for side in group.sides(responds, test):
            is_settled = len(side.members) == 1
            pending.extend([] if is_settled else [side])
            onward.append(~int(side.members[0]) if is_settled else len(steps) + len(pending))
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


def _most_informative(group: _Group, weights: Floats) -> int:
    hits, shares = np.bincount(group.tests), np.bincount(group.tests, weights[group.hypotheses])
    imbalance = np.abs(shares - weights[group.members].sum() / 2)
    return int(np.argmin(np.where((hits > 0) & (hits < len(group.members)), imbalance, np.inf)))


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
