"""The posterior of a rate: in closed form, by quadrature, or for the rates of a race by Gibbs sampling."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...models import limits
from ...models.arrays import Floats
from ...models.distributions import Distribution, GammaRate, Lognormal
from ...models.errors import InputError
from .densities import log_density
from .rates import Race, Rate

TAILS = np.array([0.025, 0.975])
_GRID = 1025
_NEGLIGIBLE = 25.0  # in log-density
_CHAINS, _SWEEPS = 2000, 200


class Posterior(NamedTuple):
    """The mean, deviation and central 95% interval of a rate."""

    mean: float
    deviation: float
    low: float
    high: float
    belief: Distribution | None = None
    """Of one over the rate, as a fault can carry it."""
    error: float = 0.0
    """The largest error of the belief's CDF, or the Monte Carlo error of a sampled mean in deviations."""


def update(rate: Rate, events: int, prior: Distribution) -> Posterior:
    """`prior` is the distribution of one over the rate."""
    if isinstance(prior, GammaRate) and not rate.ages:
        shape, exposure = prior.shape + events, prior.exposure + rate.hours
        belief = GammaRate(shape=shape, exposure=exposure)
        low, high = 1 / belief.quantile(1 - TAILS)
        return Posterior(shape / exposure, shape**0.5 / exposure, low, high, belief)

    def log_posterior(logs: Floats) -> Floats:
        rates = np.exp(logs)
        fit = [rate.ages.log_likelihood(value) for value in rates] if rate.ages else events * logs - rate.hours * rates
        return np.asarray(log_density(prior, 1 / rates) + fit)

    with np.errstate(all="ignore"):
        logs, density = _zoomed(log_posterior, -math.log(prior.point), rate.name)
    return _summarised(logs, density)


def _zoomed(log_posterior: Callable[[Floats], Floats], centre: float, name: str) -> tuple[Floats, Floats]:
    """A grid of log-rates that the posterior fills, and its density there."""
    logs = centre + np.sinh(np.linspace(-1, 1, _GRID) * 10) * 0.02  # fine near the prior, and out to e**220 times it
    for zoom in range(12):
        heights = np.nan_to_num(log_posterior(logs), nan=-np.inf, neginf=-np.inf)
        if not np.isfinite(heights.max()):
            raise InputError(f"no value of {name} fits both the log and its distributions; widen those")
        kept = np.flatnonzero(heights > heights.max() - _NEGLIGIBLE)
        if zoom and len(kept) > _GRID // 2:
            break
        logs = np.linspace(logs[max(kept[0] - 1, 0)], logs[min(kept[-1] + 1, _GRID - 1)], _GRID)
    return logs, np.exp(heights - heights.max())


def _summarised(logs: Floats, density: Floats) -> Posterior:
    mass, rates = density / density.sum(), np.exp(logs)
    below = np.cumsum(mass) - mass / 2
    mean, centre = float(mass @ rates), float(mass @ logs)
    variance = float(mass @ (rates - mean) ** 2)
    beliefs = (
        GammaRate(shape=mean**2 / variance, exposure=mean / variance),
        Lognormal(median=math.exp(-centre), sigma=math.sqrt(mass @ (logs - centre) ** 2)),
    )
    errors = [float(np.abs(1 - belief.cdf(1 / rates) - below).max()) for belief in beliefs]
    low, high = np.exp(np.interp(TAILS, below, logs))
    return Posterior(mean, math.sqrt(variance), low, high, beliefs[int(np.argmin(errors))], min(errors))


def update_race(race: Race, strength: float, generator: np.random.Generator) -> list[Posterior]:
    """Given the rates, blame each failure on a cause; given the blame, the rates are gamma; and so on in turn.

    The chains are independent, so their spread shows the Monte Carlo error. A drift between the two halves of their
    kept sweeps, which would mean that they have not settled, is added to it.
    """
    finding = f"'{race.rates[0].node}' has {len(race.rates):,} causes in {len(race.active):,} combinations"
    limits.tables.OVERLAPS.check(
        race.active.size, f"{finding}, {race.active.size:,} in all", "fit others with --target"
    )
    exposure = np.array([strength / rate.value + rate.hours for rate in race.rates])
    rates = generator.gamma(strength, [rate.value / strength for rate in race.rates], (_CHAINS, len(race.rates)))
    draws = []
    for _ in range(_SWEEPS):
        shares = np.maximum(rates, 1e-300)[:, None, :] * race.active
        shares /= shares.sum(axis=2, keepdims=True)
        blamed = generator.multinomial(race.failures.astype(int), shares).sum(axis=1)
        rates = generator.gamma(strength + blamed) / exposure
        draws.append(rates)
    kept = np.array(draws[_SWEEPS // 2 :])
    mean, deviation = kept.mean(axis=(0, 1)), kept.std(axis=(0, 1))
    early, late = (half.mean(axis=(0, 1)) for half in np.split(kept, 2))
    error = (kept.mean(axis=0).std(axis=0) / math.sqrt(_CHAINS) + np.abs(late - early)) / deviation
    low, high = np.quantile(kept, TAILS, axis=(0, 1))
    columns = np.column_stack([mean, deviation, low, high]).tolist()
    return [Posterior(*row)._replace(error=each) for row, each in zip(columns, error.tolist(), strict=True)]
