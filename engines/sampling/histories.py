"""Whole trajectories of a CTBN or CTMC, as the rows of an event log."""

import collections
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models import FaultTree, Model
from ...models.arrays import Floats, Ints
from ...models.errors import InputError
from ...models.evidence import state_index
from ...translate.formats.event_log import END, INITIAL, INJECTED
from ..lowering import lower
from ..network import Key, Network
from ..problem import find_node
from ..query import Query
from ..result import Result, Table
from ..simulation import MOST_SHOWN, too_many_events
from .layout import Array, Layout
from .loops import branch
from .paths import next_move

NAME = "ctbn-simulator"
_STEPS = 64  # in one call
_MOST_LANES = 256
_ORIGINS = (None, INITIAL, INJECTED)


class _Changes(NamedTuple):
    """Rows of a log. `row` is the node's in the layout, and `origin` indexes `_ORIGINS`."""

    run: Ints
    time: Floats
    row: Ints
    state: Ints
    origin: Ints


class _Forcing(NamedTuple):
    """An injection: the row that shows it, and the row and state of the variable that it sets."""

    shown: int
    variable: int
    state: int


def simulate(model: Model, query: Query, *, runs: int, max_events: int) -> Result:
    if not query.times:
        raise InputError("say when the histories end; add --time HOURS")
    end, network = float(query.times[0]), lower(model)
    if not network.variables:
        raise InputError("nothing in the model changes over time; add a fault")
    with jax.enable_x64(True):
        walker = _Walker(network, min(runs, _MOST_LANES), query.seed)
        forcings = _forcings(model, query, walker.layout)
        found, room = [], max_events - runs
        for first in range(0, runs, walker.lanes):
            for changes in walker.walk(min(walker.lanes, runs - first), end, forcings):
                found.append(changes._replace(run=changes.run + first))
                if (room := room - len(changes.run)) < 0:
                    raise too_many_events(max_events)
            if query.progress:
                query.progress(min(first + walker.lanes, runs), runs)
    rows = _rows(walker.layout, _Changes(*map(np.concatenate, zip(*found, strict=True))), runs, end)
    shown = {
        key: node.states[0] for key, node in network.nodes.items() if isinstance(key, str) and key in walker.layout.row
    }
    if isinstance(model, FaultTree):  # its CTBN remembers the order of failures in nodes of its own
        rows = [row for row in rows if row["node"] is None or row["node"] in model]
        shown = {name: state for name, state in shown.items() if name in model}
    details = {
        "events": Table("Events", rows),
        "totals": _totals(network, rows, runs),
        "timeline": {"end": end, "nodes": shown},
    }
    return Result(NAME, warnings=list(network.notes), details=details)


def _forcings(model: Model, query: Query, layout: Layout) -> dict[float, list[_Forcing]]:
    forcings: dict[float, dict[Key, _Forcing]] = {}
    for injection in query.injections:
        name = find_node(model, injection.name, "node to inject into")
        variable, state = layout.network.setting(
            name, state_index(name, injection.state, layout.network.nodes[name].states)
        )
        forcing = _Forcing(layout.row[name], layout.row[variable], state)
        if forcings.setdefault(injection.time, {}).setdefault(name, forcing) != forcing:
            raise InputError(f"'{name}' is put in two states at time {injection.time:g}; keep one")
    return {time: list(at_once.values()) for time, at_once in forcings.items()}


