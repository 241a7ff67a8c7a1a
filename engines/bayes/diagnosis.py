"""`diagnose` for a Bayesian network: faults by posterior, their likeliest joint state, and what to observe next."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...models.arrays import Floats
from ...models.bayes_net import BayesNet
from ...models.bayes_parts import certain, present_state
from ...models.errors import InputError, LimitError, some
from ..analysis import answer
from ..query import AFFORDABLE_SECONDS, Query
from ..result import Result, Table
from . import exact
from .inquiry import Inquiry, pose
from .pruning import observed_states

_HEALTHY = ("ok", "pass", "normal", "good", "working", "healthy", "absent", "none", "no", "false")
_SECONDS_PER_NODE = 1e-4
_NO_INFORMATION = 1e-12


def diagnose(net: BayesNet, query: Query, *, engine: str | None = None, top: int = 15) -> Result:
    faults, remark = _faults(net, query.targets)
    query = dataclasses.replace(query, measures=("probability", "evidence"), targets=tuple(faults))
    after = answer(net, query, engine)
    before = answer(net, dataclasses.replace(query, observations=()), engine) if query.observations else after
    priors = {row.key: row for row in before.estimates}
    ranked = [row for row in after.estimates if row.target and row.state in faults[row.target]]
    ranked.sort(key=lambda row: -row.value)
    rows = [
        {
            "fault": row.target,
            "state": row.state,
            "posterior": row,
            "prior": priors[row.key],
            "description": net.nodes[net.find(str(row.target))]["description"] or None,
        }
        for row in ranked
    ]
    details = {"faults": Table("Faults, likeliest first", rows, remark, shown=top)}
    limits = dataclasses.replace(query, max_seconds=query.max_seconds or AFFORDABLE_SECONDS)
    inquiry, warnings = pose(net, limits), [*after.warnings, *before.warnings]
    for key, advise in (("explanation", _explanation), ("next_tests", _next_tests)):
        try:
            details[key] = dataclasses.replace(advise(inquiry, faults), shown=top)
        except LimitError as refusal:
            warnings.append(f"no {key.replace('_', ' ')}, because {refusal.finding}")
    facts = {"evidence": after.get("evidence"), **after.details} if query.observations else after.details
    return Result(after.engine, ranked, warnings, {**details, **facts}, estimates_in_details=True)


def _faults(net: BayesNet, targets: Sequence[str]) -> tuple[dict[str, Sequence[str]], str]:
    """The states to rank for each node, and a remark on how they were chosen."""
    marked = [name for name, states in net.nodes(data="faults") if states]
    labels = [label for label in targets if label in net or label not in ("faults", "all")]
    if "all" in targets and "all" not in net:
        labels += net.visible()
    elif len(labels) < len(targets) or not targets:
        labels += marked or [name for name in net.visible() if not net.pred[name]]
    if not labels:
        raise InputError("the network has no node that could be a fault; name some with --target")
    remark = "" if marked or targets else "The nodes without parents are taken as the faults; --target names others."
    return {label: _fault_states(net, net.find(label)) for label in labels}, remark


def _fault_states(net: BayesNet, name: str) -> Sequence[str]:
    """Those marked, else those whose names do not say that all is well."""
    states, present = net.states(name), present_state(net.states(name))
    guess = [s for s in states if s.casefold() not in _HEALTHY] if present is None else [states[present]]
    return net.nodes[name]["faults"] or guess or states


def _explanation(inquiry: Inquiry, faults: Mapping[str, Sequence[str]]) -> Table:
    tables, evidence = inquiry.tables, inquiry.evidence
    states, logarithm = exact.explanation(tables, evidence, inquiry.wanted, inquiry.query)
    chance = math.exp(logarithm - exact.posterior(tables, evidence, (), inquiry.query).log_evidence)
    named = {label: tables.families[node].states[states[node]] for label, node in inquiry.targets.items()}
    present = [f"{label}={state}" for label, state in named.items() if state in faults[label]]
    return Table(
        "The likeliest joint state of the faults", [{"faults": present or ["none"], "probability": min(chance, 1.0)}]
    )


def _next_tests(inquiry: Inquiry, faults: Mapping[str, Sequence[str]]) -> Table:
    """Rank the unobserved tests by their mutual information with each fault, summed over the faults."""
    net, tables, causes = inquiry.net, inquiry.tables, inquiry.wanted
    taken = {*causes, *observed_states(inquiry.evidence)}
    tests = [node for name in net.observable() if (node := tables.index[name]) not in taken]
    now = exact.posterior(tables, inquiry.evidence, [*causes, *tests], inquiry.query).marginals
    by_test = sum(tables.sizes[node] for node in tests) <= sum(tables.sizes[node] for node in causes)
    bits = _information(inquiry, now, tests, causes) if by_test else _information(inquiry, now, causes, tests).T
    rows: list[dict[str, Any]] = [
        {
            "test": tables.families[node].name,
            "bits": float(row.sum()),
            "tells_most_about": tables.families[causes[row.argmax()]].name,
            "outcomes": some(f"{s} {p:.3g}" for s, p in zip(tables.families[node].states, now[node], strict=True)),
        }
        for node, row in zip(tests, bits, strict=True)
        if row.sum() > _NO_INFORMATION
    ]
    note = "Bits: the expected information about each fault, summed over the faults." if rows else ""
    return Table("What to observe next", sorted(rows, key=lambda row: -row["bits"]), note)


def _information(inquiry: Inquiry, now: Mapping[int, Floats], sources: list[int], others: list[int]) -> Floats:
    """The mutual information [source, other] in bits, from one propagation for each state of a source."""
    tables = inquiry.tables
    cases = [(row, node, state) for row, node in enumerate(sources) for state in np.flatnonzero(now[node]).tolist()]
    entries = sum(plan.entries for plan in exact.plan(tables, inquiry.evidence, [*sources, *others], inquiry.query))
    seconds = len(cases) * (len(tables) * _SECONDS_PER_NODE + entries * exact.SECONDS_PER_ENTRY)
    inquiry.query.afford(seconds, "trying each outcome")
    bits = np.zeros((len(sources), len(others)))
    for row, node, state in cases:
        supposed = {**inquiry.evidence, node: certain(state, tables.sizes[node])}
        then = exact.posterior(tables, supposed, others, inquiry.query).marginals
        bits[row] += [now[node][state] * _divergence(then[other], now[other]) for other in others]
    return bits


def _divergence(new: Floats, old: Floats) -> float:
    possible = (new > 0) & (old > 0)
    return float(new[possible] @ np.log2(new[possible] / old[possible]))
