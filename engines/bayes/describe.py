"""What `info` shows of a Bayesian network."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...models import limits
from ...models.bayes_net import BayesNet
from ...models.bayes_parts import NoisyMax
from ...models.errors import InputError, unknown
from ...models.evidence import state_index
from ..query import Query
from ..result import Result, Table
from . import exact
from .tables import Tables

_ROWS_SHOWN = 60


def describe(
    net: BayesNet, *, node: str | None = None, given: Mapping[str, str] | None = None, max_states: int | None = None
) -> Result:
    if node is not None:
        return Result("info", details={"table": _table(net, net.find(node, "node"), given or {})})
    if given:
        raise InputError("--given needs the node whose table to show; add --node NAME")
    rows = [
        {
            "name": name,
            "kind": data["role"],
            "states": list(data["states"]),
            "parents": net.parents(name),
            "faults": list(data["faults"]),
            "description": data["description"] or None,
        }
        for name, data in net.nodes(data=True)
        if not data["hidden"]
    ]
    details = {"nodes": Table("Nodes", rows, shown=_ROWS_SHOWN), "hidden_nodes": len(net) - len(rows) or None}
    return Result("info", details={**details, "junction_tree": _cost(net, Query(max_states=max_states))})


def _cost(net: BayesNet, query: Query) -> dict[str, Any] | str:
    """What all marginals take without evidence, worked out with no table allocated."""
    tables = Tables.of(net)
    trees = [plan.tree for plan in exact.plan(tables, {}, [tables.index[name] for name in net.visible()], query)]
    largest = max(filter(None, trees), key=lambda tree: tree.entries, default=None)
    if largest is None:
        return "too wide to measure"
    return {
        "trees": len(trees),
        "cliques": largest.cliques,
        "largest": largest.largest,
        "entries": largest.entries,
        "megabytes": float(f"{exact.megabytes(largest.entries):.3g}"),
    }


def _table(net: BayesNet, name: str, given: Mapping[str, str]) -> Table:
    part, parents, states = net.part(name), net.parents(name), net.states(name)
    choices = {parent: dict(enumerate(net.states(parent))) for parent in parents}
    for parent, state in given.items():
        if parent not in parents:
            raise unknown(f"parent of '{name}'", parent, parents)
        index = state_index(parent, state, net.states(parent))
        choices[parent] = {index: choices[parent][index]}
    conditions = [[f"{parent}={state}" for state in choices[parent].values()] for parent in parents]
    if isinstance(part, NoisyMax):
        cases: Iterable[Sequence[str]] = [*([text] for text in itertools.chain(*conditions)), []]
        effects = zip(parents, part.effects, strict=True)
        chances: list[Any] = [*(effect[index] for parent, effect in effects for index in choices[parent]), part.leak]
        note = f"Each parent draws a state, and so does the leak in the last row. The {part.strongest} listed wins."
    else:
        terms = math.prod(map(len, conditions)) * len(parents)
        limits.studies.TRANSLATED_TERMS.check(terms, f"these rows have {terms:,} conditions", "pick some with --given")
        table = net.table(name)[np.ix_(*map(list, choices.values()))]
        cases, chances, note = itertools.product(*conditions), table.reshape(-1, len(states)).tolist(), ""
    rows = [
        {"given": list(case), **{f"P({state})": chance for state, chance in zip(states, row, strict=True)}}
        for case, row in zip(cases, chances, strict=True)
    ]
    return Table(f"The table of {name}", rows, note, shown=_ROWS_SHOWN)
