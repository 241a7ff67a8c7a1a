"""The YAML forms of fault trees, D-matrices and CTBNs: one entry per node."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from ...models import CTBN, DMatrix, FaultTree
from ...models.ctbn import as_matrix, initial_distribution
from ...models.distributions import Distribution, build_distribution, parse_distribution
from ...models.errors import InputError, located, unknown
from ...models.parts import (
    DISTRIBUTION_FIELDS,
    Disjunctive,
    Fault,
    Gate,
    Matrix,
    Part,
    Table,
    Test,
    check_intensities,
    gate_of,
)
from ...models.system import System
from ..options import ReadOptions
from . import yaml_bayes, yaml_trees
from .yaml_file import register_yaml
from .yaml_values import Value

_FAULT_KEYS = [field.name for field in dataclasses.fields(Fault)]
# The key that marks each other kind of node, the keys it needs, and its optional numbers.
_SHAPES = {
    "gate": (("gate", "inputs"), ("delay",)),
    "monitors": (("monitors",), ("nd", "fa", "interval")),
    "causes": (("causes",), ("leak", "mttr", "cost")),
    "states": (("states", "rates"), ("cost",)),
}
_SECTIONS: dict[type[System], tuple[str, ...]] = {FaultTree: yaml_trees.SECTIONS, CTBN: ("initial",)}


def _load(kind: type[System], top: Value, options: ReadOptions) -> System:
    sections = top.sections(["nodes"], ["top", *_SECTIONS.get(kind, ())])
    nodes = sections["nodes"].entries()
    system = kind()
    system.add_all((name, *_node(name, nodes), value.where) for name, value in nodes.items())
    if isinstance(system, FaultTree):
        yaml_trees.read_sections(system, sections)
    if isinstance(system, CTBN) and "initial" in sections:
        with located(sections["initial"].where):
            system.start_from(yaml_bayes.load_nodes(sections["initial"]))
    if "top" in sections:
        system.graph["top"] = sections["top"].text()
        if system.graph["top"] not in system:
            raise unknown("top event", system.graph["top"], system, sections["top"].where)
    return system


def _shape(name: str, value: Value) -> str:
    keys = value.entries()
    if keys.keys() & {"mtbf", "life", "mtbf_distribution"}:
        return "fault"
    marker = next((marker for marker in (*_SHAPES, *yaml_trees.MARKERS) if marker in keys), None)
    if marker is None and "rate" in keys:
        raise InputError(f"'{name}' takes no 'rate'; write mtbf, which is 1 / rate", value.where)
    if marker is None:
        others = (key for shape in _SHAPES.values() for key in (*shape[0], *shape[1]))
        value.fields(optional=[*_FAULT_KEYS, *others, *yaml_trees.MARKERS, "fails", "initial", "parents"])
        markers = ", ".join(["mtbf", "life", *_SHAPES, *yaml_trees.MARKERS])
        raise InputError(f"cannot tell what '{name}' is; give it one of the keys {markers}", value.where)
    return marker


def _node(name: str, nodes: Mapping[str, Value]) -> tuple[Part, list[str]]:
    marker = _shape(name, nodes[name])
    if marker == "fault":
        return _fault(name, nodes[name]), []
    if marker in yaml_trees.MARKERS:
        return yaml_trees.read_node(marker, nodes[name])
    required, numbers = _SHAPES[marker]
    extra = ("initial", "parents") if marker == "states" else ()
    fields = nodes[name].fields(required, [*numbers, *extra, "description"])
    shared: dict[str, Any] = {key: fields[key].number() for key in numbers if key in fields}
    shared["description"] = fields["description"].text() if "description" in fields else ""
    if marker == "gate":
        with located(nodes[name].where):
            return gate_of(name, fields["gate"].text().lower(), **shared), fields["inputs"].texts()
    if marker == "monitors":
        return Test(**shared), fields["monitors"].texts()
    if marker == "causes":
        causes = fields["causes"].entries()
        return Disjunctive(rates=tuple(rate.number() for rate in causes.values()), **shared), list(causes)
    states = tuple(fields["states"].texts())
    parents = {
        parent.text(): _states(parent, nodes) for parent in (fields["parents"].items() if "parents" in fields else [])
    }
    start = fields.get("initial")
    with located((start or fields["states"]).where):
        initial = initial_distribution(name, states, _initial(start) if start else None)
    matrices = _matrices(name, states, parents, fields["rates"])
    return Table(states=states, initial=initial, matrices=matrices, **shared), list(parents)


def _initial(value: Value) -> str | dict[str, float]:
    return value.text() if value.is_scalar else {state: chance.number() for state, chance in value.entries().items()}


def _fault(name: str, value: Value) -> Fault:
    def field(key: str, item: Value) -> Any:
        if key in DISTRIBUTION_FIELDS or (key in ("mtbf", "mttr") and (item.is_mapping or "(" in item.text())):
            return read_distribution(item)
        return item.text() if key == "description" else item.integer() if key == "phases" else item.number()

    for key, item in value.entries().items():
        if key != "description" and item.is_scalar and item.text().count("(") > item.text().count(")"):
            raise InputError(f"the comma after '{item.text()}' ends the value; put it all in quotes", item.where)
    with located(value.where):
        return Fault.of(name, **{key: field(key, item) for key, item in value.fields(optional=_FAULT_KEYS).items()})


def read_distribution(value: Value) -> Distribution:
    """Either `weibull(shape=2, scale=9000)` or `{weibull: {shape: 2, scale: 9000}}`."""
    with located(value.where):
        if not value.is_mapping:
            return parse_distribution(value.text())
        for key, item in value.entries().items():
            if len(value.entries()) == 1 and item.is_mapping:
                return build_distribution(key, {name: number.number() for name, number in item.entries().items()})
        raise InputError(f"{value.label} must be one distribution, such as {{weibull: {{shape: 2, scale: 9000}}}}")


def _dump_fault(fault: Fault) -> dict[str, Any]:
    fields = {key: value for key, value in vars(fault).items() if value not in (None, "")}
    if fault.life:
        fields = {"life": fault.life, **{key: value for key, value in fields.items() if key != "mtbf"}}
    return {
        key: {value.family: value.parameters()} if isinstance(value, Distribution) else value
        for key, value in fields.items()
    }


def _states(parent: Value, nodes: Mapping[str, Value]) -> tuple[str, ...]:
    name = parent.text()
    if name not in nodes:
        raise unknown("parent", name, nodes, parent.where)
    marker = _shape(name, nodes[name])
    if marker == "states":
        return tuple(nodes[name].entries()["states"].texts())
    return Test.states if marker == "monitors" else Fault.states


def _matrices(
    name: str, states: tuple[str, ...], parents: dict[str, tuple[str, ...]], rates: Value
) -> tuple[Matrix, ...]:
    found: dict[tuple[str, ...], Matrix] = {}
    for entry in rates.items():
        fields = entry.fields(["matrix", "when"] if parents else ["matrix"])
        key = fields["when"].condition(parents) if parents else ()
        if key in found:
            raise InputError(f"'{name}' has a second matrix{_condition(parents, key)}; keep one", entry.where)
        found[key] = as_matrix((rate.number() for rate in row.items()) for row in fields["matrix"].items())
        with located(fields["matrix"].where):
            check_intensities(name, states, found[key])
    if len(found) < math.prod(map(len, parents.values())):
        key = next(key for key in itertools.product(*parents.values()) if key not in found)
        raise InputError(f"'{name}' has no matrix{_condition(parents, key)}; add one", rates.where)
    return tuple(found[key] for key in itertools.product(*parents.values()))


def _condition(parents: Iterable[str], states: tuple[str, ...]) -> str:
    return " for " + ", ".join(map("{}={}".format, parents, states)) if states else ""


def _dump(system: System) -> dict[str, Any]:
    top = {"top": system.graph["top"]} if "top" in system.graph else {}
    sections, defined = yaml_trees.dump_sections(system) if isinstance(system, FaultTree) else ({}, set())
    if "initial" in system.graph:
        sections["initial"] = yaml_bayes.dump_nodes(system.graph["initial"])
    return {**top, **sections, "nodes": {name: _dump_node(system, name) for name in system if name not in defined}}


def _dump_node(system: System, name: str) -> dict[str, Any]:
    part, parents = system.part(name), system.parents(name)
    data: dict[str, Any]
    if isinstance(part, Fault):
        return _dump_fault(part)
    if isinstance(part, Gate):
        data = {"gate": part.type, "inputs": parents}
    elif isinstance(part, Test):
        data = {"monitors": parents}
    elif isinstance(part, Disjunctive):
        data = {"causes": dict(zip(parents, part.rates, strict=True))}
    elif not isinstance(part, Table):
        return yaml_trees.dump_node(part, parents)
    else:
        assert isinstance(system, CTBN)
        cases = zip(system.parent_states(name), part.matrices, strict=True)
        data = {
            "states": part.states,
            "initial": {state: chance for state, chance in zip(part.states, part.initial, strict=True) if chance},
            **({"parents": parents} if parents else {}),
            "rates": [{**({"when": when} if when else {}), "matrix": matrix} for when, matrix in cases],
        }
    optional = {key: getattr(part, key) for key in (*_SHAPES[next(iter(data))][1], "description")}
    return {**data, **{key: value for key, value in optional.items() if value not in (None, "")}}


for _kind in (FaultTree, DMatrix, CTBN):
    register_yaml(_kind.kind, functools.partial(_load, _kind), _dump)
