"""Trajectories of a CTBN over one stretch of time, a batch of runs in step."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..network import Key
from .layout import Array, Layout, draw, pick, rows_of
from .loops import branch, branches, exponentials, once, until_done

_MOST_BEARINGS = 1_000_000


class Path(NamedTuple):
    """The end of each run's trajectory, and what was recorded along it. The last axis is the run."""

    state: Array
    downtime: Array
    failures: Array
    first: Array
    """When each awaited node was first failed; infinite until then, and -infinity while it is not awaited."""
    log_weight: Array


@dataclass(frozen=True, eq=False)
class Recorder:
    """Which nodes' downtime, failures and first failure are recorded, and which are observed over a period."""

    layout: Layout
    timed: Sequence[Key] = ()
    counted: Sequence[Key] = ()
    awaited: Sequence[Key] = ()
    held: Sequence[Key] = ()
    allowed: Array | None = None
    """[held node, state]: a run that stays in another state gets weight zero."""

    def begin(self, state: Array, first: Array) -> Path:
        runs = state.shape[1]
        downtime, failures = (
            jnp.zeros((len(self.timed), runs), jnp.float32),
            jnp.zeros((len(self.counted), runs), jnp.int32),
        )
        return Path(state, downtime, failures, first, jnp.zeros(runs))

    def stay(self, path: Path, values: Array, start: Array, end: Array) -> Path:
        """Record that the runs stood at `values` from `start` to `end`."""
        stayed = once((end - start).astype(jnp.float32))
        downtime = path.downtime + jnp.where(self._in_state(values, self.timed, "up"), 0, stayed)
        first = jnp.minimum(path.first, jnp.where(self.failed(values, self.awaited), start, jnp.inf))
        if self.held:
            within = pick(self.allowed, rows_of(values, [self.layout.row[key] for key in self.held])).all(axis=0)
            path = path._replace(log_weight=jnp.where(within | (end == start), path.log_weight, -jnp.inf))
        return path._replace(downtime=downtime, first=first)

    def new_failures(self, before: Array, after: Array) -> Array:
        return (self.failed(after, self.counted) & ~self.failed(before, self.counted)).astype(jnp.int32)

    def failed(self, values: Array, keys: Sequence[Key]) -> Array:
        return self._in_state(values, keys, "down")

    def _in_state(self, values: Array, keys: Sequence[Key], which: str) -> Array:
        states = np.array([getattr(self.layout.network.nodes[key], which) for key in keys], dtype=self.layout.dtype)
        return rows_of(values, [self.layout.row[key] for key in keys]) == states[:, None]


class _Runs(NamedTuple):
    now: Array
    end: Array
    values: Array
    path: Path
    more: Any = None


def _started(layout: Layout, path: Path, start: Array, end: Array) -> _Runs:
    now, end = (jnp.broadcast_to(time, path.state.shape[1:]).astype(float) for time in (start, end))
    return _Runs(now, end, layout.values(path.state), path._replace(state=path.state[:0]))


def _running(runs: _Runs) -> Array:
    return runs.now < runs.end


def _moved(recorder: Recorder, runs: _Runs, time: Array, state: Array) -> _Runs:
    """The runs stood still until `time`, and then changed to `state`."""
    values, path = once(recorder.layout.values(state)), recorder.stay(runs.path, runs.values, runs.now, time)
    path = path._replace(failures=path.failures + recorder.new_failures(runs.values, values))
    return runs._replace(now=time, values=values, path=path)


def _ended(layout: Layout, runs: _Runs) -> Path:
    return runs.path._replace(state=runs.values[: len(layout.variables)])


class Bridge(NamedTuple):
    """Each variable [variable, run] is put in `state` at `time`, and then stays there."""

    time: Array
    state: Array


def bridge_to(layout: Layout, key: Array, state: Array, goal: Array, start: Array, end: Array) -> Bridge:
    """What makes independent two-state variables arrive at `goal`, with the right law on the way.

    Such a variable is redrawn from its steady state at the rate failure + repair. All that the goal tells is the
    outcome of the last redraw, and how likely it is that there was one.
    """
    rates = layout.rates.reshape(-1, 2)
    total = np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
    redrawn = -jnp.expm1(-total * (end - start))
    by_redraw = redrawn * pick(rates[:, ::-1] / total, goal)
    chance, place = jax.random.uniform(key, (2, *state.shape))
    untouched = (state == goal) & (chance * (by_redraw + 1 - redrawn) >= by_redraw)
    return Bridge(jnp.where(untouched, start, jnp.maximum(end + jnp.log1p(-place * redrawn) / total, start)), goal)


def bridged(due: Array, state: Array, bridge: Bridge | None) -> Array:
    """When a variable changes next, given when it would without the bridge."""
    if bridge is None:
        return due
    return jnp.where(due < bridge.time, due, jnp.where(state == bridge.state, jnp.inf, bridge.time))


def independent_path(
    recorder: Recorder,
    key: Array,
    path: Path,
    start: Array,
    end: Array,
    bridge: Bridge | None = None,
    *,
    compact: bool = False,
) -> Path:
    """The fast path. Each two-state variable keeps the time of its next change, so a step draws one number."""
    layout = recorder.layout

    def next_change(state: Array, now: Array, wait: Array, bridge: Bridge | None) -> Array:
        return bridged(now + wait * pick(layout.mean_stays, state), state, bridge)

    def step(number: Array, runs: _Runs, _: None) -> tuple[_Runs, None]:
        due, bridge = runs.more
        then = once(jnp.minimum(_earliest(due), runs.end))
        before = runs.values[: len(due)]
        state = once(before ^ (due == once(jnp.where(then < runs.end, then, -1))).astype(before.dtype))
        wait = exponentials(branch(key, number), then.shape)
        due = jnp.where(state != before, next_change(state, then, wait, bridge), due)
        return _moved(recorder, runs, then, state)._replace(more=(due, bridge)), None

    runs = _started(layout, path, start, end)
    due = next_change(path.state, runs.now, exponentials(branch(key, 0), path.state.shape), bridge)
    runs, _ = until_done(_running, step, runs._replace(more=(due, bridge)), None, compact=compact)
    return _ended(layout, runs)


