"""Log-densities and log-survivals of the life distributions, for NumPy and for JAX alike."""

import importlib
import math
from typing import Any

import numpy as np

from ...models.distributions import Distribution, Gamma, GammaRate, Lognormal, Uniform, Weibull


def log_density(life: Distribution, time: Any) -> Any:
    """Of the logarithm of the time, which is time times the usual density."""
    xp, _ = _modules(time)
    if isinstance(life, Weibull):
        z = life.shape * xp.log(time / life.scale)
        return math.log(life.shape) + z - xp.exp(z)
    if isinstance(life, Lognormal):
        return -0.5 * (xp.log(time / life.median) / life.sigma) ** 2 - math.log(life.sigma * math.sqrt(math.tau))
    if isinstance(life, Gamma | GammaRate):
        z = time / life.scale if isinstance(life, Gamma) else life.exposure / time
        return life.shape * xp.log(z) - z - math.lgamma(life.shape)
    assert isinstance(life, Uniform)
    return xp.where((life.low <= time) & (time <= life.high), xp.log(time / (life.high - life.low)), -xp.inf)


def log_survival(life: Distribution, time: Any) -> Any:
    xp, functions = _modules(time)
    if isinstance(life, Weibull):
        return -((time / life.scale) ** life.shape)
    if isinstance(life, Lognormal):
        return functions.log_ndtr(-xp.log(time / life.median) / life.sigma)
    if isinstance(life, Gamma):
        return xp.log(functions.gammaincc(life.shape, time / life.scale))
    if isinstance(life, GammaRate):
        return xp.log(functions.gammainc(life.shape, life.exposure / time))
    assert isinstance(life, Uniform)
    return xp.log(xp.clip((life.high - time) / (life.high - life.low), 0, 1))


def _modules(array: Any) -> tuple[Any, Any]:
    """The array functions and the special functions that suit an array."""
    names = ("numpy", "scipy.special") if isinstance(array, np.ndarray) else ("jax.numpy", "jax.scipy.special")
    return importlib.import_module(names[0]), importlib.import_module(names[1])
