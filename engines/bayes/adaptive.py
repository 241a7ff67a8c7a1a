"""Adaptive importance sampling: find a proposal that is close to the posterior, for the run that counts.

The weights always come from the network's own tables, so a poor proposal adds no bias. But one that misses a whole
explanation can look precise. So each is judged and trained on the pooled pilot runs of all, as in adaptive multiple
importance sampling (Cornuet, Marin, Mira and Robert, 2012).
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats, Ints
from ..sampling.batches import run_batches
from .kernel import RUNS, draw
from .lookahead import Lookahead
from .ordering import best_order, clique_entries
from .program import Scheme, as_drawn, pack
from .pruning import observed_states
from .schemes import normalised
from .tables import Evidence, Factor, Tables, parents_first

Proposal = Sequence[Factor]
"""For each node in the order of drawing, its distribution [earlier nodes..., state]."""

MOST_ENTRIES = 2**22
"""In all the tables of a proposal."""
_LARGEST_CAUSAL_TABLE = 2**14
_TABLE_SIZES = tuple(2**power for power in range(23))
_WIDEST_ORDER = 2**36
_SWEEPS = (3, 12)
"""Belief propagation grows too sure of one explanation as it goes on, so it gives proposals early and late."""
_RIVALS = 4
_SURPRISE = 2.0
"""A state whose own table gives it a chance below exp(-this) may have a rival as the cause of the evidence."""
_LESSONS = 4
_PILOT_STATES = 2**24
"""Kept of each pilot, so that a large network gets fewer runs."""
_GOOD_SHARE = 0.5
"""The effective share of its runs at which a proposal is trained no further."""
_STRAYS = 0.3
"""How many nodes of a run are drawn blindly, on average, so that no possible state is starved."""
_OLD_RUNS = 40.0
"""In training, each row of the old proposal counts as this many runs."""


class Adapted(NamedTuple):
    scheme: Scheme
    share: float | None = None
    """The effective share of its runs, by the pilots. None if it needed no pilot, and its weights are all alike."""
    out_of_reach: float = 0.0
    """The share of the posterior that pilot runs found, and that the scheme would seldom find in the runs asked for."""


def adapt(tables: Tables, evidence: Evidence, wanted: Collection[int], samples: int, seed: int) -> Adapted:
    """Only the evidence and its ancestors need a proposal. The nodes below them are drawn from their own tables."""
    target = _Target(tables, evidence)
    if target.entries <= MOST_ENTRIES:  # looking ahead averages nothing out, so pilot runs have nothing to teach
        found = Adapted(target.scheme(target.exact_proposal()))
    else:
        found = _trained(target, samples, seed)
    below = [tables.factors[node] for node in tables.ancestors(wanted) if node not in target.factors]
    return found._replace(scheme=found.scheme._replace(draws=[*found.scheme.draws, *below]))


class _Target:
    """The posterior of the evidence's ancestors, up to a constant."""

    def __init__(self, tables: Tables, evidence: Evidence) -> None:
        self.tables, self.known, self.factors = tables, observed_states(evidence), {}
        for node in parents_first(sorted(evidence), tables.parents):
            scope, table = tables.factors[node]
            self.factors[node] = Factor(scope, table * evidence.get(node, 1.0)).given(self.known)
        self._causal_order = [node for node in self.factors if node not in self.known]
        order = best_order(tables.sizes, (factor.scope for factor in self.factors.values()), _WIDEST_ORDER)
        self._narrow_order = list(order or ())[::-1]
        self._cliques = clique_entries(tables.sizes, order) if order is not None else [math.inf]
        self.entries = sum(self._cliques)

    def exact_proposal(self) -> Proposal:
        return _proposal(Lookahead(self.factors.values(), self.tables.sizes), self._narrow_order, math.inf)

    def candidates(self) -> Iterator[Proposal]:
        """Proposals that err in different ways: parents first, and in the narrowest order found."""
        lookahead = Lookahead(self.factors.values(), self.tables.sizes)
        most = max((m for m in _TABLE_SIZES if np.minimum(self._cliques, m).sum() <= MOST_ENTRIES), default=1)
        for sweeps in _SWEEPS:
            lookahead.propagate(sweeps)
            yield self._causal(lookahead)
            if self._narrow_order:
                yield _proposal(lookahead, self._narrow_order, most)

    def rivals(self, states: Ints, posterior: Floats) -> Iterator[Proposal]:
        """Proposals that explain the evidence without one of the unlikely states that these runs blame for it."""
        suspects = []
        for node in self._causal_order:
            shares = np.bincount(states[node], posterior, self.tables.sizes[node])
            chances = self.factors[node].values.take(_cells(self.factors[node], states))
            if shares.max() > 0.5 and (surprise := -np.log(chances) @ posterior) > _SURPRISE:
                suspects.append((surprise, node, shares.argmax()))
        for _, node, state in sorted(suspects, reverse=True)[:_RIVALS]:
            veto = Factor((node,), np.where(np.arange(self.tables.sizes[node]) == state, 1e-30, 1.0))
            lookahead = Lookahead([*self.factors.values(), veto], self.tables.sizes)
            lookahead.propagate(_SWEEPS[-1])
            yield self._causal(lookahead)

    def _causal(self, lookahead: Lookahead) -> Proposal:
        most = min(_LARGEST_CAUSAL_TABLE, MOST_ENTRIES / len(self._causal_order))
        return _proposal(lookahead, self._causal_order, most)

    def scheme(self, proposal: Proposal) -> Scheme:
        blind = min(_STRAYS / max(len(proposal), 1), 0.02)
        draws = [
            Factor(scope, as_drawn((1 - blind) * table + blind * normalised((table > 0).astype(float))))
            for scope, table in proposal
        ]
        inverses = [Factor(scope, 1 / np.where(table > 0, table, np.inf)) for scope, table in draws]
        return Scheme(self.known, draws, [*self.factors.values(), *inverses])


