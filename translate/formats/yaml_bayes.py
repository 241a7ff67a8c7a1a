"""The YAML form of a Bayesian network, on its own or inside another model's file."""

import itertools
from typing import Any

from ...models.bayes_net import BayesNet
from ...models.bayes_parts import Chance, Deterministic, as_rows, first_bad_row
from ...models.errors import InputError, located, unknown
from .yaml_file import register_yaml
from .yaml_values import Value, entries_of

_SHAPES = {
    "table": ["parents"],
    "outcomes": ["parents"],
    "noisy_or": ["leak"],
    "noisy_max": ["leak", "strongest"],
}
"""The key that holds a node's numbers, and the keys that may go with it."""
_MARKS = ("description", "faults", "observable", "hidden")


def load_nodes(nodes: Value) -> BayesNet:
    """The network of a mapping from names to nodes. The caller checks it."""
    net, entries = BayesNet(), nodes.entries()
    fields = {name: _fields(name, value) for name, value in entries.items()}
    for name, value in entries.items():
        net.declare(name, fields[name]["states"].texts(), value.where)
    for name, value in entries.items():
        with located(value.where):
            _define(net, name, fields[name])
    return net


def dump_nodes(net: BayesNet) -> dict[str, Any]:
    """The mapping that `load_nodes` reads."""
    marks = {name: {key: data[key] for key in _MARKS if data.get(key)} for name, data in net.nodes(data=True)}
    return {name: {"states": net.states(name), **_numbers(net, name), **marks[name]} for name in net}


def _fields(name: str, value: Value) -> dict[str, Value]:
    shape = next((key for key in value.entries() if key in _SHAPES), None)
    if shape is None:
        value.fields(optional=["states", *_SHAPES, *itertools.chain(*_SHAPES.values()), *_MARKS])
        raise InputError(f"node '{name}' has no numbers; give it one of {', '.join(_SHAPES)}", value.where)
    return value.fields(["states", shape], [*_SHAPES[shape], *_MARKS])


def _define(net: BayesNet, name: str, fields: dict[str, Value]) -> None:
    states, description = net.states(name), fields["description"].text() if "description" in fields else ""
    parents = fields["parents"].texts() if "parents" in fields else []
    causes = entries_of(fields, "noisy_or")
    effects = entries_of(fields, "noisy_max")
    for parent in (*parents, *causes, *effects):
        if parent not in net:
            raise unknown(f"parent of '{name}',", parent, net)
    if "table" in fields:
        net.variable(name, states, _table(net, name, parents, fields["table"]), parents=parents)
    elif "outcomes" in fields:
        net.deterministic(name, states, fields["outcomes"].texts(), parents=parents)
    elif "noisy_or" in fields:
        chances = {parent: _cause(value) for parent, value in causes.items()}
        net.noisy_or(name, chances, leak=fields["leak"].number() if "leak" in fields else 0.0, states=states)
    else:
        net.noisy_max(
            name,
            states,
            {parent: [_row(net, name, row) for row in rows.items()] for parent, rows in effects.items()},
            leak=_row(net, name, fields["leak"]) if "leak" in fields else None,
            strongest=fields["strongest"].text() if "strongest" in fields else "last",
        )
    net.nodes[name]["description"] = description
    flags = {key: fields[key].flag() for key in ("observable", "hidden") if key in fields}
    net.mark(name, faults=fields["faults"].texts() if "faults" in fields else (), **flags)


def _cause(value: Value) -> float | dict[str, float]:
    return value.number() if value.is_scalar else {state: item.number() for state, item in value.entries().items()}


def _table(net: BayesNet, name: str, parents: list[str], table: Value) -> list[list[float]]:
    """One row, or rows in order, or rows that each say `when` they apply."""
    items = table.items()
    if not items or items[0].is_scalar:
        return [_row(net, name, table)]
    if not items[0].is_mapping:
        return [_row(net, name, item) for item in items]
    rows: dict[tuple[str, ...], list[float]] = {}
    states = {parent: net.states(parent) for parent in parents}
    for item in items:
        fields = item.fields(["when", "chances"])
        if (key := fields["when"].condition(states)) in rows:
            raise InputError(f"the table of '{name}' has a second row for {', '.join(key)}; keep one", item.where)
        rows[key] = _row(net, name, fields["chances"])
    try:
        return [rows[key] for key in itertools.product(*map(net.states, parents))]
    except KeyError as missing:
        message = f"the table of '{name}' has the wrong size: it has no row for {', '.join(missing.args[0])}; add it"
        raise InputError(message, table.where) from None


def _row(net: BayesNet, name: str, value: Value) -> list[float]:
    row = [item.number() for item in value.items()]
    with located(value.where):
        if bad := first_bad_row(f"a row of '{name}'", as_rows(f"the table of '{name}'", row, len(net.states(name)))):
            raise bad[1]
    return row


def _numbers(net: BayesNet, name: str) -> dict[str, Any]:
    part, parents = net.part(name), net.parents(name)
    if isinstance(part, Chance) and not parents:
        return {"table": part.rows[0]}
    if isinstance(part, Chance):
        cases = (dict(zip(parents, states, strict=True)) for states in net.parent_states(name))
        rows = [{"when": when, "chances": row} for when, row in zip(cases, part.rows, strict=True)]
        return {"parents": parents, "table": rows}
    if isinstance(part, Deterministic):
        return {"parents": parents, "outcomes": part.outcomes}
    return {"noisy_max": dict(zip(parents, part.effects, strict=True)), "leak": part.leak, "strongest": part.strongest}


register_yaml(
    "bayes", lambda top, options: load_nodes(top.sections(["nodes"])["nodes"]), lambda net: {"nodes": dump_nodes(net)}
)
