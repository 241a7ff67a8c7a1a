"""The one batch loop. Memory stays flat, every core works, and the numbers depend on the seed alone."""

import collections
import itertools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..query import Progress
from .loops import COMPILER_OPTIONS

Summary = TypeVar("Summary")


def run_batches(
    kernel: Callable[[jax.Array, jax.Array], Summary],
    *,
    samples: int,
    size: int,
    seed: int,
    stream: int = 0,
    progress: Progress | None = None,
) -> Iterator[Summary]:
    """Compile `kernel(key, count)` and yield its result for each batch in order, as NumPy arrays.

    A kernel works on `size` lanes, of which the first `count` are wanted. Another `stream` gives other random numbers
    from the same seed.
    """

    batches, workers = -(-samples // size), _cores()
    compiled, most = _compile(kernel, size)
    bundle = max(1, min(most, batches // (4 * workers)))

    def run(first: int) -> list[Summary]:
        count = min(bundle, batches - first)
        with jax.enable_x64(True):  # a setting of the thread
            stacked = jax.device_get(compiled(np.array([seed, stream, samples, first, count], dtype=np.int64)))
        leaves, structure = jax.tree.flatten(stacked)
        return [structure.unflatten([leaf[i] for leaf in leaves]) for i in range(count)]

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


def _compile(kernel: Callable[[jax.Array, jax.Array], Any], size: int) -> tuple[Any, int]:
    """A program that runs several batches in one call, since each call pays afresh for its working memory."""

    @jax.jit
    def batch(words: jax.Array, number: jax.Array) -> Any:
        seed, stream, samples = words[:3]
        halves = jnp.stack([seed, stream]).astype(jnp.uint32)
        key = jax.random.fold_in(jax.random.wrap_key_data(halves, impl="philox4x32"), number)
        return kernel(key, jnp.minimum(size, samples - number * size))

    def bundle(words: jax.Array) -> Any:
        def one(i: jax.Array, stacked: Any) -> Any:
            return jax.tree.map(lambda every, new: every.at[i].set(new), stacked, batch(words, words[3] + i))

        empty = jax.tree.map(lambda leaf: jnp.zeros((most, *leaf.shape), leaf.dtype), shapes)
        return jax.lax.fori_loop(jnp.int64(0), words[4], one, empty)

    with jax.enable_x64(True):
        words = np.zeros(5, dtype=np.int64)
        shapes = batch.eval_shape(words, words[0])
        most = int(np.clip(1_000_000 // (1 + sum(leaf.size for leaf in jax.tree.leaves(shapes))), 1, 16))
        return jax.jit(bundle).lower(words).compile(COMPILER_OPTIONS), most


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
