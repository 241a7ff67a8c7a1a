"""The procedure of `scalar` for many failure scenarios at once. A run that meets anything doubtful is handed back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models.arrays import Ints
from ...models.errors import LimitError
from ..sampling.loops import once, until_done
from ..sampling.programs import Program
from ..workers import spread
from .plant import Failure
from .scalar import Run, Simulator

SAFE, DOUBTFUL, _RUNNING = -1, -2, -3
"""A run's outcome is one of these, or the tick at which the hazard shows."""
LANES = 256


class _Runs(NamedTuple):
    marking: jax.Array
    """[places, runs]"""
    due: jax.Array
    """[delayed transitions, runs]"""
    failure_ticks: jax.Array
    """[failures, runs], and never for those that have happened."""
    now: jax.Array
    outcome: jax.Array


class _Sums:
    """A sparse matrix, to multiply with arrays [columns, runs]. Rows of like length are gathered together."""

    def __init__(self, rows: Sequence[dict[int, int]], dtype: Any) -> None:
        widths = np.array([1 << (max(len(row), 2) - 1).bit_length() for row in rows])
        self._position = np.argsort(np.argsort(widths, kind="stable"))
        self._blocks = []
        for width in np.unique(widths):
            padded = [
                [*rows[i].items(), *[(0, 0)] * (width - len(rows[i]))] for i in np.flatnonzero(widths == width).tolist()
            ]
            self._blocks.append(
                [(pairs[:, 0], pairs[:, 1:].astype(dtype)) for pairs in np.array(padded).swapaxes(0, 1)]
            )

    def __matmul__(self, mask: jax.Array) -> jax.Array:
        sums = [sum(jnp.where(mask[columns], values, 0) for columns, values in block) for block in self._blocks]
        return once(jnp.concatenate(sums))[self._position]


