"""The sampler of static trees: draw every event at one moment, and pass the draws up through the gates."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models import FaultTree
from ...models.circuit import AND, FALSE, TRUE, XOR, Circuit
from ...models.errors import UnsupportedError
from ..query import SAMPLES, Query, Time
from ..result import Estimate, Result
from ..sampling.batches import batch_size, run_batches
from ..sampling.estimator import Sums, Tally, fold, summarise
from ..sampling.loops import uniforms
from .question import STATES, Snapshot, static_tree

NAME = "tree-sampler"


class Wiring(NamedTuple):
    """One entry for each input of each gate, the gates in an order in which they can be worked out."""

    literal: Any
    node: Any
    needed: Any
    """How many true inputs fail the gate; `XOR` for an odd number."""
    is_first: Any


def run(model: FaultTree, query: Query) -> Result:
    if not model.with_role("event", "house") and all(seen.time is not None for seen in query.observations):
        raise UnsupportedError(f"{NAME} leaves a tree of faults to the ctbn sampler; use --engine sample")
    snapshot, measures = Snapshot(static_tree(model, NAME), query, NAME), query.measures or ("probability",)
    if "unreliability" in measures:
        snapshot.require_lasting_failures()
    roots = [*snapshot.roots, snapshot.evidence()]
    tallies: list[Tally] = []

    def report(*latest: Tally) -> Result:
        return _report(snapshot, measures, [*tallies, *latest])

    for stream, time in enumerate(snapshot.times):
        tallies.append(fold(_batches(snapshot, roots, time, stream), report))
        if not tallies[-1].reached:
            raise tallies[-1].unreached("use --engine exact")
    return report()


def _batches(snapshot: Snapshot, roots: list[int], time: Time | None, stream: int) -> Iterator[Sums]:
    query, circuit = snapshot.query, snapshot.circuit
    nodes = 1 + circuit.leaves + len(circuit.gates)
    size = batch_size(nodes, budget=4_000_000, least=64, most=4096)
    return run_batches(
        _kernel(nodes, size),
        samples=query.samples or SAMPLES,
        size=size,
        seed=query.seed,
        stream=stream,
        arguments=(snapshot.chances([time])[:, 1], _wiring(circuit, roots), np.array(roots)),
        progress=query.progress,
    )


def _report(snapshot: Snapshot, measures: tuple[str, ...], tallies: list[Tally]) -> Result:
    """There is a tally for each time, or after Ctrl-C for the first few."""
    result = Result(NAME, warnings=list(snapshot.notes))
    for time, tally in zip(snapshot.times, tallies, strict=False):
        result.estimates += _rows(snapshot, measures, time, tally)
        result.warnings += tally.warnings()
        result.details.update(samples=tally.runs, seed=snapshot.query.seed)
        if snapshot.query.observations:
            result.details["effective_sample_size"] = round(tally.effective_size)
        else:
            rows = ((label, i) for i, label in enumerate(snapshot.targets))
            result.warnings += tally.few_hits(rows, "use --engine tree-bounds, which is sharper for rare events")
    return result


def _wiring(circuit: Circuit, roots: list[int]) -> Wiring:
    entries = [(FALSE, 0, TRUE, True)]  # changes nothing, and keeps the arrays from being empty
    for node, (kind, inputs) in circuit.under(roots).items():
        entries += [(item, node, len(inputs) if kind == AND else kind, i == 0) for i, item in enumerate(inputs)]
    return Wiring(*map(np.array, zip(*entries, strict=True)))


@functools.lru_cache(8)
def _kernel(nodes: int, size: int) -> Any:
    def step(carry: tuple[jax.Array, jax.Array], wire: Wiring) -> tuple[tuple[jax.Array, jax.Array], None]:
        failed, count = carry  # [node, run] and [run]
        count = jnp.where(wire.is_first, 0, count) + (failed[wire.literal >> 1] ^ (wire.literal & 1 == 1))
        return (
            failed.at[wire.node].set(jnp.where(wire.needed == XOR, count & 1 == 1, count >= wire.needed)),
            count,
        ), None

    def kernel(key: jax.Array, count: jax.Array, chances: jax.Array, wiring: Wiring, roots: jax.Array) -> Sums:
        leaves = uniforms(key, (len(chances), size)) < chances
        failed = jnp.zeros((nodes, size), bool).at[1 : len(chances) + 1].set(leaves)
        (failed, _), _ = jax.lax.scan(step, (failed, jnp.zeros(size, jnp.int32)), wiring)
        values = failed[roots >> 1] ^ (roots & 1 == 1)[:, None]
        return summarise(values[:-1], count, jnp.where(values[-1], 0.0, -jnp.inf))

    return kernel


def _rows(snapshot: Snapshot, measures: tuple[str, ...], time: Time | None, tally: Tally) -> list[Estimate]:
    rows = []
    for measure in measures:
        if measure == "evidence":
            found = tally.mean_weight().scaled(snapshot.scale)
            rows.append(found.estimate(measure, time=time if len(snapshot.times) > 1 else None))
            continue
        for i, label in enumerate(snapshot.targets):
            failed = tally.fraction(i)
            if measure == "probability":
                rows.append(failed.complement().estimate(measure, target=label, state=STATES[0], time=time))
            rows.append(failed.estimate(measure, target=label, state=STATES[1], time=time))
    return rows
