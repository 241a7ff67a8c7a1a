"""The state classes of a time Petri net as a reachability graph, so that sequences honour its intervals."""

import numpy as np

from ...models.expressions import Expression
from ...models.petri.ltpn import LTPN
from ..ltpn.classes import BLOCKED, ClassGraph
from ..ltpn.net import ClockedNet
from ..petri.packing import PackedMarkings, Packing
from ..petri.search import Reachability
from ..petri.timing import TimedNet


def class_graph(net: LTPN, *, limit: int, stop: Expression) -> Reachability:
    """A node for each class. Nothing fires from one in which `stop` holds."""
    clocked = ClockedNet(net)
    graph = ClassGraph(clocked).complete(limit)
    edges, offsets = list[tuple[int, int]](), [0]
    for number, (marking, _) in enumerate(graph.classes):
        if not clocked.compiled.holds(stop, clocked.markings[marking]):
            firings = zip(graph.successors(number), clocked.enabled[marking], strict=True)
            edges += [firing for firing in firings if firing[0] != BLOCKED]
        offsets.append(len(edges))
    tokens = np.array([clocked.markings[marking] for marking, _ in graph.classes]).T
    packing = Packing(tokens.max(axis=1))
    target, transition = np.array(edges, dtype=np.int64).reshape(-1, 2).T
    return Reachability(
        timed=TimedNet(net),
        markings=PackedMarkings(packing, packing.pack(tokens)),
        starts=np.zeros(1, dtype=np.int64),
        vanishing=np.zeros(len(graph.classes), dtype=bool),
        offsets=np.array(offsets),
        target=target,
        transition=transition,
        rate=np.ones(len(edges)),
    )
