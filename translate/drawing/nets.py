"""Petri nets of every kind: places as ellipses, transitions as boxes, and a line for each arc."""

from typing import Any

from ...models.petri.net import PetriNet
from .picture import Drawing

_FAILURE = "#c62828"
_TIMING = {"rate": "rate", "servers": "servers", "delay": "delay", "weight": "weight", "interval": "", "mean": "mean"}
_RULES = {"priority": "priority", "label": "label", "guard": "if"}
_ARCS: dict[str, dict[str, str]] = {
    "input": {},
    "output": {},
    "test": {"arrowhead": "dot", "style": "dashed"},
    "inhibitor": {"arrowhead": "odot"},
    "reset": {"arrowhead": "diamond"},
}
_MONITORING = {"style": "dashed", "color": "#2b6cb0"}
"""The arcs that an mBSPN adds."""


def draw_net(net: PetriNet, names: list[str], *, brief: bool = False) -> Drawing:
    """Immediate transitions are grey, and failures have a red outline. `brief` leaves out timings and guards."""
    drawing, shown = Drawing(rankdir="LR"), set(names)
    failures = {mode.transition for modes in net.components.values() for mode in modes.values()}
    for name in names:
        data = net.nodes[name]
        if data["role"] == "place":
            pen = {"penwidth": "2"} if data.get("continuous") else {}
            capacity = None if brief or "capacity" not in data else f"at most {data['capacity']}"
            drawing.node(name, name, data.get("description"), _tokens(data), capacity, shape="ellipse", **pen)
        else:
            style = {"color": _FAILURE} if name in failures or "fault" in data else {}
            if not brief and "weight" in data and not data.keys() & {"delay", "interval"}:
                style["fillcolor"] = "#d5d9df"
            fields = {"label": "label"} if brief else _TIMING | _RULES
            lines = [f"{word} {data[field]}".strip() for field, word in fields.items() if field in data]
            drawing.node(name, name, data.get("description"), *lines, **style)
    for tail, head, arcs in net.edges(names, data=True):
        for kind, value in arcs.items() if head in shown else ():
            is_plain = value in (1, "") or (brief and kind not in _ARCS)
            drawing.edge(tail, head, None if is_plain else str(value), **_ARCS.get(kind, _MONITORING))
    return drawing


def _tokens(place: dict[str, Any]) -> str | None:
    tokens = place.get("tokens", 0)
    return (
        "●" * int(tokens) if tokens in range(4) and not place.get("continuous") else f"● {tokens}" if tokens else None
    )
