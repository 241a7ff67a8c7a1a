"""Direct solution of a chain's linear system by elimination that never subtracts.

Every entry keeps its relative accuracy, however stiff the chain (after Grassmann, Taksar and Heyman, 1985).
"""

import itertools

import numpy as np
from scipy.sparse import csgraph

from ...models.arrays import Floats, Ints, Sparse

_LEAST_BLOCK = 192
_MOST_ENTRIES = 150_000_000


class Bands:
    """The states in blocks of which only neighbours are linked, so that the dense work is on one at a time."""

    def __init__(self, rates: Sparse) -> None:
        self.rates, size = rates.tocsr(), rates.shape[0]
        self.order: Ints = np.arange(size)
        cuts = [0, min(size, _LEAST_BLOCK)]
        if size > _LEAST_BLOCK:
            links = (self.rates + self.rates.T).tocsr()
            self.order = csgraph.reverse_cuthill_mckee(links, symmetric_mode=True)[::-1]
            position, reach = np.argsort(self.order), np.arange(size)
            np.maximum.at(reach, np.repeat(position, np.diff(links.indptr)), position[links.indices])
            reach = np.maximum.accumulate(reach)
            while cuts[-1] < size:
                cuts.append(min(max(int(reach[cuts[-1] - 1]) + 1, cuts[-1] + _LEAST_BLOCK), size))
        self.blocks = [slice(*ends) for ends in itertools.pairwise(cuts)]

    @property
    def seconds(self) -> float:
        """About how long `solve` takes; infinite where it would not fit in memory."""
        sizes = np.array([block.stop - block.start for block in self.blocks], dtype=float)
        return float((1e-5 * sizes + 6e-11 * sizes**3).sum()) if sizes @ sizes <= _MOST_ENTRIES else np.inf

    def solve(self, leak: Floats, b: Floats, *, transposed: bool) -> Floats:
        if len(self.blocks) == 1:
            times = sojourn_times(self.rates.toarray(), leak)
            return np.asarray((times.T if transposed else times) @ b)
        rates = self.rates[self.order][:, self.order]
        inverses = self._inverses(rates, leak[self.order])
        if transposed:
            rates, inverses = rates.T.tocsr(), [times.T for times in inverses]
        x = np.array(b[self.order], dtype=float)
        steps = list(zip(self.blocks, self.blocks[1:], inverses, strict=False))
        for block, following, times in steps:
            x[following] += rates[following, block] @ (times @ x[block])
        x[self.blocks[-1]] = inverses[-1] @ x[self.blocks[-1]]
        for block, following, times in reversed(steps):
            x[block] = times @ (x[block] + rates[block, following] @ x[following])
        return np.asarray(x[np.argsort(self.order)])

    def _inverses(self, rates: Sparse, leak: Floats) -> list[Floats]:
        """The sojourn times in each block until the next one or a leak, with all earlier blocks eliminated."""
        inverses: list[Floats] = []
        for before, block in zip([None, *self.blocks], self.blocks, strict=False):
            within = rates[block, block].toarray()
            if before is not None:
                returning = rates[block, before] @ inverses[-1]
                within += returning @ rates[before, block]
                leak[block] += returning @ leak[before]
            inverses.append(sojourn_times(within, leak[block] + rates[block, block.stop :].sum(axis=1)))
        return inverses


def sojourn_times(rates: Floats, leak: Floats) -> Floats:
    """The inverse of diag(exit rates) - rates, for a dense matrix whose diagonal is ignored."""
    if len(leak) <= 1:
        return np.reshape(1 / leak, (len(leak), len(leak)))
    half = len(leak) // 2
    across, back = rates[:half, half:], rates[half:, :half]
    first = sojourn_times(rates[:half, :half], leak[:half] + across.sum(axis=1))
    enter, returning = first @ across, back @ first
    second = sojourn_times(rates[half:, half:] + back @ enter, leak[half:] + returning @ leak[:half])
    times = np.empty(rates.shape)
    times[half:, :half] = second @ returning
    times[:half, :half] = first + enter @ times[half:, :half]
    times[:half, half:], times[half:, half:] = enter @ second, second
    return times