class _Walker:
    """Steps a batch of runs a few events at a time, so that a history can have any length."""

    def __init__(self, network: Network, lanes: int, seed: int) -> None:
        self.layout, self.lanes = Layout(network), lanes
        self._seed, self._calls = seed, itertools.count()
        self._named = np.array([[isinstance(key, str)] for key in self.layout.row])
        self._begin = jax.jit(lambda words: self.layout.first_states(_key(words), lanes)[0])
        self._advance = jax.jit(self._steps)  # with the samplers' options, a loop of few lanes fails to compile

    def walk(self, runs: int, end: float, forcings: dict[float, list[_Forcing]]) -> Iterator[_Changes]:
        """The changes of new runs, each run's in the order of time."""
        values, now = self._settled(np.asarray(self._begin(self._words()))), 0.0
        unsure = np.zeros_like(self._named)
        unsure[: len(self.layout.variables), 0] = self.layout.initial[:, 1:].any(axis=1)
        yield self._changes(runs, np.zeros((1, self.lanes)), values[None], (values != 0) | unsure, INITIAL)
        for stop in sorted({*forcings, end}):
            times = np.where(np.arange(self.lanes) < runs, now, stop)[None]
            while times[-1].min() < stop:
                times, path = self._next(values, times[-1], stop)
                yield self._changes(runs, times, path[1:], path[1:] != path[:-1])
                values = path[-1]
            now = stop
            if stop in forcings:
                before, values, forced = values, values.copy(), np.zeros(values.shape, dtype=bool)
                for forcing in forcings[stop]:
                    values[forcing.variable], forced[forcing.shown] = forcing.state, True
                values, times = self._settled(values), np.full((1, self.lanes), stop)
                yield self._changes(runs, times, values[None], forced, INJECTED)
                yield self._changes(runs, times, values[None], (values != before) & ~forced)

    def _words(self) -> Ints:
        return np.array([self._seed, next(self._calls)], dtype=np.uint32)

    def _settled(self, states: Ints) -> Ints:
        """The values of all nodes, from those of the variables."""
        return np.asarray(self._next(states, np.zeros(self.lanes), 0.0)[1][0])

    def _next(self, values: Ints, now: Floats, end: float) -> tuple[Floats, Ints]:
        state = values[: len(self.layout.variables)]
        times, path = self._advance(self._words(), state, now, np.full(self.lanes, end))
        return np.asarray(times), np.asarray(path)

    def _steps(self, words: Array, state: Array, now: Array, end: Array) -> tuple[Array, Array]:
        """The times [step, run], and the values [1 + step, row, run] before the first step and after each."""
        layout, key = self.layout, _key(words)

        def step(before: Any, number: Array) -> tuple[Any, Any]:
            now, values = before
            rates = layout.present_rates(values, layout.entries(values))
            move = next_move(layout, branch(key, number), values[: len(state)], rates, now, end)
            after = move.time, layout.values(move.state)
            return after, after

        first = layout.values(state)
        steps: Any = jax.lax.scan(step, (now, first), jnp.arange(_STEPS))[1]
        return steps[0], jnp.concatenate([first[None], steps[1]])

    def _changes(self, runs: int, times: Floats, path: Ints, logged: Any, origin: str | None = None) -> _Changes:
        step, row, run = np.nonzero(np.broadcast_to(logged & self._named, path.shape)[..., :runs])
        return _Changes(run, times[step, run], row, path[step, row, run], np.full(len(run), _ORIGINS.index(origin)))


def _key(words: Array) -> Array:
    key: Array = jax.random.wrap_key_data(words, impl="philox4x32")
    return key


def _rows(layout: Layout, changes: _Changes, runs: int, end: float) -> list[dict[str, Any]]:
    names = list(layout.row)
    states = [layout.network.nodes[name].states for name in names]
    rows = [
        {"run": run + 1, "time": time, "node": names[row], "state": states[row][state], "origin": _ORIGINS[origin]}
        for run, time, row, state, origin in zip(*(column.tolist() for column in changes), strict=True)
    ]
    rows += [{"run": run + 1, "time": end, "node": None, "state": END, "origin": None} for run in range(runs)]
    return sorted(rows, key=lambda row: row["run"])


def _totals(network: Network, rows: Sequence[dict[str, Any]], runs: int) -> Table:
    """What happened to each node by itself, leaving out its initial state and injections."""
    entered = collections.Counter((row["node"], row["state"]) for row in rows if not row["origin"])
    totals = []
    for name, node in network.nodes.items():
        if changes := sum(entered[name, state] for state in node.states):
            failures = None if node.down is None else entered[name, node.states[node.down]]
            totals.append({"node": name, "changes": changes, "failures": failures})
    return Table(f"Totals of {runs:,} run{'s' * (runs > 1)}", totals, shown=MOST_SHOWN)
