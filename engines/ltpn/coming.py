"""The chance of a fault in a coming window, in the exponential model on the whole state class graph."""

import graphlib

import numpy as np
from scipy import sparse

from ...models.arrays import Floats
from ..exact.chain import Chain
from ..query import Query
from .classes import BLOCKED, ClassGraph
from .links import link
from .net import zero_time_cycle
from .trellis import Edge, Node, Trellis

MAX_CLASSES = 200_000


def future(trellis: Trellis, limit: int | None) -> dict[int, Node]:
    """By number, the classes that can follow now. Each comes before those that it leads to without a wait."""
    graph = trellis.graph.complete(limit or MAX_CLASSES)
    nodes = {end.state_class: Node(end.state_class, *graph.classes[end.state_class]) for end in trellis.ends}
    queue = list(nodes.values())
    for node in queue:
        slots = enumerate(zip(graph.net.enabled[node.marking], graph.successors(node.state_class), strict=True), 1)
        for slot, (transition, target) in slots:
            if target != BLOCKED:
                if target not in nodes:
                    nodes[target] = Node(target, *graph.classes[target])
                    queue.append(nodes[target])
                node.edges.append(Edge(slot, transition, nodes[target]))
        node.resting = None if node.edges else node.zone
    return {node.state_class: node for node in _ordered(graph, queue)}


def _ordered(graph: ClassGraph, nodes: list[Node]) -> list[Node]:
    instant = {node for node in nodes if any(high == 0 for _, high in graph.windows(node.state_class).values())}
    order = graphlib.TopologicalSorter({node: [e.target for e in node.edges if node in instant] for node in nodes})
    try:
        return list(order.static_order())[::-1]
    except graphlib.CycleError as error:
        cycle = set(error.args[1])
        fired = (edge.transition for node in error.args[1] for edge in node.edges if edge.target in cycle)
        raise zero_time_cycle(dict.fromkeys(graph.net.names[transition] for transition in fired)) from None


def coming_chances(trellis: Trellis, waiting: dict[tuple[Node, int], float], until: float, query: Query) -> Floats:
    """For each class, and last for any fault, the chance that it occurs after now and by a date."""
    nodes, horizon = future(trellis, query.max_states), until - float(trellis.log.now)
    links = link(trellis.graph, list(nodes.values()), [], [])
    size, numbers = len(links.phases), {phase: number for number, phase in enumerate(links.phases)}
    start = np.zeros(size + 1)
    for (node, slot), chance in waiting.items():
        if chance:
            start[numbers[nodes[node.state_class], slot]] += chance
    chances = []
    for fires in links.faults.T > 0:
        targets = np.where(fires, size, links.targets)
        moving = targets != links.sources
        rates = (links.weights[moving], (links.sources[moving], targets[moving]))
        chain = Chain(sparse.csr_array(rates, shape=(size + 1, size + 1)))
        query.afford(chain.seconds(horizon) * links.faults.shape[1], "the chance of a coming fault")
        chances.append(chain.forward(start, horizon)[size])
    return np.minimum(chances, 1)
