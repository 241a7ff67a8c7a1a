"""Linear systems of Markov chains: by elimination where that is quick, else by iteration, else by elimination."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...models.arrays import Floats, Sparse
from ...models.errors import LimitError
from .elimination import Bands
from .iteration import Sweeps

_QUICK_SECONDS = 1.7
_PATIENT_SECONDS = 120.0
_MOST_STEPS = 300
_FEW_STATES = 200_000
"""Beyond this, even the search for bands is left until iteration has failed."""


def solve(rates: Sparse, leak: Floats, b: Floats, *, transposed: bool = False) -> Floats:
    """Solve (diag(exit rates) - rates) x = b, where every state can reach a leak.

    `b` is [states] or [states, columns], and b >= 0. Raises rather than return a doubtful answer.
    """

    if (found := _without_cycles(rates.T.tocsr() if transposed else rates, rates.sum(axis=1) + leak, b)) is not None:
        return found

    def iterate() -> Floats | None:
        method, columns = (
            functools.partial(_by_restarting, rates, leak)
            if transposed
            else Sweeps(rates, leak, transposed=False).solve,
            [],
        )
        for column in b.reshape(len(b), -1).T:
            if (x := method(column)) is None:
                return None
            columns.append(x)
        return np.column_stack(columns).reshape(b.shape)

    return _either(len(leak), lambda: Bands(rates), lambda bands: bands.solve(leak, b, transposed=transposed), iterate)


def stationary(rates: Sparse) -> Floats:
    """The long-run distribution of a chain that is one closed class."""
    size = rates.shape[0]

    def eliminate(bands: Bands) -> Floats:
        with np.errstate(all="ignore"):
            visits = _visits(rates, 0, bands)
            if np.isfinite(visits.sum()):
                return visits
        # The first state is too unlikely for floats to hold the rest. A long stay in the chain finds a likely one.
        likely = int(solve(rates, 1e-12 * rates.sum(axis=1), np.ones(size), transposed=True).argmax())
        return _visits(rates, likely, Bands(_without(rates, likely)))

    balance = _either(
        size,
        lambda: Bands(_without(rates, 0)),
        eliminate,
        lambda: Sweeps(rates, np.zeros(size), transposed=True).solve(None),
    )
    return np.asarray(balance / balance.sum())


def _without_cycles(rates: Sparse, exits: Floats, b: Floats) -> Floats | None:
    """Where no state is visited twice, as without repair, the solution is a short sum over the number of steps."""
    if csgraph.connected_components(rates, connection="strong")[0] < len(exits):
        return None
    exits = exits.reshape(-1, *[1] * (b.ndim - 1))
    total, term = np.zeros(b.shape), b / exits
    for _ in range(_MOST_STEPS):
        if not term.any():
            return total
        total, term = total + term, (rates @ term) / exits
    return None


def _by_restarting(rates: Sparse, leak: Floats, start: Floats) -> Floats | None:
    """The time in each state before the leak, from the balance of the chain that starts again after each leak.

    That system stays well conditioned however rare the leak is.
    """
    if not start.any():
        return np.zeros(len(start))
    again = start / start.sum() * (rates.sum(axis=1) + leak).max()
    renewed = sparse.block_array([[None, sparse.csr_array(again[None])], [sparse.csr_array(leak[:, None]), rates]])
    sweeps = Sweeps(renewed.tocsr(), np.zeros(len(leak) + 1), transposed=True)
    balance = sweeps.solve(None, watched=np.append(0, leak))
    return None if balance is None else balance[1:] * (start.sum() / (balance[1:] @ leak))


def _either(
    size: int, arrange: Callable[[], Bands], eliminate: Callable[[Bands], Floats], iterate: Callable[[], Floats | None]
) -> Floats:
    bands = arrange() if size <= _FEW_STATES else None
    if bands is not None and bands.seconds <= max(_QUICK_SECONDS, 3e-5 * size):
        return eliminate(bands)
    with np.errstate(all="ignore"):
        found = iterate()
    if found is not None:
        return found
    bands = bands or arrange()
    if bands.seconds > _PATIENT_SECONDS:
        raise LimitError(f"the linear system of {size:,} states is too stiff to solve reliably; use --engine sample")
    return eliminate(bands)


def _without(rates: Sparse, state: int) -> Sparse:
    others = np.arange(rates.shape[0]) != state
    return rates[others][:, others]


def _visits(rates: Sparse, state: int, others: Bands) -> Floats:
    """The time spent in each state, in units of that spent in one."""
    into, out_of = (np.delete(line.toarray().ravel(), state) for line in (rates[:, [state]], rates[[state]]))
    return np.insert(others.solve(into, out_of, transposed=True), state, 1.0)
