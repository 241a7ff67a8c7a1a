"""A life as a chain of exponential phases (a Coxian distribution), so that Markov engines can age a part.

The part starts in the first phase, and from each phase it either fails or moves to the next. The rates are a least
squares fit to the log-odds of the life's CDF, which weighs rare early failures as much as the bulk.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .distributions import Distribution, Gamma

MOST_PHASES = 20
MOST_STAGES = 100
EARLY_TAIL = (1e-4, 1e-1)
"""The chances of failure between which the relative error is fitted and reported."""
GOOD_CDF_ERROR, GOOD_TAIL_ERROR = 0.005, 0.05
_MOST_STEPS = 40


@dataclass(frozen=True, eq=False)
class PhaseType:
    """Working phases that have the mean of a life exactly, and its CDF within the stated errors."""

    onward: Floats
    """[phase] the rate to the next phase; 0 for the last."""
    failing: Floats
    """[phase] the rate of failure."""
    cdf_error: float
    """The largest difference from the life's CDF."""
    tail_error: float
    """The largest relative difference while the life's CDF is within `EARLY_TAIL`."""

    @property
    def phases(self) -> int:
        return len(self.failing)

    @property
    def states(self) -> tuple[str, ...]:
        return ("new", *(f"phase {i}" for i in range(2, self.phases + 1)), "failed")

    @property
    def misfit(self) -> float:
        """At most 1 for a good fit."""
        return max(self.cdf_error / GOOD_CDF_ERROR, self.tail_error / GOOD_TAIL_ERROR)

    def intensity(self, repair_rate: float = 0.0) -> Floats:
        """The intensity matrix over `states`. A repair makes the part new."""
        matrix = np.diag(self.onward, 1)
        matrix[:-1, -1], matrix[-1, 0] = self.failing, repair_rate
        return np.asarray(matrix - np.diag(matrix.sum(axis=1)))


def fit_phases(life: Distribution, phases: int | None = None) -> PhaseType:
    """Fit this many working phases or, by default, the fewest that fit well (else the most allowed).

    >>> from faultgraph.models.distributions import Weibull
    >>> fit = fit_phases(Weibull(shape=2, scale=9000))
    >>> fit.cdf_error < 0.005 and fit.tail_error < 0.05
    True
    """
    if (stages := erlang_stages(life)) and phases in (None, stages):
        last = np.arange(stages) == stages - 1
        return PhaseType(~last * stages / life.mean, last * stages / life.mean, 0.0, 0.0)
    # Lives that differ only in scale share one fit, whatever their rounding errors.
    unit = life.scaled(1 / life.mean)
    unit = dataclasses.replace(unit, **{name: float(f"{value:.10g}") for name, value in vars(unit).items()})
    fit = _fit(unit, phases) if phases else _fewest(unit)
    return dataclasses.replace(fit, onward=fit.onward / life.mean, failing=fit.failing / life.mean)


def erlang_stages(life: Distribution | None) -> int | None:
    """How many equal exponential stages a life is exactly, if it is a gamma distribution with a whole shape."""
    whole = isinstance(life, Gamma) and life.shape.is_integer() and life.shape <= MOST_STAGES
    return int(life.shape) if isinstance(life, Gamma) and whole else None


def _fewest(life: Distribution) -> PhaseType:
    poor, good = 0, MOST_PHASES + 1
    while good - poor > 1:
        middle = (poor + good) // 2
        poor, good = (poor, middle) if _fit(life, middle).misfit <= 1 else (middle, good)
    return _fit(life, min(good, MOST_PHASES))


