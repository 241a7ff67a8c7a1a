"""The slow moves of a stiff chain, solved apart so that sweeps need only settle the fast ones.

This is the aggregation step of Koury, McAllister and Stewart (SIAM J. Alg. Disc. Meth., 1984), as a correction.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ...models.arrays import Floats, Ints, Sparse

MOST_LUMPS = 4_000
_SLOW_SHARES = (1e-2, 1e-3, 1e-4, 1e-6)


def find_lumps(rates: Sparse, exits: Floats) -> Ints | None:
    """A number for each state: that of the set to which fast moves confine it. None if they confine it to none."""
    sources = np.repeat(np.arange(len(exits), dtype=np.int32), np.diff(rates.indptr))
    for share in _SLOW_SHARES:
        is_fast = rates.data >= share * exits[sources]
        if is_fast.all():
            return None
        tails, heads = sources[is_fast], rates.indices[is_fast]
        backward = sparse.csr_array((np.ones(len(tails)), (heads, tails)), shape=rates.shape)
        count, labels = csgraph.connected_components(backward, connection="strong")
        is_closed = np.ones(count, dtype=bool)
        is_closed[labels[tails][labels[tails] != labels[heads]]] = False
        if is_closed.sum() <= MOST_LUMPS:
            ends = np.flatnonzero(is_closed[labels])
            nearest = csgraph.dijkstra(backward, indices=ends, unweighted=True, min_only=True, return_predecessors=True)
            return np.asarray(np.cumsum(is_closed)[labels[nearest[2]]] - 1) if is_closed.sum() > 1 else None
    return None


class Lumps:
    def __init__(self, rates: Sparse, leak: Floats, labels: Ints) -> None:
        self._labels, self._count, self._is_closed = labels, int(labels.max()) + 1, not leak.any()
        states = np.arange(len(labels))
        sources = np.repeat(states, np.diff(rates.indptr))
        crossing = labels[sources] != labels[rates.indices]
        sources, flows = sources[crossing], rates.data[crossing]
        leaving = np.bincount(sources, flows, minlength=len(labels)) + leak
        ends = np.concatenate([labels[rates.indices[crossing]], labels]), np.concatenate([sources, states])
        self._inflow = sparse.csr_array((np.concatenate([flows, -leaving]), ends), shape=(self._count, len(labels)))
        """[lump, state], with no term for the moves within a lump, which would only cancel."""

    def corrector(self, guess: Floats) -> Callable[[Floats, Floats | None], Floats]:
        """What to add to x so that each lump is in balance, shared within it as in `guess`."""
        labels, weights = self._labels, np.abs(guess) + 1e-200
        totals = np.bincount(labels, weights)
        spread = sparse.csr_array((weights / totals[labels], (np.arange(len(labels)), labels)))
        free = np.delete(np.arange(self._count), [totals.argmax()] * self._is_closed)  # a balance has no scale
        inflow, spread = self._inflow[free], spread[:, free]
        factors = linalg.splu(-(inflow @ spread).tocsc())

        def correction(x: Floats, b: Floats | None) -> Floats:
            return np.asarray(spread @ factors.solve(inflow @ x + (0 if b is None else np.bincount(labels, b)[free])))

        return correction
