"""The chance of a fault in a coming window, in the exponential model on the whole state class graph."""

import numpy as np
from scipy import sparse

from ...models import limits
from ...models.arrays import Floats
from ..exact.chain import Chain
from ..query import Query
from .class_search import complete
from .classes import BLOCKED
from .links import instants_in_order, link
from .trellis import Edge, Node, Trellis


def future(trellis: Trellis, limit: int | None) -> dict[int, Node]:
    """By number, the classes that can follow now. Each comes before those that it leads to without a wait."""
    graph = trellis.graph
    complete(graph, limits.timed.DETAILED_STATES, limit)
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
    return {node.state_class: node for node in instants_in_order(graph, queue)}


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
