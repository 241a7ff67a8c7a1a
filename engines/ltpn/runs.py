"""What the two samplers share: the trellis as tables, and a particle filter that takes runs through its stages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models.arrays import Floats
from ..query import Query
from ..sampling.batches import run_batches
from ..sampling.estimator import Sums, Tally, summarise
from ..sampling.loops import branch, branches, until_done
from ..sampling.resampling import renew
from .coming import future
from .periods import Period, Weighed
from .trellis import Node, Trellis

Array = Any
_LARGEST_BATCH, _LEAST_BATCHES = 2_048, 32
_MOST_SAMPLES, _LEAST_SAMPLES, _USUAL_STEPS = 262_144, 16_384, 20_000_000
_SHORT_LOG = 3
"""Up to this many observations the runs stay independent; past it they are resampled."""


class Runs(NamedTuple):
    node: Array
    running: Array
    log_weight: Array
    first: Array
    """[classes + 1, runs]: the date of each class's first firing, or infinity."""
    timing: Any
    """What the model of delays keeps."""


class Leg(NamedTuple):
    """A stage, or the `coming` window. Its label may come from `earliest` to `deadline`; one `closing` has none."""

    start: Array
    end: Array
    earliest: Array
    deadline: Array
    closing: Array
    coming: Array


class Ways(NamedTuple):
    """[nodes, slots]. A target of -1 is a firing that leaves every valid path."""

    target: Array
    fault: Array
    shows: Array
    onward: Array
    """[nodes]: the same class in the coming window."""


class Layout:
    """Numbers the nodes of the trellis, from the root, and after them the classes of the coming window."""

    def __init__(self, trellis: Trellis, until: float | None, limit: int | None) -> None:
        self.trellis, self.net = trellis, trellis.net
        self.later = {} if until is None else future(trellis, limit)
        self.nodes: list[Node] = [*trellis.nodes(), *self.later.values()]
        self.number = {node: number for number, node in enumerate(self.nodes)}
        self.slots = max(1, *(len(self.net.enabled[node.marking]) for node in self.nodes))
        legs = [
            Leg(s.start, s.end, s.sighting.earliest if s.sighting else 0, s.deadline, not s.sighting, False)
            for s in trellis.stages
        ]
        legs += [] if until is None else [Leg(trellis.log.now, until, 0, until, True, True)]
        columns = np.array(legs, dtype=float).T
        self.legs = Leg._make([*columns[:-2], *(columns[-2:] > 0)])

    def table(self, fill: Any, *shape: int) -> Array:
        return np.full((len(self.nodes), self.slots, *shape), fill)

    def ways(self) -> Ways:
        ways = Ways(self.table(-1), self.table(-1), self.table(False), np.zeros(len(self.nodes), dtype=int))
        for number, node in enumerate(self.nodes):
            onward = self.later.get(node.state_class, node)
            ways.onward[number] = self.number[onward]
            for slot, transition, target in node.edges:
                fault, place = self.net.faults[transition], (number, slot - 1)
                ways.target[place], ways.fault[place] = self.number[target], -1 if fault is None else fault
                ways.shows[place] = bool(self.net.labels[transition])
        return ways


@dataclass(frozen=True)
class Delays:
    """A model of delays. Each function also takes the `Ways` and the model's own tables."""

    tables: Callable[[Layout], Any]
    begin: Callable[..., Runs]
    """(key, runs): gives new runs their `timing`."""
    resume: Callable[[Runs], Runs]
    """Readies runs for the next leg."""
    step: Callable[..., Runs]
    """(key, runs, leg): one firing of each run. What it does to runs that are not running is discarded."""


def fired(runs: Runs, ways: Ways, leg: Leg, slot: Array, date: Array, fires: Array) -> Runs:
    """Take the runs that fire along their edges. A label ends the leg, and so does a run that does not fire."""
    target, fault = ways.target[runs.node, slot], jnp.where(fires, ways.fault[runs.node, slot], -1)
    classes = jnp.arange(len(runs.first))[:, None]
    struck = (classes == fault) | ((classes == len(classes) - 1) & (fault >= 0))
    return runs._replace(
        node=jnp.where(fires, jnp.maximum(target, 0), runs.node),
        running=fires & (leg.closing | ~ways.shows[runs.node, slot]),
        log_weight=jnp.where(fires & (target < 0), -jnp.inf, runs.log_weight),
        first=jnp.where(struck, jnp.minimum(runs.first, date), runs.first),
    )


