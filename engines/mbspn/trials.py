"""Fault injection: run the plant with each failure mode in turn, and note what the monitor reads."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...models import DMatrix, Injection, checks, limits
from ...models.errors import InputError, UnsupportedError, figure, some
from ...models.mbspn.net import MBSPN
from ...models.petri.scope import Scope
from ..ambiguity import ambiguity_groups
from ..causes.scenarios import scenarios_by_order
from ..petri.follower import LeftToChanceError, follow
from ..query import Progress, Query
from ..result import Result, Table
from .monitor import Monitor, Reading, changes, detection_time
from .scenario import end_of
from .suspects import Fault, Suspects

Trace = tuple[tuple[float, int], ...]
"""Each state that something was in at a tick, and from when."""


@dataclass(frozen=True)
class Trial:
    faults: tuple[Fault, ...]
    readings: tuple[Reading, ...]
    unwatched: dict[str, Trace]
    """Where the readings are those of the healthy plant: what each unmonitored sensor and variable would have read."""

    @property
    def detected(self) -> float | None:
        return detection_time(self.readings)

    @property
    def alarms(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(alarm for reading in self.readings for alarm in reading.alarms))


class Campaign:
    """The faults start at `at`, and each run lasts until `end`. The `background` injections are made in every run."""

    def __init__(self, net: MBSPN, end: float, at: float = 0.0, background: tuple[Injection, ...] = ()) -> None:
        if not (net.components and net.conditional_resets):
            raise UnsupportedError("fault injection needs a plant with components, and a monitor; this net lacks one")
        if checks.non_negative("--at", at) >= end:
            raise InputError(f"the faults at {at:.10g} do not start before the end, {end:.10g}; raise --time")
        self.net, self.end, self.at, self.background = net, end, at, background
        self.faults = [Fault(name, mode) for name, modes in net.components.items() for mode in modes]
        self.monitor = Monitor(_without_spontaneous_faults(net))
        self.candidates = [name for name in (*net.sensors, *net.variables) if name not in self.monitor.observed]
        self._trials: dict[tuple[Fault, ...], Trial] = {}

    def trial(self, *faults: Fault) -> Trial:
        if faults not in self._trials:
            injections = (*self.background, *(Injection(*fault, self.at) for fault in faults))
            try:
                history = follow(self.monitor.timed, injections, self.end)
            except LeftToChanceError as error:
                raise UnsupportedError(f"{error.message}; fault injection needs fixed delays and priorities") from None
            ticks, traces = self.monitor.ticks(history, self.end), {}
            readings = tuple(self.monitor.readings(ticks))
            for name in self.candidates if not faults or readings == self.trial().readings else ():
                states = self.monitor.compiled.state(name, ticks.markings)
                traces[name] = tuple((float(ticks.times[i]), int(states[i])) for i in changes(states[None]))
            self._trials[faults] = Trial(faults, readings, traces)
        return self._trials[faults]

    def trials(self, together: int, progress: Progress | None = None) -> list[Trial]:
        """No fault, and every set of up to `together` faults in different components."""
        components = [list(group) for _, group in itertools.groupby(self.faults, key=lambda fault: fault.component)]
        counts = scenarios_by_order([fault.component for fault in self.faults])[: together + 1]
        finding = f"that takes {figure(sum(counts))} runs of the plant"
        limits.nets.CAMPAIGN_RUNS.check(sum(counts), finding, "lower --faults")
        chosen = (group for size in range(len(counts)) for group in itertools.combinations(components, size))
        sets = [faults for group in chosen for faults in itertools.product(*group)]
        for done, faults in enumerate(sets, 1):
            self.trial(*faults)
            if progress:
                progress(done, len(sets))
        return [self.trial(*faults) for faults in sets]

    def hidden(self) -> list[Fault]:
        """The faults under which every reading is that of the healthy plant."""
        return [fault for fault in self.faults if self.trial(fault).readings == self.trial().readings]

    def groups(self) -> list[list[Fault]]:
        """The other faults, by the readings that they lead to."""
        hidden = self.hidden()
        shown = (fault for fault in self.faults if fault not in hidden)
        return ambiguity_groups({fault: repr(self.trial(fault).readings) for fault in shown})

    def revealed_by(self, candidate: str, faults: Iterable[Fault]) -> list[Fault]:
        return [
            fault for fault in faults if self.trial(fault).unwatched[candidate] != self.trial().unwatched[candidate]
        ]

    def signature(self, fault: Fault) -> list[str]:
        """The alarms that it raises, and the healthy plant does not."""
        return [alarm for alarm in self.trial(fault).alarms if alarm not in self.trial().alarms]


def priors_of(net: MBSPN) -> dict[Fault, float]:
    """From the diagnostic net where there is one, else from the modes."""
    faults = [Fault(name, mode) for name, modes in net.components.items() for mode in modes]
    drawn = Suspects(net, Query(), None).priors if net.components.keys() & set(net.random_variables) else {}
    found = {}
    for fault in faults:
        given = net.nodes[net.components[fault.component][fault.mode].transition].get("prior")
        if given is None and fault not in drawn:
            raise InputError(f"the mode {fault} has no 'prior'; give the chance that it is present")
        value = drawn[fault].value if given is None else float(Scope(net).constant(f"the prior of {fault}", given))
        found[fault] = checks.probability(f"the prior of {fault}", value)
    return found


def assess(net: MBSPN) -> Result:
    """What `testability` shows."""
    return summary(Campaign(net, end_of(net, Query())))


def summary(campaign: Campaign) -> Result:
    hidden, groups, healthy = campaign.hidden(), campaign.groups(), campaign.trial()
    numbers = {fault: number for number, group in enumerate(groups, 1) for fault in group}
    rows = [
        {
            **fault._asdict(),
            "hidden": fault in hidden,
            "detected_at": None if fault in hidden else campaign.trial(fault).detected,
            "alarms": campaign.signature(fault),
            "group": numbers.get(fault),
        }
        for fault in campaign.faults
    ]
    title = f"Each fault alone, from {campaign.at:,.10g} to {campaign.end:,.10g} {campaign.net.graph.get('unit', '')}"
    details = {
        "faults": Table(title.strip(), rows, "The faults of one group lead to the same readings at every tick."),
        "extra_sensors": extra_sensors([campaign], hidden),
        "ambiguity_groups": [list(map(str, group)) for group in groups],
        "hidden": list(map(str, hidden)),
    }
    warnings = (
        [f"with no fault, {some(healthy.alarms)} deviates from time {healthy.detected:.10g}"] if healthy.alarms else []
    )
    return Result("fault-injection", [], warnings, details, unprinted=("ambiguity_groups",))


def extra_sensors(campaigns: Sequence[Campaign], hidden: Sequence[Fault]) -> Table:
    """The sensors and variables that are not monitored, by how many hidden faults each reveals in some campaign."""
    reveals = {
        name: [str(fault) for fault in hidden if any(each.revealed_by(name, [fault]) for each in campaigns)]
        for name in campaigns[0].candidates
    }
    ranked = sorted(reveals, key=lambda name: -len(reveals[name]))
    rows = [{"sensor": name, "reveals": reveals[name]} for name in ranked if reveals[name]]
    left = [str(fault) for fault in hidden if all(str(fault) not in shown for shown in reveals.values())]
    note = (
        f"Nothing that the model declares shows {', '.join(left)}; the plant must be operated differently."
        if left
        else ""
    )
    return Table("Extra sensors that would reveal hidden faults", rows, note)


def to_dmatrix(net: MBSPN, time: float | str | None) -> DMatrix:
    """A fault `COMPONENT.MODE` for each failure mode, and a test for each alarm."""
    end = end_of(net, Query.of(time=time)) if net.components and net.conditional_resets else 1.0
    campaign, matrix = Campaign(net, end), DMatrix(**{key: net.graph[key] for key in {"name"} & net.graph.keys()})
    names = {fault: f"{fault.component}.{fault.mode}" for fault in campaign.faults}
    hours = end * net.hours_per_unit
    for fault, prior in priors_of(net).items():
        if not 0 < prior < 1:
            raise UnsupportedError(f"the prior of {fault} is {prior:g}, which no failure rate gives; change it")
        matrix.fault(names[fault], mtbf=float(np.round(hours / -math.log1p(-prior), 12)))
    for alarm in dict.fromkeys(net.alarms.values()):
        matrix.test(alarm, [name for fault, name in names.items() if alarm in campaign.signature(fault)])
    matrix.notes += [
        f"a test monitors a fault if that fault alone raises its alarm by time {end:.10g}",
        f"each MTBF is assumed: it gives the mode its prior at {hours:.6g} hours, the length of a run",
    ]
    return matrix


def _without_spontaneous_faults(net: MBSPN) -> MBSPN:
    quiet = net.copy()
    for modes in net.components.values():
        for mode in modes.values():
            quiet.nodes[mode.transition]["manual"] = True
    quiet.remove_nodes_from([name for name, repairs in net.nodes(data="repairs") if repairs])
    return quiet
