"""A circuit as a list of minima with signs, which JAX runs in a loop that compiles as fast for any size."""

import itertools
from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np

from ...models.circuit import AND, OR, Circuit

_WIDTH = 4
"""Minima in one pass of the loop."""


class MinimumNetwork:
    """Reads some literals. `and` is a minimum and `not` a change of sign, so it works on truths that are 1 or -1.

    Without negation it also works on minus the time at which each leaf comes true.
    """

    def __init__(self, circuit: Circuit, literals: Iterable[int]) -> None:
        literals, self._first = list(literals), circuit.leaves + 1
        self._pairs: list[tuple[int, int]] = []
        self._depths = [0] * self._first
        images = {node: 2 * node for node in range(self._first)}
        for node, (kind, inputs) in circuit.under(literals).items():
            images[node] = self._gate(kind, [images[literal >> 1] ^ literal & 1 for literal in inputs])
        self._lay_out([images[literal >> 1] ^ literal & 1 for literal in literals])

    @property
    def size(self) -> int:
        return self._first + self._passes.size // 2

    def __call__(self, leaves: jax.Array, false: float) -> jax.Array:
        """[literal, run] from [leaf, run]."""

        def read(values: jax.Array, literals: jax.Array) -> jax.Array:
            rows = values.at[literals >> 1].get(mode="promise_in_bounds")
            return jnp.where((literals & 1)[..., None] == 1, -rows, rows)

        def advance(number: jax.Array, values: jax.Array) -> jax.Array:
            left, right = jnp.asarray(self._passes)[number]
            found = jnp.minimum(read(values, left), read(values, right))
            return jax.lax.dynamic_update_slice_in_dim(values, found, self._first + number * _WIDTH, 0)

        values = jnp.pad(leaves, ((1, self.size - self._first), (0, 0)), constant_values=false)
        if len(self._passes):
            values = jax.lax.fori_loop(0, len(self._passes), advance, values)
        return read(values, jnp.asarray(self._roots))

    def _gate(self, kind: int, inputs: list[int]) -> int:
        if kind == OR:
            return self._gate(AND, [literal ^ 1 for literal in inputs]) ^ 1
        if kind == AND:
            while len(inputs) > 1:
                inputs = [*map(self._both, inputs[::2], inputs[1::2]), *inputs[len(inputs) & ~1 :]]
            return inputs[0]
        reached = inputs[:1]  # that at least 1, 2, ... of the inputs so far are true
        for literal in inputs[1:]:
            with_it = [literal, *(self._both(literal, fewer) for fewer in reached[: kind - 1])]
            pairs = itertools.zip_longest(with_it, reached)
            reached = [new if old is None else self._gate(OR, [new, old]) for new, old in pairs]
        return reached[kind - 1]

    def _both(self, left: int, right: int) -> int:
        self._pairs.append((left, right))
        self._depths.append(1 + max(self._depths[left >> 1], self._depths[right >> 1]))
        return 2 * len(self._depths) - 2

    def _lay_out(self, roots: list[int]) -> None:
        """Give the minima their rows, level by level, so that none in a pass waits for another."""
        rows, end = np.arange(len(self._depths)), self._first
        by_depth = sorted(range(self._first, len(rows)), key=self._depths.__getitem__)
        for _, level in itertools.groupby(by_depth, self._depths.__getitem__):
            nodes = list(level)
            rows[nodes] = end + np.arange(len(nodes))
            end += -(-len(nodes) // _WIDTH) * _WIDTH
        pairs, wanted = np.array(self._pairs, dtype=int).reshape(-1, 2), np.array(roots, dtype=int)
        table = np.zeros((end - self._first, 2), dtype=np.int32)
        table[rows[self._first :] - self._first] = 2 * rows[pairs >> 1] + (pairs & 1)
        self._passes = table.reshape(-1, _WIDTH, 2).transpose(0, 2, 1)
        self._roots = (2 * rows[wanted >> 1] + (wanted & 1)).astype(np.int32)
