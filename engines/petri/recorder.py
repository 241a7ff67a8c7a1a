"""Whole histories of any net from the JAX simulator, and the log that `simulate` makes of them."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...models import Injection
from ...models.arrays import Floats, Ints
from ...models.errors import InputError, LimitError
from ...models.petri.compiled import CompiledNet
from ...models.petri.net import PetriNet
from ..query import Query
from ..result import Result, Table
from ..sampling.loops import branch, compiler_options
from ..simulation import too_many_events
from .asks import injected, most_tokens, schedule
from .dead_ends import PATIENCE, more_patience
from .history import INJECTED, History, check_size
from .simulator import Runs, Simulator
from .timing import TimedNet

_LANES, _STEPS = 64, 256
"""Spare lanes idle. XLA cannot compile a barrier in a loop over just a few numbers."""
_Piece = tuple[Floats, Ints, Ints]
"""The times, transitions and markings of a part of a history."""


def histories(
    timed: TimedNet,
    scenarios: Sequence[Sequence[Injection]],
    *,
    end: float,
    seed: int = 0,
    max_events: int,
    refusal: Callable[[int], LimitError] = too_many_events,
) -> list[History]:
    """One run up to `end` for each scenario, with at most `max_events` firings in all."""
    every = [injection for scenario in scenarios for injection in scenario]
    recorder = _Recorder(Simulator(timed, most_tokens(timed.compiled, every)), max_events, refusal)
    plans = {scenario: schedule(timed.compiled, scenario) for scenario in dict.fromkeys(map(tuple, scenarios))}
    found: list[History] = []
    with jax.enable_x64(True):
        for first in range(0, len(scenarios), _LANES):
            key = branch(jax.random.key(seed, impl="philox4x32"), first)
            found += recorder.record(key, [plans[tuple(each)] for each in scenarios[first : first + _LANES]], end)
    return found


class _Recorder:
    def __init__(self, simulator: Simulator, max_events: int, refusal: Callable[[int], LimitError]) -> None:
        self.simulator, self.net = simulator, simulator.net
        self.max_events, self.refusal = max_events, refusal
        self.events, self.patience = 0, PATIENCE
        self.transitions = np.array([*simulator.order, INJECTED])
        self.stretch = jax.jit(functools.partial(_stretch, simulator), compiler_options=compiler_options(quick=True))

    def record(self, key: jax.Array, plans: list[dict[float, list[Injection]]], end: float) -> list[History]:
        """Each lane goes to its own next injection, which is made here between the compiled stretches."""
        events_before, steps = self.events, 0
        start = self.net.initial[:, None]
        logs: list[list[_Piece]] = [[(np.zeros(1), np.array([INJECTED]), start)] for _ in plans]
        stops = [[*(time for time in plan if 0 < time <= end), end] for plan in plans]
        runs = jax.device_get(self.simulator.start(key, np.repeat(start, _LANES, axis=1)))
        for turn in range(max(map(len, stops))):
            marking, until, busy = np.array(runs.marking), np.array(runs.now), np.zeros(_LANES, dtype=bool)
            for lane, (plan, times) in enumerate(zip(plans, stops, strict=True)):
                if turn < len(times):
                    now, until[lane], busy[lane] = [0.0, *times][turn], times[turn], True
                    if now in plan:
                        marking[:, [lane]] = injected(self.net, marking[:, [lane]], plan[now])
                        logs[lane].append((np.array([now]), np.array([INJECTED]), marking[:, [lane]]))
            runs = runs._replace(marking=marking, until=until, busy=busy)
            while runs.busy.any():
                runs, trace = jax.device_get(self.stretch(key, steps, runs, self.patience))
                steps += _STEPS
                if len(stuck := np.flatnonzero(np.isnan(runs.now))):
                    self.patience = more_patience(
                        self.simulator.timed, runs.marking[:, stuck[0]].tolist(), self.patience
                    )
                    self.events = events_before
                    return self.record(key, plans, end)
                self._log(logs, *trace)
        return [
            History(self.net, *(np.concatenate(parts, axis=-1) for parts in zip(*log, strict=True))) for log in logs
        ]

    def _log(self, logs: list[list[_Piece]], times: Floats, fired: Ints, markings: Ints) -> None:
        transitions = self.transitions[fired]
        for lane, log in enumerate(logs):
            real = transitions[:, lane] != INJECTED
            log.append((times[real, lane], transitions[real, lane], markings[real, :, lane].T))
            self.events += int(real.sum())
        if self.events > self.max_events:
            raise self.refusal(self.max_events)
        check_size(self.net, self.events)


def _stretch(simulator: Simulator, key: jax.Array, first: jax.Array, runs: Runs, patience: jax.Array) -> Any:
    def step(runs: Runs, number: jax.Array) -> tuple[Runs, Any]:
        runs = simulator.step(key, number, runs, patience)[0]
        return runs, (runs.now, runs.fired, runs.marking)

    return jax.lax.scan(step, runs, first + jnp.arange(_STEPS))


def simulate_net(net: PetriNet, query: Query, *, runs: int, max_events: int) -> Result:
    """The log has a row for each place, component, sensor or variable that a firing or an injection changes."""
    if not query.times:
        raise InputError("a history needs an end; add --time HOURS")
    timed, end = TimedNet(net), float(query.times[0])
    log, rows = _Log(timed.compiled), list[dict[str, Any]]()
    drawn = histories(timed, [query.injections] * runs, end=end, seed=query.seed, max_events=max_events)
    for number, history in enumerate(drawn, 1):
        rows += ({"run": number, **row} for row in log.rows(history))
        if len(rows) > max_events:
            raise too_many_events(max_events)
    start = log.levels(timed.compiled.initial[:, None])[0]
    nodes = dict(log.shown(column, start) for column in range(len(start)))
    details = {
        "events": Table("Events", rows, "" if rows else "Nothing fires."),
        "timeline": {"end": end, "nodes": nodes},
    }
    return Result("gspn-simulator", warnings=timed.notes(), details=details)


class _Log:
    """A place that only shows the state of a component or variable is left to that."""

    def __init__(self, net: CompiledNet) -> None:
        self.net = net
        self.states = {name: list(net.scope.states(name)) for name in net.net.stateful}
        covered = {*self.states, *(f"{name}.{state}" for name, states in self.states.items() for state in states)}
        self.places = [net.index[place] for place in net.places if place not in covered]
        self.names = [*(net.places[place] for place in self.places), *self.states]

    def levels(self, markings: Ints) -> Ints:
        """Tokens and the numbers of states, as [entries, names]."""
        return np.vstack([markings[self.places], *(self.net.state(name, markings) for name in self.states)]).T

    def shown(self, column: int, levels: Ints) -> tuple[str | None, Any]:
        name, level = self.names[column], int(levels[column])
        return name, self.states[name][level] if name in self.states else level

    def rows(self, history: History) -> Iterator[dict[str, Any]]:
        levels = self.levels(history.markings)
        entries = zip(history.times[1:].tolist(), history.fired[1:].tolist(), levels, levels[1:], strict=False)
        for time, transition, before, after in entries:
            name = "(injection)" if transition == INJECTED else self.net.transitions[transition]
            changes = [self.shown(column, after) for column in np.flatnonzero(before != after).tolist()]
            for node, state in changes or [(None, None)]:
                yield {"time": time, "transition": name, "node": node, "state": state}
