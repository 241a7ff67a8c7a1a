"""A plant's own sensor log in place of its simulation: the readings mark the evidence places, and the checks fire."""

import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from ...models import Observation
from ...models.errors import InputError, located, some, unknown
from ...models.evidence import state_index
from ...models.mbspn.net import MBSPN, SECONDS_PER
from ...models.petri.scope import Scope
from ...translate.formats import cells
from ...translate.formats.dates import Hours
from ...translate.formats.names import Names
from ...translate.mbspn_gspn import due, monitor_places
from .monitor import Monitor, Reading, reading_of

Held = Mapping[str, Sequence[Observation]]


def understood(net: MBSPN, observations: Sequence[Observation]) -> list[Observation]:
    """With the net's own names, states and unit of time."""
    known, observed = Names(net.random_variables), net.observed

    @functools.cache
    def name_of(label: str) -> str:
        described = [name for name in known if net.nodes[name].get("description") == label]
        if label not in known and len(described) != 1:
            raise unknown("sensor", label, dict.fromkeys([*observed, *known]))
        return known.spelt(label) if label in known else described[0]

    @functools.cache
    def state_of(name: str, text: str) -> str:
        states = list(net.outcomes(name))
        if text not in states and cells.is_number(text):
            return _band(net, name, observed.get(name, {}), text)
        return states[state_index(name, text, states)]

    found = []
    for seen in observations:
        with located(seen.where):
            name = name_of(seen.name)
            state = seen.state and state_of(name, seen.state)
            time, until = (own_time(net, when) for when in (seen.time, seen.until))
            found.append(dataclasses.replace(seen, name=name, state=state, time=time, until=until))
    return found


def _band(net: MBSPN, name: str, places: Mapping[str, str], text: str) -> str:
    """The state with the highest `least` that a number reaches. Noise below them all counts as the lowest."""
    scope, bounds = Scope(net), []
    for state, place in places.items():
        if "least" in net.nodes[place]:
            bounds.append((float(scope.constant(f"least of '{place}'", net.nodes[place]["least"])), state))
    if not bounds:
        raise InputError(
            f"'{name}' reads {text}, but has the states {some(net.outcomes(name))}; log those, or give its monitor "
            "the 'least' number of each"
        )
    value, unit = cells.quantity(f"the reading of '{name}'", text, None if "," in text else ".")
    if unit:
        raise InputError(f"the reading '{text}' of '{name}' has a unit; give a plain number, in that of its 'least'")
    return max((bound for bound in bounds if bound[0] <= value), default=min(bounds))[1]


def own_time(net: MBSPN, time: Any) -> Any:
    """Dates, and times with a unit, have been read as hours."""
    if not isinstance(time, Hours):
        return time
    if "unit" not in net.graph:
        raise InputError(f"the times have a unit, but the model's have none; give it 'unit:' {some(SECONDS_PER)}")
    return float(f"{time / net.hours_per_unit:.13g}")


def held_over_time(observations: Sequence[Observation], end: float | None) -> list[tuple[float | None, Held]]:
    """What is known at each logged time. A reading lasts until the sensor's next, or to the end of its interval.

    One without a time holds throughout.
    """
    always: dict[str, list[Observation]] = defaultdict(list)
    news: dict[float, dict[str, list[Observation]]] = defaultdict(lambda: defaultdict(list))
    for seen in observations:
        timeless = dataclasses.replace(seen, time=None, until=None)
        (always if seen.time is None else news[seen.time])[seen.name].append(timeless)
    lapses: dict[float, list[Observation]] = defaultdict(list)
    for seen in observations:
        if seen.until is not None:
            lapses[math.nextafter(seen.until, math.inf)].append(seen)
    last = max((seen.until or seen.time or 0.0 for seen in observations), default=0.0) if end is None else end
    latest: dict[str, tuple[float, list[Observation]]] = {}
    steps: list[tuple[float | None, Held]] = []
    for time in sorted(time for time in {*news, *lapses} if time <= last):
        latest |= {name: (time, group) for name, group in news.get(time, {}).items()}
        for seen in lapses.get(time, ()):
            if seen.name in latest and latest[seen.name][0] == seen.time:
                del latest[seen.name]
        now = {name: group for name, (_, group) in latest.items()}
        steps.append((time, {name: [*always.get(name, ()), *now.get(name, ())] for name in always | now}))
    return steps or [(None, always)]


class Checks:
    """The conditional resets that need nothing of the plant, on a marking of their own."""

    def __init__(self, net: MBSPN) -> None:
        self.observed, self.alarms = net.observed, net.alarms
        self.marking = {place: Scope(net).whole(place, net.nodes[place]["tokens"]) for place in monitor_places(net)}
        self.given = {seen.name: [seen] for seen in reading_of(net, defaultdict(int, self.marking)).seen}
        """The evidence that the net starts with."""
        self.resets: list[int] = []
        self.blind = set(self.alarms)
        """The alarm places that a log cannot mark."""
        if net.conditional_resets:
            self._choose(Monitor(net))
        self._after = functools.lru_cache(4096)(self._fired)

    def replay(self, observations: Sequence[Observation], end: float | None) -> list[Reading]:
        """A reading for each change in the log, up to `end`. With no times at all there is one, which has no time."""
        readings: list[Reading] = []
        for time, held in held_over_time(observations, end):
            reading = self._read(time, {**self.given, **held})
            if not readings or reading[1:] != readings[-1][1:]:
                readings.append(reading)
        return readings

    def _choose(self, monitor: Monitor) -> None:
        self.compiled = compiled = monitor.compiled
        evidence = {place for places in self.observed.values() for place in places.values()}
        for reset in monitor.resets:
            needs, writes = monitor.uses(reset) - {due(compiled.transitions[reset])}, compiled.rules[reset].writes
            if needs <= self.marking.keys() and not writes & evidence:
                self.resets.append(reset)
                self.blind -= writes

    def _read(self, time: float | None, held: Held) -> Reading:
        for name, places in self.observed.items():
            certain = {seen.state for seen in held.get(name, ()) if not seen.negated}
            self.marking |= {place: int(certain == {state}) for state, place in places.items()}
        if self.resets:
            self.marking = dict(self._after(tuple(self.marking.items())))
        alarms = dict.fromkeys(of for place, of in self.alarms.items() if self.marking.get(place))
        return Reading(time, tuple(seen for name in sorted(held) for seen in held[name]), tuple(alarms))

    def _fired(self, tokens: tuple[tuple[str, int], ...]) -> tuple[tuple[str, int], ...]:
        compiled, marking = self.compiled, self.compiled.initial.tolist()
        for place, count in tokens:
            marking[compiled.index[place]] = count
        for reset in self.resets:
            if compiled.enables(reset, marking):
                marking = compiled.after(reset, marking)
        return tuple((place, marking[compiled.index[place]]) for place, _ in tokens)
