"""Models as pictures, laid out by Graphviz. Users' names are always drawn as plain text."""

import itertools
import textwrap
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import networkx as nx

from ..models import Model
from ..models.errors import InputError, LimitError, UnsupportedError
from ..models.plugins import load_all
from ..translate.disk import write_whole

MOST_NODES = 300
_FORMATS = {".svg": "svg", ".png": "png", ".pdf": "pdf", ".dot": "canon", ".gv": "canon"}
_FONT = {"fontname": "Helvetica", "fontsize": "10"}


class Drawing:
    """Nodes and edges with Graphviz's attributes. Users' text goes only in `lines`, which are escaped."""

    def __init__(self, **layout: str) -> None:
        try:
            import pygraphviz
        except ImportError:
            raise UnsupportedError("drawing needs pygraphviz; install it with: pip install pygraphviz") from None
        self._graph = pygraphviz.AGraph(directed=True, strict=False, nodesep="0.25", ranksep="0.35")
        self._graph.graph_attr.update(layout)
        self._graph.node_attr.update(_FONT, shape="box", style="filled", fillcolor="white", height="0.3")
        self._graph.edge_attr.update(_FONT, color="grey30", arrowsize="0.7")
        self._ids: dict[Hashable, str] = {}

    def node(self, key: Hashable, *lines: str | None, **style: str) -> None:
        self._graph.add_node(self._id(key), label=_label(lines), **style)

    def edge(self, tail: Hashable, head: Hashable, *lines: str | None, **style: str) -> None:
        self._graph.add_edge(self._id(tail), self._id(head), label=_label(lines), **style)

    def render(self, extension: str = ".svg") -> bytes:
        if extension not in _FORMATS:
            raise InputError(f"cannot draw a '{extension}' file; use {', '.join(_FORMATS)}")
        return bytes(self._graph.draw(format=_FORMATS[extension], prog="dot"))

    def save(self, path: Path | str) -> None:
        """The extension picks the format."""
        write_whole({Path(path): self.render(Path(path).suffix.lower())})

    def _repr_svg_(self) -> str:
        return self.render().decode()

    def _id(self, key: Hashable) -> str:
        return self._ids.setdefault(key, f"n{len(self._ids)}")


Drawer = Callable[[Any, list[str]], Drawing]
_DRAWERS: dict[str, Drawer] = {}


def pictures(*kinds: str) -> Callable[[Drawer], Drawer]:
    """Register, from a module of `figures`, how to draw some nodes of these kinds of model."""

    def register(function: Drawer) -> Drawer:
        _DRAWERS.update(dict.fromkeys(kinds, function))
        return function

    return register


def to_drawing(model: Model, target: str | None = None, depth: int | None = None) -> Drawing:
    """The whole model, or what leads to `target` within `depth` steps."""
    load_all(f"{__package__}.figures")
    model.check()
    return _DRAWERS.get(model.kind, _plain_graph)(model, _chosen(model, target, depth))


def _chosen(model: Model, target: str | None, depth: int | None) -> list[str]:
    if target is None and depth is None and len(model) <= MOST_NODES:
        return list(model)
    tops = [model.find(target)] if target else [name for name, degree in model.out_degree if not degree]
    layers = list(nx.bfs_layers(model.reverse(copy=False), tops or list(model)[:1]))
    if depth is not None:
        if depth < 0:
            raise InputError(f"--depth must be 0 or more, not {depth}")
        return list(itertools.chain(*layers[: depth + 1]))
    sizes = list(itertools.accumulate(map(len, layers)))
    if (size := sizes[-1] if target else len(model)) > MOST_NODES:
        fitting = max(sum(count <= MOST_NODES for count in sizes) - 1, 0)
        raise LimitError(
            f"{size:,} nodes are more than the {MOST_NODES} that make a legible picture; "
            f"draw a part with --target NAME, or give any --depth, such as {fitting}"
        )
    return list(itertools.chain(*layers))


def _plain_graph(model: Model, names: list[str]) -> Drawing:
    drawing = Drawing()
    for name in names:
        drawing.node(name, name, model.nodes[name].get("role"), style="rounded")
    for tail, head, rate in model.subgraph(names).edges(data="rate"):
        drawing.edge(tail, head, f"{rate:.4g}" if isinstance(rate, float) else None)
    return drawing


def _label(lines: tuple[str | None, ...]) -> str:
    """Graphviz reads backslashes and entities as commands, and text in angle brackets as HTML."""
    printable = ("".join(c if c.isprintable() else " " for c in line) for line in lines if line)
    wrapped = (piece for line in printable for piece in textwrap.wrap(line, 26, max_lines=5, break_on_hyphens=False))
    return "\\n".join(piece.replace("\\", "\\\\").replace("&", "&amp;").replace("<", "&lt;") for piece in wrapped)
