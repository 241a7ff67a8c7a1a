"""Fault trees to CTBNs and back: a basic event is a node of its own wherever its law is that of a Markov chain."""

from ..models import CTBN, FaultTree
from ..models.distributions import Weibull
from ..models.errors import UnsupportedError
from ..models.laws import TIME, Law, has_deviate, markov_form
from ..models.parts import BasicEvent, Fault, House, Part, Table
from .dynamic_ctbn import Rewriting
from .routes import translator
from .systems import keep


@translator("faulttree", "ctbn")
def tree_to_ctbn(tree: FaultTree) -> CTBN:
    laws, network, dynamic = tree.laws(), CTBN(), Rewriting(tree)
    network.graph.update({key: value for key, value in tree.graph.items() if key not in ("parameters", "groups")})
    if (tree.groups or dynamic.entries) and len(tops := tree.top_events()) == 1:
        network.graph["top"] = tops[0]
    network.add_all(
        (name, ctbn_part(name, part, laws.get(name, 0.0)), parents, where)
        for name, part, parents, where in (
            *tree.entries(n for n in tree if n not in dynamic.replaced),
            *dynamic.entries,
        )
    )
    network.notes += dynamic.notes
    given = (*tree.parameters.values(), *(tree.nodes[name]["probability"] for name in laws))
    if any(map(has_deviate, given)):
        network.notes.append("each deviate is replaced by its mean")
    return network


def ctbn_part(name: str, part: Part, law: float | Law) -> Part:
    """What stands in a CTBN for a static part. `law` is a basic event's, from `FaultTree.laws`."""
    if not isinstance(part, BasicEvent | House):
        return part
    if form := markov_form(float(part.value) if isinstance(part, House) else law):
        start, rate, repair = form
        if rate and not start:
            return Fault(mtbf=1 / rate, mttr=1 / repair if repair else None, description=part.description)
        matrix = ((0 - rate, rate), (repair, 0 - repair))
        return Table(states=part.states, initial=(1 - start, start), matrices=(matrix,), description=part.description)
    assert isinstance(law, Law)
    match law.operator, law.arguments:
        case "Weibull", (float(scale), float(shape), 0.0, time) if time == TIME:
            return Fault.of(name, life=Weibull(shape=shape, scale=scale), description=part.description)
    raise UnsupportedError(
        f"basic event '{name}' has the law {law}, which no rates of failure and repair give; "
        "ask for its probability or uptime, or take a snapshot with --to bayes --time T"
    )


@translator("ctbn", "faulttree", loses="tests")
def to_fault_tree(network: CTBN) -> FaultTree:
    entries = [
        (name, (not parents and _event(part)) or part, parents, where)
        for name, part, parents, where in network.entries()
    ]
    return keep(network, FaultTree(), entries)


def _event(part: Part) -> BasicEvent | None:
    if not isinstance(part, Table) or part.states != BasicEvent.states or part.cost is not None:
        return None
    start, (_, rate), (repair, _) = part.initial[1], *part.matrices[0]
    law = Law("GLM", start, rate, repair, TIME) if rate or repair else start
    return BasicEvent(probability=law, description=part.description)
