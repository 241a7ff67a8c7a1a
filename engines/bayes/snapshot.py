"""A system at one time, as a Bayesian network with the same names, states and joint distribution."""

import math
from collections.abc import Iterator

import networkx as nx
import numpy as np

from ...models import limits
from ...models.arrays import Floats, Ints
from ...models.bayes_net import BayesNet
from ...models.errors import figure, some
from ...models.system import System
from ..exact.amalgamation import amalgamate
from ..exact.chain import transition_matrices
from ..lowering import lower
from ..network import PHASE, Key, Network
from .instants import Builder, instants_in_order, name_of
from .schemes import normalised


def snapshot(system: System, time: float, max_states: int | None = None) -> BayesNet:
    """Independent faults become roots. Nodes that influence each other over time get their joint table."""
    network = lower(system)
    builder, moment = Builder(system, network), dict[Key, str]()
    builder.net.add_nodes_from(system)  # in the system's order
    for group in _groups(network):
        shown = [key[0] if isinstance(key, tuple) and key[1] == PHASE else key for key in group]
        joint = _joint(network.part([*group, *shown]), shown, time, max_states)
        for key, parents, table in _chain_rule(shown, joint):
            moment[key] = builder.add(key, name_of(key), table, [moment[parent] for parent in parents])
    for key in instants_in_order(network):
        if key not in moment:
            moment[key] = builder.instant(key, key if isinstance(key, str) else builder.spare(name_of(key)), moment)
    if changes(network):
        when = "in steady state" if math.isinf(time) else f"at time {time:g}"
        builder.net.notes.append(f"this is the system {when}; its rates and costs are dropped")
    return builder.net


def changes(network: Network) -> bool:
    """Whether time makes any difference."""
    return any(variable.rates.any() or variable.causes for variable in network.variables.values())


def influences(network: Network) -> nx.DiGraph:
    """The variables and the gates that they depend on, with an edge to each from its parents."""
    graph = nx.DiGraph()
    graph.add_nodes_from(network.variables)
    keys = network.ancestors(network.variables)
    graph.add_edges_from((parent, key) for key in keys for parent in network.nodes[key].parents)
    return graph


def _groups(network: Network) -> list[list[Key]]:
    """The variables, in groups that are independent of each other."""
    place = {key: number for number, key in enumerate(network.variables)}
    parts = nx.weakly_connected_components(influences(network))
    return [sorted(filter(place.__contains__, keys), key=place.__getitem__) for keys in parts]


def _joint(group: Network, shown: list[Key], time: float, max_states: int | None) -> Floats:
    """The distribution at a time, with an axis for each node shown."""
    shape = [len(group.nodes[key].states) for key in shown]
    limit, count = limits.bayes.SNAPSHOT_STATES, math.prod(shape)
    if count > limit.allowed(max_states):
        needed = f"a snapshot needs all their {figure(count)} joint states"
        finding = f"{some(shown, 4)} depend on each other's history, so {needed}"
        raise limit.refusal(finding, "give --slices N", given=max_states)
    if group.is_independent:
        ((key, variable),) = group.variables.items()
        chances = variable.initial @ transition_matrices(variable.generator()[None], np.array([time]))[0, 0]
        states: dict[Key, Ints] = {key: np.arange(len(chances))}
    else:
        space = amalgamate(group, limit.allowed(max_states))
        chances = space.chain.limit(space.initial) if math.isinf(time) else space.chain.forward(space.initial, time)
        states = space.states
    values = group.values(states)
    cells = np.ravel_multi_index([values[key] for key in shown], shape)
    return np.bincount(cells, np.maximum(chances, 0), count).astype(float).reshape(shape)


def _chain_rule(keys: list[Key], joint: Floats) -> Iterator[tuple[Key, list[Key], Floats]]:
    """Each node given those before it, less the ones that make no difference to it."""
    for count, key in enumerate(keys):
        table, parents = joint.sum(axis=tuple(range(count + 1, len(keys)))), keys[:count]
        for axis in reversed(range(count)):
            without = table.sum(axis=axis, keepdims=True)
            expected = normalised(without) * table.sum(axis=-1, keepdims=True)
            if np.allclose(table, expected, rtol=1e-11, atol=0):
                table, parents = without.squeeze(axis), parents[:axis] + parents[axis + 1 :]
        yield key, parents, normalised(table)
