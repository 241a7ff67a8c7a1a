"""Proposals that look ahead to the evidence.

A backward pass eliminates the nodes one by one, and leaves each a table of its weights given nodes drawn before it.
Where a table would grow too large, the nodes that matter least are averaged out of it, under the beliefs of loopy
propagation. With the smallest tables this is EPIS-BN (Yuan and Druzdzel, 2003). All numbers here are logarithms.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...models.arrays import Floats
from .tables import Factor

_SETTLED = 0.01
_NEGLIGIBLE = 1e-9


class Lookahead:
    """For the product of some factors."""

    def __init__(self, factors: Iterable[Factor], sizes: Sequence[int]) -> None:
        with np.errstate(divide="ignore"):
            self._factors = [Factor(scope, np.log(values)) for scope, values in factors if scope]
        self._beliefs: dict[int, Floats] = {
            node: np.zeros(sizes[node]) for factor in self._factors for node in factor.scope
        }
        self._messages: list[list[Floats]] = [
            [np.zeros(size) for size in factor.values.shape] for factor in self._factors
        ]
        self._sweeps = 0

    def propagate(self, sweeps: int) -> None:
        """Go on with loopy belief propagation, toward the parents and back by turns."""
        for _ in range(sweeps):
            numbers = range(len(self._factors))[:: 1 if self._sweeps % 2 else -1]
            self._sweeps += 1
            if max((self._update(number) for number in numbers), default=0.0) < _SETTLED:
                break

    def proposal(self, order: Sequence[int], most: float) -> list[Factor]:
        """For each node in the order of drawing, its weights [earlier nodes..., state] in about `most` entries."""
        place = {node: number for number, node in enumerate(order)}
        waiting: dict[int, list[Factor]] = defaultdict(list)

        def defer(items: Iterable[Factor]) -> None:
            for item in (item for item in items if item.scope):
                waiting[max(item.scope, key=place.__getitem__)].append(item)

        defer(map(_without, self._factors, self._messages))
        tables = []
        for node in reversed(order):
            scope = self._context(node, waiting[node], most)
            table = Factor((node,), self._beliefs[node]).spread(scope)
            for item in waiting.pop(node):
                kept = self._averaged(item, set(item.scope).difference(scope))
                table = table + kept.spread(scope)
                if kept is not item:
                    whole, used = self._averaged(item, {node}), self._averaged(kept, {node})
                    defer([Factor(whole.scope, _minus(whole.values, used.spread(whole.scope)))])
            tables.append(Factor(scope, table))
            defer([Factor(scope[:-1], np.logaddexp.reduce(table, axis=-1))])
        return tables[::-1]

    def _update(self, number: int) -> float:
        """Move one factor's messages half way to their new values, and say how far that was."""
        factor, messages = self._factors[number], self._messages[number]
        joint = self._weighted(_without(factor, messages), factor.scope)
        moved = 0.0
        for axis, node in enumerate(factor.scope):
            belief = _normalised((np.logaddexp.reduce(joint, axis=_others(joint, axis)) + self._beliefs[node]) / 2)
            change = _minus(belief, self._beliefs[node])
            moved = max(moved, float(np.abs(change, where=belief > -np.inf, out=np.zeros(len(belief))).max()))
            messages[axis], self._beliefs[node] = messages[axis] + change, belief
        return moved

    def _context(self, node: int, items: list[Factor], most: float) -> tuple[int, ...]:
        """The earlier nodes that matter most to a node, and then the node. Parents that come earlier are all kept."""
        wanted = list(dict.fromkeys(other for item in items for other in item.scope if other != node))
        if math.prod(len(self._beliefs[other]) for other in (*wanted, node)) <= most:
            return (*wanted, node)
        scope = list(items[0].scope[:-1]) if items[0].scope[-1] == node else []
        entries = math.prod(len(self._beliefs[other]) for other in (*scope, node))
        worth: dict[int, float] = defaultdict(float)
        for item in items:
            joint = np.exp(_normalised(self._weighted(item, item.scope)))
            for axis, other in enumerate(item.scope):
                if other != node and other not in scope:
                    belief = np.exp(Factor((other,), self._beliefs[other]).spread(item.scope))
                    worth[other] += np.abs(joint - joint.sum(axis=axis, keepdims=True) * belief).sum()
        for other in sorted(worth, key=worth.__getitem__, reverse=True):
            if worth[other] > _NEGLIGIBLE and entries * len(self._beliefs[other]) <= most:
                scope.append(other)
                entries *= len(self._beliefs[other])
        return (*scope, node)

    def _averaged(self, item: Factor, nodes: set[int]) -> Factor:
        """A factor with some nodes averaged out under their beliefs."""
        if not nodes:
            return item
        axes = tuple(axis for axis, node in enumerate(item.scope) if node in nodes)
        values = np.logaddexp.reduce(self._weighted(item, sorted(nodes)), axis=axes)
        return Factor(tuple(node for node in item.scope if node not in nodes), np.asarray(values))

    def _weighted(self, item: Factor, nodes: Iterable[int]) -> Floats:
        return np.asarray(sum((Factor((n,), self._beliefs[n]).spread(item.scope) for n in nodes), item.values))


def _without(factor: Factor, messages: Sequence[Floats]) -> Factor:
    """What is left of a factor once the beliefs hold its messages."""
    values = factor.values
    for node, message in zip(factor.scope, messages, strict=True):
        values = _minus(values, Factor((node,), message).spread(factor.scope))
    return Factor(factor.scope, values)


def _minus(left: Floats, right: Floats) -> Floats:
    """A quotient in which a state that has been ruled out stays so."""
    return np.asarray(left - np.where(right > -math.inf, right, math.inf))


def _normalised(values: Floats) -> Floats:
    return _minus(values, np.logaddexp.reduce(values, axis=None))


def _others(array: Floats, axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(array.ndim) if other != axis)
