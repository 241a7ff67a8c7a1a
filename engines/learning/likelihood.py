"""The log-likelihood of a log, as a JAX function of the rates."""

import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from ...models import Model
from ...models.errors import InputError, unknown
from .rates import Observed, observe
from .watch import LogOptions, LogSource


class LogLikelihood:
    """Call it with a vector in the order of `names`, or with a mapping of some names; the rest keep their `rates`."""

    def __init__(self, observed: Observed) -> None:
        self.names = tuple(rate.name for rate in observed.rates)
        self.rates = np.array([rate.value for rate in observed.rates])
        """The model's own values, per hour."""
        index = {rate: i for i, rate in enumerate(observed.rates)}
        self._index = {name: i for i, name in enumerate(self.names)}
        self._hours = np.array([0.0 if rate.ages else rate.hours for rate in observed.rates])
        counted = [rate for rate in observed.rates if rate.events and not rate.ages]
        self._counted = np.array([index[rate] for rate in counted], dtype=int)
        self._events = np.array([rate.events for rate in counted], dtype=float)
        self._aged = [(index[rate], rate.ages) for rate in observed.rates if rate.ages]
        self._races = [(np.array([index[rate] for rate in race.rates], dtype=int), race) for race in observed.races]

    def __call__(self, rates: Any) -> Any:
        import jax.numpy as jnp

        rates = self._vector(rates)
        total = self._events @ jnp.log(rates[self._counted]) - self._hours @ rates
        for members, race in self._races:
            total += race.failures @ jnp.log(race.active @ rates[members])
        for place, ages in self._aged:
            total += ages.log_likelihood(rates[place])
        return total

    def _vector(self, rates: Any) -> Any:
        import jax.numpy as jnp

        if not isinstance(rates, Mapping):
            vector = jnp.asarray(rates, dtype=float)
            if vector.shape != self.rates.shape:
                raise InputError(f"expected {len(self.names)} rates, not the shape {vector.shape}; see `names`")
            return vector
        for name in rates.keys() - self._index.keys():
            raise unknown("rate", name, self.names)
        places = np.array([self._index[name] for name in rates], dtype=int)
        return jnp.asarray(self.rates).at[places].set(jnp.asarray(list(rates.values()), dtype=float))


def log_likelihood(model: Model, log: LogSource, **options: Unpack[LogOptions]) -> LogLikelihood:
    """The log-density of a log as a function of the model's rates, for `jax.jit`, `jax.grad` and `jax.vmap`.

    `log` and the keywords are those of `fit`. What `fit` would report as a warning is issued as a Python warning.

    >>> import jax
    >>> from faultgraph import CTBN
    >>> net = CTBN()
    >>> seal = net.fault("seal", mtbf=100)
    >>> log = [{"time": 50, "node": "seal", "state": "failed"}]
    >>> slope = jax.grad(log_likelihood(net, log))({"seal.failure": 0.01})
    >>> round(float(slope["seal.failure"]))
    50
    """
    observed = observe(model, log, options)
    for warning in observed.warnings:
        warnings.warn(warning, stacklevel=2)
    return LogLikelihood(observed)
