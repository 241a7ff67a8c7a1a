"""Integrals over time of sums of exponentials, whose rates may span many orders of magnitude."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from ...models.arrays import Floats
from ...models.errors import LimitError

TYPICAL_POINTS = 65
_MOST_POINTS = 4_096
_TOLERANCE = 1e-7  # between two rules; the finer one is far closer than that


def integrate(function: Callable[[Floats], Floats], length: float, speed: float) -> Floats:
    """The integral over [0, length] of `function`, which maps [times] to [values, times].

    Clenshaw-Curtis rules in logarithmic time double until each value has settled, relative to its own size.
    `speed` is the fastest rate at work, which sets the scale near 0.
    """
    span = math.log1p(length * speed)

    def sample(angles: Floats) -> Floats:
        stretched = span * np.sin(angles / 2) ** 2
        return np.asarray(function(np.minimum(np.expm1(stretched) / speed, length)) * np.exp(stretched) / speed)

    count = 16
    values = sample(np.linspace(0, np.pi, count + 1))
    previous = values[:, ::2] @ _weights(count // 2)
    while True:
        total = values @ _weights(count)
        if np.all(np.abs(total - previous) <= _TOLERANCE * np.abs(total) + 1e-290):
            return np.asarray(total * span)
        if count == _MOST_POINTS:
            raise LimitError(f"an integral over time did not settle on {count} points; use --engine sample")
        finer = np.empty((len(values), 2 * count + 1))
        finer[:, ::2], finer[:, 1::2] = values, sample((np.arange(count) + 0.5) * np.pi / count)
        values, previous, count = finer, total, 2 * count


def _weights(count: int) -> Floats:
    moments = np.zeros(count + 1)
    moments[::2] = 1 / (1 - np.arange(0, count + 1, 2) ** 2.0)
    weights: Floats = fft.dct(moments, type=1) / count
    weights[[0, -1]] /= 2
    return weights
