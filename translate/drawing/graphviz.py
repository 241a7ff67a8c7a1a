"""The DOT language, and Graphviz itself where the optional pygraphviz is installed."""

import importlib
from collections.abc import Mapping, Sequence
from typing import Any

from ...models.errors import UnsupportedError
from .markup import printable
from .shapes import FONT_SIZE, NODE_GAP, RANK_GAP, Edge, Layout, Node, Route

_INCH = 72
_GRAPH = {"nodesep": f"{NODE_GAP / _INCH:.2f}", "ranksep": f"{RANK_GAP / _INCH:.2f}", "nslimit": "8"}
_NODE = {"fontname": "Helvetica", "fontsize": f"{FONT_SIZE:g}", "shape": "box", "style": "filled", "fillcolor": "white"}
_EDGE = {"fontname": "Helvetica", "fontsize": f"{FONT_SIZE - 1:g}", "color": "#555555", "arrowsize": "0.7"}
_TEXTS = ("label", "tooltip")


def to_dot(ids: Sequence[str], nodes: Sequence[Node], edges: Sequence[Edge], layout: Mapping[str, str]) -> str:
    defaults = {"graph": {**_GRAPH, **layout}, "node": {**_NODE, "height": "0.3"}, "edge": _EDGE}
    names = list(map(_quoted, ids))
    statements = [
        *(_statement(subject, style) for subject, style in defaults.items()),
        *(_statement(name, node.style, node.lines) for name, node in zip(names, nodes, strict=True)),
        *(_statement(f"{names[edge.tail]} -> {names[edge.head]}", edge.style, edge.lines) for edge in edges),
    ]
    return "digraph {\n" + "".join(statements) + "}\n"


def is_installed() -> bool:
    try:
        importlib.import_module("pygraphviz")
    except ImportError:
        return False
    return True


def rendered(dot: str, form: str) -> bytes:
    if not is_installed():
        raise UnsupportedError(f"a .{form} drawing needs pygraphviz; write .svg, or run: pip install pygraphviz")
    return bytes(_graph(dot).draw(format=form, prog="dot"))


def laid_out(nodes: Sequence[Node], edges: Sequence[Edge], layout: Mapping[str, str]) -> Layout:
    """Graphviz gets only sizes, so it loads no font. It leaves off the arrowheads, so edges reach their ends."""
    boxes = []
    for node in nodes:
        size = {"width": f"{node.size.real / _INCH:.3f}", "height": f"{node.size.imag / _INCH:.3f}"}
        boxes.append(Node([], {"shape": node.style.get("shape", "box"), "fixedsize": "true", **size}))
    lines = [Edge(e.tail, e.head, [], {**e.style, "dir": "none", "id": str(i)}) for i, e in enumerate(edges)]
    graph = _graph(to_dot([str(i) for i in range(len(nodes))], boxes, lines, layout))
    found = {int(edge.attr["id"]): edge.attr for edge in graph.edges()}
    for i, room in ((i, edge.size + 6) for i, edge in enumerate(edges) if edge.lines):
        found[i]["label"] = (
            f'<<table border="0"><tr><td width="{room.real:.0f}" height="{room.imag:.0f}"></td></tr></table>>'
        )
    graph.layout(prog="dot")
    centres = [_point(graph.get_node(str(i)).attr["pos"]) for i in range(len(nodes))]
    routes = []
    for i, edge in enumerate(edges):
        tail, head = centres[edge.tail], centres[edge.head]
        points = [*map(_point, (found[i]["pos"] or "").split())] or [tail, tail, head, head]
        routes.append(Route(points, _point(found[i]["lp"]) if edge.lines and found[i]["lp"] else points[1]))
    return Layout(centres, routes)


def _graph(dot: str) -> Any:
    return importlib.import_module("pygraphviz").AGraph(string=dot)


def _point(text: str) -> complex:
    return complex(*map(float, text.split(","))).conjugate()


def _statement(subject: str, style: Mapping[str, str], lines: Sequence[str] | None = None) -> str:
    values = {key: _text([value]) if key in _TEXTS else _quoted(value) for key, value in style.items()}
    values = values if lines is None else {"label": _text(lines), **values}
    return f"  {subject} [{', '.join(f'{key}={value}' for key, value in values.items())}];\n"


def _text(lines: Sequence[str]) -> str:
    """Graphviz reads backslashes and entities in a label as commands."""
    escaped = (_quoted(printable(line).replace("&", "&amp;").replace("<", "&lt;"))[1:-1] for line in lines)
    return '"' + "\\n".join(escaped) + '"'


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
