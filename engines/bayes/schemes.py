"""The textbook samplers, as schemes for the one kernel."""

from collections.abc import Collection

import numpy as np

from ...models.arrays import Floats
from .program import Scheme
from .pruning import observed_states
from .tables import Evidence, Factor, Tables


def rejection(tables: Tables, evidence: Evidence, wanted: Collection[int]) -> Scheme:
    """Draw every node from its table, and keep the runs that fit. With no evidence, this is forward sampling."""
    draws = [tables.factors[node] for node in tables.ancestors([*wanted, *evidence])]
    return Scheme({}, draws, [Factor((node,), seen) for node, seen in evidence.items()], rejects=True)


def likelihood_weighting(tables: Tables, evidence: Evidence, wanted: Collection[int]) -> Scheme:
    """Force the observed nodes to fit, and weigh each run by the chance that they would have."""
    known = observed_states(evidence)
    draws, weights = [], []
    for node in tables.ancestors([*wanted, *evidence]):
        scope, table = tables.factors[node]
        if node in evidence:
            weights.append(Factor(scope[:-1], np.asarray(table @ evidence[node])).given(known))
            table = normalised(table * evidence[node])
        if node not in known:
            draws.append(Factor(scope, table))
    return Scheme(known, draws, weights)


def normalised(rows: Floats) -> Floats:
    """Weights [..., state] as distributions. A row of zeros, whose runs weigh nothing anyway, becomes uniform."""
    totals = rows.sum(axis=-1, keepdims=True)
    return np.asarray(np.where(totals > 0, rows / np.where(totals > 0, totals, 1), 1 / rows.shape[-1]))