@functools.lru_cache(maxsize=4096)
def _fit(life: Distribution, phases: int) -> PhaseType:
    """The fit to a life of mean 1."""
    from scipy.optimize import least_squares

    chances = _chances(36)
    times, odds = life.quantile(chances), _log_odds(chances)
    # Each point counts in units of the error allowed there: relative in the tails, absolute between them.
    weights = np.maximum(chances * (1 - chances) / GOOD_CDF_ERROR, np.where(chances < 0.5, 1, 0.1) / GOOD_TAIL_ERROR)

    @functools.lru_cache(maxsize=1)
    def errors(point: bytes) -> tuple[Floats, Floats]:
        cdf, slopes = _cdf(*_unpack(np.frombuffer(point)), times)
        kept = np.clip(cdf, 1e-9, 1 - 1e-9)
        return weights * (_log_odds(kept) - odds), slopes * (weights * (kept == cdf) / (kept * (1 - kept)))[:, None]

    def refined(start: Floats) -> PhaseType:
        found = least_squares(
            lambda step: errors((start + step).tobytes())[0],
            np.zeros_like(start),
            jac=lambda step: errors((start + step).tobytes())[1],
            ftol=1e-3,
            max_nfev=_MOST_STEPS,
        )
        return _measured(life, *_unpack(start + found.x))

    starts = sorted(_starts(life, phases), key=lambda point: float(np.sum(errors(point.tobytes())[0] ** 2)))
    # Equal phases are the narrowest there are. Where it takes many to match the life, other starts only cost time.
    narrow = phases > 12 and phases * (float(np.diff(life.quantile([0.16, 0.84]))[0]) / 2) ** 2 < 2.5
    best = refined(starts[0])
    for start in starts[1:3]:
        if best.misfit > 1 and not narrow:  # perhaps only a local optimum
            best = min(best, refined(start), key=lambda fit: fit.misfit)
    return best


def _starts(life: Distribution, phases: int) -> list[Floats]:
    """First guesses: phases of equal length for a narrow life, and ever longer ones for a wide one."""
    first, last = life.quantile([EARLY_TAIL[0], 0.98])
    even = np.arange(1, phases + 1) / phases
    spread = np.geomspace(last, first / phases, phases)[::-1]
    ends = [even * 1.1, even * 1.5, spread, *(first * even * lead + spread for lead in (2, 8))]
    starts = []
    for end in ends:
        shares = np.diff(life.cdf(np.sqrt(end[:-1] * end[1:])), prepend=0, append=1)
        starts.append(np.concatenate([-np.log(np.diff(end, prepend=0)), np.log(shares + 1e-8)]))
    return starts


def _measured(life: Distribution, rates: Floats, shares: Floats) -> PhaseType:
    chances = np.concatenate([_chances(300), EARLY_TAIL])
    gaps = np.abs(_cdf(rates, shares, life.quantile(chances))[0] - chances)
    reached = _from_here_on(shares)
    return PhaseType(
        onward=rates * np.append(reached[1:], 0) / reached,
        failing=rates * shares / reached,
        cdf_error=float(gaps.max()),
        tail_error=float((gaps / chances)[chances <= EARLY_TAIL[1]].max()),
    )


def _unpack(point: Floats) -> tuple[Floats, Floats]:
    """The rate out of each phase, scaled to a mean life of 1, and the share of the failures that happen from it."""
    rates, shares = np.exp(np.clip(point, -100, 100)).reshape(2, -1)
    shares = shares / shares.sum()
    return rates * (_from_here_on(shares) / rates).sum(), shares


def _cdf(rates: Floats, shares: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The CDF [time], and its derivatives [time, parameter] by the numbers that `_unpack` takes.

    The Laplace transform is a sum of products, and inverting it numerically copes with equal and with stiff rates.
    """
    passing = rates / (rates + (_NODES / times[:, None])[..., None])
    terms = np.cumprod(passing, axis=2) * shares
    by_rate = (_WEIGHTS @ (_from_here_on(terms) * (1 - passing))).real
    parts = (_WEIGHTS @ terms).real
    cdf = parts.sum(axis=1)
    mean_by = np.concatenate([-_from_here_on(shares) / rates, shares * (np.cumsum(1 / rates) - 1)])
    slopes = np.hstack([by_rate, parts - cdf[:, None] * shares])
    return cdf, slopes + by_rate.sum(axis=1)[:, None] * mean_by


def _contour(points: int) -> tuple[Floats, Floats]:
    """The upper half of a Talbot contour (Trefethen, Weideman and Schmelzer, BIT 2006), weighted to give a CDF."""
    angle = (np.arange(points // 2) + 0.5) * 2 * np.pi / points
    cot = 1 / np.tan(0.6407 * angle)
    nodes = points * (0.5017 * angle * cot - 0.6122 + 0.2645j * angle)
    tangent = 0.5017 * (cot - 0.6407 * angle * (1 + cot**2)) + 0.2645j
    return nodes, -2j * np.exp(nodes) * tangent / nodes


_NODES, _WEIGHTS = _contour(48)


def _chances(count: int) -> Floats:
    first, last = _log_odds(np.array([EARLY_TAIL[0], 0.999]))
    return np.asarray(1 / (1 + np.exp(-np.linspace(first, last, count))))


def _log_odds(chances: Floats) -> Floats:
    return np.asarray(np.log(chances / (1 - chances)))


def _from_here_on(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
