"""Bayesian networks to and from pgmpy's objects."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..models.bayes_net import BayesNet
from ..models.errors import InputError
from .bayes_chains import Family, families


def to_pgmpy(net: BayesNet) -> Any:
    """A pgmpy `DiscreteBayesianNetwork` with the same names and states. A wide noisy node becomes a chain.

    >>> net = BayesNet()
    >>> seal = net.variable("seal", ["ok", "failed"], [0.9, 0.1])
    >>> to_pgmpy(net).get_cpds(seal).values.tolist()
    [0.9, 0.1]
    """
    net.check()
    model = pgmpy_network(families(net))
    model.name = net.name
    return model


def pgmpy_network(members: Iterable[Family]) -> Any:
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    nodes = {family.name: family for family in members}
    model = DiscreteBayesianNetwork()
    model.add_nodes_from(nodes)
    model.add_edges_from([(parent, name) for name, family in nodes.items() for parent in family.parents])
    for name, (_, states, parents, table, *_) in nodes.items():
        names = {member: list(nodes[member].states) for member in (name, *parents)}
        columns = table.reshape(-1, len(states)).T
        model.add_cpds(TabularCPD(name, len(states), columns, parents, list(table.shape[:-1]), state_names=names))
    return model


def from_pgmpy(model: Any) -> BayesNet:
    """The `BayesNet` of a pgmpy `DiscreteBayesianNetwork`. Names and states become text.

    >>> from pgmpy.factors.discrete import TabularCPD
    >>> from pgmpy.models import DiscreteBayesianNetwork
    >>> model = DiscreteBayesianNetwork()
    >>> model.add_node("seal")
    >>> model.add_cpds(TabularCPD("seal", 2, [[0.9], [0.1]]))
    >>> from_pgmpy(model).states("seal")
    ('0', '1')
    """
    if not hasattr(model, "cpds"):
        raise InputError(f"a {type(model).__name__} has no tables; give a pgmpy DiscreteBayesianNetwork")
    tables = {cpd.variable: cpd for cpd in model.cpds}
    for node in model.nodes:
        if not hasattr(tables.get(node), "state_names"):
            raise InputError(f"node '{node}' has no table; give it a TabularCPD")
        if set(tables[node].variables[1:]) != set(model.predecessors(node)):
            raise InputError(f"the table of '{node}' and the edges name different parents; make them agree")
    net = BayesNet(name=model.name) if model.name else BayesNet()
    for node in model.nodes:
        net.declare(str(node), [str(state) for state in tables[node].state_names[node]])
    for node in model.nodes:
        cpd = tables[node]
        table, parents = np.moveaxis(np.asarray(cpd.values), 0, -1), cpd.variables[1:]
        for axis, parent in enumerate(parents):
            own, used = tables[parent].state_names[parent], cpd.state_names[parent]
            if set(own) != set(used):
                raise InputError(f"the table of '{node}' gives '{parent}' other states than its own; make them agree")
            table = table.take([used.index(state) for state in own], axis)
        net.variable(str(node), net.states(str(node)), table, parents=map(str, parents))
    net.check()
    return net
