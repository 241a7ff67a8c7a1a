"""The state class graphs of an LTPN as networkx graphs, and as tables."""

from typing import Any

import networkx as nx

from ...models import limits
from ...models.errors import InputError
from ...models.petri.ltpn import LTPN
from ..result import Result, Table


def state_classes(model: LTPN, *, modified: bool = False, max_states: int | None = None) -> Any:
    """The linear state class graph as a `networkx.MultiDiGraph` with the nodes C0, C1 and so on.

    A node has its `marking` and the `constraints` on the delays of its enabled transitions. An edge has its
    `transition`, `label`, `fault` and `window` of delays. The `modified` graph (Basile, Cabasino and Seatzu, 2015)
    names each edge's delay as a `variable`, between `bounds` that depend on the earlier ones.

    >>> net = LTPN()
    >>> _ = net.transition("tick", net.place("on", 1), "on", interval=(2, 3))
    >>> state_classes(net).nodes["C0"]["constraints"]
    ['2 ≤ tick ≤ 3']
    """
    from . import class_views, modified_classes
    from .class_search import complete, instant_cycles, whole_graph
    from .classes import ClassGraph
    from .net import ClockedNet

    if not isinstance(model, LTPN):
        raise InputError(f"a {model.kind} model has no state classes; convert it with --to ltpn")
    model.check()
    classes, graph, limit = ClassGraph(ClockedNet(model)), nx.MultiDiGraph(), limits.timed.DETAILED_STATES
    if modified:
        cycle = instant_cycles(classes.net, whole_graph(classes, limit, max_states))
        modified_classes.fill(graph, classes.net, cycle, max_states)
    else:
        complete(classes, limit, max_states)
        class_views.fill(graph, classes)
    return graph


def class_tables(graph: Any, shown: int | None = None) -> Result:
    """The nodes and edges of such a graph."""
    nodes = [{"class": name, **data} for name, data in graph.nodes(data=True)]
    edges = [
        {"from": source, "to": target, **{key: value for key, value in data.items() if key != "bounds"}}
        for source, target, data in graph.edges(data=True)
    ]
    tables = {"classes": Table("State classes", nodes, shown=shown), "edges": Table("Firings", edges, shown=shown)}
    return Result("ltpn-classes", details=tables)
