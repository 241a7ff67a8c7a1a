"""A query as the readings that it leads to: from the plant's run with injected faults, or from a log."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...models import Observation, limits
from ...models.errors import InputError, some
from ...models.mbspn.net import MBSPN
from ..petri.follower import LeftToChanceError, follow, too_many_firings
from ..petri.history import History
from ..petri.timing import TimedNet
from ..query import STEADY, Query
from . import logs
from .monitor import Monitor, Reading


@dataclass
class Scenario:
    readings: list[Reading]
    end: float | None
    """None where nothing has a time."""
    history: History | None = None
    warnings: list[str] = field(default_factory=list)

    def at(self, time: float | None) -> Reading:
        """The reading that holds then."""
        if time is None or self.readings[0].time is None:
            return self.readings[-1]
        count = bisect.bisect_right(self.readings, time, key=lambda reading: reading.time or 0.0)
        return self.readings[count - 1] if count else Reading(time, (), ())


def in_own_time(net: MBSPN, query: Query) -> Query:
    times = tuple(logs.own_time(net, time) for time in query.times)
    return replace(query, times=times, since=logs.own_time(net, query.since))


def play(net: MBSPN, query: Query) -> Scenario:
    """The plant is run if faults are injected, or if nothing was observed. Otherwise the observations are its log."""
    if STEADY in query.times or query.since is not None:
        raise InputError("a diagnosis is made at one moment; give a finite --time, and no --since")
    seen, asked = logs.understood(net, query.observations), max(map(float, query.times), default=None)
    if query.injections and not net.conditional_resets:
        raise InputError("the net has no monitor to read an injected fault; add one, or use --observe")
    if net.conditional_resets and (query.injections or not seen):
        return _simulated(net, query, seen, end_of(net, query))
    return _logged(net, seen, asked)


def _logged(net: MBSPN, seen: list[Observation], asked: float | None) -> Scenario:
    times = [time for each in seen for time in (each.time, each.until) if time is not None]
    end = max(times, default=None) if asked is None else asked
    checks = logs.Checks(net)
    scenario = Scenario(checks.replay(seen, end), end)
    if checks.blind:
        scenario.warnings.append(f"a log cannot raise {some(sorted(checks.blind))}, which needs the plant's own places")
    if late := sum(each.time > end for each in seen if each.time is not None and end is not None):
        scenario.warnings.append(f"{late:,} of the readings come after --time, and were left out")
    if net.alarms and (unread := [name for name in net.observed if all(each.name != name for each in seen)]):
        scenario.warnings.append(f"there is no reading of {some(unread)}, so no check that needs one was made")
    return scenario


def end_of(net: MBSPN, query: Query) -> float:
    """The last --time, else the net's horizon."""
    if query.times:
        return max(map(float, query.times))
    if (horizon := net.duration("horizon")) is None:
        raise InputError("the run has no end; give --time, or give the model a 'horizon'")
    return horizon


def drawn(timed: TimedNet, query: Query, end: float, runs: int = 1) -> tuple[list[History], list[str]]:
    """Histories of any plant, and a warning if they are random."""
    most = limits.nets.PLANT_FIRINGS.allowed(query.max_states)
    try:
        return [follow(timed, query.injections, end, most)] * runs, []
    except LeftToChanceError as chance:
        from ..petri.recorder import histories

        found = histories(
            timed, [query.injections] * runs, end=end, seed=query.seed, max_events=most, refusal=too_many_firings
        )
        return found, [f"{chance.message}; another --seed draws another", *timed.notes()]


def _simulated(net: MBSPN, query: Query, seen: list[Observation], end: float) -> Scenario:
    for each in seen:
        if each.name in net.observed:
            raise InputError(
                f"with --inject, '{each.name}' is read from the simulated plant; give its readings or injected faults, "
                "not both",
                each.where,
            )
    monitor = Monitor(net)
    (history,), warnings = drawn(monitor.timed, query, end)
    ticks = monitor.ticks(history, end)
    tick = net.duration("tick") or 0.0
    last = (end / tick + 1e-9) // 1 * tick
    if unseen := [injection for injection in query.injections if injection.time and injection.time > last - 1e-9]:
        warnings.append(f"no tick up to {end:.10g} comes after {some(unseen)}, so none has seen it; raise --time")
    return Scenario(_with(monitor.readings(ticks), seen, end), end, history, warnings)


def _with(readings: list[Reading], seen: Sequence[Observation], end: float) -> list[Reading]:
    """The monitor's readings, joined by what was observed besides, as by an inspection."""
    if not seen:
        return readings
    held = logs.held_over_time(seen, end)
    besides = [Reading(time, tuple(each for group in known.values() for each in group), ()) for time, known in held]
    own, other = Scenario(readings, end), Scenario(besides, end)
    times = sorted({reading.time or 0.0 for reading in (*readings, *besides)})
    return [Reading(time, own.at(time).seen + other.at(time).seen, own.at(time).alarms) for time in times]