class _Pool:
    """The pilot runs of several proposals, weighted as draws from their mixture."""

    def __init__(self, target: _Target, seed: int) -> None:
        self._target, self._seed = target, seed
        self.runs = max(min(RUNS, _PILOT_STATES // len(target.tables)), 2)
        self.proposals: list[Proposal] = []
        self._draws: list[Sequence[Factor]] = []
        self.states: Ints = np.zeros((len(target.tables), 0), dtype=np.uint8)
        """[node, run], of the runs that fit the evidence"""
        self._log_target, self._log_chances = np.zeros(0), np.zeros((0, 0))

    def add(self, proposal: Proposal) -> None:
        scheme = self._target.scheme(proposal)
        arguments, stream = [pack(self._target.tables, scheme)], len(self.proposals) + 1
        ((states, logs),) = run_batches(
            draw, samples=self.runs, size=RUNS, seed=self._seed, stream=stream, arguments=arguments, quick=True
        )
        states, logs = states[: len(self.states)].compress(logs > -np.inf, axis=1), logs[logs > -np.inf]
        self.proposals.append(proposal)
        self._draws.append(scheme.draws)
        earlier = np.vstack([self._log_chances, _log_chance(scheme.draws, self.states)])
        fresh = np.array([_log_chance(draws, states) for draws in self._draws])
        self.states, self._log_chances = np.hstack([self.states, states]), np.hstack([earlier, fresh])
        self._log_target = np.append(self._log_target, logs + fresh[-1])

    @property
    def log_weights(self) -> Floats:
        return np.asarray(self._log_target - np.logaddexp.reduce(self._log_chances, axis=0))

    def best(self, samples: int) -> tuple[Proposal, float, float]:
        """The proposal with the largest effective share of its runs, that share, and what is out of its reach."""
        log_total = np.logaddexp.reduce(self.log_weights)
        posterior = np.exp(self.log_weights - log_total)
        # Each run's weight under each proposal, over the mean weight. A state with one above `samples` is seldom drawn.
        ratios = np.exp(
            np.minimum(self._log_target - self._log_chances - log_total + math.log(self.runs), math.log(samples))
        )
        best = int((ratios @ posterior).argmin())
        return self.proposals[best], 1 / (ratios[best] @ posterior), posterior[ratios[best] > samples / 2].sum()


def _trained(target: _Target, samples: int, seed: int) -> Adapted:
    """Move the best candidate toward the pooled runs, as AIS-BN does (Cheng and Druzdzel, 2000)."""
    pool = _Pool(target, seed)
    for candidate in target.candidates():
        pool.add(candidate)
    if not pool.states.size:
        return Adapted(target.scheme(pool.proposals[-1]), 0.0)
    weights = _weights(pool.log_weights)
    for rival in target.rivals(pool.states, weights / weights.sum()):
        pool.add(rival)
    proposal, share, out_of_reach = pool.best(samples)
    pupil = proposal  # each lesson starts afresh from it, or the same runs would count again and again
    for _ in range(_LESSONS):
        if share < _GOOD_SHARE:
            weights = _tempered(pool.log_weights, pool.runs / 20)
            pool.add([_taught(table, pool.states, weights) for table in pupil])
            proposal, share, out_of_reach = pool.best(samples)
    return Adapted(target.scheme(proposal), float(share), float(out_of_reach))


def _log_chance(draws: Sequence[Factor], states: Ints) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(sum((np.log(d.values.take(_cells(d, states))) for d in draws), np.zeros(states.shape[1])))


def _cells(table: Factor, states: Ints) -> Ints:
    """Where each run falls in a flattened table."""
    cells = np.zeros(states.shape[1], dtype=np.int32)
    for node, size in zip(table.scope, table.values.shape, strict=True):
        cells = cells * size + states[node]
    return cells


def _proposal(lookahead: Lookahead, order: Sequence[int], most: float) -> Proposal:
    return [Factor(scope, _distributions(table)) for scope, table in lookahead.proposal(order, most)]


def _distributions(logarithms: Floats) -> Floats:
    """Rows in which every possible state has a chance above zero."""
    top = logarithms.max(axis=-1, keepdims=True)
    relative = np.maximum(logarithms - np.where(top > -np.inf, top, 0), -200)
    return normalised(np.where(logarithms > -np.inf, np.exp(relative), 0))


def _taught(table: Factor, states: Ints, weights: Floats) -> Factor:
    """First shift all rows by what the runs say of the node, then each row by the runs that passed through it."""
    counts = np.bincount(_cells(table, states), weights, table.values.size).reshape(-1, table.values.shape[-1])
    rows = table.values.reshape(counts.shape)
    shift = (counts.sum(axis=0) + 2) / (counts.sum(axis=1) @ rows + 2)
    return Factor(table.scope, normalised(counts + _OLD_RUNS * normalised(rows * shift)).reshape(table.values.shape))


def _tempered(log_weights: Floats, enough: float) -> Floats:
    """Weights that sum to their effective number, flattened until `enough` runs have a say."""
    for power in 0.8 ** np.arange(20):
        weights = _weights(log_weights * power)
        if _effective(weights) >= enough:
            break
    return np.asarray(weights * _effective(weights) / weights.sum())


def _weights(log_weights: Floats) -> Floats:
    return np.asarray(np.exp(log_weights - log_weights.max()))


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))
