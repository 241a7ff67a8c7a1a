"""Iterative solution of a large chain's linear system: Krylov steps on Gauss-Seidel sweeps, with refinement."""

import itertools
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...models.arrays import Floats, Sparse
from .lumps import Lumps, find_lumps

TOLERANCE = 1e-9
_NEGLIGIBLE = 1e-18
"""The absolute error that is allowed beside the relative one, as a share of the largest entry."""
_NOISE = 30 * float(np.finfo(np.longdouble).eps)
"""A relative residual below this is rounding, and cannot be reduced."""
_ROUNDS = 10
_STEPS = 400
_BLOCKS = 256
_WARM_UP = 30
_Cycle: TypeAlias = Callable[[Floats, Floats | None], Floats]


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
        is_stiff = transposed and self._check_tolerance < 1e-2
        labels = find_lumps(rates.tocsr(), 1 / self._stays) if is_stiff else None
        self._lumps = None if labels is None else Lumps(rates.tocsr(), leak, labels)
        if self._lumps:  # its slow errors now show as plainly as the fast ones
            self._check_tolerance = max(self._check_tolerance, 1e-3)

    def solve(self, b: Floats | None, watched: Floats | None = None) -> Floats | None:
        """The solution, or None if it does not settle. With no `b` and no leak, the balance, to some scale.

        The sum of its entries with the weights `watched` comes out accurately, however small they are.
        """
        x: Floats = self._stays * (1 if b is None else b)
        if not x.any():
            return x
        for _ in range(_WARM_UP if self._lumps else 0):
            self._sweep(x, b)
        scale, tolerance, sturdy = np.full(self.size, x.max()), 1e-6, False
        for _ in range(_ROUNDS):
            step, converged = self._correction(self._cycle(x), self._residual(x, b), scale, tolerance, sturdy)
            if not converged and sturdy:
                return None
            if not converged:
                sturdy = True
                continue
            if b is None:  # the balance has no scale of its own, so a step along it is no change
                step = (x + step) * (x.sum() / (x + step).sum()) - x
            x += step
            floor = _NEGLIGIBLE / TOLERANCE * np.abs(x).max()
            scale = np.abs(x) + (floor if watched is None else min(floor, np.abs(x) @ watched / watched.sum() or floor))
            change = float(np.max(np.abs(step) / scale))
            if change <= TOLERANCE:
                return np.maximum(x, 0)
            tolerance = self._check_tolerance if change * tolerance < TOLERANCE else 1e-6
        return None

    def _cycle(self, guess: Floats) -> _Cycle:
        """One improvement of x for a right-hand side, in place."""
        try:
            correction = self._lumps.corrector(guess) if self._lumps else None
        except RuntimeError:  # SuperLU's word for a system that rounding made singular
            correction = None
        if correction is None:
            return self._sweep

        def cycle(x: Floats, b: Floats | None) -> Floats:
            x += correction(x, b)  # with a second sweep, an error that only flips its sign would look settled
            return self._sweep(x, b)

        return cycle

    def _correction(
        self, cycle: _Cycle, residual: Floats, scale: Floats, tolerance: float, sturdy: bool
    ) -> tuple[Floats, bool]:
        """Errors are measured against `scale`, so that small entries come out as accurately as large ones."""

        def apply(vector: Floats) -> Floats:
            swept = cycle(vector * scale, None)
            swept /= scale
            return np.subtract(vector, swept, out=swept)

        target = cycle(np.zeros(self.size), residual) / scale
        length = float(np.abs(target).max())
        if not length:
            return target, True
        operator = linalg.LinearOperator((self.size, self.size), apply, dtype=float)
        goal = {"rtol": tolerance, "atol": _NOISE / length}
        if sturdy:
            step, failed = linalg.gmres(operator, target / length, restart=40, maxiter=_STEPS // 20, **goal)
        else:
            step, failed = linalg.bicgstab(operator, target / length, maxiter=_STEPS, **goal)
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
    """Views, which slicing or the usual constructor would copy."""
    for span in spans:
        rows = sparse.csr_array((span.stop - span.start, matrix.shape[1]))
        entries = slice(matrix.indptr[span.start], matrix.indptr[span.stop])
        rows.data, rows.indices = matrix.data[entries], matrix.indices[entries]
        rows.indptr = matrix.indptr[span.start : span.stop + 1] - entries.start
        yield rows


def _precise(rows: Sparse) -> Sparse:
    return sparse.csr_array((rows.data.astype(np.longdouble), rows.indices, rows.indptr), shape=rows.shape)
