"""Fault trees, D-matrices and CTBNs: as a tree from the top down, or as a network from cause to effect."""

from typing import Any

from ...models import FaultTree
from ...models.parts import BasicEvent, Dependency, DynamicGate, Fault, Gate, House, Restriction, Table, Test
from ...models.system import System
from .picture import Drawing

_SHAPES = {"and": "house", "or": "triangle", "xor": "triangle", "not": "ellipse"}
_COLOURS = {"and": "#c6dbef", "or": "#fdd0a2"}
_DYNAMIC, _LEAF, _TEST = "#dadaeb", "#e5f5e0", "#e8eef5"
_FIELDS = {
    "mtbf": "MTBF",
    "mttr": "MTTR",
    "dormancy": "dormancy",
    "delay": "delay",
    "nd": "ND",
    "fa": "FA",
    "interval": "every",
}


def draw_tree(tree: FaultTree, names: list[str]) -> Drawing:
    """A box for each gate's event, its logic under it, and the basic events as leaves."""
    drawing, shown, parts = Drawing(ordering="out"), set(names), _parts(tree, names)
    for name, part in parts.items():
        inputs = tree.parents(name)
        if not inputs:
            drawing.node(name, name, part.description, *_numbers(part), **_style(part), fillcolor=_LEAF)
        elif not shown.issuperset(inputs):
            drawing.node(name, name, part.description, "(continues)", style="dashed")
        elif isinstance(part, Gate | DynamicGate):
            _gate(drawing, name, part, inputs)
        else:
            drawing.node(name, name, _logic(part), **_style(part), fillcolor=_DYNAMIC)
            _constraint(drawing, name, part, inputs, shown)
    return drawing


def draw_network(system: System, names: list[str], *, brief: bool = False) -> Drawing:
    """The tests stand before the faults that they watch, clear of the gates. `brief` leaves out the parameters."""
    drawing, shown = Drawing(columns=True), set(names)
    for name, part in _parts(system, names).items():
        inputs = system.parents(name)
        fill = "white" if brief else _TEST if isinstance(part, Test) else "white" if inputs else _LEAF
        numbers = [] if brief else _numbers(part)
        drawing.node(name, name, part.description, _logic(part), *numbers, **_style(part), fillcolor=fill)
        if isinstance(part, Dependency | Restriction):
            _constraint(drawing, name, part, inputs, shown)
            continue
        for place, item in ((place, item) for place, item in enumerate(inputs, 1) if item in shown):
            if isinstance(part, Test) and not system.succ[name]:
                drawing.edge(name, item, dir="back", color="#8fa3bf")
            else:
                drawing.edge(item, name, str(place) if isinstance(part, DynamicGate) else None)
    return drawing


def _parts(system: System, names: list[str]) -> dict[str, Any]:
    """A basic event whose law comes to a plain number is shown as that."""
    parts: dict[str, Any] = {name: system.part(name) for name in names}
    for name, law in system.laws(system.given_events()).items() if isinstance(system, FaultTree) else ():
        if name in parts and isinstance(law, float):
            parts[name] = BasicEvent(probability=law, description=parts[name].description)
    return parts


def _gate(drawing: Drawing, name: str, gate: Gate | DynamicGate, inputs: list[str]) -> None:
    symbol, is_ordered = (name, "logic"), isinstance(gate, DynamicGate)
    drawing.node(name, name, gate.description, *_numbers(gate))
    colour = _DYNAMIC if is_ordered else _COLOURS.get(gate.type, "#f0f0f0")
    drawing.node(symbol, None, _logic(gate), shape=_SHAPES.get(gate.type, "trapezium"), fillcolor=colour, fontsize="8")
    drawing.edge(name, symbol, dir="none", weight="20")
    for place, item in enumerate(inputs, 1):
        drawing.edge(symbol, item, str(place) if is_ordered else None, dir="none", tailport="s", headport="n")


def _constraint(drawing: Drawing, name: str, part: Any, inputs: list[str], shown: set[str]) -> None:
    for place, item in ((place, item) for place, item in enumerate(inputs, 1) if item in shown):
        if isinstance(part, Dependency):
            drawing.edge(name, item, style="dashed", dir="back" if place == 1 else "forward")
        else:
            drawing.edge(name, item, str(place) if part.type == "seq" else None, style="dashed", dir="none")


def _style(part: Any) -> dict[str, str]:
    if isinstance(part, House | Dependency | Restriction):
        return {"shape": "house" if isinstance(part, House) else "hexagon"}
    if isinstance(part, Test):
        return {"shape": "ellipse"}
    return {} if isinstance(part, Gate | DynamicGate) else {"style": "filled,rounded"}


def _logic(part: Any) -> str | None:
    if isinstance(part, Dependency) and part.type == "pdep":
        return f"PDEP {part.probability:g}"
    return str(part.type).upper() if hasattr(part, "type") else None


def _numbers(part: Any) -> list[str]:
    if isinstance(part, House):
        return [str(part.value).lower()]
    if isinstance(part, Table):
        return [", ".join(part.states)]
    if isinstance(part, BasicEvent):
        value = part.probability
        return [] if value is None else [f"p = {value:.4g}" if isinstance(value, float) else f"p = {value}"]
    life = [str(part.life)] if isinstance(part, Fault) and part.life else []
    given = ((word, getattr(part, field, None)) for field, word in _FIELDS.items() if not (life and field == "mtbf"))
    return [*life, *(f"{word} {float(f'{value:.6g}'):,.12g}" for word, value in given if value is not None)]
