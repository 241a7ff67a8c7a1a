"""States of independent two-state variables in which a gate is failed, drawn down its decision diagram.

Every way of failing is drawn in its true proportion, however many there are and however rare.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...models.errors import UnsupportedError
from ..exact.bdd import whole_diagram
from .layout import Array, Layout
from .loops import branches, once, uniforms

_STRATA = 8


class FailedStates:
    """At the time `end`, or unless `is_instant` at a moment from 0 to then."""

    def __init__(self, layout: Layout, node: str, end: float, is_instant: bool) -> None:
        self.layout, self.node, self.end, self.is_instant = layout, node, end, is_instant
        leaves, diagram = whole_diagram(layout.network, node)
        self._links, self._root = np.column_stack([diagram.high, diagram.low]), diagram.roots[0]
        self._rows = np.array([layout.row[leaf] for leaf in leaves])
        self._ends = np.array([end]) if is_instant else np.linspace(0, end, _STRATA + 1)[1:]
        self._marginals = np.asarray(self._chances(self._ends, np)[0])
        """[state, variable, stratum] at the end of each stratum of time."""
        below, self._by_failure = np.zeros((2, diagram.size, len(self._ends)))
        below[1], self._level = 1, np.full(diagram.size, -1, dtype=np.int32)
        for level, nodes in diagram.spans:
            ok, failed = self._marginals[:, self._rows[level], None] * below[self._links[nodes, 1::-1].T]
            below[nodes], self._level[nodes] = ok + failed, level
            self._by_failure[nodes] = failed / (ok + failed + 1e-300)
        self._top = below[self._root]
        if not self._top.any():
            raise UnsupportedError(f"'{node}' cannot fail")

    def draw(self, key: Array, runs: int) -> tuple[Array, Array, Array, Array]:
        """The initial state, the moment, the state then, and a weight whose mean is the mean chance of being failed."""
        time_key, state_key, initial_key = branches(key, 3)
        shares = 0.9 * self._top / self._top.sum() + 0.1 / len(self._top)
        which, within = jax.random.uniform(time_key, (2, runs))
        stratum = jnp.minimum(jnp.searchsorted(np.cumsum(shares), which), len(shares) - 1)
        ends = jnp.asarray(self._ends)[stratum]
        moment = once(ends if self.is_instant else ends - within * self._ends[0])
        marginals = once(jnp.asarray(self._marginals)[:, :, stratum])

        def step(node: Array, leaf: Any) -> tuple[Array, Array]:
            level, chance, point = leaf
            decides = jnp.asarray(self._level)[node] == level
            failed = point < jnp.where(decides, jnp.asarray(self._by_failure)[node, stratum], chance)
            return jnp.where(decides, jnp.asarray(self._links)[node, 1 - failed.astype(int)], node), failed

        leaves = (np.arange(len(self._rows)), marginals[1, self._rows], uniforms(state_key, marginals.shape[1:]))
        state = jax.lax.scan(step, jnp.full(runs, self._root, self._links.dtype), leaves)[1][np.argsort(self._rows)]
        chances, from_failed = self._chances(moment, jnp)
        chance, drawn, from_failed = (jnp.where(state, pair[1], pair[0]) for pair in (chances, marginals, from_failed))
        weight = jnp.asarray(self._top / shares / len(shares))[stratum] * (chance / drawn).prod(axis=0)
        initial = uniforms(initial_key, state.shape) * chance < self.layout.initial[:, 1:] * from_failed
        return initial.astype(self.layout.dtype), moment, state.astype(self.layout.dtype), weight

    def _chances(self, times: Any, xp: Any) -> tuple[Any, Any]:
        """[state, variable, time] from the initial distribution, and from the failed state."""
        rates = self.layout.rates.reshape(-1, 2).T[::-1, :, None]
        total = np.maximum(rates.sum(axis=0), 1e-300)
        decay = xp.where(total > 1e-300, total * times, 0)
        settled, kept = -xp.expm1(-decay) * (rates / total), xp.exp(-decay)
        return settled + kept * self.layout.initial.T[..., None], settled + kept * np.array([0, 1])[:, None, None]
