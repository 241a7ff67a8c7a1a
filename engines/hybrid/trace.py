"""A run as rows for people: `simulate`, `info`, and the traces of causes."""

import bisect
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models.errors import InputError, LimitError
from ...models.petri.hybrid import HybridNet
from ..causes.report import hazard_of
from ..causes.scenarios import scenarios_by_order
from ..petri.asks import schedule
from ..query import Query
from ..result import Result, Table
from ..simulation import too_many_events
from .plant import Failure, Plant, compile_hybrid, duration, horizon_of
from .scalar import HORIZON, REPEAT, REST, TERMINAL, Run, Simulator, Step

_DESCRIBED_STEPS = 20_000


def run_of(
    net: HybridNet, query: Query, end: float | None, most_steps: int | None = None, *, folds: bool = False
) -> tuple[Plant, Run]:
    """The one run with a query's injections, to `end` or for ever. It notes the net's top event and goes on."""
    compiled = compile_hybrid(net)
    failures = [
        Failure(injection.name, injection.state, duration(compiled, "the time of an injection", injection.time))
        for injections in schedule(compiled, query.injections).values()
        for injection in injections
    ]
    plant = Plant(net, [failure.time for failure in failures])
    hazard = hazard_of(compiled, None) if "top" in net.graph else None
    horizon = None if end is None else horizon_of(compiled, end)
    simulator = Simulator(plant, horizon=horizon, hazard=hazard, most_steps=most_steps, folds=folds)
    return plant, simulator.run(failures, past_hazard=True)


def simulate(net: HybridNet, query: Query, *, runs: int, max_events: int) -> Result:
    if runs > 1:
        raise InputError("a hybrid net has no randomness, so all its runs are alike; leave out --runs")
    end = float(query.times[0]) if query.times else _own_horizon(net)
    plant, run = run_of(net, query, end, max_events)
    shown = [*_worded(net), *_plain_places(net)]
    tracks = {name: _track(plant, name, run.steps) for name in shown}
    rows = []
    for i, step in enumerate(run.steps[1:], 1):
        changed: list[tuple[str | None, Any]] = [
            (name, track[i]) for name, track in tracks.items() if track[i] != track[i - 1]
        ]
        for name, state in changed or [(None, None)]:
            time = float(plant.time(step.now))
            rows.append({"run": 1, "time": time, "transition": _fired(plant, step), "node": name, "state": state})
    if len(rows) > max_events:
        raise too_many_events(max_events)
    last = float(plant.time(run.steps[-1].now))
    details = {
        "events": Table("Events", rows),
        "final": Table("At the end", [{"node": name, "state": track[-1]} for name, track in tracks.items()]),
        "timeline": {
            "end": end if run.ending in (HORIZON, REST) and end else last * 1.05,
            "nodes": {name: tracks[name][0] for name in _drawn(net, shown)},
        },
        **_outcome(plant, run),
    }
    late = [str(injection) for injection in query.injections if injection.time > last and run.ending != REST]
    missed = [f"the run ended before the injection {name}" for name in late]
    return Result("hybrid-run", warnings=[*plant.notes(), *missed], details=details, unprinted=("timeline",))


def describe(net: HybridNet) -> Result:
    warnings = []
    try:
        plant, run = run_of(net, Query(), _own_horizon(net), _DESCRIBED_STEPS)
    except LimitError:
        plant, run = run_of(net, Query(), 0)
        warnings = ["normal operation is long, so it is described only at time 0; give the net a shorter 'horizon:'"]
    places = [
        {
            "name": name,
            "type": "continuous" if net.is_continuous(name) else "discrete",
            "tokens": plant.amount(i, run.steps[0].marking[i]),
            "most": plant.amount(i, max(step.marking[i] for step in run.steps)),
            "description": net.nodes[name].get("description"),
        }
        for i, name in enumerate(net.places)
    ]
    firings = np.bincount([t for step in run.steps for t in step.fired], minlength=len(plant.delays)).tolist()
    transitions = [
        {
            "name": name,
            "type": "injected" if not plant.compiled.spontaneous[t] else "delayed" if plant.delays[t] else "untimed",
            "delay": float(plant.time(plant.delays[t])) or None,
            "priority": plant.priorities[t] or None,
            "firings": firings[t],
            "description": net.nodes[name].get("description"),
        }
        for t, name in enumerate(net.transitions)
    ]
    modes = []
    for name, of_component in net.components.items():
        for mode, of in of_component.items():
            given = net.nodes[of.transition].get("times", net.graph.get("failure_times", ()))
            times = sorted({float(duration(plant.compiled, "a failure time", time)) for time in given})
            modes.append({"component": name, "mode": mode, "times": times})
    counts = scenarios_by_order([row["component"] for row in modes for _ in row["times"]])
    details = {
        "places": Table("Places", places, "The most tokens, and the firings below, are those of normal operation."),
        "transitions": Table("Transitions", transitions),
        "failure_modes": Table("Failure modes", modes),
        "scenarios": sum(counts[1:]) or None,
        **_outcome(plant, run),
    }
    return Result("info", warnings=warnings + plant.notes(), details=details)