class Move(NamedTuple):
    """One step of every run: it waited until `time`, and then took the move `choice` if it `fired`."""

    time: Array
    fired: Array
    choice: Array
    """slot * variables + variable"""
    state: Array


def next_move(layout: Layout, key: Array, state: Array, rates: Array, now: Array, end: Array) -> Move:
    """Gillespie's step under `rates` [slot, variable, run]. A run with no way out waits until `end`."""
    wait_key, choice_key = branches(key, 2)
    flat = rates.reshape(-1, state.shape[1])
    time = once(jnp.minimum(now + exponentials(wait_key, now.shape) / flat.sum(axis=0), end))
    choice = draw(choice_key, flat)
    slot, variable = map(once, jnp.divmod(choice, len(state)))
    moving = (jnp.arange(len(state), dtype=jnp.int32)[:, None] == variable) & (time < end)
    present = jnp.take_along_axis(state, variable[None], axis=0)[0]
    return Move(
        time, time < end, choice, once(jnp.where(moving, once(jnp.asarray(layout.to)[variable, present, slot]), state))
    )


class Usage(NamedTuple):
    """Weighted sums over runs, per [slot, entry]: the moves made, and the moves that the model expects."""

    weights: Array
    made: Array
    expected: Array


class Steering(NamedTuple):
    """Two sets of factors [slot, entry] on the rates. The runs that `explore` follow the first, the rest the second."""

    tilts: Array
    explore: Array


def general_path(
    recorder: Recorder,
    key: Array,
    path: Path,
    start: Array,
    end: Array,
    steering: Steering | None = None,
    usage: Usage | None = None,
    *,
    compact: bool = False,
) -> tuple[Path, Array | None, Usage | None]:
    """Any CTBN. With `steering`, also the log-ratio [2, run] of each path's true density to that under either tilt."""
    layout = recorder.layout

    def step(number: Array, runs: _Runs, usage: Usage | None) -> tuple[_Runs, Usage | None]:
        entries = once(layout.entries(runs.values))
        drawn = rates = once(layout.present_rates(runs.values, entries))
        if steering:
            if layout.has_causes:
                entries = once(entries + len(layout.rates) * (layout.caused(runs.values) > 0))
            tilts = once(steering.tilts[:, :, entries])
            drawn = rates * jnp.where(steering.explore, tilts[0], tilts[1])
        move = next_move(layout, branch(key, number), runs.values[: len(entries)], drawn, runs.now, runs.end)
        stayed = move.time - runs.now
        if steering:
            taken = jnp.take_along_axis(tilts.reshape(2, -1, len(stayed)), move.choice[None, None], axis=1)[:, 0]
            change = (rates * (tilts - 1)).sum(axis=(1, 2)) * stayed - jnp.log(jnp.where(move.fired, taken, 1))
            runs = runs._replace(more=runs.more + change)
        if usage:
            slot, variable = jnp.divmod(move.choice, len(entries))
            entry = jnp.take_along_axis(entries, variable[None], axis=0)[0]
            made = usage.made.at[slot, entry].add(usage.weights * move.fired)
            usage = Usage(usage.weights, made, usage.expected.at[:, entries].add(rates * usage.weights * stayed))
        return _moved(recorder, runs, move.time, move.state), usage

    runs = _started(layout, path, start, end)
    runs = runs._replace(more=jnp.zeros((2, len(runs.now))) if steering else None)
    runs, usage = until_done(_running, step, runs, usage, compact=compact)
    return _ended(layout, runs), runs.more, usage


def await_failures(recorder: Recorder, key: Array, path: Path, start: Array, most_steps: int) -> tuple[Array, Array]:
    """Go on until every awaited node has failed or cannot. Returns `first`, and whether the steps sufficed."""
    layout = recorder.layout
    bears_on = np.ones((1, len(recorder.awaited)), dtype=np.float32)
    if len(layout.variables) * len(recorder.awaited) <= _MOST_BEARINGS:
        below = [set(layout.network.ancestors([node])) for node in recorder.awaited]
        bears_on = np.array([[key in keys for keys in below] for key in layout.network.variables], dtype=np.float32)

    def step(number: Array, runs: _Runs, _: None) -> tuple[_Runs, None]:
        first = jnp.minimum(
            runs.path.first, jnp.where(recorder.failed(runs.values, recorder.awaited), runs.now, jnp.inf)
        )
        # Variables that no longer matter stand still, so a slow node does not pay for the events of fast ones.
        matters = bears_on @ jnp.isposinf(first).astype(np.float32) > 0
        rates = once(layout.present_rates(runs.values, layout.entries(runs.values)) * matters)
        move = next_move(layout, branch(key, number), runs.values[: len(layout.variables)], rates, runs.now, runs.end)
        return _Runs(move.time, runs.end, layout.values(move.state), runs.path._replace(first=first)), None

    bare = path._replace(downtime=path.downtime[:0], failures=path.failures[:0])
    runs, _ = until_done(_running, step, _started(layout, bare, start, jnp.array(jnp.inf)), None, most_steps=most_steps)
    return runs.path.first, ~jnp.any(_running(runs))


def _earliest(times: Array) -> Array:
    return functools.reduce(jnp.minimum, list(times)) if len(times) <= 64 else times.min(axis=0)  # faster when short
