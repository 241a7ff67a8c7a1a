"""Linear systems of Markov chains: (diag(exit rates) - rates) x = b, where every state can reach a leak."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...models.arrays import Floats, Sparse
from ...models.errors import LimitError

DENSE_STATES = 3_000
TOLERANCE = 1e-9


def solve(rates: Sparse, leak: Floats, b: Floats, *, transposed: bool = False) -> Floats:
    """Solve for `b` [states] or [states, columns], with b >= 0. Raises rather than return a doubtful answer."""
    if len(leak) <= DENSE_STATES:
        times = _sojourn_times(rates.toarray(), leak)
        return np.asarray((times.T if transposed else times) @ b)
    matrix = (sparse.diags_array(rates.sum(axis=1) + leak) - rates).tocsr()
    matrix = matrix.T.tocsr() if transposed else matrix
    columns = [_iterate(matrix, column) for column in b.reshape(len(b), -1).T]
    return np.column_stack(columns).reshape(b.shape)


def _sojourn_times(rates: Floats, leak: Floats) -> Floats:
    """The inverse by block elimination that never subtracts (after Grassmann, Taksar and Heyman, 1985).

    Every entry keeps its relative accuracy, however stiff the chain. The diagonal of `rates` is ignored.
    """
    if len(leak) <= 1:
        return np.diag(1 / leak)
    half = len(leak) // 2
    across, back = rates[:half, half:], rates[half:, :half]
    first = _sojourn_times(rates[:half, :half], leak[:half] + across.sum(axis=1))
    enter, returning = first @ across, back @ first
    second = _sojourn_times(rates[half:, half:] + back @ enter, leak[half:] + returning @ leak[:half])
    lower = second @ returning
    return np.block([[first + enter @ lower, enter @ second], [lower, second]])


def _iterate(matrix: Sparse, b: Floats) -> Floats:
    """GMRES on Gauss-Seidel sweeps, refined with residuals in extended precision until the corrections vanish."""
    lower, upper = sparse.tril(matrix, format="csr"), sparse.triu(matrix, format="csr")
    diagonal = matrix.diagonal()

    def sweep(vector: Floats) -> Floats:
        return np.asarray(
            linalg.spsolve_triangular(upper, diagonal * linalg.spsolve_triangular(lower, vector), lower=False)
        )

    operator = linalg.LinearOperator(matrix.shape, lambda vector: sweep(matrix @ vector), dtype=float)
    precise, x = matrix.astype(np.longdouble), np.zeros(len(b))
    for _ in range(8):
        residual = (b - precise @ x.astype(np.longdouble)).astype(float)
        step, failed = linalg.gmres(operator, sweep(residual), rtol=1e-7, restart=60, maxiter=10)
        x += step
        if not failed and np.all(np.abs(step) <= TOLERANCE * np.abs(x) + 1e-18 * x.max()):
            return np.maximum(x, 0)
    raise LimitError(f"the linear system of {len(b):,} states is too stiff to solve reliably; use --engine sample")
