"""A fault tree from the top down: a box for each gate's event, its logic under it, and the basic events as leaves."""

from typing import Any

from ...models import FaultTree
from ...models.parts import BasicEvent, Dependency, DynamicGate, Fault, Gate, House, Restriction
from ..drawing import Drawing, pictures

_SYMBOL = {"fontsize": "8", "margin": "0.02", "width": "0.55", "height": "0.35"}
_SHAPES = {"and": "house", "or": "triangle", "xor": "triangle", "not": "circle"}
_COLOURS = {"and": "#c6dbef", "or": "#fdd0a2"}
_DYNAMIC, _LEAF = "#dadaeb", "#e5f5e0"


@pictures("faulttree")
def draw_tree(tree: FaultTree, names: list[str]) -> Drawing:
    drawing, shown = Drawing(ordering="out"), set(names)
    numbers = {name: law for name, law in tree.laws(tree.given_events()).items() if isinstance(law, float)}
    for name in names:
        part, inputs = tree.part(name), tree.parents(name)
        if name in numbers:
            part = BasicEvent(probability=numbers[name], description=part.description)
        if not inputs:
            shape = "house" if isinstance(part, House) else "box"
            style = {"shape": shape, "style": "filled,rounded" if shape == "box" else "filled", "fillcolor": _LEAF}
            drawing.node(name, name, part.description, *_numbers(part), **style)
        elif not shown.issuperset(inputs):
            drawing.node(name, name, part.description, "(continues)", style="dashed")
        elif isinstance(part, Gate | DynamicGate):
            _gate(drawing, name, part, inputs)
        elif isinstance(part, Dependency | Restriction):
            _constraint(drawing, name, part, inputs)
    return drawing


def _gate(drawing: Drawing, name: str, gate: Gate | DynamicGate, inputs: list[str]) -> None:
    symbol, is_ordered = (name, "logic"), isinstance(gate, DynamicGate)
    drawing.node(name, name, gate.description, *_numbers(gate))
    colour = _DYNAMIC if is_ordered else _COLOURS.get(gate.type, "#f0f0f0")
    shape = _SHAPES.get(gate.type, "trapezium")
    drawing.node(symbol, gate.type.upper(), shape=shape, fillcolor=colour, fixedsize="shape", **_SYMBOL)
    drawing.edge(name, symbol, dir="none", weight="20")
    for place, item in enumerate(inputs, 1):
        drawing.edge(symbol, item, f" {place}" if is_ordered else None, dir="none", tailport="s", headport="n")


def _constraint(drawing: Drawing, name: str, part: Dependency | Restriction, inputs: list[str]) -> None:
    chance = f" {part.probability:g}" if isinstance(part, Dependency) and part.type == "pdep" else ""
    drawing.node(name, name, part.type.upper() + chance, shape="hexagon", fillcolor=_DYNAMIC)
    for place, item in enumerate(inputs, 1):
        if isinstance(part, Dependency):
            drawing.edge(name, item, style="dashed", dir="back" if place == 1 else "forward")
        else:
            drawing.edge(name, item, f" {place}" if part.type == "seq" else None, style="dashed", dir="none")


def _numbers(part: Any) -> list[str]:
    if isinstance(part, House):
        return [str(part.value).lower()]
    if isinstance(part, BasicEvent):
        value = part.probability
        return [] if value is None else [f"p = {value:.4g}" if isinstance(value, float) else f"p = {value}"]
    life = [str(part.life)] if isinstance(part, Fault) and part.life else []
    fields = {"mtbf": "MTBF", "mttr": "MTTR", "dormancy": "dormancy", "delay": "delay"}
    given = ((word, getattr(part, field, None)) for field, word in fields.items() if not (life and field == "mtbf"))
    return [*life, *(f"{word} {value:,.6g}" for word, value in given if value is not None)]
