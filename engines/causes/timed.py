"""The minimal causes of a hazard in a hybrid net: which components fail, how, and when."""

import itertools
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models import limits
from ...models.arrays import Ints
from ...models.errors import InputError, figure, located, some, unknown
from ...models.expressions import Amount
from ...models.petri.compiled import CompiledNet
from ...models.petri.hybrid import HybridNet
from ..hybrid.plant import Failure, Plant, compile_hybrid, duration, horizon_of
from ..hybrid.scalar import HAZARD, HORIZON, REPEAT, Run, Simulator
from ..hybrid.trace import departures, step_rows
from ..query import STEADY, Progress
from ..result import Result, Table
from .report import Cause, Course, Event, hazard_of, hazop_table, reported
from .scenarios import Findings, scenarios_by_order, search

if TYPE_CHECKING:
    from ..hybrid.batches import Batches

SCALAR, BATCHES = "hazard-scalar", "hazard-batches"
_SCALAR_WORK = 500_000
"""Scenarios times steps times transitions, below which the search is over before JAX would have compiled."""
_MOST_WORK = 10**11
"""The same product, past which the default limit on scenarios is lowered."""


def timed_causes(
    net: HybridNet,
    *,
    target: str | None = None,
    time: Amount | None = None,
    at: Sequence[Amount] = (),
    component: Sequence[str] = (),
    max_order: int | None = None,
    max_scenarios: int | None = None,
    max_events: int | None = None,
    traces: int,
    hazop: bool = False,
    engine: str | None = None,
    progress: Progress | None = None,
) -> Result:
    if engine not in (None, SCALAR, BATCHES):
        raise unknown("engine for a hazard search", str(engine), (SCALAR, BATCHES))
    if time == STEADY:
        raise InputError("a hybrid net is followed for a finite time; give --time a number, or leave it out")
    study = Study(net, target=target, time=time, at=at, components=component, most_steps=max_events)
    counts = scenarios_by_order(study.owners)
    order = min(max_order or len(counts), len(counts) - 1)
    if study.nominal.ending == HAZARD:
        found = Findings([((), study.nominal.steps[-1].now)], exhausted=True)
    else:
        _refuse_past(max_scenarios or study.most_scenarios(), counts, order)
        found = study.search(order, engine, progress)
    scenarios = sorted(((study.in_time_order(row), tick) for row, tick in found.causes), key=_reading_order)
    causes = [
        Cause(tuple(Event(name, mode, float(when)) for name, mode, when in failures), float(study.plant.time(tick)))
        for failures, tick in scenarios
    ]
    courses = [study.course(failures) for failures, _ in scenarios[: None if hazop else traces]]
    note = "" if causes else f"No scenario that was covered leads to {study.hazard.label}."
    result = reported(study.engine, net, study.hazard, causes, courses[:traces], note)
    result.details |= _coverage(study, counts, found)
    if hazop:
        result.details["hazop"] = hazop_table(net, study.hazard, causes, courses)
    result.unprinted += ("scenarios",)
    result.warnings += study.warnings
    if not found.exhausted:
        result.warnings.append(f"causes of more than {order} failure{'s' * (order > 1)} were not looked for")
    return result


