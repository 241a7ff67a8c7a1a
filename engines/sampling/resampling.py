"""Resampling within a batch, which keeps the runs that a long log favours. The mean weight stays unbiased."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp

from ...models.arrays import Floats
from .layout import Array

Runs = TypeVar("Runs", bound=Any)
_LOWEST_SHARE = 0.4  # of effective runs


def renew(key: Array, runs: Runs, ahead: Array, permitted: Array) -> tuple[Runs, Array, Array]:
    """Redraw the runs by `log_weight` + `ahead`, if uneven. Also each one's parent, and the variance added."""
    priority = runs.log_weight + ahead
    size, unit = len(priority), priority.max()
    weights = jnp.exp(priority - unit)
    share = weights.sum() ** 2 / (weights @ weights) / size

    def redraw() -> Any:
        totals = jnp.cumsum(weights)
        points = (jnp.arange(size) + jax.random.uniform(key)) / size * totals[-1]
        parents = jnp.minimum(jnp.searchsorted(totals, points, side="right"), size - 1).astype(jnp.int32)
        levelled = runs._replace(log_weight=jnp.where(weights > 0, unit + jnp.log(weights.mean()) - ahead, -jnp.inf))
        return jax.tree.map(lambda array: array[..., parents], levelled), parents, 1 / share - 1

    kept: tuple[Runs, Array, Array] = jax.lax.cond(
        permitted & (share < _LOWEST_SHARE), redraw, lambda: (runs, jnp.arange(size, dtype=jnp.int32), 0.0)
    )
    return kept


def hindsight(log_weights: Array, parents: Array | None, fades: Floats) -> Array:
    """[step, run]: weights that sum to 1, from what became of each run's descendants.

    A share `fades` [step] comes from the weights at that step instead, since few runs have descendants after a long
    log.
    """

    def normalised(log_weight: Array) -> Array:
        return jnp.nan_to_num(jax.nn.softmax(log_weight))

    final = normalised(log_weights[-1])
    if parents is None:
        return jnp.broadcast_to(final, log_weights.shape)

    def step(later: Array, given: Any) -> tuple[Array, Array]:
        log_weight, parent, fade = given
        weights = (1 - fade) * jnp.zeros_like(later).at[parent].add(later) + fade * normalised(log_weight)
        return weights, weights

    return jax.lax.scan(step, final, (log_weights, parents, fades), reverse=True)[1]
