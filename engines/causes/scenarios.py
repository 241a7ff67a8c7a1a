"""The failure scenarios of Wang, Wu and Chang (2002, equations 3 and 4), searched by rising order."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...models import limits
from ...models.arrays import Ints

_CHUNK = 65_536


def scenarios_by_order(owners: Sequence[Hashable]) -> list[int]:
    """How many scenarios have 0, 1, 2, ... failures, given each candidate's component. A component fails once."""
    counts = [1]
    for choices in Counter(owners).values():
        counts = [same + fewer * choices for same, fewer in zip([*counts, 0], [0, *counts], strict=True)]
    return counts


@dataclass
class Findings:
    causes: list[tuple[tuple[int, ...], int]] = field(default_factory=list)
    """The candidates of each minimal cause, and the tick at which its hazard shows."""
    simulated: list[int] = field(default_factory=list)
    """How many scenarios of order 1, 2, ... were run. The others of those orders contain a cause."""
    exhausted: bool = False
    """Whether every scenario of a higher order is known to contain a cause."""


class _Level(NamedTuple):
    """The harmless scenarios of one order, in lexical order."""

    members: Ints
    """[scenarios, order]"""
    parents: Ints
    """[scenarios, order]: the row, in the level below, of the scenario without that member."""


def search(owners: Sequence[Hashable], order: int, shows_at: Callable[[Ints], Ints]) -> Findings:
    """Run each scenario of up to `order` candidates, unless a part of it is a cause.

    The candidates of a component must be adjacent. `shows_at` takes rows of candidates, and gives for each the tick of
    its hazard, or a negative number.
    """
    ends = {owner: i + 1 for i, owner in enumerate(owners)}
    after = np.array([ends[owner] for owner in owners], dtype=np.int64)
    level, found = _Level(*np.zeros((2, 1, 0), dtype=np.int32)), Findings()
    for size in range(1, order + 1):
        harmless, simulated = [_Level(*np.zeros((2, 0, size), dtype=np.int32))], 0
        for members, parents in _extensions(level, after):
            ticks = shows_at(members)
            harmful, simulated = ticks >= 0, simulated + len(members)
            found.causes += zip(map(tuple, members[harmful].tolist()), ticks[harmful].tolist(), strict=True)
            fewer = f"use --max-order {size - 1}" if size > 1 else "try fewer times with --at"
            limits.timed.TIMED_FAILURES.check(
                len(found.causes), f"the hazard has {len(found.causes):,} causes or more", fewer
            )
            harmless.append(_Level(members[~harmful], parents[~harmful]))
        found.simulated.append(simulated)
        level = _Level(*map(np.concatenate, zip(*harmless, strict=True)))
    found.exhausted = next(_extensions(level, after), None) is None
    return found


def _extensions(level: _Level, after: Ints) -> Iterator[_Level]:
    """The scenarios with one more member, from a later component, all of whose parts are in this level."""
    count, size = len(after), level.members.shape[1]
    first = after[level.members[:, -1]] if size else np.zeros(1, dtype=np.int64)
    keys = level.parents[:, -1].astype(np.int64) * count + level.members[:, -1] if size else first
    offsets = np.concatenate([[0], np.cumsum(count - first)])
    for start in range(0, int(offsets[-1]), _CHUNK):
        numbers = np.arange(start, min(start + _CHUNK, offsets[-1]))
        rows = np.searchsorted(offsets, numbers, side="right") - 1
        added = first[rows] + numbers - offsets[rows]
        wanted = level.parents[rows].astype(np.int64) * count + added[:, None]
        parents = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        kept = (keys[parents] == wanted).all(axis=1)
        if kept.any():
            sides = (level.members[rows], added), (parents, rows)
            yield _Level(*(np.column_stack(side)[kept].astype(np.int32) for side in sides))
