"""Exact answers: prune, plan junction trees within a budget, and only then propagate."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats
from ...models.bayes_parts import certain
from ...models.limits.bayes import JUNCTION_ENTRIES
from ..memory import require_memory
from ..query import Query
from .junction import JunctionTree, Posterior
from .ordering import best_order
from .pruning import prune, settle
from .tables import Evidence, Tables

_CHEAP_ENTRIES = 2_000_000
"""Below this, a better plan saves less than it costs."""
SECONDS_PER_ENTRY = 5e-8
_MEASURED_BEYOND = 2**14
"""How far past the limit a tree's size is still worked out, for the message."""
_DEFAULTS = Query()


class Plan(NamedTuple):
    """A tree for some of the wanted nodes. It has none of the nodes that are `known`."""

    tree: JunctionTree | None
    known: dict[int, int]
    wanted: Collection[int]

    @property
    def entries(self) -> float:
        return self.tree.entries if self.tree else math.inf


def posterior(tables: Tables, evidence: Evidence, wanted: Collection[int], query: Query = _DEFAULTS) -> Posterior:
    """The marginals of the wanted nodes, and the probability of the evidence. `query` gives the limits."""
    plans = plan(tables, evidence, wanted, query)
    marginals, log_evidence = dict[int, Floats](), 0.0
    for tree, (_, known, asked) in zip(_afforded(plans, query), plans, strict=True):
        found, log_evidence = tree.propagate({node for node in asked if node not in known})
        if log_evidence == -math.inf:
            return Posterior({}, log_evidence)
        marginals |= found | {node: certain(known[node], tables.sizes[node]) for node in asked if node in known}
    return Posterior(marginals, log_evidence if evidence else 0.0)


def explanation(
    tables: Tables, evidence: Evidence, wanted: Collection[int], query: Query = _DEFAULTS
) -> tuple[dict[int, int], float]:
    """The likeliest joint state of the wanted nodes, and the logarithm of its probability with the evidence.

    The other nodes are summed out. The evidence must be possible.
    """
    chosen = set(wanted)
    for node in tables.ancestors([*wanted, *evidence]):
        # For a function of chosen nodes the maximum equals the sum, and leaves the order free.
        if chosen.issuperset(tables.parents(node)) and np.isin(tables.factors[node].values, (0, 1)).all():
            chosen.add(node)
    whole = _one_tree(tables, evidence, wanted, _limit(query) * _MEASURED_BEYOND, chosen)
    states, logarithm = _afforded([whole], query, "name fewer nodes with --target")[0].maximise(chosen)
    return {node: whole.known[node] if node in whole.known else states[node] for node in wanted}, logarithm


def plan(tables: Tables, evidence: Evidence, wanted: Collection[int], query: Query = _DEFAULTS) -> list[Plan]:
    """One tree for all wanted nodes or, where that is smaller, one for each childless one and its ancestors."""
    whole = _one_tree(tables, evidence, wanted, _limit(query) * _MEASURED_BEYOND)
    if whole.entries <= 10 * _CHEAP_ENTRIES and whole.entries <= _limit(query):
        return [whole]
    parts: list[Plan] = []
    budget = whole.entries if whole.entries <= _limit(query) else math.inf
    left, shared = set(wanted), set(tables.ancestors(evidence))
    while left:
        covered = left.intersection(tables.ancestors([max(left - shared or left), *evidence]))
        if not parts and covered == left:
            return [whole]
        parts.append(_one_tree(tables, evidence, covered, min(budget, _limit(query))))
        if parts[-1].entries > min(budget, _limit(query)):
            return [whole]
        left, budget = left - covered, budget - parts[-1].entries
    return parts or [whole]


def megabytes(entries: float) -> float:
    return entries * 8 / 1e6


def _one_tree(
    tables: Tables, evidence: Evidence, wanted: Collection[int], most: float, last: Collection[int] = ()
) -> Plan:
    factors, known = pruned = prune(tables, evidence, wanted)
    order = best_order(tables.sizes, (factor.scope for factor in factors), min(most, _CHEAP_ENTRIES), last)
    if order is None:
        factors, known = settle(pruned, tables.sizes)
        order = best_order(tables.sizes, (factor.scope for factor in factors), most, last)
    return Plan(None if order is None else JunctionTree(tables.sizes, factors, order), known, wanted)


def _limit(query: Query) -> int:
    return JUNCTION_ENTRIES.allowed(query.max_states)


def _afforded(plans: Iterable[Plan], query: Query, otherwise: str = "use --engine sample") -> list[JunctionTree]:
    trees = []
    for tree, *_ in plans:
        if tree is None or tree.entries > _limit(query):
            entries = tree.entries if tree else _limit(query) * _MEASURED_BEYOND
            needs = f"{'' if tree else 'over '}{entries:.3g} entries ({megabytes(entries):,.0f} MB)"
            finding = f"the network is too wide for exact inference: its junction tree needs {needs}"
            raise JUNCTION_ENTRIES.refusal(finding, otherwise, given=query.max_states)
        require_memory(8 * (tree.entries + tree.largest / 2), "the junction tree", otherwise)
        trees.append(tree)
    query.afford(sum(tree.entries for tree in trees) * SECONDS_PER_ENTRY, "propagating in the junction tree")
    return trees