def step_rows(plant: Plant, steps: Sequence[Step]) -> list[dict[str, Any]]:
    """What fired in each step but the first, and the places that it changed."""
    places = plant.compiled.places
    return [
        {
            "time": float(plant.time(step.now)),
            "fired": _fired(plant, step),
            "marks": {
                places[i]: plant.amount(i, new) for i, new in enumerate(step.marking) if new != before.marking[i]
            },
        }
        for before, step in itertools.pairwise(steps)
    ]


def departures(plant: Plant, run: Run, nominal: Run) -> list[str]:
    """For each sensor that shows a run to be abnormal, its first reading that does."""
    runs = run.settled(), nominal.settled()
    clocks = [[step.now for step in steps] for steps in runs]
    instants = sorted({tick for ticks in clocks for tick in ticks if tick <= clocks[0][-1]})
    found = []
    for name in plant.net.sensors:
        tracks = [_track(plant, name, steps) for steps in runs]
        for tick in instants:
            seen, normal = (track[bisect.bisect(ticks, tick) - 1] for track, ticks in zip(tracks, clocks, strict=True))
            if seen != normal:
                found.append((tick, f"{name} reads {seen}, not {normal}, at {float(plant.time(tick)):.10g}"))
                break
    return [text for _, text in sorted(found)]


def _own_horizon(net: HybridNet) -> float | None:
    horizon = horizon_of(compile_hybrid(net))
    return None if horizon is None else float(horizon)


def _worded(net: HybridNet) -> list[str]:
    return [name for name in net.stateful if not net.is_place(name)]


def _plain_places(net: HybridNet) -> list[str]:
    """The places but for those that only say which mode a component is in."""
    modes = {f"{name}.{mode}" for name, of_component in net.components.items() for mode in ("ok", *of_component)}
    return [name for name in net.places if name not in modes]


def _drawn(net: HybridNet, names: list[str]) -> list[str]:
    """Beside continuous amounts, the curves of discrete places would only be clutter."""
    if not any(map(net.is_continuous, net.places)):
        return names
    return [name for name in names if not net.is_place(name) or net.is_continuous(name) or name == net.graph.get("top")]


def _track(plant: Plant, name: str, steps: Sequence[Step]) -> list[Any]:
    """The tokens of a place, or the state of a component, sensor or variable, after each step."""
    compiled = plant.compiled
    if plant.net.is_place(name):
        return [plant.amount(compiled.index[name], step.marking[compiled.index[name]]) for step in steps]
    states = compiled.scope.states(name).items()
    return [next(state for state, holds in states if compiled.holds(holds, step.marking)) for step in steps]


def _fired(plant: Plant, step: Step) -> str:
    return f"{step.failure.component}={step.failure.mode}" if step.failure else ", ".join(plant.names(step.fired))


def _outcome(plant: Plant, run: Run) -> dict[str, Any]:
    last = run.steps[-1]
    time, period = (f"{float(plant.time(ticks)):.10g}" for ticks in (last.now, last.now - run.repeats_from))
    marked = ", ".join(plant.compiled.places[place] for place in plant.terminals if last.marking[place])
    endings = {
        TERMINAL: f"at {time}, as the terminal place {marked} is marked",
        REST: f"at {time}, as nothing is left to fire",
        HORIZON: "at the horizon",
        REPEAT: f"never: it is shown up to {time}, and repeats every {period}",
    }
    found: dict[str, Any] = {"ends": endings[run.ending]}
    if top := plant.net.graph.get("top"):
        found["hazard"] = {"name": top, "occurs": run.shows_at is not None}
        found["hazard"] |= {} if run.shows_at is None else {"time": float(plant.time(run.shows_at))}
    return found
