"""The Open-PSA Model Exchange Format: its writer, and its place among the formats."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from ...models import FaultTree
from ...models.common_cause import CommonCause
from ...models.distributions import Weibull
from ...models.errors import UnsupportedError
from ...models.laws import TIME, Law, Quantity
from ...models.parts import BasicEvent, Fault, Gate, House
from ..files import Format, register_format
from .openpsa_names import OURS
from .openpsa_reader import FAULT_FIELDS, read_openpsa
from .xml_file import root_tag, to_xml

_IDENTIFIER = re.compile(r"[A-Za-z_]\w*(-\w+)*", re.ASCII)
_TAGS = {"gate": "gate", "fault": "basic-event", "event": "basic-event", "house": "house-event"}


def write_openpsa(tree: FaultTree, path: Path) -> dict[Path, bytes]:
    tree.refuse_dynamic("an Open-PSA file", "write .dft or .yaml")
    return {path: to_xml(_Writer(tree).root())}


class _Writer:
    """Formulas are written flat, which every tool reads. A name that the format forbids is kept in an attribute."""

    def __init__(self, tree: FaultTree) -> None:
        self.tree, self.groups = tree, tree.intact_groups()
        self.members = {member for group in self.groups.values() for member in group.members}
        self.events, self.parameters = _identifiers(tree), _identifiers(tree.parameters)

    def root(self) -> Element:
        root, tree = Element("opsa-mef"), self.tree
        name = tree.name or "tree"
        logic = _define(root, "fault-tree", name, _identifiers([name]), tree.graph.get("description", ""))
        grouped = {node for group in self.groups.values() for node in group.parts()}
        identifiers = _identifiers(self.groups)
        for name, group in self.groups.items():
            self._group(_define(root, "CCF-group", name, identifiers), group)
        data = SubElement(root, "model-data")
        for name in (name for name in tree if name not in grouped):
            self._node(name, logic if tree.nodes[name]["role"] == "gate" else data)
        for name, value in tree.parameters.items():
            self._quantity(_define(data, "parameter", name, self.parameters), value)
        return root

    def _node(self, name: str, container: Element) -> None:
        part = self.tree.part(name)
        extras = {field: value for field in FAULT_FIELDS if (value := getattr(part, field, None)) is not None}
        extras.update({"top": "true"} if self.tree.graph.get("top") == name else {})
        element = _define(container, _TAGS[part.role], name, self.events, part.description, extras)
        if isinstance(part, Gate):
            self._formula(element, name, part)
        elif isinstance(part, House):
            SubElement(element, "constant", value=str(part.value).lower())
        elif isinstance(part, Fault):
            self._quantity(element, _law(name, part))
        elif isinstance(part, BasicEvent) and part.probability is not None:
            self._quantity(element, part.probability)

    def _formula(self, element: Element, name: str, gate: Gate) -> None:
        if gate.delay is not None:
            raise UnsupportedError(f"an Open-PSA file cannot hold the delay of '{name}'; write .yaml or tables")
        inputs = self.tree.parents(name)
        needed = int(gate.type.partition("/")[0]) if "/" in gate.type else None
        tag = gate.type if needed is None else {1: "or", len(inputs): "and"}.get(needed, "atleast")
        if len(inputs) > 1 or tag == "not":
            element = SubElement(element, tag, {"min": str(needed)} if tag == "atleast" else {})
        self._arguments(element, inputs)

    def _arguments(self, element: Element, inputs: list[str]) -> None:
        if element.tag == "xor" and len(inputs) > 2:  # other tools take only two
            for half in (inputs[: len(inputs) // 2], inputs[len(inputs) // 2 :]):
                self._arguments(SubElement(element, "xor") if len(half) > 1 else element, half)
            return
        for name in inputs:
            tag = "basic-event" if name in self.members else _TAGS[self.tree.nodes[name]["role"]]
            SubElement(element, tag, name=self.events[name])

    def _group(self, element: Element, group: CommonCause) -> None:
        element.set("model", group.model)
        members = SubElement(element, "members")
        for name in group.members:
            SubElement(members, "basic-event", name=self.events[name])
        self._quantity(SubElement(element, "distribution"), group.probability)
        factors = SubElement(element, "factors")
        for level, factor in enumerate(group.factors, group.first_level):
            self._quantity(SubElement(factors, "factor", level=str(level)), factor)

    def _quantity(self, parent: Element, quantity: Quantity) -> None:
        if isinstance(quantity, str):
            SubElement(parent, "parameter", name=self.parameters[quantity])
        elif not isinstance(quantity, Law):
            SubElement(parent, "float", value=repr(float(quantity)))
        else:
            element = SubElement(parent, "system-mission-time" if quantity == TIME else quantity.operator)
            for i, argument in enumerate(quantity.arguments):
                if quantity.operator == "histogram" and i % 2:
                    SubElement(element, "bin")
                self._quantity(element[-1] if quantity.operator == "histogram" and i else element, argument)


def _law(name: str, fault: Fault) -> Law:
    if fault.life is None:
        rate = 1 / fault.mtbf
        return Law("exponential", rate, TIME) if fault.mttr is None else Law("GLM", 0, rate, 1 / fault.mttr, TIME)
    if isinstance(fault.life, Weibull) and fault.mttr is None:
        return Law("Weibull", fault.life.scale, fault.life.shape, 0, TIME)
    what = f"{'repaired ' * (fault.mttr is not None)}{fault.life.family} life of '{name}'"
    raise UnsupportedError(f"an Open-PSA file cannot hold the {what}; write .yaml or tables")


def _define(
    parent: Element,
    kind: str,
    name: str,
    identifiers: Mapping[str, str],
    description: str = "",
    extras: Mapping[str, object] | None = None,
) -> Element:
    element = SubElement(parent, f"define-{kind}", name=identifiers[name])
    if description:
        SubElement(element, "label").text = description
    if extras := {**({"name": name} if identifiers[name] != name else {}), **(extras or {})}:
        attributes = SubElement(element, "attributes")
        for key, value in extras.items():
            SubElement(attributes, "attribute", name=OURS + key, value=str(value))
    return element


def _identifiers(names: Iterable[str]) -> dict[str, str]:
    """Each name as it is where the format allows it, else one like it that is not taken."""
    names = list(names)
    found = {name: name for name in names if _IDENTIFIER.fullmatch(name)}
    taken, numbers = set(found), itertools.count(2)
    for name in (name for name in names if name not in found):
        plain = unicodedata.normalize("NFKD", name).encode("ascii", errors="ignore").decode()
        found[name] = stem = re.sub(r"^(?=\d|$)", "_", re.sub(r"\W+", "_", plain).strip("_"))
        while found[name] in taken:
            found[name] = f"{stem}-{next(numbers)}"
        taken.add(found[name])
    return found


register_format(
    Format(
        name="Open-PSA",
        extensions=(".xml", ".opsa", ".mef"),
        read=read_openpsa,
        write=write_openpsa,
        kinds=("faulttree",),
        recognises=lambda start: root_tag(start) == "opsa-mef",
        joins=True,
    )
)
