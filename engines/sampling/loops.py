"""Building blocks of kernels that step a batch of runs until each is done."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

Runs = TypeVar("Runs")
Shared = TypeVar("Shared")

_OPTIONS: Any = {"xla_disable_hlo_passes": "cse_barrier_expander", "xla_backend_optimization_level": 1}
"""The first keeps the barriers of `once` until after fusion. The second compiles faster, and runs no slower."""
_QUICK_OPTIONS = {**_OPTIONS, "xla_cpu_use_fusion_emitters": False}
"""These compile in half the time again, and may run up to twice as long."""
_STRAGGLERS = 6


@functools.cache
def compiler_options(*, quick: bool) -> Any:
    """Those that this version of XLA knows. `quick` favours the time to compile over the time to run."""
    for options in (_QUICK_OPTIONS, _OPTIONS)[not quick :]:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: None).lower().compile(options)
            return options
    return None


def once(value: jax.Array) -> jax.Array:
    """Compute a value once. XLA would otherwise redo a per-run value for each row that it is broadcast against."""
    computed: jax.Array = jax.lax.optimization_barrier(value)
    return computed


def split_mix(seeds: jax.Array, position: jax.Array) -> jax.Array:
    """A 64-bit word of each seed's own SplitMix64 stream (Steele, Lea and Flood, OOPSLA 2014)."""
    word = seeds + position.astype(jnp.uint64) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> 27)) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> 31)


def branch(key: jax.Array, number: Any) -> jax.Array:
    """Like `jax.random.fold_in`, but far quicker to compile.

    Philox gives independent streams for any distinct keys, so a plain bit mixer will do.
    """
    low, high = jax.random.key_data(key).astype(jnp.uint64)
    mixed = split_mix(low | high << 32, jnp.asarray(number).astype(jnp.uint64) + 1)
    halves = once((mixed >> np.array([0, 32], np.uint64)).astype(jnp.uint32))
    branched: jax.Array = jax.random.wrap_key_data(halves, impl=jax.random.key_impl(key))
    return branched


def branches(key: jax.Array, count: int) -> list[jax.Array]:
    return [branch(key, number) for number in range(count)]


def until_done(
    running: Callable[[Runs], jax.Array],
    step: Callable[[jax.Array, Runs, Shared], tuple[Runs, Shared]],
    runs: Runs,
    shared: Shared,
    *,
    most_steps: int = 2**31 - 2,
    compact: bool = True,
) -> tuple[Runs, Shared]:
    """Apply `step(number, runs, shared)`, numbered from 1, while any run is `running`.

    Every array in `runs` has the run as its last axis, and a step must leave finished runs as they are. With
    `compact`, the last few runs move to a smaller batch, so that the rest do not idle along with them.
    """

    def loop(number: jax.Array, runs: Runs, shared: Shared, leave: int) -> Any:
        return jax.lax.while_loop(
            lambda carry: (running(carry[1]).sum(dtype=jnp.int32) > leave) & (carry[0] <= most_steps),
            lambda carry: (carry[0] + 1, *step(*carry)),
            (number, runs, shared),
        )

    size = jax.tree.leaves(runs)[0].shape[-1]
    few = size // _STRAGGLERS if compact and size >= 1024 else 0
    number, runs, shared = loop(jnp.int32(1), runs, shared, few)
    if few:
        left = running(runs)
        place = jnp.where(left, jnp.cumsum(left, dtype=jnp.int32) - 1, few)
        # Spare places hold copies of a finished run.
        chosen = (
            jnp.full(few, jnp.argmin(left), jnp.int32).at[place].set(jnp.arange(size, dtype=jnp.int32), mode="drop")
        )
        _, rest, shared = loop(number, jax.tree.map(lambda array: array[..., chosen], runs), shared, 0)
        runs = jax.tree.map(lambda old, new: old.at[..., chosen].set(new), runs, rest)
    return runs, shared


def exponentials(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Unit exponentials above 0, so that a rate of zero gives an infinite wait. Both tails resolve 2**-32."""
    bits = random_words(key, shape)
    below, above = ((side.astype(jnp.float32) + 0.5) * 2.0**-32 for side in (bits, ~bits))
    return once(-jnp.where(below < 0.5, jnp.log1p(-below), jnp.log(above)).astype(float))


def uniforms(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Numbers strictly between 0 and 1, in steps of 2**-32."""
    return (random_words(key, shape).astype(float) + 0.5) * 2.0**-32


def random_words(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Random 32-bit integers. The generator takes as long for 64 bits as for 32, so they are drawn in pairs."""
    pairs = once(jax.random.bits(key, (*shape[:-1], (shape[-1] + 1) // 2), jnp.uint64))
    return once(
        jnp.concatenate([pairs.astype(jnp.uint32), (pairs >> 32).astype(jnp.uint32)], axis=-1)[..., : shape[-1]]
    )
