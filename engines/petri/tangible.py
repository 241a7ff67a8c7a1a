"""The Markov chain over a net's tangible markings, with the vanishing ones eliminated."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...models import limits
from ...models.arrays import Bools, Floats, Ints, Sparse
from ...models.errors import InputError
from ...models.expressions import Expression
from ..exact.chain import Chain
from .packing import PackedMarkings
from .search import Reachability
from .timing import trap_error

_ROUNDS = 25
"""Eliminating loops may go over the allowed number of outcomes this many times."""


class TangibleChain:
    """States are the tangible markings, in the graph's order. `counted` lists the transitions whose flow is wanted."""

    def __init__(self, graph: Reachability, counted: Sequence[int] = ()) -> None:
        self.graph = graph
        self.tangible, self._vanishing = np.flatnonzero(~graph.vanishing), np.flatnonzero(graph.vanishing)
        self._counted = [t for t in dict.fromkeys(counted) if graph.timed.immediate[t]]
        if not len(self._vanishing):
            self.chain = Chain(_without_diagonal(graph.matrix()))
            return
        if trap := timeless_trap(graph):
            raise trap
        self._outcomes, self._firings = self._eliminated()
        self._entering, rates = self._between(~graph.vanishing)
        rates = rates + _product(self._entering, self._outcomes)
        self.chain = Chain(_without_diagonal(rates))

    @cached_property
    def markings(self) -> PackedMarkings:
        return self.graph.markings.select(self.tangible) if len(self._vanishing) else self.graph.markings

    def settle(self, chances: Floats) -> Floats:
        """Where the probabilities [starts, ...] of the graph's first markings are once no immediate is enabled."""
        spread = np.zeros((self.graph.size, *chances.shape[1:]))
        np.add.at(spread, self.graph.starts, chances)
        later = self._outcomes.T @ spread[self._vanishing] if len(self._vanishing) else 0
        return np.asarray(spread[self.tangible] + later)

    def firings_in_settling(self, transition: int, chances: Floats) -> float:
        """How often a counted transition fires during `settle`, on average."""
        if not len(self._vanishing) or transition not in self._counted:
            return 0.0
        spread = np.bincount(self.graph.starts, chances, minlength=self.graph.size)
        return float(spread[self._vanishing] @ self._immediate_firings(transition))

    def values(self, resolved: Expression) -> Floats:
        value = self.graph.timed.compiled.value(resolved, self.markings)
        return np.broadcast_to(np.asarray(value, dtype=float), len(self.tangible))

    def flow(self, transition: int) -> Floats:
        """The rate at which a transition fires, by state. An immediate one fires in the wake of timed ones."""
        graph = self.graph
        if graph.timed.immediate[transition] and len(self._vanishing):
            return np.asarray(self._entering @ self._immediate_firings(transition))
        firings = np.flatnonzero(graph.transition == transition)
        flows = np.bincount(graph.sources(firings), graph.rates(firings), minlength=graph.size)
        return flows[self.tangible].astype(float)

    def _immediate_firings(self, transition: int) -> Floats:
        return np.asarray(self._firings[:, [self._counted.index(transition)]].toarray()[:, 0])

    def _between(self, sources: Bools) -> tuple[Sparse, Sparse]:
        """The rates from some markings to the vanishing ones, and to the tangible ones."""
        rates = self.graph.matrix(sources)
        return rates[:, self._vanishing], rates[:, self.tangible]

    def _eliminated(self) -> tuple[Sparse, Sparse]:
        """From each vanishing marking: the chance of ending in each tangible one, and the mean firings on the way."""
        graph, vanishing = self.graph, self._vanishing
        column = np.full(len(graph.timed.kinds), -1)
        column[self._counted] = np.arange(len(self._counted))
        firings = np.flatnonzero(column[graph.transition] >= 0)
        ends = graph.sources(firings), column[graph.transition[firings]]
        counts = sparse.csr_array((graph.rates(firings), ends), shape=(graph.size, len(self._counted)))[vanishing]
        return _absorb(*self._between(graph.vanishing), counts)


def timeless_trap(graph: Reachability) -> InputError | None:
    """The error for markings among which immediate transitions fire for ever, if there are any."""
    vanishing = np.flatnonzero(graph.vanishing)
    weights = graph.matrix(graph.vanishing)
    moves = weights[:, vanishing]
    count, labels = csgraph.connected_components(moves, connection="strong")
    left = np.zeros(count, dtype=bool)
    left[labels[np.diff(weights.indptr) > np.diff(moves.indptr)]] = True
    sources = np.repeat(labels, np.diff(moves.indptr))
    left[sources[sources != labels[moves.indices]]] = True
    if left.all():
        return None
    members = vanishing[labels == labels[np.argmin(left[labels])]]
    looping = np.unique(graph.transition[graph.firings_from(np.isin(np.arange(graph.size), members))])
    return trap_error([graph.timed.compiled.transitions[t] for t in looping], graph.describe(members[0]))


def _absorb(onward: Sparse, ending: Sparse, gains: Sparse) -> tuple[Sparse, Sparse]:
    """Solve x = onward x + (ending, gains), whose rows are weights, by substituting rows into each other.

    Each round takes every marking that is on no cycle, which halves the depth, and some that are not neighbours from
    the cycles. A loop is dropped and the rest of its row scaled up, so nothing is subtracted.
    """
    generator, work = np.random.default_rng(0), 0
    while True:
        onward = _without_diagonal(onward)
        scale = sparse.diags_array(1 / (onward.sum(axis=1) + ending.sum(axis=1)))
        onward, ending, gains = scale @ onward, scale @ ending, scale @ gains
        if not onward.nnz:
            return ending, gains
        work += onward.nnz + ending.nnz
        finding = "the immediate transitions form loops with too many outcomes"
        limits.nets.OUTCOMES.check(work / _ROUNDS, finding, "use --engine sample")
        chosen = _apart(onward, generator.permutation(onward.shape[0]))
        through, rest = (onward @ sparse.diags_array(side.astype(float)) for side in (chosen, ~chosen))
        onward, ending, gains = (
            rest + _product(through, onward),
            ending + _product(through, ending),
            gains + through @ gains,
        )


def _apart(onward: Sparse, lots: Ints) -> Bools:
    """Markings of which no two are neighbours on a cycle. Those with few neighbours go first, as they add least."""
    labels = csgraph.connected_components(onward, connection="strong")[1]
    sources, targets = onward.nonzero()
    cyclic = labels[sources] == labels[targets]
    sources, targets = sources[cyclic], targets[cyclic]
    cost = np.bincount(sources, minlength=len(lots)) * np.bincount(targets, minlength=len(lots))
    order = np.log2(cost + 1).astype(np.int64) * len(lots) + lots
    chosen = np.ones(len(lots), dtype=bool)
    chosen[np.where(order[sources] > order[targets], sources, targets)] = False
    return chosen


def _product(left: Sparse, right: Sparse) -> Sparse:
    size = min(np.diff(right.tocsr().indptr)[left.tocsr().indices].sum(), left.shape[0] * right.shape[1])
    limits.nets.OUTCOMES.check(size, f"the immediate transitions have up to {size:,} outcomes", "use --engine sample")
    return left @ right


def _without_diagonal(matrix: Sparse) -> Sparse:
    matrix = matrix.tocsr()
    if not matrix.diagonal().any():
        return matrix
    entries = matrix.tocoo()
    kept = entries.row != entries.col
    return sparse.csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), shape=matrix.shape)
