"""A Bayesian network as the initial distribution of a network's variables."""

import dataclasses
import math

from ..models import BayesNet
from .network import Key, Node, Start, Variable


def started_from(net: BayesNet, nodes: dict[Key, Node]) -> dict[Key, Node]:
    """The variables that `net` names, with their initial distributions taken from it."""
    changed: dict[Key, Node] = {}
    for name in net:
        variable, table, parents = nodes[name], net.table(name), net.parents(name)
        assert isinstance(variable, Variable)
        strides: dict[Key, int] = {parent: math.prod(table.shape[i + 1 : -1]) for i, parent in enumerate(parents)}
        chances = table.reshape(-1, table.shape[-1])
        start = Start(states=variable.states, inputs=strides, chances=chances) if parents else None
        changed[name] = dataclasses.replace(variable, initial=chances.mean(axis=0), start=start)
    return changed
