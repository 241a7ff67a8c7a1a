"""Iterative solution of a large chain's linear system: Krylov steps on Gauss-Seidel sweeps, refined until they vanish."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...models.arrays import Floats, Sparse

TOLERANCE = 1e-9
_NEGLIGIBLE = 1e-18
"""The absolute error that is allowed beside the relative one, as a share of the largest entry."""
_ROUNDS = 10
_STEPS = 400
_BLOCKS = 256


class Sweeps:
    """The system exits * x = rates x + b, or its transpose, cut into blocks of rows that are updated in turn."""

    def __init__(self, rates: Sparse, leak: Floats, *, transposed: bool) -> None:
        self.size = size = len(leak)
        cuts = np.linspace(0, size, max(1, min(_BLOCKS, size // 256)) + 1).astype(int)
        spans = [slice(*ends) for ends in itertools.pairwise(cuts.tolist())]
        # Rounding in a sum of rates acts as a leak, which could swamp the true one.
        sums = [_precise(rows).sum(axis=1) for rows in _row_blocks(rates.tocsr(), spans)]
        self._precise_exits = np.concatenate(sums) + leak
        self._stays = 1 / self._precise_exits.astype(float)
        blocks = list(zip(spans, _row_blocks((rates.T if transposed else rates).tocsr(), spans), strict=True))
        self._blocks = blocks if transposed else blocks[::-1]  # probability flows toward the states found later
        slowest = min(rates.data.min(where=rates.data > 0, initial=np.inf), leak.min(where=leak > 0, initial=np.inf))
        self._check_tolerance = float(np.clip(slowest * self._stays.min(), 1e-7, 1e-2))

    def solve(self, b: Floats | None) -> Floats | None:
        """The solution, or None if it does not settle. With no `b` and no leak, the balance, to some scale."""
        x = self._stays.copy() if b is None else np.zeros(self.size)
        scale, tolerance, sturdy = np.ones(self.size), 1e-6, False
        for _ in range(_ROUNDS):
            step, converged = self._correction(self._residual(x, b), scale, tolerance, sturdy)
            if not converged and sturdy:
                return None
            if not converged:
                sturdy = True
                continue
            if b is None:  # the balance has no scale of its own, so a step along it is no change
                step = (x + step) * (x.sum() / (x + step).sum()) - x
            x += step
            scale = np.abs(x) + _NEGLIGIBLE / TOLERANCE * np.abs(x).max()
            change = float(np.max(np.abs(step) / scale)) if x.any() else 0.0
            if change <= TOLERANCE:
                return np.maximum(x, 0)
            tolerance = self._check_tolerance if change * tolerance < TOLERANCE else 1e-6
        return None

    def _correction(self, residual: Floats, scale: Floats, tolerance: float, sturdy: bool) -> tuple[Floats, bool]:
        """Errors are measured against `scale`, so that small entries come out as accurately as large ones."""

        def apply(vector: Floats) -> Floats:
            swept = self._sweep(vector * scale, None)
            swept /= scale
            return np.subtract(vector, swept, out=swept)

        target = self._sweep(np.zeros(self.size), residual) / scale
        length = float(np.abs(target).max())
        if not length:
            return target, True
        operator = linalg.LinearOperator((self.size, self.size), apply, dtype=float)
        if sturdy:
            step, failed = linalg.gmres(operator, target / length, rtol=tolerance, restart=40, maxiter=_STEPS // 20)
        else:
            step, failed = linalg.bicgstab(operator, target / length, rtol=tolerance, maxiter=_STEPS)
        return step * scale * length, not failed and bool(np.isfinite(step).all())

    def _sweep(self, x: Floats, b: Floats | None) -> Floats:
        for span, rows in self._blocks:
            np.multiply(rows @ x if b is None else rows @ x + b[span], self._stays[span], out=x[span])
        return x

    def _residual(self, x: Floats, b: Floats | None) -> Floats:
        """In extended precision, since its terms nearly cancel."""
        precise, residual = x.astype(np.longdouble), np.empty(self.size)
        for span, rows in self._blocks:
            given = 0 if b is None else b[span]
            residual[span] = _precise(rows) @ precise - self._precise_exits[span] * precise[span] + given
        return residual


def _row_blocks(matrix: Sparse, spans: list[slice]) -> Iterator[Sparse]:
    return (matrix[span] for span in spans)


def _precise(rows: Sparse) -> Sparse:
    return sparse.csr_array((rows.data.astype(np.longdouble), rows.indices, rows.indptr), shape=rows.shape)
