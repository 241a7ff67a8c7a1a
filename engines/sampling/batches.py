"""The one batch loop. Memory stays flat, every core works, and the numbers depend on the seed alone."""

import collections
import functools
import itertools
import operator
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..query import Progress
from .loops import COMPILER_OPTIONS, QUICK_OPTIONS, branch

Summary = TypeVar("Summary")


def run_batches(
    kernel: Callable[..., Summary],
    *,
    samples: int,
    size: int,
    seed: int,
    stream: int = 0,
    arguments: Sequence[Any] = (),
    quick: bool = False,
    progress: Progress | None = None,
) -> Iterator[Summary]:
    """Compile `kernel(key, count, *arguments)` and yield its result for each batch in order, as NumPy arrays.

    A kernel works on `size` lanes, of which the first `count` are wanted. Another `stream` gives other random numbers
    from the same seed. `arguments` are trees of arrays: the same kernel with other values is not compiled again.
    `quick` favours the time to compile over the time to run.
    """
    batches, workers = -(-samples // size), _cores()
    with jax.enable_x64(True):
        given = jax.device_put(tuple(arguments))
        leaves, structure = jax.tree.flatten(given)
        compiled, most = _compile(
            kernel, size, quick, structure, tuple(jax.ShapeDtypeStruct(a.shape, a.dtype) for a in leaves)
        )
    bundle = max(1, min(most, batches // (4 * workers)))

    def run(first: int) -> list[Summary]:
        count = min(bundle, batches - first)
        with jax.enable_x64(True):  # a setting of the thread
            stacked = jax.device_get(compiled(np.array([seed, stream, samples, first, count], dtype=np.int64), given))
        return [jax.tree.map(operator.itemgetter(i), stacked) for i in range(count)]

    waiting = iter(range(0, batches, bundle))
    pool = ThreadPoolExecutor(workers)
    try:
        running = collections.deque(pool.submit(run, first) for first in itertools.islice(waiting, 3 * workers))
        for first in range(0, batches, bundle):
            running.extend(pool.submit(run, later) for later in itertools.islice(waiting, 1))
            yield from running.popleft().result()
            if progress:
                progress(min((first + bundle) * size, samples), samples)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@functools.lru_cache(8)
def _compile(
    kernel: Callable[..., Any], size: int, quick: bool, structure: Any, leaves: tuple[Any, ...]
) -> tuple[Any, int]:
    """A program that runs several batches in one call, since each call pays afresh for its working memory."""

    @jax.jit
    def batch(words: jax.Array, number: jax.Array, given: Any) -> Any:
        seed, stream, samples = words[:3]
        halves = jnp.stack([seed, stream]).astype(jnp.uint32)
        key = branch(jax.random.wrap_key_data(halves, impl="philox4x32"), number)
        return kernel(key, jnp.minimum(size, samples - number * size), *given)

    def bundle(words: jax.Array, given: Any) -> Any:
        def one(i: jax.Array, stacked: Any) -> Any:
            return jax.tree.map(lambda every, new: every.at[i].set(new), stacked, batch(words, words[3] + i, given))

        empty = jax.tree.map(lambda leaf: jnp.zeros((most, *leaf.shape), leaf.dtype), shapes)
        return jax.lax.fori_loop(jnp.int64(0), words[4], one, empty)

    words, given = np.zeros(5, dtype=np.int64), structure.unflatten(leaves)
    shapes = batch.eval_shape(words, words[0], given)
    most = int(np.clip(1_000_000 // (1 + sum(leaf.size for leaf in jax.tree.leaves(shapes))), 1, 16))
    lowered = jax.jit(bundle).lower(words, given)
    try:
        return lowered.compile(QUICK_OPTIONS if quick else COMPILER_OPTIONS), most
    except jax.errors.JaxRuntimeError:  # another release of XLA may not know an option
        return lowered.compile(), most


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
