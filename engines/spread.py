"""One measure over many draws of the rates: its band, and the Monte Carlo error of that band."""

import dataclasses
import math

import numpy as np
from scipy import special

from ..models.arrays import Floats
from .result import Estimate

BAND = (0.025, 0.975)
MOST_NOISE = 0.5
"""The share of the variance up to which a sampler's noise is taken out of the band."""
_FRACTIONS = ("probability", "unreliability", "uptime", "outage", "evidence")


class Spread:
    """`values` and their own standard `errors` are [draw]. `weights` sum to 1, and `asked` gives the labels."""

    def __init__(self, asked: Estimate, values: Floats, errors: Floats, weights: Floats) -> None:
        order = np.argsort(values)
        self._asked, self._weights = asked, weights[order]
        self._most = 1.0 if asked.measure in _FRACTIONS else math.inf
        self.size = float(1 / (weights @ weights))
        """Kish's effective number of draws."""
        self._mean = float(weights @ values)
        self._offsets = (values[order] - self._mean) * (np.ptp(values) > 1e-13 * self._mean)  # else it is rounding
        variance = float(self._weights @ self._offsets**2) * self.size / max(self.size - 1, 1e-9)
        self.noise = math.sqrt(weights @ errors**2)
        """The typical standard error of one value."""
        self.is_resolved = self.noise**2 <= MOST_NOISE * variance
        self._real_share = 1 - self.noise**2 / variance if self.is_resolved and self.noise else 1.0
        self.deviation = math.sqrt(variance * self._real_share)
        self._values = self._mean + self._offsets * math.sqrt(self._real_share) if self.noise else values[order]
        # With equal weights the i-th of n values stands at i / (n + 1), so that a band holds its share on average.
        self._levels = ((np.cumsum(self._weights) - self._weights / 2) * self.size + 0.5) / (self.size + 1)

    def band(self) -> Estimate:
        """The median, with the deviation and the central 95% that are due to the rates."""
        low, high = map(self._at, BAND)
        if not self.is_resolved:
            low, high = min(low, self._mean - 2 * self.noise), max(high, self._mean + 2 * self.noise)
        return self._estimate(self._at(0.5), self.deviation, low, high)

    def mean(self) -> Estimate:
        freedom = max(self.size - 1, 1)
        scatter = float(np.sum((self._weights * self._offsets) ** 2)) * (1 + 1 / freedom)
        stderr = math.sqrt(max(scatter, self.noise**2 / self.size))
        reach = stderr * float(special.stdtrit(freedom, BAND[1]))
        return self._estimate(self._mean, stderr, self._mean - reach, self._mean + reach)

    def quantile(self, level: float) -> Estimate:
        """Its interval lies between two order statistics, whatever the distribution; too few draws leave it open."""
        value = self._at(level)
        misses = self._weights * ((self._levels <= level) - level)
        size = min(self.size, level * (1 - level) / float(misses @ misses))
        first, last = np.ceil(special.bdtrik(BAND, size, level)) + np.array([0, 1])
        below, above = (abs(self._at(rank / (size + 1)) - value) / self._real_share for rank in (first, last))
        low, high = value - below if first >= 1 else 0.0, value + above if last <= size else self._most
        if not self.is_resolved:
            return self._estimate(value, self.noise, min(low, self.band().low), max(high, self.band().high))
        return self._estimate(value, max(below, above) / 2, *((low, high) if self.deviation else (value, value)))

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether one draw makes much of the variance, so that the mean may not have settled, or may not exist."""
        squares = self._weights * self._offsets**2
        return self.is_resolved and bool(squares.max() > 0.3 * squares.sum())

    def _at(self, level: float) -> float:
        return float(np.interp(level, self._levels, self._values))

    def _estimate(self, value: float, stderr: float, low: float, high: float) -> Estimate:
        value, low, high = (min(max(float(number), 0.0), self._most) for number in (value, low, high))
        return dataclasses.replace(self._asked, value=value, stderr=float(stderr), low=low, high=high)
