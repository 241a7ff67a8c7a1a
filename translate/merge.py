"""Several views of one system as one model."""

from typing import Any

from ..models import CTBN, Model
from ..models.errors import InputError, UnsupportedError
from ..models.fault_tree import DYNAMIC
from ..models.system import System
from .routes import convert

_OPTIONAL = ("cost", "mtbf_distribution", "mttr_distribution")


def merge(first: Model, *others: Model) -> Model:
    """Join fault trees, D-matrices and CTBNs on the nodes they name alike. Mixed kinds give a CTBN.

    A node that stands in two of them must be the same in both, though one may leave out its cost, its description or
    the uncertainty of its times.

    >>> from faultgraph import DMatrix, FaultTree
    >>> tree, matrix = FaultTree(), DMatrix()
    >>> top = tree.gate("leaks", tree.fault("seal", mtbf=28_200))
    >>> test = matrix.test("drip", [matrix.fault("seal", mtbf=28_200)])
    >>> list(merge(tree, matrix))
    ['seal', 'leaks', 'drip']
    """
    if not others:
        return first
    systems = []
    for model in (first, *others):
        if not isinstance(model, System):
            raise UnsupportedError(f"a {model.kind} model cannot be merged with another; give it alone")
        model.check()
        systems.append(model)
    kinds = {type(system) for system in systems}
    if len(kinds) > 1:
        systems = [convert(system, CTBN) for system in systems]
    merged = type(systems[0])()
    for system in systems:
        merged.graph = {**_own(system.graph), **merged.graph, **_definitions(merged, system)}
        merged.notes += [note for note in system.notes if note not in merged.notes]
        for name in filter(merged.has_node, system):
            _reconcile(name, merged, system)
        merged.add_all(system.entries(name for name in system if name not in merged))
    merged.check()
    return merged


def _own(data: dict[str, Any]) -> dict[str, Any]:
    return {key: dict(value) if isinstance(value, dict) else value for key, value in data.items()}


def _definitions(merged: System, other: System) -> dict[str, Any]:
    """The parameters and common-cause groups of both trees."""
    if "initial" in merged.graph and "initial" in other.graph:
        raise InputError("two of the models have an initial Bayesian network; join them in one, and drop the other")
    joined = {}
    for key in merged.graph.keys() & other.graph.keys() & {"parameters", "groups"}:
        ours, theirs = merged.graph[key], other.graph[key]
        for name in (name for name in ours.keys() & theirs.keys() if ours[name] != theirs[name]):
            raise InputError(f"both models define '{name}' among their {key}, but not alike; make them agree")
        joined[key] = {**ours, **theirs}
    return joined


def _reconcile(name: str, merged: System, other: System) -> None:
    ours, theirs = merged.nodes[name], other.nodes[name]
    for field in (*_OPTIONAL, "description"):
        if ours.get(field) in (None, "") and field in theirs and ours["role"] == theirs["role"]:
            ours[field] = theirs[field]
    order = list if ours["role"] in ("table", "disjunctive", *DYNAMIC) else sorted
    fields = {"role": theirs["role"], **vars(other.part(name))}
    pairs = {field: (ours.get(field), value) for field, value in fields.items() if field != "description"}
    pairs["inputs"] = (order(merged.parents(name)), order(other.parents(name)))
    for field, (first, second) in pairs.items():
        if first != second and not (field in _OPTIONAL and second is None):
            place = merged.sources.get(name, "the model before")
            raise InputError(
                f"'{name}' has {field} {second} here but {first} in {place}; make them agree", other.sources.get(name)
            )
