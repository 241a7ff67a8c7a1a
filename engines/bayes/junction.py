"""The junction tree, with HUGIN propagation (Jensen, Lauritzen and Olesen, 1990)."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Floats
from .ordering import Order
from .tables import Factor

_SMALL_CLIQUE = 256
"""Cliques merge up to this many entries, since a call of NumPy costs more than their arithmetic."""


class Posterior(NamedTuple):
    """Marginals by node. There are none when the evidence is impossible, and its logarithm is then -inf."""

    marginals: dict[int, Floats]
    log_evidence: float


class _Arithmetic(NamedTuple):
    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]
    log: Callable[[Any], Any]
    times: np.ufunc
    over: np.ufunc
    plus: np.ufunc


_PLAIN = _Arithmetic(np.asarray, np.asarray, np.log, np.multiply, np.divide, np.add)
_LOGARITHMS = _Arithmetic(np.log, np.exp, np.asarray, np.add, np.subtract, np.logaddexp)


@dataclass(eq=False)
class _Clique:
    """Its axes are its `own` nodes, which no clique above it has, and then the separator."""

    own: list[int]
    separator: list[int]
    entries: int
    parent: "_Clique | None" = None
    factors: list[Factor] = field(default_factory=list)

    @property
    def scope(self) -> list[int]:
        return self.own + self.separator


class JunctionTree:
    """The product of some factors. Building the tree allocates no table, so its size can be judged first."""

    def __init__(self, sizes: Sequence[int], factors: Iterable[Factor], order: Order) -> None:
        self._sizes = sizes
        self._cliques = _cliques(sizes, order)
        self._home = {node: clique for clique in self._cliques for node in clique.own}
        self._constants = []
        rank = {node: place for place, node in enumerate(order)}
        for factor in factors:
            if factor.scope:
                self._home[min(factor.scope, key=rank.__getitem__)].factors.append(factor)
            else:
                self._constants.append(factor.values)
        self.cliques = len(self._cliques)
        self.entries = sum(clique.entries for clique in self._cliques)
        self.largest = max((clique.entries for clique in self._cliques), default=0)

    def propagate(self, wanted: Collection[int]) -> Posterior:
        """The marginals of the wanted nodes, and the logarithm of the product's sum."""
        try:
            with np.errstate(under="raise", over="raise", divide="ignore"):
                return self._propagate(wanted, _PLAIN)
        except FloatingPointError:
            # Scaling the messages would not do: a state that early evidence all but rules out can win later.
            with np.errstate(under="ignore", divide="ignore"):
                return self._propagate(wanted, _LOGARITHMS)

    def maximise(self, chosen: Collection[int]) -> tuple[dict[int, int], float]:
        """The likeliest states of the chosen nodes, which the order must have last, and their log-probability."""
        tables: dict[_Clique, Floats] = {}

        def eliminate(clique: _Clique, table: Floats) -> Floats:
            summed = sum(node not in chosen for node in clique.own)
            tables[clique] = np.logaddexp.reduce(table, axis=tuple(range(summed))) if summed else table
            return np.asarray(tables[clique].max(axis=tuple(range(len(clique.own) - summed))))

        with np.errstate(under="ignore", divide="ignore"):
            logarithm = self._collect(_LOGARITHMS, eliminate)
        states: dict[int, int] = {}
        for clique in reversed(self._cliques):
            if own := [node for node in clique.own if node in chosen]:
                table = Factor((*own, *clique.separator), tables[clique]).given(states).values
                states.update(zip(own, map(int, np.unravel_index(table.argmax(), table.shape)), strict=True))
        return states, logarithm

    def _propagate(self, wanted: Collection[int], arithmetic: _Arithmetic) -> Posterior:
        needed = self._above(wanted)
        tables: dict[_Clique, Floats] = {}
        sent: dict[_Clique, Floats] = {}

        def eliminate(clique: _Clique, table: Floats) -> Floats:
            message: Floats = np.asarray(arithmetic.plus.reduce(table, axis=tuple(range(len(clique.own)))))
            if clique in needed:
                tables[clique], sent[clique] = table, message
            return message

        log_evidence = self._collect(arithmetic, eliminate)
        if log_evidence == -math.inf:
            return Posterior({}, log_evidence)
        marginals = {}
        zero, one = arithmetic.encode(0.0), arithmetic.encode(1.0)
        for clique in filter(needed.__contains__, reversed(self._cliques)):
            table, parent, old = tables[clique], clique.parent, sent[clique]
            new = _summed(tables[parent], parent.scope, clique.separator, arithmetic) if parent else one
            arithmetic.times(table, arithmetic.over(new, np.where(old == zero, one, old)), out=table)
            if asked := [node for node in clique.own if node in wanted]:
                joint = arithmetic.decode(_summed(table, clique.scope, asked, arithmetic))
                for node in asked:
                    marginal = _summed(joint, asked, [node], _PLAIN)
                    marginals[node] = marginal / marginal.sum()
        return Posterior(marginals, log_evidence)

    def _collect(self, arithmetic: _Arithmetic, eliminate: Callable[[_Clique, Floats], Floats]) -> float:
        """Pass messages from the leaves to the roots, and return the logarithm of what arrives there."""
        inbox: dict[_Clique | None, list[Factor]] = {None: []}
        for clique in self._cliques:
            scope = clique.scope
            parts = [arithmetic.encode(factor.spread(scope)) for factor in clique.factors]
            parts += [message.spread(scope) for message in inbox.pop(clique, ())]
            table = _combined(parts, tuple(self._sizes[node] for node in scope), arithmetic)
            inbox.setdefault(clique.parent, []).append(Factor(tuple(clique.separator), eliminate(clique, table)))
        return float(sum(arithmetic.log(root.values) for root in inbox[None]) + np.log(self._constants).sum())

    def _above(self, nodes: Iterable[int]) -> set[_Clique]:
        """The cliques between these nodes and the roots."""
        found = {self._home[node] for node in nodes}
        for clique in self._cliques:
            if clique.parent and clique in found:
                found.add(clique.parent)
        return found