class Study:
    """A net, its hazard, and the candidates: each failure mode at each of its times, a component's together."""

    def __init__(
        self,
        net: HybridNet,
        *,
        target: str | None = None,
        time: Amount | None = None,
        at: Sequence[Amount] = (),
        components: Sequence[str] = (),
        most_steps: int | None = None,
    ) -> None:
        compiled = compile_hybrid(net)
        self.hazard, self.horizon = hazard_of(compiled, target), horizon_of(compiled, time)
        self.warnings: list[str] = []
        self.engine, self._most_steps = SCALAR, most_steps
        candidates, limit = self._candidates(compiled, _times(compiled, at), components), limits.timed.TIMED_FAILURES
        self.candidates = list(itertools.islice(candidates, limit.allowed() + 1))
        limit.check(len(self.candidates), "there are too many failures to try", "try fewer with --at or --component")
        self.owners = [failure.component for failure in self.candidates]
        self.simulator = self._simulator(net, [failure.time for failure in self.candidates])
        self.plant = self.simulator.plant
        self.nominal = self._run_normally(self.simulator)
        self.warnings += self.plant.notes()
        self._order = self._done = self._handed_back = 0

    def most_scenarios(self) -> int:
        """The default limit is lower where runs are very long. One that the user has moved holds as it is."""
        limit = limits.timed.SCENARIOS
        affordable = _MOST_WORK / (len(self.nominal.steps) * len(self.plant.delays))
        return (
            limit.allowed()
            if limit.name in limits.moved_limits()
            else min(limit.default, int(float(f"{affordable:.1g}")))
        )

    def search(self, order: int, engine: str | None = None, progress: Progress | None = None) -> Findings:
        size = sum(scenarios_by_order(self.owners)[1 : order + 1])
        self.engine, self._order = engine or SCALAR, order

        def shows_at(scenarios: Ints) -> Ints:
            work = (self._done + len(scenarios)) * (len(self.nominal.steps) + order) * len(self.plant.delays)
            self.engine = engine or (SCALAR if work <= _SCALAR_WORK else BATCHES)
            ticks = self.in_batches(scenarios) if self.engine == BATCHES else self.one_by_one(scenarios)
            self._done += len(scenarios)
            if progress:
                progress(self._done, size)
            return ticks

        return search(self.owners, order, shows_at)

    def one_by_one(self, scenarios: Ints) -> Ints:
        """The tick at which the hazard shows in each scenario [scenarios, candidates], or -1."""
        ticks = (self.simulator.run(self.in_time_order(row)).shows_at for row in scenarios.tolist())
        return np.array([-1 if tick is None else tick for tick in ticks], dtype=object)

    def in_batches(self, scenarios: Ints) -> Ints:
        from ..hybrid.batches import DOUBTFUL

        ticks = self._batches.outcomes(scenarios)
        doubtful = np.flatnonzero(ticks == DOUBTFUL)
        self._handed_back += len(doubtful)
        if self._handed_back > limits.timed.SINGLE_SCENARIOS.allowed() and len(doubtful):
            run = self.simulator.run(self.in_time_order(scenarios[doubtful[0]].tolist()))
            why, cure = "they go far past normal operation", "give --time"
            if run.conflicts:
                why, cure = f"{some(self.plant.names(run.conflicts))} conflict", "give one a higher priority"
            finding = f"{self._handed_back:,} scenarios must be run one at a time, as {why}"
            raise limits.timed.SINGLE_SCENARIOS.refusal(finding, f"{cure}, or use --engine {SCALAR}")
        ticks[doubtful] = self.one_by_one(scenarios[doubtful])
        return ticks

    def in_time_order(self, scenario: Iterable[int]) -> list[Failure]:
        return sorted((self.candidates[i] for i in scenario), key=lambda failure: failure.time)

    def course(self, failures: Sequence[Failure]) -> Course:
        """The trace from the first failure to the hazard."""
        run, plant = self.simulator.run(failures), self.plant
        first = next((i for i, step in enumerate(run.steps) if step.failure), 1)
        watched = set(self.hazard.condition.names)
        through = ([t for t in step.fired if watched & plant.compiled.rules[t].writes] for step in run.steps[::-1])
        last = next(filter(None, itertools.islice(through, sum(step.now == run.shows_at for step in run.steps))), [])
        return Course(step_rows(plant, run.steps[first - 1 :]), plant.names(last), departures(plant, run, self.nominal))

    @cached_property
    def _batches(self) -> "Batches":
        from ..hybrid.batches import Batches

        return Batches(self.simulator, self.candidates, self._order, self.nominal)

    def _simulator(self, net: HybridNet, times: Iterable[Fraction]) -> Simulator:
        return Simulator(Plant(net, times), horizon=self.horizon, hazard=self.hazard, most_steps=self._most_steps)

    @staticmethod
    def _run_normally(simulator: Simulator) -> Run:
        run = simulator.run()
        if run.ending == REPEAT:
            period = float(simulator.plant.time(run.steps[-1].now - run.repeats_from))
            raise InputError(
                f"normal operation never ends, but repeats every {period:.10g}; "
                "say how long to follow it with --time, or with 'horizon:' in the net"
            )
        return run

    def _candidates(self, compiled: CompiledNet, at: list[Fraction], chosen: Sequence[str]) -> Iterable[Failure]:
        net: Any = compiled.net
        if not net.components:
            raise InputError("the net has no components, so nothing can fail; declare them under 'components:'")
        for name in set(chosen) - net.components.keys():
            raise unknown("component", name, net.components)
        usual, late = _times(compiled, net.graph.get("failure_times", ())), set()
        for name in (name for name in net.components if name in chosen or not chosen):
            for mode, of in net.components[name].items():
                own = net.nodes[of.transition].get("times")
                if not (at or usual or own is not None):
                    usual = self._between_events(net)
                with located(net.sources.get(of.transition)):
                    times = at or (usual if own is None else _times(compiled, own))
                late |= {time for time in times if self.horizon is not None and time > self.horizon}
                yield from (Failure(name, mode, time) for time in times if time not in late)
        if late:
            shown = some(f"{float(time):.10g}" for time in sorted(late))
            self.warnings.append(f"failures at {shown} come after the horizon, and were not tried")

    def _between_events(self, net: HybridNet) -> list[Fraction]:
        simulator = self._simulator(net, ())
        instants = [simulator.plant.time(step.now) for step in self._run_normally(simulator).settled()]
        self.warnings.append(
            "the net gives no failure times, so failures were tried at 0 and midway between the events of normal "
            "operation; choose others with --at"
        )
        return [Fraction(0), *((early + late) / 2 for early, late in itertools.pairwise(instants))]


