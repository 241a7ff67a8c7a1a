"""Several views of one system as one model."""

from ..models import CTBN, Model
from ..models.errors import InputError, UnsupportedError
from ..models.system import System

_OPTIONAL = ("cost", "mtbf_distribution", "mttr_distribution")


def merge(first: Model, *others: Model) -> Model:
    """Join fault trees, D-matrices and CTBNs on the nodes they name alike. Mixed kinds give a CTBN.

    A node that stands in two of them must be the same in both, though one may leave out its cost, its description or
    the uncertainty of its times.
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
    merged = kinds.pop()() if len(kinds) == 1 else CTBN()
    for system in systems:
        merged.graph = {**system.graph, **merged.graph}
        merged.notes += [note for note in system.notes if note not in merged.notes]
        for name in filter(merged.has_node, system):
            _reconcile(name, merged, system)
        merged.add_all(system.entries(name for name in system if name not in merged))
    merged.check()
    return merged


def _reconcile(name: str, merged: System, other: System) -> None:
    ours, theirs = merged.nodes[name], other.nodes[name]
    for field in (*_OPTIONAL, "description"):
        if ours.get(field) in (None, "") and field in theirs and ours["role"] == theirs["role"]:
            ours[field] = theirs[field]
    order = list if ours["role"] in ("table", "disjunctive") else sorted
    fields = {"role": theirs["role"], **vars(other.part(name))}
    pairs = {field: (ours.get(field), value) for field, value in fields.items() if field != "description"}
    pairs["inputs"] = (order(merged.parents(name)), order(other.parents(name)))
    for field, (first, second) in pairs.items():
        if first != second and not (field in _OPTIONAL and second is None):
            place = merged.sources.get(name, "the model before")
            raise InputError(
                f"'{name}' has {field} {second} here but {first} in {place}; make them agree", other.sources.get(name)
            )
