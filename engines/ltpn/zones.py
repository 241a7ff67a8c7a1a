"""Sets of firing times as difference-bound matrices, in exact integers.

Entry [i][j] bounds time i minus time j. Time 0 is the last firing, and the next ones are those at which the enabled
transitions will fire. A bound counts ticks, and one that may not be reached is a tick short. Every zone is closed:
each of its bounds is as tight as the others imply, so equal sets have equal matrices.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from operator import ge, itemgetter
from typing import Any, TypeAlias

Bound: TypeAlias = Any
"""An integer, or infinity."""
Zone: TypeAlias = tuple[tuple[Bound, ...], ...]

TICKS = 1 << 12
"""In one unit of time, so that the ticks which open bounds lack never add up to a unit."""
NEVER = math.inf
_PADDING = (NEVER,)


class Step:
    """What a firing does to the times: where each new one comes from, or its interval if its clock starts afresh."""

    __slots__ = ("_gather", "_times", "kept", "sources")

    def __init__(self, sources: Sequence[int], starts: Sequence[tuple[Bound, Bound]]) -> None:
        """`starts` has the bounds on each time and on its negative, for when it is fresh."""
        self.sources = tuple(sources)
        """For each time after the origin, its place in the old zone, or 0."""
        self.kept = [(new, old) for new, old in enumerate(sources, 1) if old]
        self._times = [(old, *start) for old, start in zip(sources, starts, strict=True)]
        self._gather = itemgetter(-1, *(old or -1 for old in sources), -1)

    def apply(self, zone: Zone, fired: int, floor: Sequence[Bound]) -> Zone:
        """The zone after a firing. `floor` bounds its time minus each other time, as `first_bounds` gives it."""
        top = (0, *[floor[old] if old else below for old, _, below in self._times])
        rows, gather = [top], self._gather
        for old, above, _ in self._times:
            if old:
                up, kept = zone[old][fired], gather(zone[old] + _PADDING)
                # The innermost loop of every search: `min` and a strict `zip` would slow it.
                rows.append(tuple([b if b <= up + t else up + t for b, t in zip(kept, top)]))  # noqa: B905
            else:
                fresh = [above + t for t in top]
                fresh[len(rows)] = 0
                rows.append(tuple(fresh))
        return tuple(rows)


def bytes_of(times: int) -> int:
    """About how much memory a zone takes, with what a search keeps beside it."""
    return 300 + 64 * times + 26 * times**2


def first_bounds(zone: Zone, rivals: int | None = None) -> list[Bound]:
    """Bounds on the earliest of the times 1 to `rivals`, minus each time. One can come first where its entry is 0."""
    rows = zone[1:] if rivals is None else zone[1 : rivals + 1]
    return list(map(min, *rows)) if len(rows) > 1 else list(rows[0] if rows else ())


def normalised(zone: Sequence[Sequence[Bound]]) -> Zone:
    """With each open bound exactly one tick short, however many were added up to make it."""
    return tuple(map(_normalised, zone))


def _normalised(row: Sequence[Bound]) -> tuple[Bound, ...]:
    return tuple([b if b == NEVER or not b % TICKS else b | (TICKS - 1) for b in row])


def tightened(zone: Zone, i: int, j: int, bound: Bound) -> Zone | None:
    """The part in which time i minus time j is within the bound; None if there is none."""
    if bound >= zone[i][j]:
        return zone
    if bound + zone[j][i] < 0:
        return None
    rows = list(zone)
    for number, row in enumerate(zone):
        if (through := row[i] + bound) < row[j]:
            rows[number] = _normalised([b if b <= through + t else through + t for b, t in zip(row, zone[j])])  # noqa: B905
    return tuple(rows)


def restricted(zone: Zone, bounds: Iterable[tuple[int, int, Bound]]) -> Zone | None:
    """`tightened` by each of several bounds."""
    for i, j, bound in bounds:
        if bound < zone[i][j]:
            if (found := tightened(zone, i, j, bound)) is None:
                return None
            zone = found
    return zone


def projected(zone: Zone, times: Sequence[int]) -> Zone:
    """The zone of these times alone, in this order."""
    return tuple([tuple([zone[i][j] for j in times]) for i in times])


def with_date(zone: Zone, delay: int) -> Zone:
    """With one more time, a fixed delay after the origin."""
    return (*[(*row, row[0] - delay) for row in zone], (*[b + delay for b in zone[0]], 0))


def postponed(zone: Zone, delay: int) -> Zone:
    """With the last time moved later."""
    return (*[(*row[:-1], row[-1] - delay) for row in zone[:-1]], (*[b + delay for b in zone[-1][:-1]], 0))


def includes(outer: Zone, inner: Zone) -> bool:
    return all(map(ge, chain.from_iterable(outer), chain.from_iterable(inner)))


def hull(zones: Sequence[Zone]) -> Zone:
    """The least zone that includes them all."""
    return tuple(tuple(map(max, zip(*rows, strict=True))) for rows in zip(*zones, strict=True))


def whole(bound: Bound) -> Bound:
    """A bound in units of time, whether or not it may be reached."""
    return bound if bound == NEVER else -(-bound // TICKS)
