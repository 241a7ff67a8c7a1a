"""A system that stops at its first failure, so that its final state shows what caused that failure."""

import networkx as nx

from ..models import CTBN, Model
from ..models.errors import UnsupportedError
from ..models.parts import Fault, Gate, rate_of
from .routes import convert


def stopped_at_failure(model: Model, target: str) -> CTBN:
    """The gates and faults under `target`, which run as before until it has failed, and then stand still."""
    system = convert(model, "ctbn")
    assert isinstance(system, CTBN)
    target = system.find(target, "target")
    below, stopped = {target, *nx.ancestors(system, target)}, CTBN()
    for name in (name for name in system if name in below):
        part = system.part(name)
        if isinstance(part, Gate) and part.delay is None:
            stopped.add(name, part, system.parents(name))
        elif isinstance(part, Fault) and not part.phase_type() and name != target:
            fails, mends = 1 / part.mtbf, rate_of(part.mttr)
            rates = [[[-fails, fails], [mends, -mends]], [[0, 0], [0, 0]]]
            stopped.variable(name, part.states, rates, parents=[target], cost=part.cost, description=part.description)
        else:
            raise UnsupportedError(
                f"cannot stop '{name}'; only plain faults under gates without a delay can be stopped"
            )
    stopped.graph["top"] = target
    return stopped
