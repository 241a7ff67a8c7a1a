"""The one estimator: running sums of weighted samples, and the error bars that follow from them."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from ...models.arrays import Floats
from ...models.errors import LimitError, some
from ..interruption import salvageable
from ..query import Time
from ..result import Z95, Estimate, Result

FEW_EFFECTIVE_SAMPLES = 200
FEW_HITS = 30
_FEWEST_TO_SALVAGE = 8  # independent runs or batches


class Sums(NamedTuple):
    """Sums over runs of the weight w and the values x [measures]. Weights are in units of exp(log_unit)."""

    runs: Any
    log_unit: Any
    w: Any
    ww: Any
    wx: Any
    wwx: Any
    wwxx: Any


def summarise(values: jax.Array, count: jax.Array, log_weights: jax.Array | None = None) -> Sums:
    """Fold the first `count` runs of `values` [measures, runs]. For use inside a kernel."""
    wanted = jnp.arange(values.shape[1]) < count
    if log_weights is None:
        x = jnp.where(wanted, values.astype(float), 0)
        total = x.sum(axis=1)
        return Sums(count, 0.0, count.astype(float), count.astype(float), total, total, (x * x).sum(axis=1))
    log_weights = jnp.where(wanted, log_weights, -jnp.inf).astype(float)
    unit = log_weights.max()
    w = jnp.exp(log_weights - jnp.where(unit > -jnp.inf, unit, 0))
    wx = jnp.where(w > 0, values.astype(float) * w, 0)
    return Sums(count, unit, w.sum(), w @ w, wx.sum(axis=1), wx @ w, (wx * wx).sum(axis=1))


class Interval(NamedTuple):
    """A sampled value with its standard error and 95% interval."""

    value: float
    stderr: float
    low: float
    high: float

    def complement(self) -> "Interval":
        return Interval(1 - self.value, self.stderr, 1 - self.high, 1 - self.low)

    def scaled(self, factor: float) -> "Interval":
        return Interval(*(number * factor for number in self))

    def estimate(
        self, measure: str, *, target: str | None = None, state: str | None = None, time: Time | None = None
    ) -> Estimate:
        return Estimate(measure, target, state, time, *map(float, self))


class Tally:
    """Batches folded into self-normalised means.

    With `entangled`, the runs of a batch depend on each other, as after resampling. Each batch then counts as one
    weighted sample, and the error comes from the spread between batches.
    """

    def __init__(self, *, entangled: bool = False) -> None:
        self.entangled = entangled
        self.runs = 0
        self._units = 0
        self._run_ww = 0.0
        self._sums = Sums(0, -math.inf, 0.0, 0.0, 0.0, 0.0, 0.0)

    def add(self, batch: Sums, thinning: float = 0.0) -> None:
        """`thinning` is the variance that resampling added, in units of that of equal and independent runs."""
        runs, units = self.runs + int(batch.runs), self._units + (1 if self.entangled else int(batch.runs))
        if batch.w == 0:
            self.runs, self._units = runs, units
            return
        run_ww = batch.ww + thinning * batch.w**2 / batch.runs
        if self.entangled:
            batch = batch._replace(ww=batch.w**2, wwx=batch.w * batch.wx, wwxx=batch.wx**2)
        unit = max(self._sums.log_unit, float(batch.log_unit))
        old, new = math.exp(self._sums.log_unit - unit), math.exp(batch.log_unit - unit)
        pairs = zip(self._sums[2:], batch[2:], (1, 2, 1, 2, 2), strict=True)
        sums = Sums(runs, unit, *(a * old**power + b * new**power for a, b, power in pairs))
        run_ww = self._run_ww * old**2 + run_ww * new**2
        self.runs, self._units, self._sums, self._run_ww = runs, units, sums, run_ww  # at once, for Ctrl-C

    def salvage(self, report: "Callable[[Tally], Result | None] | None") -> Result | None:
        """The report on the batches so far, if they are enough for an error bar."""
        return report(self) if report and self.reached and self._units >= _FEWEST_TO_SALVAGE else None

    @property
    def reached(self) -> bool:
        """Whether any run had a weight above zero."""
        return bool(self._sums.w > 0)

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size, from the runs' final weights and any thinning."""
        return float(self._sums.w**2 / self._run_ww) if self.reached else 0.0

    @property
    def means(self) -> Floats:
        return np.asarray(self._sums.wx / self._sums.w)

    def warnings(self) -> list[str]:
        """Reasons not to trust the error bars."""
        # Where under 1% of the runs carry the weight, heavier ones are likely still to come, so more are needed.
        needed = min(max(FEW_EFFECTIVE_SAMPLES, 0.01 * self.runs), 3 * FEW_EFFECTIVE_SAMPLES, 0.99 * self.runs)
        if self.effective_size < needed:
            return [
                f"the effective sample size is only {self.effective_size:.0f} of {self.runs:,} runs, too low to trust "
                "the error bars; raise --samples, or use --engine exact"
            ]
        if self.entangled and self._effective_units < min(8, self._units / 2):
            return [
                f"about {self._effective_units:.0f} of {self._units} batches carry all the weight, an effective sample "
                "size too low to trust the error bars; raise --samples, or use --engine exact"
            ]
        return []

    def unreached(self, otherwise: str, verdict: str = "is either impossible or very rare") -> LimitError:
        """The error for when no run had any weight."""
        return LimitError(
            f"the evidence {verdict}: the sampler did not reach it in {self.runs:,} runs; "
            f"raise --samples, or {otherwise}"
        )

    def few_hits(self, rows: Iterable[tuple[str, int]], otherwise: str) -> list[str]:
        """A warning on those of the labelled rows that hardly any run showed failed."""
        labels = dict.fromkeys(label for label, index in rows if self.hits(index) < FEW_HITS / 3)
        warning = f"few or no runs failed {some(labels)}, so go by the interval; raise --samples, or {otherwise}"
        return [warning] * bool(labels)

    def hits(self, index: int) -> float:
        """How many runs with a value above zero the precision of a mean is worth."""
        mean, variance, _ = self._moments(index)
        return mean**2 / variance if variance else math.inf if mean else 0.0

    def fraction(self, index: int) -> Interval:
        """The mean of a value from 0 to 1, with Jeffreys' interval at the sample size that its error implies."""
        mean, variance, widening = self._moments(index)
        mean = min(mean, 1.0)
        if variance == 0 or not 0 < mean < 1 - 1e-12:
            reach = unseen_share(self.effective_size)
            return Interval(mean, reach / Z95, max(mean - reach, 0.0), min(mean + reach, 1.0))
        size = min(mean * (1 - mean) / variance, self.runs)
        low, high = _jeffreys(mean, size / widening**2)
        # Many light runs can make a small mean look precise, when one run of the usual weight would swamp it.
        least, most = _jeffreys(mean, self.effective_size)
        high = max(high, most) if mean * self.effective_size < FEW_HITS else high
        low = min(low, least) if (1 - mean) * self.effective_size < FEW_HITS else low
        low, high = low if low < mean else 0.0, high if high > mean else 1.0  # far less than one hit, or one miss
        return Interval(mean, math.sqrt(mean * (1 - mean) / size), low, high)

    def amount(self, index: int, *, typical: float = 1.0, most: float = math.inf) -> Interval:
        """The mean of a value from 0 to `most`, with the gamma interval of Fay and Feuer (Stat. Med., 1997).

        It leaves room for one more non-zero run, which is taken to be `typical` while few have been seen.
        """
        mean, variance, widening = self._moments(index)
        if not math.isfinite(mean):
            return Interval(mean, 0.0, mean, mean)
        stderr, variance = math.sqrt(variance), variance * widening**2
        one_more = variance / mean if mean else 0.0
        usual = typical / self.effective_size
        hits = min(self.hits(index), self.effective_size, mean / usual if usual and self._is_weighted else math.inf)
        one_more += max(usual - one_more, 0) / (1 + hits)
        low = _gamma_quantile(mean, variance, 0.025)
        high = _gamma_quantile(mean + one_more, variance + one_more * one_more, 0.975)
        found = self._no_surer_than_the_runs(Interval(mean, stderr, low, high))
        return found._replace(high=max(min(found.high, most), mean))

    def signed(self, index: int) -> Interval:
        """The mean of a value that may be below 0, with Student's interval."""
        mean, variance, widening = self._moments(index)
        reach = Z95 * widening * math.sqrt(variance)
        return Interval(mean, math.sqrt(variance), mean - reach, mean + reach)

    @property
    def log_mean_weight(self) -> float:
        return float(self._sums.log_unit + math.log(self._sums.w / self.runs))

    def mean_weight(self) -> Interval:
        """The mean weight, which is the probability of the evidence."""
        return self._around_one(self._weight_variance).scaled(math.exp(self.log_mean_weight))

    def weight_over(self, other: "Tally") -> Interval:
        """The ratio of two independent mean weights, which is a conditional probability."""
        ratio = math.exp(self.log_mean_weight - other.log_mean_weight)
        return self._around_one(self._weight_variance + other._weight_variance).scaled(ratio)

    @property
    def _weight_variance(self) -> float:
        """Of the mean weight, relative to its square."""
        return max(self._units / self._effective_units - 1, 0.0) / max(self._units - 1, 1)

    def _around_one(self, variance: float) -> Interval:
        widened = variance * (special.stdtrit(max(self._effective_units - 1, 1), 0.975) / Z95) ** 2
        low, high = _gamma_quantile(1, widened, 0.025), _gamma_quantile(1 + widened, widened + widened**2, 0.975)
        return self._no_surer_than_the_runs(Interval(1.0, math.sqrt(variance), low, high))

    def _no_surer_than_the_runs(self, found: Interval) -> Interval:
        """Equal values so far do not rule out that one run in as many is different."""
        reach = found.value * unseen_share(self.runs)
        low, high = min(found.low, found.value - reach), max(found.high, found.value + reach)
        return Interval(found.value, max(found.stderr or (high - found.value) / Z95, reach / Z95), low, high)

    @property
    def _is_weighted(self) -> bool:
        return self.effective_size < 0.99 * self.runs

    @property
    def _effective_units(self) -> float:
        return float(self._sums.w**2 / self._sums.ww)

    def _moments(self, index: int) -> tuple[float, float, float]:
        """The mean, its variance by the delta method, and Student's widening of a normal interval."""
        sums = self._sums
        mean = float(sums.wx[index] / sums.w)
        if not math.isfinite(mean):
            return mean, 0.0, 1.0
        freedom = max(self._effective_units - 1, 1.0)
        squares = float(sums.wwxx[index] - 2 * mean * sums.wwx[index] + mean**2 * sums.ww)
        squares = squares if squares > 1e-13 * sums.wwxx[index] else 0.0  # below that it is rounding
        return mean, squares / float(sums.w) ** 2 * (1 + 1 / freedom), float(special.stdtrit(freedom, 0.975)) / Z95


def fold(batches: Iterable[Sums], report: Callable[[Tally], Result] | None = None) -> Tally:
    """Tally batches of independent runs. `report` is for Ctrl-C, when it gets the batches that were finished."""
    tally = Tally()
    with salvageable(lambda: tally.salvage(report)):
        for sums in batches:
            tally.add(sums)
    return tally


def unseen_share(runs: float) -> float:
    """The largest chance that so many runs may well all have missed."""
    return float(1 - 0.025 ** (1 / runs))


def _jeffreys(share: float, size: float) -> tuple[float, float]:
    low, high = special.betaincinv(size * share + 0.5, size * (1 - share) + 0.5, [0.025, 0.975])
    return float(low), float(high)


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    if not mean or not variance:
        return mean
    if math.isinf(variance):
        return 0.0 if level < 0.5 else math.inf
    return float(special.gammaincinv(mean**2 / variance, level)) * variance / mean
