"""What only the YAML form of a fault tree has: basic events, parameters, common causes and dynamic parts."""

from typing import Any

from ...models import FaultTree, checks
from ...models.errors import InputError, located
from ...models.laws import TIME, Law, Quantity
from ...models.parts import BasicEvent, Dependency, DynamicGate, House, Part, Restriction
from .scanning import is_number
from .yaml_values import Value, entries_of

MARKERS = ("trigger", "probability", "house", *Restriction.types)
SECTIONS = ("parameters", "common_causes")


def read_node(marker: str, value: Value) -> tuple[Part, list[str]]:
    """The part that one of `MARKERS` announces, and its inputs."""
    required = {"trigger": ["trigger", "fails"], "probability": []}.get(marker, [marker])
    fields = value.fields(required, ["description", *["probability"] * (marker in ("trigger", "probability"))])
    description = fields["description"].text() if "description" in fields else ""
    chance = fields.get("probability")
    if marker == "probability":
        return BasicEvent(probability=_quantity(chance) if chance else None, description=description), []
    if marker == "house":
        return House(value=fields["house"].flag(), description=description), []
    if marker == "trigger":
        part = Dependency(probability=chance.number() if chance else 1.0, description=description)
        return part, [fields["trigger"].text(), *fields["fails"].texts()]
    return Restriction(type=marker, description=description), fields[marker].texts()


def read_sections(tree: FaultTree, sections: dict[str, Value]) -> None:
    parameters, groups = (entries_of(sections, key) for key in SECTIONS)
    for name, value in parameters.items():
        with located(value.where):
            checks.distinct_names("a parameter", [name])
        tree.graph.setdefault("parameters", {})[name] = _quantity(value)
        tree.sources[f"parameter {name}"] = value.where
    for name, value in groups.items():
        fields = value.fields(["model", "members", "probability", "factors"])
        tree.common_cause(
            name,
            fields["members"].texts(),
            _quantity(fields["probability"]),
            model=fields["model"].text(),
            factors=map(_quantity, fields["factors"].items()),
            where=value.where,
        )


def _quantity(value: Value) -> Quantity:
    """A number, `time`, a parameter's name, or `{operator: [arguments]}`."""
    if value.is_scalar:
        return TIME if value.text() == "time" else value.number() if is_number(value.text()) else value.text()
    if len(entries := value.entries()) != 1:
        raise InputError(f"{value.label} must be one law, such as {{exponential: [1e-5, time]}}", value.where)
    ((operator, arguments),) = entries.items()
    if operator == "parameter":
        return arguments.text()
    with located(value.where):
        return Law(operator, *map(_quantity, arguments.items()))


def _plain(quantity: "Quantity | None") -> Any:
    if isinstance(quantity, Law):
        return "time" if quantity == TIME else {quantity.operator: list(map(_plain, quantity.arguments))}
    mistakable = isinstance(quantity, str) and (quantity == "time" or is_number(quantity))
    return {"parameter": quantity} if mistakable else quantity


def dump_node(part: Part, inputs: list[str]) -> dict[str, Any]:
    data: dict[str, Any]
    if isinstance(part, BasicEvent):
        data = {"probability": _plain(part.probability)}
    elif isinstance(part, House):
        data = {"house": part.value}
    elif isinstance(part, Dependency):
        chance = {"probability": part.probability} if part.probability != 1 else {}
        data = {"trigger": inputs[0], "fails": inputs[1:], **chance}
    elif isinstance(part, Restriction):
        data = {part.type: inputs}
    else:
        assert isinstance(part, DynamicGate)
        data = {"gate": part.type, "inputs": inputs}
    return {**data, **({"description": part.description} if part.description else {})}


def dump_sections(tree: FaultTree) -> tuple[dict[str, Any], set[str]]:
    """The sections before the nodes, and the nodes that they define."""
    groups = tree.intact_groups()
    sections = {
        "parameters": {name: _plain(value) for name, value in tree.parameters.items()},
        "common_causes": {
            name: {**vars(group), "probability": _plain(group.probability), "factors": list(map(_plain, group.factors))}
            for name, group in groups.items()
        },
    }
    defined = {name for group in groups.values() for name in group.parts()}
    return {key: section for key, section in sections.items() if section}, defined
