"""The state classes of a time Petri net as a reachability graph, so that sequences honour its intervals."""

import numpy as np

from ...models import limits
from ...models.expressions import Expression
from ...models.petri.ltpn import LTPN
from ..ltpn.class_search import whole_graph
from ..ltpn.classes import ClassGraph
from ..ltpn.net import ClockedNet
from ..petri.packing import PackedMarkings, Packing
from ..petri.search import Reachability
from ..petri.timing import TimedNet


def class_graph(net: LTPN, *, limit: int, stop: Expression) -> Reachability:
    """A node for each class. Nothing fires from one in which `stop` holds."""
    clocked = ClockedNet(net)
    graph = whole_graph(ClassGraph(clocked), limits.timed.STATE_CLASSES, limit)
    size, packing = len(graph.marking), Packing(graph.tokens.max(axis=1).tolist())
    markings = PackedMarkings(packing, packing.pack(graph.tokens)).select(graph.marking)
    going = ~np.broadcast_to(clocked.compiled.holds(stop, markings), size)[graph.source]
    return Reachability(
        timed=TimedNet(net),
        markings=markings,
        starts=np.zeros(1, dtype=np.int64),
        vanishing=np.zeros(size, dtype=bool),
        offsets=np.searchsorted(graph.source[going], np.arange(size + 1)),
        target=graph.target[going],
        transition=graph.transition[going],
    )
