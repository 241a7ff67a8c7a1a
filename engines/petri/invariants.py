"""Place and transition invariants of minimal support, by the Farkas algorithm (Martínez and Silva, 1982).

Rows are sparse, so a large net of small neighbourhoods costs about as much as it has arcs.
"""

import heapq
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

from ...models import limits
from ...models.arrays import Sparse
from ...models.errors import LimitError
from ...models.petri.compiled import MOST_BITS

Vector = dict[int, int]
"""The entries that are not 0."""
_STEPS_PER_ROW = 30
"""Making and filing a row costs as much as looking at this many entries."""


@dataclass(eq=False, slots=True)
class _Row:
    weights: Vector
    rest: Vector
    """The weights times the matrix. It is empty in an invariant."""


def semiflows(matrix: Sparse) -> list[Vector]:
    """The minimal y >= 0 with y @ matrix = 0.

    >>> from scipy import sparse
    >>> semiflows(sparse.csr_array([[-2], [-1], [2]]))
    [{0: 1, 2: 1}, {1: 2, 2: 1}]
    """
    farkas, matrix = _Farkas(), matrix.tocsr()
    columns, values = matrix.indices.tolist(), matrix.data.tolist()
    for number, (first, last) in enumerate(itertools.pairwise(matrix.indptr.tolist())):
        farkas.add(_Row({number: 1}, dict(zip(columns[first:last], values[first:last], strict=True))))
    farkas.cancel_all()
    flows = (dict(sorted(row.weights.items())) for rows in farkas.by_first.values() for row in rows)
    return sorted(flows, key=list)


class _Farkas:
    def __init__(self) -> None:
        # Dictionaries stand for sets, whose order would change from run to run.
        self.by_first: dict[int, dict[_Row, None]] = defaultdict(dict)
        """The rows by the first entry of their weights."""
        self.rising: dict[int, dict[_Row, None]] = defaultdict(dict)
        self.falling: dict[int, dict[_Row, None]] = defaultdict(dict)
        """The rows whose rest is above 0, and below 0, in each column."""
        self.lengths: dict[int, int] = defaultdict(int)
        """How many weights those rows have in all."""
        self.changed: set[int] = set()
        self.steps_left = limits.nets.INVARIANT_STEPS.allowed()

    def add(self, row: _Row) -> None:
        self.by_first[min(row.weights)][row] = None
        for column, value in row.rest.items():
            (self.rising if value > 0 else self.falling)[column][row] = None
            self.lengths[column] += len(row.weights)
        self.changed.update(row.rest)

    def remove(self, row: _Row) -> None:
        del self.by_first[min(row.weights)][row]
        for column, value in row.rest.items():
            del (self.rising if value > 0 else self.falling)[column][row]
            self.lengths[column] -= len(row.weights)
        self.changed.update(row.rest)

    def cancel_all(self) -> None:
        """First the column that adds the fewest rows; of equals, that with the shortest ones."""
        queue: list[tuple[tuple[int, int], int]] = []
        while self.changed or queue:
            while self.changed:
                column = self.changed.pop()
                heapq.heappush(queue, (self._cost(column), column))
            cost, column = heapq.heappop(queue)
            if self.lengths[column] and cost == self._cost(column):
                self._cancel(column)

    def _cost(self, column: int) -> tuple[int, int]:
        rising, falling = len(self.rising[column]), len(self.falling[column])
        return rising * falling - rising - falling, self.lengths[column]

    def _cancel(self, column: int) -> None:
        """Replace the rows that are not 0 in a column by each sum of two whose support holds that of no third."""
        rising, falling = list(self.rising[column]), list(self.falling[column])
        sums = [self._sum(up, down, column) for up in rising for down in falling if self._are_adjacent(up, down)]
        for row in (*rising, *falling):
            self.remove(row)
        for row in sums:
            self.add(row)

    def _are_adjacent(self, up: _Row, down: _Row) -> bool:
        support = up.weights.keys() | down.weights.keys()
        self._spend(len(support))
        for first in support:
            rows = self.by_first.get(first, ())
            self._spend(len(rows))
            for row in rows:
                if row.weights.keys() <= support and row is not up and row is not down:
                    return False
        return True

    def _sum(self, up: _Row, down: _Row, column: int) -> _Row:
        self._spend(_STEPS_PER_ROW + 3 * (len(up.rest) + len(down.rest)))
        factors = -down.rest[column], up.rest[column]
        weights, rest = _mixed(up.weights, down.weights, *factors), _mixed(up.rest, down.rest, *factors)
        common = math.gcd(*weights.values())
        if max(weights.values()) // common >> MOST_BITS:
            raise LimitError(f"their weights pass 2^{MOST_BITS}")
        return _Row(*({key: value // common for key, value in part.items()} for part in (weights, rest)))

    def _spend(self, steps: int) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise limits.nets.INVARIANT_STEPS.refusal("the search for them takes too many steps")


def _mixed(one: Vector, other: Vector, times_one: int, times_other: int) -> Vector:
    sums = ((key, times_one * one.get(key, 0) + times_other * other.get(key, 0)) for key in one | other)
    return {key: value for key, value in sums if value}
