"""The sampler of dynamic trees. It draws every life from its own distribution, and not from phases fitted to it."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models import FaultTree, Observation
from ...models.arrays import Floats
from ...models.errors import InputError, UnsupportedError, located
from ...models.fault_tree import DYNAMIC
from ...models.parts import OK, Fault
from ...models.races import races
from ..problem import Ask
from ..query import SAMPLES, Query
from ..result import Estimate, Result
from ..sampling.batches import batch_size, run_batches
from ..sampling.estimator import Sums, Tally, fold, summarise
from .question import cautions, node_of, pose, state_of
from .runs import FailureTimes

NAME = "dft-sampler"


class _Seen(NamedTuple):
    node: str
    weights: Floats
    start: float
    end: float


def run(tree: FaultTree, query: Query) -> Result:
    if not tree.with_role(*DYNAMIC) and not any(life for _, life in tree.nodes(data="life")):
        raise UnsupportedError(f"{NAME} leaves a static tree without lives to the other engines")
    asks, seen = pose(tree, query, NAME), [_resolved(tree, observation) for observation in query.observations]
    nodes = list(dict.fromkeys([*(str(ask.node) for ask in asks), *(item.node for item in seen)]))
    times = FailureTimes(tree, nodes, NAME)
    report = functools.partial(_report, query, asks, times)
    tally = fold(_batches(times, nodes, asks, seen, query), report)
    if not tally.reached:
        raise tally.unreached("check the observations")
    return report(tally)


def _report(query: Query, asks: list[Ask], times: FailureTimes, tally: Tally) -> Result:
    seen = query.observations
    result = Result(NAME, [row for index, ask in enumerate(asks) for row in _estimates(ask, index, tally)])
    if "evidence" in query.measures:
        result.estimates.append(tally.mean_weight().estimate("evidence") if seen else Estimate.exact("evidence", 1.0))
    orders = (str(race) for stepper in times.steppers for race in races(stepper.dynamics))
    result.warnings = [*cautions(query, asks), *orders, *tally.warnings(), *_doubts(asks, tally, times)]
    result.details = {"samples": tally.runs, "seed": query.seed}
    if seen:
        result.details["effective_sample_size"] = round(tally.effective_size)
    return result


def _resolved(tree: FaultTree, seen: Observation) -> _Seen:
    with located(seen.where):
        node, weights = node_of(tree, seen.name, "node to observe"), seen.weights(Fault.states)
        if seen.time is None:
            raise InputError(f"the observation {seen} has no time; write {seen}@HOURS")
    return _Seen(node, weights, seen.time, seen.time if seen.until is None else seen.until)


def _batches(times: FailureTimes, nodes: list[str], asks: list[Ask], seen: list[_Seen], query: Query) -> Iterator[Sums]:
    samples, horizon = query.samples or SAMPLES, max([0.0, *(ask.end for ask in asks), *(s.end for s in seen)])
    size = batch_size(times.rows + len(asks), budget=100_000, least=256, most=4096)
    rows = np.array([nodes.index(str(ask.node)) for ask in asks], dtype=int)

    def kernel(key: jax.Array, count: jax.Array) -> Sums:
        failed_at = times(key, size, horizon)
        weights = [_log_likelihood(item, failed_at[nodes.index(item.node)]) for item in seen]
        return summarise(_values(asks, failed_at[rows]), count, jnp.stack(weights).sum(axis=0) if seen else None)

    return run_batches(kernel, samples=samples, size=size, seed=query.seed, progress=query.progress)


def _log_likelihood(seen: _Seen, failed_at: jax.Array) -> jax.Array:
    ok, failed = seen.weights
    return jnp.log(jnp.where(failed_at <= seen.start, failed, jnp.where(failed_at > seen.end, ok, 0.0)))


def _values(asks: list[Ask], failed_at: jax.Array) -> jax.Array:
    """[ask, run]: the time of failure, the share of the window that is spent failed, or whether it has failed."""
    columns = [
        (ask.start, ask.end, ask.measure == "mttf", _is_windowed(ask), ask.measure == "failures") for ask in asks
    ]
    start, end, waited, windowed, counted = np.array(columns, dtype=float).reshape(-1, 5).T[..., None]
    failed = jnp.isfinite(failed_at) & (failed_at <= end) & ((counted == 0) | (failed_at > start))
    share = jnp.clip((end - failed_at) / np.where(windowed, end - start, 1), 0, 1)
    return jnp.where(waited > 0, failed_at, jnp.where(windowed > 0, share, failed))


def _is_windowed(ask: Ask) -> bool:
    return ask.measure == "uptime" and not ask.is_instant


def _estimates(ask: Ask, index: int, tally: Tally) -> Iterator[Estimate]:
    if ask.measure == "mttf":
        found = tally.amount(index, typical=0.0)
    else:
        found = tally.amount(index, most=1.0) if _is_windowed(ask) else tally.fraction(index)
    if ask.measure == "probability":
        yield found.complement().estimate(ask.measure, target=ask.label, state=OK, time=ask.time)
    found = found.complement() if ask.measure == "uptime" else found
    yield found.estimate(ask.measure, target=ask.label, state=state_of(ask), time=ask.time)


def _doubts(asks: list[Ask], tally: Tally, times: FailureTimes) -> Iterator[str]:
    failing = ((ask.label, i) for i, ask in enumerate(asks) if ask.measure != "mttf" and ask.end)
    yield from tally.few_hits(failing, "use --engine exact")
    modules = [stepper.dynamics for stepper in times.steppers]
    lifetimes = [*times.lifetimes, *(lifetime for module in modules for lifetime in module.lifetimes.values())]
    ordered = any(module.constraints or {"pand", "por"} & set(module.types.values()) for module in modules)
    finite = any(ask.measure == "mttf" and math.isfinite(tally.means[i]) for i, ask in enumerate(asks))
    if finite and (ordered or not all(lifetime.life for lifetime in lifetimes)):
        yield "every run failed, but the mttf is infinite if even a rare one never does; --engine exact can tell"
