"""Which nodes of a model to draw, and in the manner of which formalism."""

import itertools

import networkx as nx

from ...models import FaultTree, Model
from ...models.errors import InputError
from ...models.limits.studies import LEGIBLE_NODES
from ...models.petri.net import PetriNet
from ...models.system import System
from .nets import draw_net
from .picture import Drawing
from .systems import draw_network, draw_tree


def to_drawing(model: Model, target: str | None = None, depth: int | None = None) -> Drawing:
    """The whole model, or what leads to `target` within `depth` steps."""
    model.check()
    return draw_nodes(model, _chosen(model, target, depth))


def draw_nodes(model: Model, names: list[str], *, brief: bool = False) -> Drawing:
    """A `brief` drawing has no parameters and no colours, so that a result can add its own."""
    if isinstance(model, FaultTree) and not brief:
        return draw_tree(model, names)
    if isinstance(model, System):
        return draw_network(model, names, brief=brief)
    if isinstance(model, PetriNet):
        return draw_net(model, names, brief=brief)
    return _draw_graph(model, names, brief)


def _chosen(model: Model, target: str | None, depth: int | None) -> list[str]:
    most = LEGIBLE_NODES.allowed()
    if target is None and depth is None and len(model) <= most:
        return list(model)
    tops = [model.find(target)] if target else [name for name, degree in model.out_degree if not degree]
    layers = list(nx.bfs_layers(model.reverse(copy=False), tops or list(model)[:1]))
    if depth is not None:
        if depth < 0:
            raise InputError(f"--depth must be 0 or more, not {depth}")
        return list(itertools.chain(*layers[: depth + 1]))
    sizes = list(itertools.accumulate(map(len, layers)))
    size, fitting = sizes[-1] if target else len(model), max(sum(count <= most for count in sizes) - 1, 0)
    otherwise = f"draw a part with --target NAME, or give any --depth, such as {fitting}"
    LEGIBLE_NODES.check(size, f"a picture of {size:,} nodes is hardly legible", otherwise)
    return list(itertools.chain(*layers))


def _draw_graph(model: Model, names: list[str], brief: bool) -> Drawing:
    """A Bayesian network with its states, or a chain with its rates and where it starts."""
    drawing, shown = Drawing(), set(names)
    for name in names:
        data = model.nodes[name]
        states = None if brief else ", ".join(data.get("states", ()))
        start = f"starts here: {data['initial']:.4g}" if data.get("initial") else None
        drawing.node(name, name, data.get("description"), states, start, style="filled,rounded")
    for tail, head, rate in model.edges(names, data="rate"):
        if head in shown:
            drawing.edge(tail, head, None if rate is None else f"{rate:.4g}")
    return drawing
