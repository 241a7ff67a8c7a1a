"""A laid-out drawing as SVG. It has no ids, scripts or links, so any number of them can share a page."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

from .markup import short, tag
from .shapes import FONT_SIZE, LINE_HEIGHT, Edge, Layout, Node, Route

_MARGIN = 6 + 6j
_INK, _LINE = "#1c2430", "#5b6573"
_POLYGONS = {
    "triangle": (-1j, 1 + 1j, -1 + 1j),
    "house": (-1j, 1 - 0.35j, 1 + 1j, -1 + 1j, -1 - 0.35j),
    "trapezium": (-0.6 - 1j, 0.6 - 1j, 1 + 1j, -1 + 1j),
    "hexagon": (-0.6 - 1j, 0.6 - 1j, 1, 0.6 + 1j, -0.6 + 1j, -1),
}
_TEXT_DROP = {"triangle": 0.2, "house": 0.1}
_ARROWS = {"normal": (0, -7 + 2.8j, -7 - 2.8j), "diamond": (0, -5 + 3.2j, -10, -5 - 3.2j)}


def to_svg(nodes: Sequence[Node], edges: Sequence[Edge], layout: Layout) -> Element:
    placed, routed = list(zip(nodes, layout.centres, strict=True)), list(zip(edges, layout.routes, strict=True))
    boxes = [(centre, node.size) for node, centre in placed] + [(r.label, e.size) for e, r in routed if e.lines]
    points = [centre + size * side for centre, size in boxes for side in (-0.5, 0.5)]
    points += [point for route in layout.routes for point in route.points]
    across, down = [p.real for p in points or [0j]], [p.imag for p in points or [0j]]
    corner = complex(min(across), min(down)) - _MARGIN
    size = complex(max(across), max(down)) + _MARGIN - corner
    return tag(
        "svg",
        tag("rect", x=corner.real, y=corner.imag, width=size.real, height=size.imag, fill="white"),
        tag("g", (_edge(edge, route) for edge, route in routed), fill="none", stroke=_LINE, stroke_width="0.9"),
        (_text(e.lines, r.label, FONT_SIZE - 1, 0, e.style) for e, r in routed if e.lines),
        (_node(node, centre) for node, centre in placed),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=_points((corner, size)).replace(",", " "),
        width=size.real,
        height=size.imag,
        font_family="Helvetica, Arial, 'Liberation Sans', sans-serif",
        text_anchor="middle",
        fill=_INK,
    )


def _node(node: Node, centre: complex) -> Element:
    style, size, shape = node.style, node.size, node.style.get("shape", "box")
    paint = {"fill": style.get("fillcolor", "white"), "stroke": _LINE, **_pen(style)}
    if shape in _POLYGONS:
        corners = (centre + complex(p.real * size.real, p.imag * size.imag) / 2 for p in _POLYGONS[shape])
        outline = tag("polygon", points=_points(corners), **paint)
    elif shape == "ellipse":
        outline = tag("ellipse", cx=centre.real, cy=centre.imag, rx=size.real / 2, ry=size.imag / 2, **paint)
    else:
        corner, radius = centre - size / 2, 7 if "rounded" in style.get("style", "") else None
        outline = tag("rect", x=corner.real, y=corner.imag, width=size.real, height=size.imag, rx=radius, **paint)
    middle = centre + _TEXT_DROP.get(shape, 0) * size.imag * 1j
    tip = tag("title", style["tooltip"]) if "tooltip" in style else None
    return tag("g", tip, outline, _text(node.lines, middle, node.font_size, node.heading, style), class_="node")


def _edge(edge: Edge, route: Route) -> Iterator[Element]:
    yield tag("path", d=f"M{_points(route.points[:1])}C{_points(route.points[1:])}", **_pen(edge.style))
    direction, colour = edge.style.get("dir", "forward"), edge.style.get("color", _LINE)
    if direction in ("forward", "both"):
        yield _arrow(route.points[::-1], edge.style.get("arrowhead", "normal"), colour)
    if direction in ("back", "both"):
        yield _arrow(route.points, "normal", colour)


def _arrow(points: list[complex], kind: str, colour: str) -> Element:
    """At the first of the points."""
    tip = points[0]
    heading = next((step / abs(step) for point in points if abs(step := tip - point) > 3), 1)
    if kind in _ARROWS:
        return tag("polygon", points=_points(tip + heading * p for p in _ARROWS[kind]), fill=colour, stroke=colour)
    centre = tip - 3.5 * heading
    return tag("circle", cx=centre.real, cy=centre.imag, r=3.5, fill="white" if kind == "odot" else colour)


def _text(lines: list[str], middle: complex, size: float, bold: int, style: Mapping[str, str]) -> Element:
    first = middle.imag + size * (0.35 - LINE_HEIGHT * (len(lines) - 1) / 2)
    rows = (
        tag("text", line, x=middle.real, y=first + i * size * LINE_HEIGHT, font_weight="bold" if i < bold else None)
        for i, line in enumerate(lines)
    )
    return tag("g", rows, font_size=size, fill=style.get("fontcolor"))


def _pen(style: Mapping[str, str]) -> dict[str, str]:
    pen = {svg: style[dot] for dot, svg in (("color", "stroke"), ("penwidth", "stroke_width")) if dot in style}
    return pen | ({"stroke_dasharray": "4 3"} if "dashed" in style.get("style", "") else {})


def _points(points: Iterable[complex]) -> str:
    return " ".join(f"{short(point.real)},{short(point.imag)}" for point in points)
