"""The monitor at work: what it reads at each tick of the plant's history, and which alarms it raises."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...models import Observation
from ...models.arrays import Floats, Ints
from ...models.expressions import Expression
from ...models.mbspn.net import MBSPN
from ...models.petri.compiled import CompiledNet
from ...translate.mbspn_gspn import can_be_disabled, mbspn_to_gspn, monitor_places, plant_of
from ..petri.history import INJECTED, History
from ..petri.timing import TimedNet

_SLACK = 1e-9
"""In ticks, for times that floats do not hold exactly."""


class Reading(NamedTuple):
    """The evidence and the alarms from `time` until the next reading."""

    time: float | None
    seen: tuple[Observation, ...]
    alarms: tuple[str, ...]


class Ticks(NamedTuple):
    """The markings [place, tick] after the first tick and each that may differ from the one before."""

    times: Floats
    markings: Ints


class Monitor:
    """An mBSPN compiled once, for any number of runs."""

    def __init__(self, net: MBSPN) -> None:
        self.net, self.observed, self.alarms = net, net.observed, net.alarms
        self.whole = TimedNet(mbspn_to_gspn(net))
        self.compiled: CompiledNet = self.whole.compiled
        self.resets = [self.compiled.index[name] for name in net.conditional_resets]
        self._delays = {clock.transition: clock.delay for clock in self.whole.clocks}

    @cached_property
    def timed(self) -> TimedNet:
        """What must be run event by event. A monitor that only looks on is left out, and does all its ticks at once."""
        return TimedNet(plant_of(self.net)) if self._only_looks_on() else self.whole

    def ticks(self, history: History, end: float) -> Ticks:
        tick = self.net.duration("tick") or end or 1.0
        numbers = _first_tick_to_see(history, tick)
        last = np.append(numbers[1:] > numbers[:-1], True) & (numbers <= end / tick + _SLACK)
        times, markings = np.round(numbers[last] * tick, 9), history.markings[:, last]
        if history.compiled is self.compiled:
            return Ticks(times, markings)
        rows: list[Any] = self.compiled.initial.tolist()
        for place, row in zip(history.compiled.places, markings, strict=True):
            rows[self.compiled.index[place]] = row
        for reset in self.resets:
            for number, tokens in self.compiled.assigned(reset, rows).items():
                rows[number] = tokens
        return Ticks(times, np.array([np.broadcast_to(row, times.shape) for row in rows]))

    def readings(self, ticks: Ticks) -> list[Reading]:
        """The first reading, and each that differs from the one before."""
        places = [*(place for places in self.observed.values() for place in places.values()), *self.alarms]
        marked = ticks.markings[[self.compiled.index[place] for place in places]] > 0
        found: dict[bytes, Reading] = {}
        readings = []
        for step in changes(marked):
            if (key := marked[:, step].tobytes()) not in found:
                found[key] = reading_of(self.net, dict(zip(places, marked[:, step], strict=True)))
            readings.append(found[key]._replace(time=float(ticks.times[step])))
        return readings

    def _only_looks_on(self) -> bool:
        """Whether the plant ignores the monitor, and a tick's outcome depends on no earlier tick."""
        own, rules = monitor_places(self.net), self.compiled.rules
        pending: set[str] = set()
        for reset in reversed(self.resets):
            pending |= rules[reset].writes & own
            if can_be_disabled(self.net, self.compiled.transitions[reset]) or self.uses(reset) & pending:
                return False
        moving = [self.compiled.index[name] for name in self.net.plant_transitions]
        return not any((self.uses(transition) | rules[transition].writes) & own for transition in moving)

    def uses(self, transition: int) -> set[str]:
        """The places whose tokens bear on when a transition fires, or on what it does."""
        rule = self.compiled.rules[transition]
        formulas = [*rule.becomes.values(), self.whole.weights[transition], self._delays.get(transition)]
        return rule.reads.union(*(formula.names for formula in formulas if isinstance(formula, Expression)))


def reading_of(net: MBSPN, marking: dict[str, Any]) -> Reading:
    """What the evidence places and the alarms hold. Several marked places of one sensor mean any of those states."""
    seen = []
    for name, places in net.observed.items():
        states = [state for state, place in places.items() if marking[place]]
        if len(states) == 1:
            seen.append(Observation(name, states[0]))
        elif states:
            seen.append(Observation(name, likelihood=dict.fromkeys(states, 1.0)))
    return Reading(None, tuple(seen), tuple(dict.fromkeys(of for place, of in net.alarms.items() if marking[place])))


def detection_time(readings: Sequence[Reading]) -> float | None:
    return next((reading.time for reading in readings if reading.alarms), None)


def changes(rows: Any) -> list[int]:
    """The first column of an array [row, step], and each that differs from the one before."""
    return np.flatnonzero(np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0))).tolist()


def _first_tick_to_see(history: History, tick: float) -> Floats:
    """A tick comes after the plant's own moves at that instant, but before an injection and what follows from it."""
    numbers = np.abs(np.ceil(history.times / tick - _SLACK))
    late = (history.fired == INJECTED) & (history.times > 0)
    return np.asarray(np.maximum.accumulate(np.where(late, np.floor(history.times / tick + _SLACK) + 1, numbers)))
