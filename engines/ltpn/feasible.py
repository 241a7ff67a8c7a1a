"""The dates that the intervals allow: of each past fault given the whole log, and of the next one."""

import functools
import heapq
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TypeAlias

from .trellis import Edge, Node, Stage, Trellis
from .zones import NEVER, Bound, Zone, first_bounds, hull, includes, postponed, projected, restricted

Span: TypeAlias = tuple[float, float]
_MOST_PIECES = _MOST_ROUNDS = 24
_MOST_WORK = 400_000
"""Bounds that are worked out between two observations, past which each node's whole zone stands in."""
_MOST_AHEAD = 20_000


class Hindsight:
    """A backward pass that finds, in each node, the firing times from which the rest of the log can follow.

    They are a union of zones. Where that takes too many, or too long, a larger zone stands in and `sharp` is
    False: dates outside `dates` are still impossible, but some inside may be too.
    """

    def __init__(self, trellis: Trellis) -> None:
        self.net, self.sharp = trellis.net, True
        self.viable: dict[Node, list[Zone]] = {}
        self._spans: list[list[Span]] = [[] for _ in self.net.classes]
        self._rounds = Counter[Node]()
        later = trellis.log.now
        for stage in reversed(trellis.stages):
            self._work = 0
            stage.backward(functools.partial(self._grown, stage, later))
            later = stage.deadline
        self.dates = [joined(spans) for spans in self._spans]
        """For each fault class, the periods in which it can have occurred."""

    def _grown(self, stage: Stage, next_deadline: Fraction, node: Node) -> bool:
        known, rough = self.viable.get(node, []), self._work > _MOST_WORK
        edges = [edge for edge in node.edges if not rough or self.net.faults[edge.transition] is not None]
        pieces = [piece for edge in edges for piece in self._before(stage, node, edge, next_deadline)]
        self._work += len(pieces) * len(node.zone) ** 2
        if rough:
            self.viable[node], self.sharp = [node.zone], False
        else:
            self.viable[node] = self._fewest([*known, *pieces, *filter(None, [node.resting])])
        if not stage.cycle or set(self.viable[node]) == set(known):
            return False
        self._rounds[node] += 1
        if self._rounds[node] > _MOST_ROUNDS:
            self.viable[node], self.sharp = [node.zone], False
        return True

    def _before(self, stage: Stage, node: Node, edge: Edge, next_deadline: Fraction) -> Iterator[Zone]:
        net, date = self.net, len(node.zone) - 1
        shared = [(0, edge.slot), *net.dated(net.move(node.marking, edge.slot), date - 1).kept]
        new, old = zip(*shared, strict=True)
        first = restricted(node.zone, [(edge.slot, rival, 0) for rival in range(1, date + 1)])
        assert first
        for piece in dict.fromkeys(projected(zone, new) for zone in self.viable.get(edge.target, ())):
            if net.labels[edge.transition]:
                piece = postponed(piece, -net.ticks(next_deadline - stage.deadline))
            bounds = ((i, j, b) for i, row in zip(old, piece, strict=True) for j, b in zip(old, row, strict=True))
            if found := restricted(first, bounds):
                if (fault := net.faults[edge.transition]) is not None:
                    end = net.ticks(stage.deadline)
                    earliest = -net.time(found[date][edge.slot] - end) + 0.0
                    self._spans[fault].append((earliest, net.time(end + found[edge.slot][date])))
                yield found

    def _fewest(self, pieces: list[Zone]) -> list[Zone]:
        kept: list[Zone] = []
        for piece in dict.fromkeys(pieces):
            if not any(includes(other, piece) for other in kept):
                kept = [other for other in kept if not includes(piece, other)] + [piece]
            if len(kept) > _MOST_PIECES:
                self.sharp = False
                return [hull(pieces)]
        return kept


def joined(spans: Iterable[Span]) -> list[Span]:
    """The union, in order."""
    union: list[Span] = []
    for start, end in sorted(spans):
        if union and start <= union[-1][1]:
            union[-1] = (union[-1][0], max(end, union[-1][1]))
        else:
            union.append((start, end))
    return union


def worded(spans: list[Span], most: int = 6) -> str:
    words = [
        f"{start:.12g}" + ("" if start == end else " or later" if end == NEVER else f" to {end:.12g}")
        for start, end in spans
    ]
    return ", ".join(words[:most] + ["..."] * (len(words) > most))


def earliest_next(trellis: Trellis, horizon: Fraction) -> list[float | None]:
    """For each fault class, the first date after now at which it can occur; infinity if that is past the horizon.

    The soonest states are expanded first. None stands where the search gave up.
    """
    net, now = trellis.net, trellis.net.ticks(trellis.log.now)
    found: dict[int, float] = {}
    order, seen = itertools.count(), dict[int, list[Zone]]()
    queue: list[tuple[Bound, int, int | None, int, Zone]] = [
        (0, next(order), None, node.marking, node.resting) for node in trellis.ends if node.resting
    ]
    for _ in range(_MOST_AHEAD):
        if not queue or len(found) == len(net.classes):
            return [found.get(fault, NEVER) for fault in range(len(net.classes))]
        wait, _, fault, marking, zone = heapq.heappop(queue)
        if fault is not None:
            found.setdefault(fault, -net.time(-now - wait) + 0.0)
        if any(includes(other, zone) for other in seen.setdefault(marking, [])):
            continue
        seen[marking].append(zone)
        count = len(zone) - 2
        floor = first_bounds(zone, count)
        for slot in (slot for slot in range(1, count + 1) if floor[slot] == 0):
            move = net.move(marking, slot)
            after = net.tidy(net.dated(move, count).apply(zone, slot, floor))
            # Only the least time since now matters, so the greatest is forgotten.
            after = (*[(*row[:-1], NEVER) for row in after[:-1]], after[-1])
            if -after[-1][0] <= horizon * net.ticks(1):
                heapq.heappush(queue, (-after[-1][0], next(order), net.faults[move.transition], move.marking, after))
    return [found.get(fault) for fault in range(len(net.classes))]
