"""The one history of a net that leaves nothing to chance. Any other net goes to the simulator."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...models import Injection
from ...models.arrays import Floats, Ints
from ...models.errors import InputError, LimitError, UnsupportedError, some
from ...models.expressions import Expression, expression
from ...models.petri.compiled import CompiledNet
from ..petri.asks import injected, schedule
from ..petri.timing import Clock, TimedNet
from ..query import Query

MOST_FIRINGS = 500_000
MOST_AT_ONCE = 20_000
INJECTED = -1
_REMEMBERED = 4096
_AHEAD = 128
Marking = tuple[int, ...]


class LeftToChanceError(UnsupportedError):
    """The net has more than one history."""


class History(NamedTuple):
    """The initial marking, and each later one with its time and the transition that led to it, or `INJECTED`."""

    compiled: CompiledNet
    times: Floats
    fired: Ints
    markings: Ints
    """[place, step]"""

    def settled(self) -> "History":
        """The last marking of each instant."""
        last = np.append(self.times[1:] > self.times[:-1], True)
        return History(self.compiled, self.times[last], self.fired[last], self.markings[:, last])

    def amounts(self) -> dict[str, Ints]:
        """The places that ever hold more than one token, as that of a level does."""
        return {place: row for place, row in zip(self.compiled.places, self.markings, strict=True) if row.max() > 1}


def follow(timed: TimedNet, injections: tuple[Injection, ...], end: float, most: int | None = None) -> History:
    """The history up to `end`. At one instant, all that is due fires before an injection, as in the simulator."""
    run = _Run(timed, most or MOST_FIRINGS)
    planned = schedule(timed.compiled, injections)
    run.inject(planned.pop(0.0, []))
    for time, group in planned.items():
        if time <= end:
            run.advance(expression(time).value)
            run.inject(group)
    run.advance(expression(end).value)
    times, fired, markings = zip(*run.steps, strict=True)
    return History(timed.compiled, np.array(times, dtype=float), np.array(fired), np.array(markings).T)


def drawn(timed: TimedNet, query: Query, end: float, runs: int = 1) -> tuple[list[History], list[str]]:
    """Histories of any net, and a warning if they are random."""
    try:
        return [follow(timed, query.injections, end, query.max_states)] * runs, []
    except LeftToChanceError as chance:
        from ..petri.histories import histories

        limit = query.max_states or MOST_FIRINGS
        found = histories(timed, [query.injections] * runs, end=end, seed=query.seed, max_events=limit)
        return [History(timed.compiled, *each) for each in found], [
            f"{chance.message}; another --seed draws another",
            *timed.notes(),
        ]


class _Firings:
    """What one transition makes of each marking.

    Weights that are formulas cost about as much for many markings as for one. A level moves by the same stride for long
    stretches, so the markings ahead on that line are worked out together.
    """

    def __init__(self, compiled: CompiledNet, transition: int) -> None:
        self.compiled, self.transition = compiled, transition
        self.known: dict[Marking, Marking] = {}
        self.last: Marking | None = None

    def after(self, marking: Marking) -> Marking:
        if marking not in self.known and self.compiled.rules[self.transition].becomes:
            self._look_ahead(np.array(marking), np.subtract(marking, self.last or marking))
        self.last = marking
        return self.known.get(marking) or tuple(self.compiled.after(self.transition, marking))

    def _look_ahead(self, start: Ints, stride: Ints) -> None:
        line = start[:, None] + stride[:, None] * np.arange(_AHEAD if stride.any() else 1)
        with np.errstate(all="ignore"):
            new = np.array(np.broadcast_arrays(line[0], *self.compiled.after(self.transition, line))[1:])
        sound = ((new >= 0) & (new < 2**53)).all(axis=0)  # the rest fire one by one, which names any error
        if len(self.known) > _REMEMBERED:
            self.known.clear()
        self.known.update(zip(*(map(tuple, side[:, sound].T.tolist()) for side in (line, new)), strict=True))


class _Run:
    def __init__(self, timed: TimedNet, most: int) -> None:
        self.timed, self.compiled, self.most = timed, timed.compiled, most
        self.now: int | Fraction = 0
        self.marking: Marking = tuple(self.compiled.initial.tolist())
        self.steps: list[tuple[int | Fraction, int, Marking]] = [(0, INJECTED, self.marking)]
        self.firings = 0
        self.clocks = {clock.transition: clock for clock in timed.clocks}
        self.due: dict[int, int | Fraction] = {}
        self.paused: dict[int, int | Fraction] = {}
        """The time left on the disabled clocks that remember their age."""
        # A controlled plant keeps coming back to the same few markings.
        self._enabled = functools.lru_cache(_REMEMBERED)(self._find_enabled)
        self._firings = {t: _Firings(self.compiled, t) for t in timed.active}

    def inject(self, group: Sequence[Injection]) -> None:
        self._reach(tuple(injected(self.compiled, np.array(self.marking), list(group)).tolist()), INJECTED)

    def advance(self, end: int | Fraction) -> None:
        while True:
            self._settle()
            self.now = min([end, *self.due.values()])
            ending = [t for t, due in self.due.items() if due == self.now]
            if not ending:
                return
            self._fire(self._only(ending, [self.clocks[t].priority for t in ending]))

    def _settle(self) -> None:
        recent: dict[Marking, int] = {}
        while ready := self._enabled(self.marking)[0]:
            if self.marking in recent or len(recent) > MOST_AT_ONCE:
                names = some(dict.fromkeys(self.compiled.transitions[t] for t in list(recent.values())[-200:]))
                raise InputError(
                    f"a timeless trap at time {float(self.now):.10g}: {names} fire without end; give one a delay"
                )
            recent[self.marking] = transition = self._only(ready, self.compiled.priorities[ready].tolist())
            self._fire(transition)
        for transition in self._enabled(self.marking)[2]:
            raise self._chance(f"the time of '{self.compiled.transitions[transition]}' is random")

    def _only(self, rivals: list[int], priorities: list[int]) -> int:
        first = [t for t, priority in zip(rivals, priorities, strict=True) if priority == max(priorities)]
        if len(first) > 1:
            raise self._chance(f"{some(self.compiled.transitions[t] for t in first)} fire together with one priority")
        return first[0]

    def _chance(self, reason: str) -> LeftToChanceError:
        return LeftToChanceError(f"at time {float(self.now):.10g} {reason}, so the plant has no one history")

    def _fire(self, transition: int) -> None:
        self.firings += 1
        if self.firings > self.most:
            raise LimitError(
                f"the plant has made {self.most:,} firings by time {float(self.now):,.10g}, which is the limit; "
                "lower --time, or raise --max-states"
            )
        self.due.pop(transition, None)
        self._reach(self._firings[transition].after(self.marking), transition)

    def _reach(self, marking: Marking, cause: int) -> None:
        if marking != self.marking:
            self.marking = marking
            self.steps.append((self.now, cause, marking))
        running = self._enabled(marking)[1]
        for transition in self.due.keys() - running:
            left = self.due.pop(transition) - self.now
            if self.clocks[transition].ages:
                self.paused[transition] = left
        for transition in running - self.due.keys():
            left = self.paused.pop(transition) if transition in self.paused else self._delay(self.clocks[transition])
            self.due[transition] = self.now + left

    def _delay(self, clock: Clock) -> int | Fraction:
        assert isinstance(clock.delay, Expression)
        delay = clock.delay.constant_or(0) or self.compiled.value(clock.delay, self.marking)
        if not 0 < delay < math.inf:
            raise self.timed.bad_value(clock.transition, list(self.marking), "delay")
        return delay if isinstance(delay, int | Fraction) else Fraction(delay)

    def _find_enabled(self, marking: Marking) -> tuple[list[int], set[int], list[int]]:
        """The immediate transitions, those with a fixed delay, and those whose time is random."""
        immediate, fixed, random = list[int](), list[int](), list[int]()
        for t in self.timed.active:
            if not self.compiled.enables(t, marking):
                continue
            if t in self.clocks:
                (fixed if isinstance(self.clocks[t].delay, Expression) else random).append(t)
            elif not 0 <= (intensity := self.timed.intensity(t, marking)) < math.inf:
                raise self.timed.bad_value(t, list(marking))
            elif intensity:
                (immediate if self.timed.immediate[t] else random).append(t)
        return immediate, set(fixed), random
