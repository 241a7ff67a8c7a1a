"""Adaptive importance sampling: pilot runs try and train proposals, and the best is kept for the run that counts.

The weights always come from the network's own tables, so a poor proposal costs precision and adds no bias.
"""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats, Ints
from ..sampling.batches import run_batches
from .kernel import RUNS, draw
from .lookahead import Lookahead
from .program import Scheme, as_drawn, pack
from .pruning import observed_states
from .schemes import normalised
from .tables import Evidence, Factor, Tables, parents_first

_TABLE_SIZES = (64, 1024, 16384)
_MOST_ENTRIES = 2**22
_PILOT_RUNS = 2 * RUNS
_LESSONS = 8
_GOOD_SHARE = 0.4
"""An effective share of the pilot's runs at which adapting stops."""
_STRAYS = 0.3
"""How many nodes of a run are drawn blindly, on average, so that no possible state is starved."""
_OLD_RUNS = 8.0
"""In training, each row of the old proposal counts as this many runs."""


class _Trial(NamedTuple):
    proposal: list[Factor]
    states: Ints
    log_weights: Floats

    @property
    def share(self) -> float:
        """The effective share of the pilot's runs."""
        return _effective(_weights(self.log_weights)) / _PILOT_RUNS


def adapt(tables: Tables, evidence: Evidence, wanted: Collection[int], seed: int) -> Scheme:
    """A scheme whose draws are close to the posterior."""
    trainer = _Trainer(tables, evidence, seed)
    best = trainer.trained(trainer.looking_ahead())
    scheme = trainer.scheme(best.proposal)
    below = sorted(set(tables.ancestors(wanted)).difference(trainer.factors))
    return scheme._replace(draws=[*scheme.draws, *(tables.factors[node] for node in below)])


class _Trainer:
    """Only the evidence and its ancestors need a proposal."""

    def __init__(self, tables: Tables, evidence: Evidence, seed: int) -> None:
        self._tables, self._seed, self._streams = tables, seed, itertools.count(1)
        self._known = observed_states(evidence)
        self.factors = {
            node: Factor(tables.factors[node].scope, tables.factors[node].values * evidence.get(node, 1.0)).given(
                self._known
            )
            for node in parents_first(sorted(evidence), tables.parents)
        }

    def looking_ahead(self) -> _Trial:
        """The best of the proposals that look ahead with ever larger tables."""
        own = {node: number for number, node in enumerate(self.factors) if node not in self._known}
        lookahead = Lookahead(list(self.factors.values()), list(own), own)
        trials = []
        for most in _TABLE_SIZES:
            proposal = [Factor(scope, _distributions(table)) for scope, table in lookahead.proposal(most)]
            trials.append(self._tried(proposal))
            if trials[-1].share >= _GOOD_SHARE or 16 * sum(table.size for _, table in proposal) > _MOST_ENTRIES:
                break
        return max(trials, key=lambda trial: trial.share)

    def trained(self, best: _Trial) -> _Trial:
        """Move a proposal toward its own weighted runs, as in AIS-BN (Cheng and Druzdzel, 2000)."""
        latest = best
        for _ in range(_LESSONS):
            if best.share >= _GOOD_SHARE or not latest.share:
                break
            weights = _tempered(latest.log_weights)
            latest = self._tried([_taught(table, latest.states, weights) for table in latest.proposal])
            best = max(best, latest, key=lambda trial: trial.share)
        return best

    def scheme(self, proposal: Sequence[Factor]) -> Scheme:
        blind = min(_STRAYS / max(len(proposal), 1), 0.02)
        draws, weights = [], [self.factors[node] for node in self._known]
        for scope, table in proposal:
            drawn = as_drawn((1 - blind) * table + blind * normalised((table > 0).astype(float)))
            draws.append(Factor(scope, drawn))
            weights.append(Factor(scope, self.factors[scope[-1]].spread(scope) / np.where(drawn > 0, drawn, np.inf)))
        return Scheme(self._known, draws, weights)

    def _tried(self, proposal: list[Factor]) -> _Trial:
        program, stream = pack(self._tables, self.scheme(proposal)), next(self._streams)
        pilot = run_batches(draw, samples=_PILOT_RUNS, size=RUNS, seed=self._seed, stream=stream, arguments=[program])
        return _Trial(proposal, *(np.concatenate(parts, axis=-1) for parts in zip(*pilot, strict=True)))


def _distributions(logarithms: Floats) -> Floats:
    """Rows in which every possible state has a chance above zero."""
    top = logarithms.max(axis=-1, keepdims=True)
    relative = np.maximum(logarithms - np.where(top > -np.inf, top, 0), -200)
    return normalised(np.where(logarithms > -np.inf, np.exp(relative), 0))


def _taught(table: Factor, states: Ints, weights: Floats) -> Factor:
    """First shift all rows by what the runs say of the node, then each row by the runs that passed through it."""
    cells = np.ravel_multi_index(tuple(states[list(table.scope)]), table.values.shape)
    counts = np.bincount(cells, weights, table.values.size).reshape(-1, table.values.shape[-1])
    rows = table.values.reshape(counts.shape)
    shift = (counts.sum(axis=0) + 2) / (counts.sum(axis=1) @ rows + 2)
    return Factor(table.scope, normalised(counts + _OLD_RUNS * normalised(rows * shift)).reshape(table.values.shape))


def _tempered(log_weights: Floats) -> Floats:
    """Weights that sum to their effective number, flattened until enough runs have a say."""
    for power in 0.8 ** np.arange(20):
        weights = _weights(log_weights * power)
        if _effective(weights) >= _PILOT_RUNS / 20:
            break
    return np.asarray(weights * _effective(weights) / weights.sum())


def _weights(log_weights: Floats) -> Floats:
    return np.asarray(np.exp(log_weights - max(log_weights.max(), np.finfo(float).min)))


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
