"""Sums of exponential waits, and networks of them.

The textbook formula divides by differences of rates, and loses every digit when two are close. Here only positive
terms are added, so each value keeps its relative accuracy for equal rates, nearly equal ones, and far into the tails.
`exact.chain` will not do for this: it may drop what is below 1e-22 of the whole, and a log can be far less likely.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from ...models import checks, limits
from ...models.arrays import Floats, Ints
from ...models.errors import InputError

_DENSE, _MOST_SQUARED = 160, 1_500
_LONGEST_SERIES, _RUNG = 1_000.0, 16.0


class Phases:
    """Phases that are left at `rates`. `flows` of that go from `sources` to `targets`, along at most `depth` links."""

    def __init__(
        self, rates: Floats, sources: Ints, targets: Ints, flows: Floats, depth: int, *, cyclic: bool = False
    ) -> None:
        self.rates, self.depth, self.size, self._cyclic = rates, depth, len(rates), cyclic
        self.speed = float(max(rates.max(initial=0), flows.max(initial=0))) or 1.0
        own = np.arange(self.size)
        places = (np.concatenate([targets, own]), np.concatenate([sources, own]))
        values = np.concatenate([flows / self.speed, 1 - rates / self.speed])
        self._jumps: Any
        if self.size <= _DENSE:
            self._jumps = np.zeros((self.size, self.size))
            np.add.at(self._jumps, places, values)
        else:
            self._jumps = sparse.csr_array((values, places), shape=(self.size, self.size))

    def course(self, start: Floats, duration: float) -> Callable[[Floats], Floats]:
        """The weight in each phase [times, phases], as a function of times up to `duration`."""
        if self.speed * duration <= _LONGEST_SERIES + 10 * self.size or self.size > _MOST_SQUARED:
            return self._series(start, duration)
        rungs = math.ceil(math.log2(self.speed * duration / _RUNG))
        piece = duration / 2**rungs
        within, ladder = self._series(start, piece), self._ladder(piece, rungs)

        def at(times: Floats) -> Floats:
            pieces, rest = np.divmod(times, piece)
            weights = within(rest)
            for rung, power in enumerate(ladder):
                odd = np.floor(pieces / 2.0**rung) % 2 == 1
                weights[odd] = weights[odd] @ power.T
            return weights

        return at

    def _terms(self, duration: float) -> int:
        mean = self.speed * duration
        return self.depth + int(mean + 8 * math.sqrt(mean)) + 20 if mean else 1

    def _series(self, start: Floats, duration: float) -> Callable[[Floats], Floats]:
        """Uniformisation, with enough terms for the longest chain however unlikely it is."""
        count = self._terms(duration)
        finding = f"the probabilities take {self.size:,} phases times {count:,} steps"
        limits.timed.PHASE_STEPS.check(count * self.size, finding, "use --engine sample")
        powers = np.empty((count, self.size))
        powers[0] = start
        for term in range(1, count):
            powers[term] = self._jumps @ powers[term - 1]
        return lambda times: np.asarray(_poisson(self.speed * times, count) @ powers)

    def _ladder(self, piece: float, rungs: int) -> list[Floats]:
        """The transition matrices over a piece of time and its doublings."""
        term, total = np.eye(self.size), np.zeros((self.size, self.size))
        for weight in _poisson(np.array([self.speed * piece]), self._terms(piece))[0]:
            total, term = total + weight * term, self._jumps @ term
        ladder: list[Floats] = []
        for rung in range(rungs + 1):
            if not self._cyclic:  # the diagonal is known exactly, so no error doubles
                np.fill_diagonal(total, np.exp(-self.rates * piece * 2.0**rung))
            ladder.append(total)
            total = total @ total
        return ladder


def _poisson(means: Floats, count: int) -> Floats:
    terms = np.arange(count)
    logs = np.log(np.maximum(means, 1e-320))[:, None] * terms - means[:, None] - special.gammaln(terms + 1)
    weights = np.exp(logs)
    weights[means <= 0, 1:] = 0
    return np.asarray(weights)


def decay(rates: Floats, depth: int, duration: float) -> float:
    """A rate that can be taken off all of these, so that the weights after a long time do not underflow."""
    return max(float(rates.min()) - (depth + 1) / duration, 0.0) if duration and len(rates) else 0.0


class Hypoexponential:
    """The sum of independent exponential waits with these rates.

    >>> round(float(Hypoexponential([1, 1 + 1e-13]).pdf(2)), 12)  # 2 exp(-2)
    0.270670566473
    """

    def __init__(self, rates: Sequence[float]) -> None:
        if not len(rates):
            raise InputError("a hypoexponential distribution needs one or more rates")
        self.rates = np.array([checks.positive("a rate", rate) for rate in rates])

    def pdf(self, time: ArrayLike) -> Floats:
        return np.asarray(self._phases(time)[..., -2] * self.rates[-1])

    def cdf(self, time: ArrayLike) -> Floats:
        return np.minimum(self._phases(time)[..., -1], 1)

    def density(self, duration: float) -> Callable[[Floats], Floats]:
        """`pdf`, prepared for many calls with times up to a duration."""
        course = self._course(duration)
        return lambda times: course(times)[:, -2] * self.rates[-1]

    def _course(self, duration: float) -> Callable[[Floats], Floats]:
        count = len(self.rates)
        phases = Phases(np.append(self.rates, 0), np.arange(count), np.arange(count) + 1, self.rates, count)
        return phases.course(np.eye(1, count + 1)[0], duration)

    def _phases(self, time: ArrayLike) -> Floats:
        times = np.asarray(time, dtype=float)
        weights = self._course(float(times.max(initial=0)))(np.maximum(times, 0).ravel())
        return np.asarray(weights.reshape(*times.shape, -1) * (times >= 0)[..., None])
