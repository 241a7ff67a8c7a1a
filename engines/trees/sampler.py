"""The sampler of static trees: draw every event at one moment, and pass the draws up through the gates."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models import FaultTree
from ...models.circuit import AND, FALSE, TRUE, XOR, Circuit
from ...models.errors import UnsupportedError
from ..query import Query, Time
from ..result import Estimate, Result
from ..sampling.batches import run_batches
from ..sampling.estimator import Sums, Tally, summarise
from ..sampling.loops import uniforms
from .question import STATES, Snapshot, static_tree

NAME = "tree-sampler"
SAMPLES = 100_000
_FEW_HITS = 10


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
    result = Result(NAME, warnings=snapshot.notes)
    for stream, time in enumerate(snapshot.times):
        tally = _sample(snapshot, roots, time, stream)
        result.estimates += _rows(snapshot, measures, time, tally)
        result.warnings += tally.warnings()
        result.details.update(samples=tally.runs, seed=query.seed)
        if query.observations:
            result.details["effective_sample_size"] = tally.effective_size
        elif any(tally.hits(i) < _FEW_HITS for i in range(len(snapshot.roots))):
            result.warnings.append("few runs, or none, saw a failure; --engine tree-bounds is sharper for rare events")
    return result


def _sample(snapshot: Snapshot, roots: list[int], time: Time | None, stream: int) -> Tally:
    query, circuit, tally = snapshot.query, snapshot.circuit, Tally()
    nodes = 1 + circuit.leaves + len(circuit.gates)
    size = int(np.clip(2 ** int(np.log2(4_000_000 / nodes)), 64, 4096))
    arguments = (snapshot.chances([time])[:, 1], _wiring(circuit, roots), np.array(roots))
    batches = run_batches(
        _kernel(nodes, size),
        samples=query.samples or SAMPLES,
        size=size,
        seed=query.seed,
        stream=stream,
        arguments=arguments,
        progress=query.progress,
    )
    for batch in batches:
        tally.add(batch)
    if not tally.reached:
        raise UnsupportedError(
            f"none of {tally.runs:,} runs matched the observations, which may yet be possible; "
            "raise --samples, or use --engine exact"
        )
    return tally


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
            for state, found in list(zip(STATES, (failed.complement(), failed), strict=True))[
                measure != "probability" :
            ]:
                rows.append(found.estimate(measure, target=label, state=state, time=time))
    return rows
