"""Random numbers inside a kernel: values of the life distributions, and quick streams for an inner loop."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri

from ...models.distributions import Distribution, Gamma, GammaRate, Lognormal, Uniform, Weibull
from ...models.errors import UnsupportedError
from .loops import branch, branches, once, split_mix, uniforms


def draw(key: jax.Array, distribution: Distribution, shape: tuple[int, ...]) -> jax.Array:
    """Independent values of a distribution."""
    match distribution:
        case Uniform(low=low, high=high):
            return low + (high - low) * uniforms(key, shape)
        case Weibull(shape=power, scale=scale):
            return scale * (-jnp.log1p(-uniforms(key, shape))) ** (1 / power)
        case Lognormal(median=median, sigma=sigma):
            return median * jnp.exp(sigma * ndtri(uniforms(key, shape)))
        case Gamma(shape=order, scale=scale):
            return scale * _gamma(key, order, shape)
        case GammaRate(shape=order, exposure=exposure):
            return exposure / _gamma(key, order, shape)
    raise UnsupportedError(f"a {distribution.family} distribution cannot be sampled; choose another family")


def stream_words(seeds: jax.Array, position: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Two random 32-bit words from each run's own stream.

    A step of a small net costs less than one draw from JAX's generators, which here only give the 64-bit seeds.
    """
    mixed = split_mix(seeds, position)
    return mixed.astype(jnp.uint32), (mixed >> 32).astype(jnp.uint32)


def _gamma(key: jax.Array, order: float, shape: tuple[int, ...]) -> jax.Array:
    """Marsaglia and Tsang (ACM TOMS, 2000), on whole arrays. JAX's own sampler takes the values one by one."""
    if order < 1:
        first, second = branches(key, 2)
        return _gamma(first, order + 1, shape) * uniforms(second, shape) ** (1 / order)
    mode = order - 1 / 3

    def attempt(state: tuple[int, jax.Array]) -> tuple[int, jax.Array]:
        number, found = state
        chances = uniforms(branch(key, number), (2, *shape))
        normal = once(ndtri(chances[0]))
        cube = (1 + normal / np.sqrt(9 * mode)) ** 3
        accepted = jnp.log(chances[1]) < normal**2 / 2 + mode * (1 - cube + jnp.log(cube))
        return number + 1, jnp.where((found == 0) & accepted, mode * cube, found)

    values: jax.Array = jax.lax.while_loop(lambda state: (state[1] == 0).any(), attempt, (0, jnp.zeros(shape)))[1]
    return values