class Batches:
    """Runs scenarios, each a row of up to `order` numbers of `failures` in rising order, padded with -1."""

    def __init__(self, simulator: Simulator, failures: Sequence[Failure], order: int, nominal: Run) -> None:
        self.simulator, self.order = simulator, order
        self.plant, self.compiled = plant, compiled = simulator.plant, simulator.plant.compiled
        self._most_steps = min(simulator.most_steps // 2, 20 * (len(nominal.steps) + order) + 1_000)
        ticks = [plant.ticks(failure.time) for failure in failures]
        longest = max(plant.delays, default=0)
        end = max(ticks) + self._most_steps * longest if simulator.horizon is None else simulator.horizon
        if end + longest >= 2**62:
            raise LimitError("the delays and times have no common unit that fits 62 bits; round some of them")
        self._clock = np.int32 if end + longest < 2**30 else np.int64
        self._never, self._end = np.iinfo(self._clock).max, end
        self._ticks = np.array([*ticks, self._never], dtype=self._clock)
        modes = [plant.net.components[failure.component][failure.mode].transition for failure in failures]
        self._modes = np.array([*(compiled.index[name] for name in modes), -1], dtype=np.int32)
        self._dtype = self._narrowest(nominal)
        self._unclear = self._otherwise_marked({failure.component for failure in failures})
        self._program = Program(self._outcomes, [np.full((order, LANES), -1, dtype=np.int32)])

    def outcomes(self, scenarios: Ints) -> Ints:
        """The outcome of each row of [scenarios, failures]."""
        padded = np.full((-(-len(scenarios) // LANES) * LANES, self.order), -1, dtype=np.int32)
        padded[: len(scenarios), : scenarios.shape[1]] = scenarios
        batches = (np.ascontiguousarray(batch.T) for batch in padded.reshape(-1, LANES, self.order))
        found = list(spread(self._program, batches, threads=True))
        return np.concatenate(found)[: len(scenarios)].astype(np.int64)

    def _outcomes(self, scenarios: jax.Array) -> jax.Array:
        modes = jnp.asarray(self._modes)[scenarios]
        start = _Runs(
            marking=jnp.tile(self.compiled.initial.astype(self._dtype)[:, None], LANES),
            due=jnp.full((len(self.plant.delayed), LANES), self._never, self._clock),
            failure_ticks=jnp.asarray(self._ticks)[scenarios],
            now=jnp.zeros(LANES, self._clock),
            outcome=jnp.full(LANES, _RUNNING, self._clock),
        )
        runs, _ = until_done(
            lambda runs: runs.outcome == _RUNNING,
            lambda _, runs, shared: (self._step(runs, modes), shared),
            start,
            None,
            most_steps=self._most_steps,
            compact=False,
        )
        return jnp.where(runs.outcome == _RUNNING, DOUBTFUL, runs.outcome)

    def _step(self, runs: _Runs, modes: jax.Array) -> _Runs:
        """Let time pass if nothing is ready, then fire. Only the outcome of a finished run is kept as it is."""
        plant = self.plant
        delayed, untimed = (np.array(group, dtype=int) for group in (plant.delayed, plant.untimed))
        delays = np.array(plant.delays, dtype=self._clock)[delayed, None]
        enabled = once(self.compiled.enabled(runs.marking))
        due = once(jnp.where(enabled[delayed], jnp.minimum(runs.due, runs.now + delays), self._never))
        next_due, next_failure = (
            once(_few(jnp.minimum, ticks).min(axis=0, initial=self._never)) for ticks in (due, runs.failure_ticks)
        )
        soonest = jnp.minimum(next_due, next_failure)
        settled = once(~_any(enabled[untimed]) & (soonest > runs.now))
        outcome = once(self._judged(runs, settled, soonest))
        now = once(jnp.where(settled, soonest, runs.now))
        ending = self._highest(due == now, delayed)
        is_failing = once((next_due > now) & (next_failure == now))
        failing = _first(runs.failure_ticks == now) & is_failing
        instant = self._highest(enabled[untimed] & once(soonest > now), untimed)
        mode = once(jnp.where(failing, modes, -1).max(axis=0))
        position = np.full(len(plant.delays), len(delayed) + len(untimed))
        position[[*plant.delayed, *plant.untimed]] = np.arange(len(delayed) + len(untimed))
        spontaneous = once(jnp.concatenate([ending, instant, jnp.zeros((1, LANES), bool)]))[position]
        firing = once(spontaneous | (np.arange(len(position), dtype=np.int32)[:, None] == mode))
        marking = once(self._fired(runs.marking, firing))
        doubtful = jnp.where(is_failing, self._has_failed(runs.marking, mode), self._clash(runs, firing, marking))
        doubtful |= _any(marking > np.iinfo(self._dtype).max // 4)
        return _Runs(
            marking=jnp.maximum(marking, 0),  # a failure takes what there is of its inputs
            due=jnp.where(ending, self._never, due),
            failure_ticks=jnp.where(failing, self._never, runs.failure_ticks),
            now=now,
            outcome=jnp.where((outcome == _RUNNING) & doubtful, DOUBTFUL, outcome),
        )

    def _judged(self, runs: _Runs, settled: jax.Array, soonest: jax.Array) -> jax.Array:
        hazard = self.simulator.hazard
        assert hazard
        terminal = (runs.marking[np.array(self.plant.terminals, dtype=int)] > 0).any(axis=0)
        holds = self.compiled.holds(hazard.condition, runs.marking)
        shows = (terminal | settled | hazard.fleeting) & holds
        outcome = jnp.where(shows, runs.now, jnp.where(terminal | (settled & (soonest > self._end)), SAFE, _RUNNING))
        return jnp.where(runs.outcome == _RUNNING, outcome, runs.outcome)

    def _highest(self, ready: jax.Array, transitions: Ints) -> jax.Array:
        """Of what is ready among some transitions, that of the highest priority."""
        levels, ranks = np.unique(self.compiled.priorities[transitions], return_inverse=True)
        if len(levels) < 2:
            return ready
        column = ranks.astype(np.min_scalar_type(len(levels)))[:, None]
        return ready & jnp.equal(column, once(_few(jnp.maximum, jnp.where(ready, column, 0)).max(axis=0)))

    def _fired(self, marking: jax.Array, firing: jax.Array) -> jax.Array:
        rows: list[dict[int, int]] = [{} for _ in self.compiled.places]
        for t, changes in enumerate(self.compiled.changes):
            for place, step in changes:
                rows[place][t] = step
        firings = {t: firing[t] for t, rule in enumerate(self.compiled.rules) if rule.becomes}
        changed = marking + _Sums(rows, self._dtype) @ firing
        return jnp.asarray(self.compiled.with_assignments(changed, marking, firings))

    def _clash(self, runs: _Runs, firing: jax.Array, after: jax.Array) -> jax.Array:
        """`Rivalry.clashing`, as one truth for each run."""
        rivalry, capacities = self.simulator.rivalry, self.plant.capacities
        clash = _any(after < 0)
        if capacities:
            clash |= _any(after[np.array(list(capacities))] > self._column(capacities.values()))
        if rivalry.tangles:
            first, second = np.array(rivalry.tangles).T
            clash |= _any(firing[first] & firing[second])
        if rivalry.threats:
            transitions, places, signs, least, rivals = zip(*rivalry.threats, strict=True)
            left = self._column(signs) * runs.marking[np.array(places)] - _Sums(rivals, self._dtype) @ firing
            clash |= _any(firing[np.array(transitions)] & (left < self._column(least)))
        return clash

    def _has_failed(self, marking: jax.Array, mode: jax.Array) -> jax.Array:
        """Whether a failure meets its component in a mode already, which an injection has first to undo."""
        transitions, places = np.array(self._unclear, dtype=np.int32).reshape(-1, 2).T
        return _any((transitions[:, None] == mode) & (marking[places] > 0))

    def _otherwise_marked(self, components: Iterable[str]) -> list[tuple[int, int]]:
        """Each mode's transition, with each mode place of its component that can be marked before it fires."""
        compiled, pairs = self.compiled, []
        for component in sorted(components):
            modes = self.plant.net.components[component].values()
            own = {compiled.index[mode.transition] for mode in modes}
            others = [rule for t, rule in enumerate(compiled.rules) if t not in own or compiled.spontaneous[t]]
            for place in (mode.place for mode in modes):
                if compiled.initial[compiled.index[place]] or any(place in rule.writes for rule in others):
                    pairs += [(t, compiled.index[place]) for t in sorted(own)]
        return pairs

    def _narrowest(self, nominal: Run) -> Any:
        """The integer type that holds four times what a step can add to the markings of normal operation."""
        compiled = self.compiled
        if any(not new.is_constant for rule in compiled.rules for new in rule.becomes.values()):
            return np.int64
        refills = sum(sum(compiled.assigned(t, compiled.initial).values()) for t in range(len(compiled.rules)))
        bounds = [*self._bounds(), *self.plant.capacities.values(), *(max(step.marking) for step in nominal.steps)]
        most = max(bounds) + int(abs(compiled.incidence).sum(axis=1).max()) + refills
        return next(
            kind for kind in (np.int16, np.int32, np.int64) if 32 * most < np.iinfo(kind).max or kind is np.int64
        )

    def _bounds(self) -> Iterator[int]:
        for rule in self.compiled.rules:
            yield from (int(bound * self.compiled.scale) for bound in (*rule.at_least.values(), *rule.below.values()))

    def _column(self, values: Iterable[int]) -> Any:
        return np.array(list(values), dtype=self._dtype)[:, None]


def _few(merge: Callable[[jax.Array, jax.Array], jax.Array], rows: jax.Array) -> jax.Array:
    """Merge rows until few are left, as XLA reduces more than 32 many times slower. A row may be merged twice."""
    while len(rows) > 32:
        half = (len(rows) + 1) // 2
        rows = merge(rows[:half], rows[-half:])
    return rows


def _any(rows: jax.Array) -> jax.Array:
    return _few(jnp.logical_or, rows).any(axis=0)


def _first(rows: jax.Array) -> jax.Array:
    """Only the first true entry of each column."""
    numbers = np.arange(len(rows), dtype=np.int32)[:, None]
    return jnp.equal(numbers, jnp.where(rows, numbers, len(rows)).min(axis=0))
