"""Exact answers from pgmpy's variable elimination. The arithmetic is all its own; we give it only the order."""

import math
import warnings
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ...models.arrays import Floats
from ...models.bayes_parts import certain
from ...models.errors import UnsupportedError
from ...models.limits.bayes import PGMPY_ENTRIES
from ...translate.bayes_chains import Family
from ...translate.bayes_pgmpy import pgmpy_network
from ..memory import require_memory
from ..query import Query
from . import exact
from .junction import Posterior
from .ordering import best_order, clique_entries
from .pruning import observed_states, prune
from .tables import Evidence, Tables

_SECONDS_PER_ENTRY = 5e-8
_SECONDS_PER_NODE = 5e-4
_SECONDS_PER_PAIR = 5e-7
_LEAST_LOG_EVIDENCE = -650.0


def posterior(tables: Tables, evidence: Evidence, wanted: Collection[int], query: Query) -> Posterior:
    """One query for each wanted node and, if the evidence is asked for, one for each observation by the chain rule.

    pgmpy gives a normal-looking posterior for impossible evidence, and has no guard against underflow. So the
    junction tree vets the evidence first, and its logarithm stands where pgmpy is not asked for one.
    """
    known, seen = observed_states(evidence), sorted(evidence)
    whole, each = _order(tables, evidence, [], query)
    chained = seen if "evidence" in query.measures or not query.measures else []
    orders, seconds = {}, len(chained) * each / 2
    query.afford(seconds, "pgmpy's elimination")
    for node in (node for node in wanted if node not in known):
        orders[node], more = _order(tables, evidence, [node], query)
        query.afford(seconds := seconds + more, f"pgmpy's elimination for the first {len(orders):,} of the targets")
    log_evidence = exact.posterior(tables, evidence, (), query).log_evidence
    if log_evidence == -math.inf:
        return Posterior({}, log_evidence)
    if log_evidence - sum(math.log(fits.max()) for fits in evidence.values()) < _LEAST_LOG_EVIDENCE:
        raise UnsupportedError("this evidence is so improbable that pgmpy underflows; use --engine exact")
    with warnings.catch_warnings(action="ignore"):  # about its own deprecations
        from pgmpy.inference import VariableElimination

        engine = VariableElimination(pgmpy_network(_members(tables, evidence, wanted)))
        marginals = {node: _ask(engine, str(node), seen, order) for node, order in orders.items()}
        terms = [_ask(engine, f"seen {n}", seen[:i], whole)[0] * evidence[n].max() for i, n in enumerate(chained)]
    log_evidence = float(np.log(terms).sum()) if chained else log_evidence
    marginals |= {node: certain(known[node], tables.sizes[node]) for node in wanted if node in known}
    return Posterior(marginals, log_evidence)


def _members(tables: Tables, evidence: Evidence, wanted: Collection[int]) -> Iterator[Family]:
    """The network, with each observation as a childless node that is seen in its first state.

    pgmpy keeps its factors in sets, where two equal ones collapse if a common parent of theirs is observed.
    """
    known = observed_states(evidence)
    for node in tables.ancestors([*wanted, *evidence]):
        parents = {parent: known[parent] for parent in tables.parents(node) if parent in known}
        scope, table = tables.factors[node].given(parents)
        if node not in known:
            yield Family(str(node), tables.families[node].states, list(map(str, scope[:-1])), table)
        if node in evidence:
            fits = evidence[node] / evidence[node].max()
            scope, fits = (scope[:-1], np.minimum(table @ fits, 1)) if node in known else ((node,), fits)
            yield Family(f"seen {node}", ("yes", "no"), list(map(str, scope)), np.stack([fits, 1 - fits], axis=-1))


def _order(tables: Tables, evidence: Evidence, last: list[int], query: Query) -> tuple[list[str], float]:
    """The order in which to eliminate for one query, and the seconds that it will take."""
    factors, known = prune(tables, evidence, last)
    order = best_order(
        tables.sizes, (factor.scope for factor in factors), PGMPY_ENTRIES.allowed(query.max_states), last
    )
    if order is None:
        finding = "the network is too wide for pgmpy: a query needs more entries"
        raise PGMPY_ENTRIES.refusal(finding, "use another --engine", given=query.max_states)
    entries = sum(clique_entries(tables.sizes, order))
    require_memory(16 * entries, "pgmpy's elimination", "use another --engine")
    single = [node for node in known if node not in evidence]
    seconds = entries * _SECONDS_PER_ENTRY + len(factors) * _SECONDS_PER_NODE + len(factors) ** 2 * _SECONDS_PER_PAIR
    return list(map(str, [*single, *order])), seconds


def _ask(engine: Any, name: str, seen: list[int], order: list[str]) -> Floats:
    given = {f"seen {node}": "yes" for node in seen}
    rest = [other for other in order if other != name]
    return np.asarray(engine.query([name], given, elimination_order=rest, show_progress=False).values)
