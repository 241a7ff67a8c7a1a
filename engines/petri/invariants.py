"""Place and transition invariants of minimal support, by the Farkas algorithm (Martínez and Silva, 1982)."""

import numpy as np

from ...models.arrays import Ints

MOST_ROWS = 1_500


def semiflows(matrix: Ints) -> Ints | None:
    """The minimal y >= 0 with y @ matrix = 0, as rows. None if there are too many on the way to list them."""
    size = len(matrix)
    if size > MOST_ROWS:
        return None
    rows = np.hstack([np.eye(size, dtype=np.int64), matrix[:, matrix.any(axis=0)]])
    while (pending := rows[:, size:].any(axis=0)).any():
        if np.abs(rows).max() >= 2**31:
            return None
        rows = rows[:, np.concatenate([np.ones(size, dtype=bool), pending])]
        rising, falling = (rows[:, size:] > 0).sum(axis=0), (rows[:, size:] < 0).sum(axis=0)
        cheapest = int(np.argmin(rising * falling - rising - falling))
        if rising[cheapest] * falling[cheapest] > 4 * MOST_ROWS:
            return None
        rows = _cancelled(rows, size + cheapest, size)
        if len(rows) > MOST_ROWS:
            return None
    flows = rows[:, :size]
    return flows[np.lexsort((flows == 0).T[::-1])] if size else flows


def _cancelled(rows: Ints, column: int, size: int) -> Ints:
    """The rows that are 0 in a column, with each sum of two others whose support holds that of no third."""
    up, down = (side.ravel() for side in np.meshgrid(*(np.flatnonzero(sign * rows[:, column] > 0) for sign in (1, -1))))
    support = rows[:, :size] != 0
    outside = (~(support[up] | support[down])).astype(np.float32)
    minimal = (outside @ support.T.astype(np.float32) == 0).sum(axis=1) == 2
    up, down = rows[up[minimal]], rows[down[minimal]]
    sums = up * -down[:, [column]] + down * up[:, [column]]
    return np.vstack([rows[rows[:, column] == 0], sums // np.gcd.reduce(sums, axis=1, keepdims=True)])
