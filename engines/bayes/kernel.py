"""The one kernel of all Bayesian-network samplers: a loop over the steps of a program, the runs on the last axis."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from ..sampling.estimator import Sums, summarise
from ..sampling.loops import once, split_mix
from .program import Counted, Program, Steps

RUNS = 8192
"""In one batch."""


def draw(key: jax.Array, count: jax.Array, program: Program) -> tuple[Any, Any]:
    """The states [node, run] of a batch, and the logarithms of its weights. Runs past `count` weigh nothing."""
    seeds = once(jax.random.bits(key, (RUNS,), jnp.uint64))

    def draw_node(step: jax.Array, states: jax.Array) -> Any:
        words = _row(program.draws.words, step)
        node, mask = words[0], words[2].astype(jnp.uint32)
        random = once((split_mix(seeds, step + 1) >> 32).astype(jnp.uint32))
        cell = _look_up(program.draws, words, states, (random & mask).astype(jnp.int32))
        state = jnp.where(random | mask < cell, random, cell) & mask
        return lax.dynamic_update_index_in_dim(
            states, state.astype(states.dtype), node, 0, allow_negative_indices=False
        )

    def weigh(step: jax.Array, log_weights: jax.Array) -> jax.Array:
        return log_weights + _look_up(program.weights, _row(program.weights.words, step), states, 0)

    states = lax.fori_loop(0, program.draws.length, draw_node, program.start[:, None].repeat(RUNS, axis=1))
    log_weights = lax.fori_loop(0, program.weights.length, weigh, jnp.zeros(RUNS))
    uniform = (split_mix(seeds, program.draws.length + 1) >> 11) * 2.0**-53
    kept = jnp.where(uniform < jnp.exp(log_weights - program.log_heaviest), program.log_heaviest, -jnp.inf)
    return states, jnp.where(jnp.arange(RUNS) < count, jnp.where(program.rejects, kept, log_weights), -jnp.inf)


def count_states(key: jax.Array, count: jax.Array, program: Program, counted: Counted) -> Sums:
    """The weighted frequencies of the counted states in a batch."""
    states, log_weights = draw(key, count, program)
    sums = summarise(jnp.zeros((0, RUNS)), count, once(log_weights))
    weights = jnp.exp(log_weights - jnp.where(sums.w > 0, sums.log_unit, 0))
    powers = once(jnp.stack([weights, weights * weights], axis=1))

    def add_group(group: jax.Array, totals: jax.Array) -> jax.Array:
        rows = states.at[_row(counted.nodes, group)].get(mode="promise_in_bounds")
        hits = rows == _row(counted.states, group)[:, None].astype(states.dtype)
        return totals.at[group].set(hits.astype(float) @ powers)

    wx, wwx = lax.fori_loop(0, counted.groups, add_group, jnp.zeros((*counted.nodes.shape, 2))).reshape(-1, 2).T
    return sums._replace(wx=wx, wwx=wwx, wwxx=wwx)  # a hit is its own square


def _row(array: jax.Array, index: jax.Array) -> Any:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def _look_up(steps: Steps, words: jax.Array, states: jax.Array, column: Any) -> jax.Array:
    inputs = (len(words) - 3) // 2
    terms = (_row(states, words[3 + i]).astype(jnp.int32) * words[3 + inputs + i] for i in range(inputs))
    cells: jax.Array = steps.cells
    # Without a quick gather in the processor, whatever is fused with the look-up runs one lane at a time.
    index = once(sum(terms, words[1] + column))
    return cells.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
