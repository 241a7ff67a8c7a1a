"""The step of the JAX simulator: a batch of runs, each of which fires one transition.

The code is traced for one net, so that the compiler sees its arcs as constants and works on all runs at once.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models import limits
from ...models.arrays import Ints
from ...models.expressions import Expression
from ...models.petri.compiled import MOST_BITS
from ..sampling.draws import draw, stream_words
from ..sampling.loops import branch, once
from .timing import TimedNet

Array = jax.Array
MOST_STEPS = 2**26
"""For one run. It also keeps 32-bit markings from overflowing."""
_TOGETHER = 1e-11
"""Delays that end within this share of the time count as ending together, as sums of 0.1 do not come out even."""
_FEW_ARCS = 8


class Runs(NamedTuple):
    """Every array has the run as its last axis."""

    marking: Array
    now: Array
    """NaN once a run has met something that it cannot get past; its marking then stays for the diagnosis."""
    until: Array
    busy: Array
    """Whether the last step fired something, so that the run has not yet reached `until`."""
    fired: Array
    seeds: Array
    due: Array
    """When each delayed transition will fire; infinite while it is disabled."""
    left: Array
    """What remains of each interrupted delay that has the memory `age`; below 0 where none does."""
    streak: Array
    """Immediate firings since time last passed."""


class Rows(dict[int, Array]):
    """A marking whose rows are sliced once each, which makes tracing a large net several times faster."""

    def __init__(self, marking: Array) -> None:
        self._marking, self.shape = marking, marking.shape

    def __missing__(self, place: int) -> Array:
        return self.setdefault(place, jax.lax.index_in_dim(self._marking, place, keepdims=False))


class Simulator:
    """`largest` is the most tokens that anything but a firing puts in a place."""

    def __init__(self, timed: TimedNet, largest: int) -> None:
        self.timed, self.net = timed, timed.compiled
        size = len(self.net.places) + self.net.net.number_of_edges() + sum(len(f.names) for f in timed.formulas)
        limits.nets.SAMPLED_ARCS.check(size, f"the sampler would compile {size:,} places, arcs and names in formulas")
        rules = [self.net.rules[t] for t in timed.active]
        numbers = [
            largest,
            *(n for rule in rules for side in (rule.at_least, rule.below, rule.at_most) for n in side.values()),
        ]
        refills = [new for rule in rules for new in rule.becomes.values()]
        self.wide = (
            max(numbers + [new.constant_or(0) for new in refills]) >= 2**29
            or np.abs(self.net.incidence.data).max(initial=0) > 16
            or not all(new.is_constant for new in refills)
        )
        self.real = jnp.float32 if all(map(timed.is_mass_action, timed.active)) and not self.wide else jnp.float64
        # Small rates come first in the running sum, where single precision still resolves them.
        ones = np.ones(len(self.net.places), dtype=np.int64)
        self.order = sorted(timed.active, key=lambda t: np.nan_to_num(timed.intensity(t, ones)))
        """The active transitions. `fired` holds a position in this list, or its length for none."""
        self.immediates = [t for t in self.order if timed.immediate[t]]
        self.clock_of = {clock.transition: row for row, clock in enumerate(timed.clocks)}
        self.aging = [row for row, clock in enumerate(timed.clocks) if clock.ages]

    @property
    def seconds_per_step(self) -> float:
        """About what one run's step costs, for limits that must not depend on the machine's load."""
        random = sum(not isinstance(clock.delay, Expression) for clock in self.timed.clocks)
        size: int = len(self.net.places) + self.net.net.number_of_edges() + 4 * len(self.timed.clocks)
        return 4e-9 + size * (2e-10 if self.real is jnp.float32 else 5e-10) + 6e-8 * random

    def start(self, key: Array, markings: Ints | Array) -> Runs:
        """Runs at time 0, in these markings [places, runs]. `step` may be given the same key."""
        size = markings.shape[1]
        return Runs(
            marking=jnp.asarray(markings, dtype=jnp.int64 if self.wide else jnp.int32),
            now=jnp.zeros(size),
            until=jnp.zeros(size),
            busy=jnp.ones(size, dtype=bool),
            fired=jnp.full(size, len(self.order), dtype=jnp.int32),
            seeds=jax.random.bits(branch(key, len(self.net.rules)), (size,), jnp.uint64),
            due=jnp.full((len(self.timed.clocks), size), jnp.inf),
            left=jnp.full((len(self.aging), size), -1.0),
            streak=jnp.zeros(size if self.immediates else (0, size), dtype=jnp.int32),
        )

    def step(self, key: Array, number: Array, runs: Runs, patience: Any) -> tuple[Runs, Array]:
        """Each busy run fires its next transition, or else moves to `until`. Also gives which markings last a while.

        `number` must not repeat for one batch. A run is given up after `patience` immediate firings in a row.
        """
        runs = self._wound(key, number, runs)
        level = once(self._level(runs.marking)) if self.immediates else None
        # Each barrier makes the compiler work the rates out afresh in one loop, which is faster than storing them.
        marking, total = _fence((runs.marking, self._total(runs.marking, level)))
        for_wait, for_choice = (_fraction(word, self.real) for word in stream_words(runs.seeds, number))
        wait = -jnp.log1p(-for_wait) / total
        when = runs.now + (wait if level is None else jnp.where(level > 0, 0 * total, wait))
        ringing, horizon = None, runs.until
        if self.timed.clocks:
            when, ringing, total = self._race(runs, once(when), level, total)
            horizon = runs.until * (1 + _TOGETHER)
        if level is not None:
            when = jnp.where((runs.streak >= patience) & (level > 0), jnp.nan, when)
        if self.wide:
            when = jnp.where(((marking >> MOST_BITS) != 0).any(axis=0), jnp.nan, when)
        when = once(when)
        busy = runs.busy & (when <= horizon) & (when < jnp.inf)
        point = once(jnp.where(busy, for_choice * total, jnp.inf))
        fired = once(self._choose(self._weights(marking, level, ringing), point))
        lasting = ~busy | (when > runs.now)
        runs = runs._replace(
            marking=self._fire(marking, fired),
            now=jnp.where(runs.busy, jnp.minimum(when, runs.until), runs.now),
            busy=busy,
            fired=fired,
            due=jnp.where(self.has_fired(fired, list(self.clock_of)), jnp.inf, runs.due),
            streak=runs.streak if level is None else jnp.where(level > 0, runs.streak + busy, 0),
        )
        return runs, lasting

    def has_fired(self, fired: Array, transitions: Sequence[int]) -> Array:
        """[transition, run]"""
        positions = [self.order.index(t) if t in self.order else -1 for t in transitions]
        return fired == np.array(positions, dtype=np.int32)[:, None]

    def rate(self, transition: int, marking: Rows) -> Array:
        """The rate or weight of a transition, or 0 where it is not enabled."""
        intensity = jnp.asarray(self.timed.intensity(transition, marking, self.real), dtype=self.real)
        return jnp.broadcast_to(jnp.where(self.net.enables(transition, marking), intensity, 0), marking.shape[1:])

    def _level(self, marking: Array) -> Array:
        """The highest priority among the enabled immediate transitions, or 0."""
        rows = Rows(marking)
        levels = (jnp.where(self.rate(t, rows) != 0, np.int32(self._rank(t)), 0) for t in self.immediates)
        return functools.reduce(jnp.maximum, levels)

    def _rank(self, transition: int) -> int:
        return int((np.unique(self.net.priorities[self.immediates]) <= self.net.priorities[transition]).sum())

    def _weights(self, marking: Array, level: Array | None, ringing: Array | None) -> list[Any]:
        """The share of each transition in the next draw. `ringing` [clocks, runs] marks the delays that end first."""
        rows, weights = Rows(marking), list[Any]()
        racing: Any = True if ringing is None else ~once(ringing.any(axis=0))
        for t in self.order:
            if t in self.clock_of:
                weight = self.real(float(self.timed.weights[t].value))
                weights.append(self.real(0) if ringing is None else jnp.where(ringing[self.clock_of[t]], weight, 0))
            else:
                turn = racing if level is None else racing & (level == self._rank(t))
                weights.append(self.rate(t, rows) if turn is True else jnp.where(turn, self.rate(t, rows), 0))
        return weights

    def _total(self, marking: Array, level: Array | None) -> Array:
        return jnp.asarray(sum(self._weights(marking, level, None), jnp.zeros(marking.shape[1], self.real)))

    @staticmethod
    def _choose(weights: list[Any], point: Array) -> Array:
        passed, running = jnp.zeros(point.shape, dtype=jnp.int32), 0
        for weight in weights:
            running = running + weight
            passed += ~(running > point)
        return passed

    def _fire(self, marking: Array, fired: Array) -> Array:
        """The constant changes go arc by arc, unless a place has so many that looking them up is quicker."""
        changes = np.pad(self.net.incidence[:, self.order].toarray(), [(0, 0), (0, 1)]).astype(marking.dtype)
        most = int(np.count_nonzero(changes, axis=1).max())
        if most > _FEW_ARCS:
            new = marking + jnp.asarray(changes).at[:, fired].get(mode="promise_in_bounds")
        else:
            new, movers = marking, np.argsort(changes == 0, axis=1, kind="stable")[:, :most].astype(np.int32)
            for mover, change in zip(movers.T, np.take_along_axis(changes, movers, axis=1).T, strict=True):
                new += jnp.where(fired == mover[:, None], change[:, None], 0)
        firings = {t: fired == position for position, t in enumerate(self.order) if self.net.rules[t].becomes}
        return jnp.asarray(self.net.with_assignments(new, Rows(marking), firings))

    def _wound(self, key: Array, number: Array, runs: Runs) -> Runs:
        """Start the delays of newly enabled transitions, and stop those of disabled ones."""
        if not self.timed.clocks:
            return runs
        rows, size = Rows(runs.marking), runs.now.shape
        enabled = jnp.stack([jnp.broadcast_to(self.net.enables(t, rows), size) for t in self.clock_of])
        fresh = jnp.stack(
            [self._delay(key, number, clock.transition, clock.delay, rows) for clock in self.timed.clocks]
        )
        left, stopped = runs.left, jnp.isinf(runs.due)
        if self.aging:
            aging = np.array(self.aging)
            fresh = fresh.at[aging].set(jnp.where(left < 0, fresh[aging], left))
            remaining = jnp.maximum(runs.due[aging] - runs.now, 0)
            left = jnp.where(enabled[aging], -1, jnp.where(stopped[aging], left, remaining))
        due = jnp.where(enabled, jnp.where(stopped, runs.now + fresh, runs.due), jnp.inf)
        return runs._replace(due=once(due), left=left)

    def _delay(self, key: Array, number: Array, transition: int, delay: Any, marking: Rows) -> Array:
        if not isinstance(delay, Expression):
            return draw(branch(branch(key, transition), number), delay, marking.shape[1:])
        if delay.is_constant:
            return jnp.full(marking.shape[1], float(delay.value))
        value = self.net.value(delay, marking).astype(float)
        return jnp.where((value > 0) & (value < jnp.inf), value, jnp.nan)

    def _race(self, runs: Runs, when: Array, level: Array | None, total: Array) -> tuple[Array, Array, Array]:
        """The time of the next firing, the delays that end then if they come first, and the sum of the weights."""
        soonest = once(runs.due.min(axis=0))
        first = (soonest < when) if level is None else (soonest < when) & (level == 0)
        ringing = first & (runs.due <= soonest * (1 + _TOGETHER))
        ranks = np.array([clock.priority + 1 for clock in self.timed.clocks])[:, None]
        if len(np.unique(ranks)) > 1:
            ringing &= ranks == once((ranks * ringing).max(axis=0))
        weights = np.array([float(self.timed.weights[t].value) for t in self.clock_of], dtype=self.real)[:, None]
        total = jnp.where(first, (weights * ringing).sum(axis=0), total)
        return jnp.maximum(jnp.minimum(soonest, when), runs.now), once(ringing), total


def _fraction(word: Array, real: Any) -> Array:
    """Strictly between 0 and 1, and finest near 0."""
    return jnp.minimum((word.astype(real) + 0.5) * 2.0**-32, 1 - np.finfo(real).epsneg)


def _fence(values: tuple[Array, Array]) -> tuple[Array, Array]:
    fenced: tuple[Array, Array] = jax.lax.optimization_barrier(values)
    return fenced
