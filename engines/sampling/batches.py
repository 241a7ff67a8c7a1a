"""The one batch loop. Memory stays flat, every core works, and the numbers depend on the seed alone."""

import functools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..query import Progress
from ..workers import spread, width
from .loops import branch
from .programs import Program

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
    with jax.enable_x64(True):
        # As NumPy arrays, since those of JAX would reach a worker in 32 bits.
        given, structure = jax.tree.flatten(jax.tree.map(np.asarray, tuple(arguments)))
        shapes = tuple(jax.ShapeDtypeStruct(array.shape, array.dtype) for array in given)
        program, summary, most = _bundled(kernel, size, quick, structure, shapes)
    batches = -(-samples // size)
    bundle = max(1, min(most, batches // (4 * width())))
    firsts = range(0, batches, bundle)
    words = (np.array([seed, stream, samples, first, min(bundle, batches - first)], np.int64) for first in firsts)
    for first, stacked in zip(
        firsts, spread(functools.partial(_run, program, given), words, threads=True), strict=True
    ):
        for i in range(min(bundle, batches - first)):
            yield summary.unflatten(list(map(operator.itemgetter(i), stacked)))
        if progress:
            progress(min((first + bundle) * size, samples), samples)


def batch_size(entries: float, *, budget: float, least: int, most: int) -> int:
    """The power of two at which runs of so many entries each fill no more than the budget, and so stay in the cache."""
    return int(np.clip(2 ** math.floor(math.log2(budget / entries)), least, most))


def _run(program: Program, given: Sequence[Any], words: Any) -> Any:
    return program(words, *given)


@functools.lru_cache(8)
def _bundled(
    kernel: Callable[..., Any], size: int, quick: bool, structure: Any, shapes: tuple[Any, ...]
) -> tuple[Program, Any, int]:
    """A program that runs several batches in one call, since each call pays afresh for its working memory.

    Also the structure of one batch's result, and the most batches in a call.
    """

    @jax.jit
    def batch(words: jax.Array, number: jax.Array, given: Sequence[jax.Array]) -> Any:
        seed, stream, samples = words[:3]
        halves = jnp.stack([seed, stream]).astype(jnp.uint32)
        key = branch(jax.random.wrap_key_data(halves, impl="philox4x32"), number)
        return kernel(key, jnp.minimum(size, samples - number * size), *structure.unflatten(given))

    def bundle(words: jax.Array, *given: jax.Array) -> Any:
        def one(i: jax.Array, stacked: list[jax.Array]) -> list[jax.Array]:
            found = jax.tree.leaves(batch(words, words[3] + i, given))
            return [every.at[i].set(new) for every, new in zip(stacked, found, strict=True)]

        empty = [jnp.zeros((most, *leaf.shape), leaf.dtype) for leaf in results]
        return jax.lax.fori_loop(jnp.int64(0), words[4], one, empty)

    words = np.zeros(5, dtype=np.int64)
    results, summary = jax.tree.flatten(batch.eval_shape(words, words[0], shapes))
    most = int(np.clip(1_000_000 // (1 + sum(leaf.size for leaf in results)), 1, 16))
    return Program(bundle, [words, *shapes], quick=quick), summary, most
