"""Breadth-first search of a state space, a whole frontier at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...models.arrays import Floats, Ints, Sparse
from ...models.errors import LimitError
from ...models.limits.systems import CHAIN_STATES
from ..memory import require_memory
from .state_table import StateTable, Words

_BYTES_A_MOVE = 80
"""At the peak, while the matrix is put together. The search itself holds 24 of them."""

Keys: TypeAlias = NDArray[Any]
"""States packed so that NumPy can sort them: integers, or bytes where those are too short."""


class Moves(NamedTuple):
    source: Ints
    """Positions in the frontier."""
    target: Keys
    rate: Floats


def explore(
    start: Keys,
    step: Callable[[Keys], Moves],
    *,
    limit: int,
    chunk: int,
    afford: Callable[[int], None] = lambda _: None,
) -> tuple[Keys, Sparse]:
    """The states reachable from `start`, sorted, and the rates between them. `step` gets at most `chunk` states.

    `afford` is told how many states have been found, and may refuse before they are all gone through.
    """
    table = StateTable(len(_words(start)))
    table.add(_words(start))
    none = np.zeros(0, dtype=int)
    sources, targets, rates = list[Ints]([none]), list[Ints]([none]), list[Floats]([np.zeros(0)])
    done = kept = 0
    while done < table.size:
        batch = _keys(table.keys[:, done : done + chunk], start.dtype)
        moves = step(batch)
        sources.append(done + moves.source)
        targets.append(table.add(_words(moves.target)))
        rates.append(moves.rate)
        done, kept = done + len(batch), kept + len(moves.rate)
        if table.size > limit:
            raise too_many_states(limit, table.size)
        afford(table.size)
        # A start state may have far more moves than the rest.
        expected = kept + (table.size - done) * len(moves.rate) / len(batch) * (done > len(batch))
        to_come = 5 * table.size * start.dtype.itemsize + _BYTES_A_MOVE * expected - 24 * kept
        require_memory(to_come, f"a chain of at least {table.size:,} states")
    known, rank = np.unique(_keys(table.keys, start.dtype), return_inverse=True)
    ends = rank[np.concatenate(sources)], rank[np.concatenate(targets)]
    matrix = sparse.csr_array((np.concatenate(rates), ends), shape=(len(known), len(known)))
    matrix.eliminate_zeros()
    return known, matrix


def too_many_states(limit: int, found: int = 0) -> LimitError:
    finding = f"the chain has at least {max(found, limit + 1):,} states"
    return CHAIN_STATES.refusal(finding, "use --engine sample", given=limit)


def _words(keys: Keys) -> Words:
    size = keys.dtype.itemsize
    padded = np.zeros((len(keys), -(-size // 8) * 8), dtype=np.uint8)
    padded[:, :size] = np.ascontiguousarray(keys).view(np.uint8).reshape(len(keys), size)
    return np.ascontiguousarray(padded.view(np.uint64).T)


def _keys(words: Words, dtype: np.dtype[Any]) -> Keys:
    padded = words.T.copy().view(np.uint8)
    return padded[:, : dtype.itemsize].copy().view(dtype)[:, 0]
