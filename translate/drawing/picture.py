"""A picture of a graph, and its files. Users' names are always drawn as plain text."""

import itertools
import os
from collections.abc import Hashable
from pathlib import Path
from xml.etree.ElementTree import Element

from ...models import limits
from ...models.errors import InputError
from ..disk import write_whole
from . import graphviz
from .layers import layered
from .markup import serialised
from .shapes import Edge, Node, wrapped
from .svg import to_svg

_MOST_EDGES_FOR_GRAPHVIZ = 250
"""Its layout is the better one, but may take minutes on a larger graph that is tangled."""
_EXTENSIONS = (".svg", ".png", ".pdf", ".dot", ".gv")


class Drawing:
    """Nodes and edges with Graphviz's attributes. Users' text goes only in `lines` and `tooltip`, which are escaped."""

    def __init__(self, *, columns: bool = False, **layout: str) -> None:
        """`columns` asks for ranks from left to right with no edge among their nodes, which Graphviz cannot keep to."""
        self.layout, self._columns = layout | ({"rankdir": "LR"} if columns else {}), columns
        self._numbers: dict[Hashable, int] = {}
        self._nodes: list[Node] = []
        self._edges: list[Edge] = []

    def node(self, key: Hashable, heading: str | None, *lines: str | None, **style: str) -> None:
        name = wrapped([heading])
        self._nodes[self._number(key)] = Node([*name, *wrapped(lines)], style, len(name))

    def annotate(self, key: Hashable, *lines: str | None, **style: str) -> None:
        """Add to the text and style of a node, if it is in the picture."""
        if key in self._numbers:
            node = self._nodes[self._numbers[key]]
            node.lines, node.style = [*node.lines, *wrapped(lines)], node.style | style

    def edge(self, tail: Hashable, head: Hashable, *lines: str | None, **style: str) -> None:
        self._edges.append(Edge(self._number(tail), self._number(head), wrapped(lines), style))

    def svg(self) -> Element:
        nodes, edges = self._nodes, self._edges
        self._afford(limits.studies.PICTURE_PARTS, ".graphml or .dot")
        if not self._columns and len(edges) <= _MOST_EDGES_FOR_GRAPHVIZ and graphviz.is_installed():
            return to_svg(nodes, edges, graphviz.laid_out(nodes, edges, self.layout))
        return to_svg(nodes, edges, layered(nodes, edges, sideways=self.layout.get("rankdir") == "LR"))

    def render(self, extension: str = ".svg") -> bytes:
        if extension not in _EXTENSIONS:
            raise InputError(f"cannot draw a '{extension}' file; use {', '.join(_EXTENSIONS)}")
        if extension == ".svg":
            return serialised(self.svg(), "xml").encode()
        dot = graphviz.to_dot(self._ids(), self._nodes, self._edges, self.layout)
        if extension in (".dot", ".gv"):
            return dot.encode()
        self._afford(limits.studies.GRAPHVIZ_PARTS, ".svg")
        return graphviz.rendered(dot, extension[1:])

    def save(self, path: str | os.PathLike[str]) -> None:
        """The extension picks the format."""
        write_whole({Path(path): self.render(Path(path).suffix.lower())})

    def _repr_svg_(self) -> str:
        return self.render().decode()

    def _afford(self, limit: limits.Limit, roomier: str) -> None:
        nodes, edges = len(self._nodes), len(self._edges)
        otherwise = f"write {roomier}, or draw a part with --target and --depth"
        limit.check(nodes + edges, f"the picture has {nodes:,} nodes and {edges:,} edges", otherwise)

    def _number(self, key: Hashable) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self._nodes)
            self._nodes.append(Node([], {}))
        return self._numbers[key]

    def _ids(self) -> list[str]:
        """The names of the nodes. Any other key gets a number that is no node's name."""
        spare = (name for number in itertools.count() if (name := f"_{number}") not in self._numbers)
        return [key if isinstance(key, str) and key.isprintable() else next(spare) for key in self._numbers]