def _times(compiled: CompiledNet, given: Iterable[Amount]) -> list[Fraction]:
    """Each is a time, or a range `FIRST..LAST:STEP`."""
    times: set[Fraction] = set()
    for item in given:
        if not (isinstance(item, str) and ".." in item):
            times.add(duration(compiled, "a failure time", item))
            continue
        first, _, rest = item.partition("..")
        last, colon, step = rest.partition(":")
        start, end, gap = (duration(compiled, f"each part of '{item}'", p) for p in (first, last, step if colon else 1))
        if end < start or not gap:
            raise InputError(f"'{item}' must rise; write FIRST..LAST:STEP, with a step above 0")
        limits.timed.TIMED_FAILURES.check(
            len(times) + (end - start) // gap + 1, f"'{item}' has too many times", "take longer steps"
        )
        times |= {start + i * gap for i in range((end - start) // gap + 1)}
    return sorted(times)


def _reading_order(cause: tuple[list[Failure], int]) -> tuple[Any, ...]:
    failures = cause[0]
    return len(failures), [failure[:2] for failure in failures], [failure.time for failure in failures]


def _refuse_past(limit: int, counts: list[int], order: int) -> None:
    sizes = list(itertools.accumulate(counts[1 : order + 1]))
    if sizes and sizes[-1] > limit:
        fitting = sum(size <= limit for size in sizes)
        lower = f"use --max-order {fitting} ({sizes[fitting - 1]:,} scenarios), or " if fitting else ""
        finding = f"there are {figure(sizes[-1])} scenarios of up to {order} failure{'s' * (order > 1)}"
        raise limits.timed.SCENARIOS.refusal(finding, f"{lower}try fewer with --at or --component", given=limit)


def _coverage(study: Study, counts: list[int], found: Findings) -> dict[str, Any]:
    orders = [len(row) for row, _ in found.causes]
    rows = [
        {"failures": k, "scenarios": counts[k], "simulated": run, "skipped": counts[k] - run, "causes": orders.count(k)}
        for k, run in enumerate(found.simulated, 1)
    ]
    total = sum(counts[1:])
    covered = total if found.exhausted else sum(counts[1 : len(rows) + 1])
    horizon = None if study.horizon is None else float(study.horizon)
    share = f"all {figure(total)}" if covered == total else f"{figure(covered)} of {figure(total)}"
    end = "to their end" if horizon is None else f"up to time {horizon:.10g}"
    note = f"Covered {share} scenarios, {end}. A scenario is skipped when a part of it is a cause."
    if study.nominal.ending == HORIZON and study.candidates:
        note += " Normal operation goes on past that time, and a hazard that shows later is not seen."
    summary = {"total": total, "covered": covered, "simulated": sum(found.simulated), "horizon": horizon}
    return {"coverage": Table("Coverage", rows, note), "scenarios": {**summary, "complete": found.exhausted}}
