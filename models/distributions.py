"""Distributions of a positive time: a part's life, a delay, or what is believed about an MTBF or MTTR."""

import dataclasses
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Floats
from .errors import InputError, unknown

_NORMAL_95TH_PERCENTILE = 1.6448536269514722
_EXAMPLE = "weibull(shape=2, scale=9000)"


@dataclass(frozen=True)
class Distribution:
    """Every parameter is above 0, but for a `low` end. `str` gives the text that `parse_distribution` reads."""

    family: ClassVar[str]
    _times: ClassVar[tuple[str, ...]]
    """The parameters that are in hours."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check = checks.non_negative if name == "low" else checks.positive
            object.__setattr__(self, name, check(f"{name} of a {self.family} distribution", value))

    @property
    def mean(self) -> float:
        raise NotImplementedError

    @property
    def point(self) -> float:
        """The one value that stands for an MTBF or MTTR with this distribution."""
        return self.mean

    def cdf(self, time: ArrayLike) -> Floats:
        """The chance of a value up to `time`."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self._cdf(np.maximum(np.asarray(time, dtype=float), 0.0)))

    def quantile(self, chance: ArrayLike) -> Floats:
        """The inverse of `cdf`."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self._quantile(np.asarray(chance, dtype=float)))

    def draw(self, generator: np.random.Generator, size: int | tuple[int, ...] = ()) -> Floats:
        """Independent values."""
        return self.quantile(generator.random(size))

    def scaled(self, factor: float) -> Self:
        """The distribution of `factor` times the value."""
        return dataclasses.replace(self, **{name: getattr(self, name) * factor for name in self._times})

    def parameters(self) -> dict[str, float]:
        """The keywords that build it again."""
        return dict(vars(self))

    def __str__(self) -> str:
        values = (f"{name}={repr(value).removesuffix('.0')}" for name, value in self.parameters().items())
        return f"{self.family}({', '.join(values)})"

    def _cdf(self, time: Floats) -> Any:
        raise NotImplementedError

    def _quantile(self, chance: Floats) -> Any:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Weibull(Distribution):
    """Survival exp(-(t/scale)**shape): wear-out for a shape above 1, early failures for one below.

    >>> round(Weibull(shape=2, scale=9000).mean)
    7976
    """

    family = "weibull"
    _times = ("scale",)
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape) if self.shape > 0.006 else math.inf

    def _cdf(self, time: Floats) -> Any:
        return -np.expm1(-((time / self.scale) ** self.shape))

    def _quantile(self, chance: Floats) -> Any:
        return self.scale * (-np.log1p(-chance)) ** (1 / self.shape)


@dataclass(frozen=True, init=False)
class Lognormal(Distribution):
    """Its logarithm is normal with deviation `sigma`. Or give the `error_factor`: the 95th percentile over the median.

    >>> Lognormal(median=1000, error_factor=3).quantile([0.05, 0.95]).round().tolist()
    [333.0, 3000.0]
    """

    family = "lognormal"
    _times = ("median",)
    median: float
    sigma: float

    def __init__(self, *, median: float, sigma: float | None = None, error_factor: float | None = None) -> None:
        if (sigma is None) == (error_factor is None):
            raise InputError("a lognormal distribution needs either a sigma or an error_factor; give one of them")
        if error_factor is not None:
            if checks.finite("an error factor", error_factor) <= 1:
                raise InputError(f"an error factor must be above 1, not {error_factor:.15g}")
            sigma = math.log(error_factor) / _NORMAL_95TH_PERCENTILE
        vars(self).update(median=median, sigma=sigma)
        self.__post_init__()

    @property
    def mean(self) -> float:
        return self.median * math.exp(self.sigma**2 / 2) if self.sigma < 37 else math.inf

    @property
    def point(self) -> float:
        """The median, which is the same whether one thinks of the time or of its rate."""
        return self.median

    def parameters(self) -> dict[str, float]:
        factor = round(math.exp(min(self.sigma, 37) * _NORMAL_95TH_PERCENTILE), 6)
        as_typed = math.log(factor) / _NORMAL_95TH_PERCENTILE == self.sigma
        return {"median": self.median, "error_factor": factor} if as_typed else super().parameters()

    def _cdf(self, time: Floats) -> Any:
        return _special().ndtr(np.log(time / self.median) / self.sigma)

    def _quantile(self, chance: Floats) -> Any:
        return self.median * np.exp(self.sigma * _special().ndtri(chance))


@dataclass(frozen=True, kw_only=True)
class Gamma(Distribution):
    """A gamma distribution of the time itself, with mean shape * scale."""

    family = "gamma"
    _times = ("scale",)
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.shape * self.scale

    def _cdf(self, time: Floats) -> Any:
        return _special().gammainc(self.shape, time / self.scale)

    def _quantile(self, chance: Floats) -> Any:
        return self.scale * _special().gammaincinv(self.shape, chance)


@dataclass(frozen=True, kw_only=True)
class GammaRate(Distribution):
    """A mean time whose rate, 1/time, is gamma distributed: the belief after `shape` events in `exposure` hours.

    >>> GammaRate(shape=4, exposure=10_000).point
    2500.0
    """

    family = "gamma_rate"
    _times = ("exposure",)
    shape: float
    exposure: float

    @property
    def mean(self) -> float:
        return self.exposure / (self.shape - 1) if self.shape > 1 else math.inf

    @property
    def point(self) -> float:
        """One over the mean rate."""
        return self.exposure / self.shape

    def _cdf(self, time: Floats) -> Any:
        return _special().gammaincc(self.shape, self.exposure / time)

    def _quantile(self, chance: Floats) -> Any:
        return self.exposure / _special().gammainccinv(self.shape, chance)


@dataclass(frozen=True, kw_only=True)
class Uniform(Distribution):
    """Any time from `low` to `high`."""

    family = "uniform"
    _times = ("low", "high")
    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low >= self.high:
            raise InputError(f"a uniform distribution needs low below high, not {self.low:.15g} and {self.high:.15g}")

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    def _cdf(self, time: Floats) -> Any:
        return np.clip((time - self.low) / (self.high - self.low), 0, 1)

    def _quantile(self, chance: Floats) -> Any:
        return self.low + chance * (self.high - self.low)


FAMILIES: dict[str, type[Distribution]] = {
    kind.family: kind for kind in (Weibull, Lognormal, Gamma, GammaRate, Uniform)
}


def build_distribution(family: str, parameters: Mapping[str, float]) -> Distribution:
    """A distribution from the names that a file gives."""
    key = re.sub(r"[\W_]", "", family.lower())
    kind = next((kind for name, kind in FAMILIES.items() if name.replace("_", "") == key), None)
    if kind is None:
        raise unknown("distribution", family, FAMILIES)
    needed = [field.name for field in dataclasses.fields(kind)]
    known = [*needed, "error_factor"] if kind is Lognormal else needed
    for name in parameters:
        if name not in known:
            raise unknown(f"parameter of a {kind.family} distribution", name, known)
    for name in needed:
        if name not in parameters and name != "sigma":
            raise InputError(f"the {kind.family} distribution has no {name}; add it")
    return kind(**parameters)


def parse_distribution(text: str) -> Distribution:
    """Read the form that files and `--set` take. Commas, semicolons or spaces part the parameters.

    >>> parse_distribution("Weibull(shape=2, scale=9000)")
    Weibull(shape=2.0, scale=9000.0)
    """
    found = re.fullmatch(r"([^()]+)\(([^()]*)\)", text.strip())
    words = re.split(r"[,;\s]+", "=".join(map(str.strip, found[2].split("="))).strip()) if found else []
    pairs = [word.lower().partition("=") for word in words]
    if not found or not all(sign for _, sign, _ in pairs):
        raise InputError(f"cannot read the distribution '{text}'; name each number, as in {_EXAMPLE}")
    checks.distinct_names("a parameter", [name for name, _, _ in pairs])
    return build_distribution(found[1].strip(), {name: checks.number_from(name, value) for name, _, value in pairs})


def _special() -> Any:
    from scipy import special  # slow to import, and most models never need it

    return special