def _combined(parts: list[Floats], shape: tuple[int, ...], arithmetic: _Arithmetic) -> Floats:
    """A new table. Small parts come first, so that few products run over all of it."""
    first, *rest = sorted(parts, key=lambda part: part.size)
    table = first.copy()
    for part in rest:
        table = arithmetic.times(table, part, out=table if table.shape == shape else None, order="C")
    return table if table.shape == shape else np.broadcast_to(table, shape).copy()


def _summed(table: Floats, scope: list[int], kept: list[int], arithmetic: _Arithmetic) -> Floats:
    axes = [axis for axis, node in enumerate(scope) if node not in kept]
    if table.size <= 4 * _SMALL_CLIQUE:
        return np.asarray(arithmetic.plus.reduce(table, axis=tuple(axes)))
    for gone, axis in enumerate(axes):  # leading axes first, so that NumPy's inner loops are long
        table = arithmetic.plus.reduce(table, axis=axis - gone)
    return table


def _cliques(sizes: Sequence[int], order: Order) -> list[_Clique]:
    """Children before parents. Every scope is in the order of elimination, so no message needs transposing."""
    rank = {node: place for place, node in enumerate(order)}
    below: dict[int, list[_Clique]] = {node: [] for node in order}
    cliques: dict[_Clique, list[_Clique]] = {}
    for node, near in order.items():
        separator = sorted(near, key=rank.__getitem__)
        clique = _Clique([node], separator, sizes[node] * math.prod([sizes[other] for other in near]))
        children = []
        for child in below[node]:
            merged = clique.entries * math.prod([sizes[other] for other in child.own])
            if merged <= max(_SMALL_CLIQUE, child.entries):
                clique.own, clique.entries = sorted(clique.own + child.own, key=rank.__getitem__), merged
                children += cliques.pop(child)
            else:
                children.append(child)
        cliques[clique] = children
        if separator:
            below[separator[0]].append(clique)
    for clique, children in cliques.items():
        for child in children:
            child.parent = clique
    return list(cliques)
