"""Breadth-first search of a state space, a whole frontier at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...models.arrays import Floats, Ints, Sparse
from ...models.errors import LimitError

Keys: TypeAlias = NDArray[Any]
"""States packed so that NumPy can sort them: integers, or bytes where those are too short."""


class Moves(NamedTuple):
    source: Ints
    """Positions in the frontier."""
    target: Keys
    rate: Floats


def explore(start: Keys, step: Callable[[Keys], Moves], *, limit: int, chunk: int) -> tuple[Keys, Sparse]:
    """The states reachable from `start`, sorted, and the rates between them. `step` gets at most `chunk` states."""
    known = frontier = np.unique(start)
    sources, targets, rates = [start[:0]], [start[:0]], [np.zeros(0)]
    while len(frontier):
        batch, frontier = frontier[:chunk], frontier[chunk:]
        moves = step(batch)
        sources.append(batch[moves.source])
        targets.append(moves.target)
        rates.append(moves.rate)
        reached = np.unique(moves.target)
        places = np.searchsorted(known, reached)
        fresh = known[np.minimum(places, len(known) - 1)] != reached
        known = np.insert(known, places[fresh], reached[fresh])
        frontier = np.concatenate([frontier, reached[fresh]])
        if len(known) > limit:
            raise too_many_states(limit)
    rows, columns = (np.searchsorted(known, np.concatenate(keys)) for keys in (sources, targets))
    matrix = sparse.csr_array((np.concatenate(rates), (rows, columns)), shape=(len(known), len(known)))
    matrix.eliminate_zeros()
    return known, matrix


def too_many_states(limit: int) -> LimitError:
    return LimitError(f"the chain has more than {limit:,} states; raise --max-states, or use --engine sample")
