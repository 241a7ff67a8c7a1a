"""A proposal that looks ahead to the evidence.

Loopy belief propagation gives each node a guess at the likelihood of the evidence below it, as in EPIS-BN (Yuan and
Druzdzel, 2003). A backward pass then corrects the guesses for nodes that have been drawn already, such as a rival
cause of the same symptom, as far as tables of a given size can hold that. All numbers here are logarithms.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...models.arrays import Floats
from .tables import Factor

_SWEEPS = 12
_SETTLED = 1e-3
_NEGLIGIBLE = 1e-9


class Lookahead:
    """For the product of `factors`, whose nodes will be drawn in `order`. `own` is each node's own table among them."""

    def __init__(self, factors: Sequence[Factor], order: Sequence[int], own: dict[int, int]) -> None:
        self._place = {node: place for place, node in enumerate(order)}
        self._own = own
        with np.errstate(divide="ignore"):
            self._factors = [Factor(scope, np.log(values)) for scope, values in factors]
        self._beliefs = {node: np.zeros(self._factors[own[node]].values.shape[-1]) for node in order}
        self._messages = [[np.zeros(size) for size in factor.values.shape] for factor in factors]
        for sweep in range(_SWEEPS):
            numbers = range(len(factors))[:: 1 if sweep % 2 else -1]
            if max((self._update(n, damped=sweep > 3) for n in numbers), default=0.0) < _SETTLED and sweep:
                break

    def proposal(self, most: int) -> list[Factor]:
        """For each node in order, its weights [earlier nodes..., state], in at most `most` entries if its own fit."""
        waiting: dict[int, list[Factor]] = defaultdict(list)
        for number, (factor, messages) in enumerate(zip(self._factors, self._messages, strict=True)):
            if factor.scope and self._own[self._latest(factor.scope)] == number:
                waiting[factor.scope[-1]].insert(0, _without(factor, messages))
            elif len(factor.scope) > 1:
                waiting[self._latest(factor.scope)].append(_without(factor, messages))
        tables = []
        for node in reversed(self._place):
            scope = self._context(node, waiting[node], most)
            table = Factor((node,), self._beliefs[node]).spread(scope)
            leftovers = []
            for item in waiting.pop(node):
                kept = self._averaged(item, set(item.scope).difference(scope))
                table = table + kept.spread(scope)
                if kept is not item:
                    whole, used = self._averaged(item, {node}), self._averaged(kept, {node})
                    leftovers.append(Factor(whole.scope, _minus(whole.values, used.spread(whole.scope))))
            tables.append(Factor(scope, table))
            for item in (*leftovers, Factor(scope[:-1], np.logaddexp.reduce(table, axis=-1))):
                if item.scope:
                    waiting[self._latest(item.scope)].append(item)
        return tables[::-1]

    def _update(self, number: int, *, damped: bool) -> float:
        """Renew one factor's messages to its nodes, and say how far they moved."""
        factor, messages = self._factors[number], self._messages[number]
        joint = self._weighted(_without(factor, messages), factor.scope)
        moved = 0.0
        for axis, node in enumerate(factor.scope):
            belief = _normalised(np.logaddexp.reduce(joint, axis=_others(joint, axis)))
            belief = _normalised((belief + self._beliefs[node]) / 2) if damped else belief
            change = _minus(belief, self._beliefs[node])
            moved = max(moved, float(np.abs(change, where=belief > -np.inf, out=np.zeros(len(belief))).max()))
            messages[axis], self._beliefs[node] = messages[axis] + change, belief
        return moved

    def _context(self, node: int, items: list[Factor], most: int) -> tuple[int, ...]:
        """The node's parents, then the earlier nodes that matter most to it, then the node."""
        scope, entries = list(items[0].scope[:-1]), items[0].values.size
        worth: dict[int, float] = defaultdict(float)
        for item in items[1:]:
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

    def _latest(self, scope: Iterable[int]) -> int:
        return max(scope, key=self._place.__getitem__)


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
