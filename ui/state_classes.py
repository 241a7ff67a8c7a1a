"""The state class graphs of a time Petri net as pictures."""

from typing import Any

from ..models.petri.ltpn import SILENT
from ..translate.drawing.picture import Drawing

_FAULT = {"color": "#c62828", "fontcolor": "#c62828"}


def draw_classes(graph: Any) -> Drawing:
    """A graph from `state_classes`. Silent firings are dashed, and faults are red."""
    drawing = Drawing(nodesep="0.5")
    for name, data in graph.nodes(data=True):
        marking = " ".join(place + f"*{count}" * (count > 1) for place, count in data["marking"].items())
        lines = [f"{name}: {marking or '(empty)'}", *map(_compact, data["constraints"])]
        drawing.node(name, *lines, style="filled,rounded", fillcolor="#e8eef5" if name == "C0" else "white")
    for source, target, data in graph.edges(data=True):
        delay = f"{data['variable']} in {_compact(data['delay'])}" if "variable" in data else data["window"]
        renames = [f"{own} := {name}" for own, name in data.get("renames", {}).items()]
        style = {"style": "solid" if data["label"] else "dashed", **(_FAULT if data["fault"] else {})}
        drawing.edge(source, target, f"{data['transition']}, {data['label'] or SILENT}", delay, *renames, **style)
    return drawing


def _compact(text: str) -> str:
    return text.replace(" - Δ", "-Δ")
