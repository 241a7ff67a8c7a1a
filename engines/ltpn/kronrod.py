"""Adaptive Gauss-Kronrod quadrature (7 and 15 points) of many integrands over many pieces at once."""

import math
from collections.abc import Callable

import numpy as np

from ...models.arrays import Floats
from ...models.errors import LimitError

_TOLERANCE = 1e-8  # between the two rules; the Kronrod value is far closer than that
_MOST_PIECES = 20_000
_HALF_RULE = np.array(
    [
        (0.991455371120812639207, 0.022935322010529224964),
        (0.949107912342758524526, 0.063092092629978553291),
        (0.864864423359769072790, 0.104790010322250183840),
        (0.741531185599394439864, 0.140653259715525918745),
        (0.586087235467691130294, 0.169004726639267902827),
        (0.405845151377397166907, 0.190350578064785409913),
        (0.207784955007898467601, 0.204432940075298892414),
        (0.0, 0.209482141084727828013),
    ]
)
_POINTS, _KRONROD = np.vstack([_HALF_RULE * (-1, 1), _HALF_RULE[-2::-1]]).T
_GAUSS = np.zeros(15)
_GAUSS[1::2] = np.polynomial.legendre.leggauss(7)[1]


def integrate_pieces(function: Callable[[Floats], Floats], cuts: Floats, speed: float) -> Floats:
    """The integrals [pieces, values] between consecutive `cuts`, of a function from [times] to [times, values] >= 0.

    `speed` is the fastest rate at work: extra cuts near both ends keep a brief surge there from being missed.
    """
    length = cuts[-1] - cuts[0]
    near = length / 4.0 ** np.arange(1, math.log(max(speed * length / 8, 1), 4))
    edges = np.unique(np.concatenate([cuts, cuts[0] + near, cuts[-1] - near]))
    low, high = edges[:-1], edges[1:]
    owner = np.searchsorted(cuts, low, side="right") - 1
    totals = None
    while len(low):
        if len(low) > _MOST_PIECES + len(edges):
            raise LimitError("an integral over the date of a firing did not settle; use --engine sample")
        middle, half = (low + high) / 2, (high - low)[:, None] / 2
        values = function((middle[:, None] + half * _POINTS).ravel()).reshape(len(low), len(_POINTS), -1)
        fine, rough = _KRONROD @ values * half, _GAUSS @ values * half
        totals = np.zeros((len(cuts) - 1, values.shape[-1])) if totals is None else totals
        unsettled = (np.abs(fine - rough) > _TOLERANCE * (totals.sum(axis=0) + fine.sum(axis=0)) + 1e-300).any(axis=1)
        np.add.at(totals, owner[~unsettled], fine[~unsettled])
        low, high = np.append(low[unsettled], middle[unsettled]), np.append(middle[unsettled], high[unsettled])
        owner = np.tile(owner[unsettled], 2)
    assert totals is not None
    return totals