def drawn(uniform: Array, weights: Array) -> Array:
    """For each run, a column of `weights` [runs, columns] in proportion to its weight."""
    totals = jnp.cumsum(weights, axis=1)
    return jnp.argmax((totals >= uniform[:, None] * totals[:, -1:]) & (weights > 0), axis=1)


@dataclass(frozen=True)
class _Kernel:
    delays: Delays
    size: int
    classes: int
    resamples: bool

    def __call__(self, key: Array, count: Array, ways: Ways, tables: Any, legs: Leg, asked: Any) -> tuple[Sums, Array]:
        def stage(number: Array, carry: tuple[Runs, Array, Array]) -> tuple[Runs, Array, Array]:
            (runs, past, thinning), leg = carry, Leg(*(column[number] for column in legs))
            onward = runs._replace(node=ways.onward[runs.node], first=never)
            runs = jax.tree.map(lambda new, old: jnp.where(leg.coming, new, old), onward, runs)
            crossing, renewing = branches(branch(key, number + 1), 2)
            runs = self._cross(crossing, runs, leg, ways, tables)
            if self.resamples:
                runs, _, added = renew(renewing, runs, jnp.zeros(self.size), ~leg.closing)
                thinning += added
            return runs, jnp.where(leg.coming, past, runs.first), thinning

        never = jnp.full((self.classes, self.size), jnp.inf)
        runs = Runs(jnp.zeros(self.size, int), jnp.ones(self.size, bool), jnp.zeros(self.size), never, None)
        runs = self.delays.begin(branch(key, 0), runs, ways, tables)
        runs, past, thinning = jax.lax.fori_loop(0, len(legs.start), stage, (runs, never, jnp.zeros(())))
        rows, after, until = asked
        dates = jnp.concatenate([past, runs.first])[rows]
        within = (dates > after[:, None]) & (dates <= until[:, None]) & (dates < jnp.inf)
        return summarise(within, count, runs.log_weight), thinning

    def _cross(self, key: Array, runs: Runs, leg: Leg, ways: Ways, tables: Any) -> Runs:
        def step(number: Array, old: Runs, _: None) -> tuple[Runs, None]:
            new = self.delays.step(branch(key, number), old, leg, ways, tables)
            new = new._replace(running=new.running & (new.log_weight > -jnp.inf))
            return jax.tree.map(lambda moved, kept: jnp.where(old.running, moved, kept), new, old), None

        runs = self.delays.resume(runs._replace(running=runs.log_weight > -jnp.inf))
        return until_done(lambda runs: runs.running, step, runs, None, compact=False)[0]


def sample(delays: Delays, trellis: Trellis, periods: Sequence[Period], query: Query) -> Weighed:
    """The chance of each period, given the log."""
    until = next((period.until for period in periods if period.coming), None)
    layout, classes = Layout(trellis, until, query.max_states), len(trellis.net.classes) + 1
    samples = query.samples or int(np.clip(_USUAL_STEPS // len(trellis.stages) // 8, _LEAST_SAMPLES, _MOST_SAMPLES))
    resamples = len(trellis.log.sightings) > _SHORT_LOG
    size = int(np.clip(samples // _LEAST_BATCHES, 1, _LARGEST_BATCH)) if resamples else _LARGEST_BATCH
    bounds: Floats = np.array([(period.after, period.until) for period in periods]).T
    asked = (np.array([period.fault + classes * period.coming for period in periods]), *bounds)
    tally = Tally(entangled=resamples)
    for sums, thinning in run_batches(
        _Kernel(delays, size, classes, resamples),
        samples=samples - samples % size * resamples,
        size=size,
        seed=query.seed,
        quick=len(trellis.stages) < 20,
        arguments=(layout.ways(), delays.tables(layout), layout.legs, asked),
        progress=query.progress,
    ):
        tally.add(sums, float(thinning))
    if not tally.reached:
        raise tally.unreached("raise --resolution")
    details = {"samples": tally.runs, "seed": query.seed, "effective_sample_size": round(tally.effective_size)}
    return Weighed(
        [tally.fraction(row).estimate("probability") for row in range(len(periods))], tally.warnings(), details
    )
