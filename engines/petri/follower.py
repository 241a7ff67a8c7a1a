"""The one history of a net that leaves nothing to chance, followed in exact time and with nothing to compile."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...models import Injection, limits
from ...models.arrays import Ints
from ...models.errors import LimitError, UnsupportedError, some
from ...models.expressions import Expression, expression
from ...models.petri.compiled import MOST_BITS, CompiledNet
from ...models.petri.rules import foremost
from .asks import injected, schedule
from .history import INJECTED, History, check_size
from .timing import Clock, TimedNet, trap_error

_REMEMBERED = 4096
_AHEAD = 128
Marking = tuple[int, ...]


class LeftToChanceError(UnsupportedError):
    """The net has more than one history."""


def follow(timed: TimedNet, injections: tuple[Injection, ...], end: float, most: int | None = None) -> History:
    """The history up to `end`. At one instant, all that is due fires before an injection, as in the simulator."""
    run = _Run(timed, limits.nets.PLANT_FIRINGS.allowed(most))
    planned = schedule(timed.compiled, injections)
    run.inject(planned.pop(0.0, []))
    for time, group in planned.items():
        if time <= end:
            run.advance(expression(time).value)
            run.inject(group)
    run.advance(expression(end).value)
    times, fired, markings = zip(*run.steps, strict=True)
    return History(timed.compiled, np.array(times, dtype=float), np.array(fired), np.array(markings).T)


def too_many_firings(most: int, now: Fraction | int | None = None) -> LimitError:
    """`simulate` and `campaign` have no --max-states, so the other option is named too."""
    limit, when = limits.nets.PLANT_FIRINGS, "" if now is None else f" by time {float(now):,.10g}"
    return limit.refusal(f"the plant fires too often{when}", f"--max {limit.name}=N, or lower --time", given=most)


class _Firings:
    """What the transitions make of markings.

    Weights that are formulas cost about as much for many markings as for one. A level moves by the same stride for long
    stretches, so the markings ahead on that line are worked out together.
    """

    def __init__(self, compiled: CompiledNet) -> None:
        self.compiled = compiled
        self.reads = [
            sorted({compiled.index[name] for new in rule.becomes.values() for name in new.names})
            for rule in compiled.rules
        ]
        self.known: dict[tuple[int, Marking], dict[int, int]] = {}
        """What a transition assigns, by the tokens of the places that it reads."""
        self.last: dict[int, Marking] = {}

    def after(self, transition: int, marking: Marking) -> Marking:
        read = tuple(marking[place] for place in self.reads[transition])
        if read and (transition, read) not in self.known:
            self._look_ahead(transition, np.array(read), np.subtract(read, self.last.get(transition, read)))
        self.last[transition] = read
        return tuple(self.compiled.after(transition, marking, self.known.get((transition, read))))

    def _look_ahead(self, transition: int, start: Ints, stride: Ints) -> None:
        line = start[:, None] + stride[:, None] * np.arange(_AHEAD if stride.any() else 1)
        with np.errstate(all="ignore"):
            assigned = self.compiled.assigned(transition, dict(zip(self.reads[transition], line, strict=True)))
        new = np.array(np.broadcast_arrays(line[0], *assigned.values())[1:])
        sound = (new >> MOST_BITS == 0).all(axis=0)  # the rest fire one by one, which names any error
        if len(self.known) > 8 * _REMEMBERED:
            self.known.clear()
        for read, units in zip(line[:, sound].T.tolist(), new[:, sound].T.tolist(), strict=True):
            self.known[transition, tuple(read)] = dict(zip(assigned, units, strict=True))


class _Run:
    def __init__(self, timed: TimedNet, most: int) -> None:
        self.timed, self.compiled, self.most = timed, timed.compiled, most
        self.now: int | Fraction = 0
        self.marking: Marking = tuple(self.compiled.initial.tolist())
        self.steps: list[tuple[int | Fraction, int, Marking]] = [(0, INJECTED, self.marking)]
        self.firings = 0
        self.clocks = {clock.transition: clock for clock in timed.clocks}
        self.priorities = self.compiled.priorities.tolist()
        """Those of the delayed transitions settle ties only."""
        for clock in timed.clocks:
            self.priorities[clock.transition] = clock.priority
        self.due: dict[int, int | Fraction] = {}
        self.paused: dict[int, int | Fraction] = {}
        """The time left on the disabled clocks that remember their age."""
        # A controlled plant keeps coming back to the same few markings.
        self._enabled = functools.lru_cache(_REMEMBERED)(self._find_enabled)
        self._firings = _Firings(self.compiled)

    def inject(self, group: Sequence[Injection]) -> None:
        self._reach(tuple(injected(self.compiled, np.array(self.marking), list(group)).tolist()), INJECTED)

    def advance(self, end: int | Fraction) -> None:
        while True:
            self._settle()
            self.now = min([end, *self.due.values()])
            ending = [t for t, due in self.due.items() if due == self.now]
            if not ending:
                return
            self._fire(self._only(ending))

    def _settle(self) -> None:
        recent: dict[Marking, int] = {}
        while ready := self._enabled(self.marking)[0]:
            if self.marking in recent:
                loop = list(recent.values())[list(recent).index(self.marking) :]
                where = f"{self.compiled.describe(self.marking)} at time {float(self.now):.10g}"
                raise trap_error((self.compiled.transitions[t] for t in dict.fromkeys(loop)), where)
            if len(recent) >= limits.nets.AT_ONCE.allowed():
                raise self.timed.endless(self.marking)
            recent[self.marking] = transition = self._only(ready)
            self._fire(transition)
        for transition in self._enabled(self.marking)[2]:
            raise self._chance(f"the time of '{self.compiled.transitions[transition]}' is random")

    def _only(self, rivals: list[int]) -> int:
        first = foremost(rivals, self.priorities)
        if len(first) > 1:
            raise self._chance(f"{some(self.compiled.transitions[t] for t in first)} fire together with one priority")
        return first[0]

    def _chance(self, reason: str) -> LeftToChanceError:
        return LeftToChanceError(f"at time {float(self.now):.10g} {reason}, so the plant has no one history")

    def _fire(self, transition: int) -> None:
        self.firings += 1
        if self.firings > self.most:
            raise too_many_firings(self.most, self.now)
        check_size(self.compiled, self.firings)
        self.due.pop(transition, None)
        self._reach(self._firings.after(transition, self.marking), transition)

    def _reach(self, marking: Marking, cause: int) -> None:
        if marking != self.marking:
            self.compiled.refuse_overflow(marking)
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
