"""Independent variables carried from one checkpoint to the next in one draw, with no events in between."""

import jax
import jax.numpy as jnp
import numpy as np

from ...models.arrays import Floats
from ..exact.chain import transition_matrices
from .layout import Array, Layout, padded, pick

MOST_STATES = 24


def can_jump(layout: Layout) -> bool:
    return layout.network.is_independent and layout.sizes.max() <= MOST_STATES


def step_matrices(layout: Layout, durations: Floats) -> Floats:
    """[step, variable, from, to]"""
    distinct, which = np.unique(durations, return_inverse=True)
    generators = padded([variable.generator() for variable in layout.variables])
    return transition_matrices(generators, distinct).transpose(1, 0, 2, 3)[which]


def jump(key: Array, state: Array, matrices: Array) -> Array:
    """The next state of every variable, by its row of `matrices` [variable, from, to]."""
    # Sums from the last state down keep a small chance of failure accurate.
    tails = jnp.cumsum(matrices[..., ::-1], axis=-1)[..., ::-1]
    point = jax.random.uniform(key, state.shape)
    reached = jnp.zeros_like(state)
    for target in range(1, matrices.shape[-1]):
        reached += point < pick(tails[..., target] / tails[..., 0], state)
    return reached
