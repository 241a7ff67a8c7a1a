"""PNML: the standard's place/transition nets, and the stochastic dialect of PIPE and Storm."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...models import limits
from ...models.errors import InputError, UnsupportedError, located, unknown, warn_of_loss
from ...models.expressions import Expression, tokens
from ...models.petri.gspn import DELAYED, EXPONENTIAL, GSPN, IMMEDIATE, INFINITE, UNTIMED
from ...models.petri.scope import Scope
from ..files import Format, register_format
from ..options import ReadOptions
from .net_exchange import add_arc, cannot_hold, chosen_net, coloured, exchangeable, positions, spelled
from .xml_file import Element, read_xml, root_tag, to_xml

_GRAMMAR = "http://www.pnml.org/version-2009/grammar/"
_DECOR = ("name", "graphics", "toolspecific")
_ON_PAGE = (*_DECOR, "page", "place", "transition", "arc", "referencePlace", "referenceTransition", "definition")
_NOTES = ("labels", "note", "stategroup", "token", "tokenclass", "finalmarkings")
_HIGH_LEVEL = ("declaration", "hlinitialMarking", "hlinscription")
_PLAIN_TYPES = ("", "p/t net", "ptnet", "ptnetb", "pnmlcoremodel", "gspn")
_ARC_TYPES = {"normal": "inputs", "inhibition": "inhibitors", "inhibitor": "inhibitors", "reset": "resets"}
_ARC_TYPES |= {"read": "tests", "test": "tests"}
_PATTERNS = {sign: f"{{}} {sign} {{}}" for sign in "+-*/"} | {"floor": "floor({})", "ceil": "ceil({})"}


def read_pnml(paths: Sequence[Path], options: ReadOptions) -> GSPN:
    root = read_xml(paths[0], options, "pnml", "PNML")
    root.only(["net", *_DECOR])
    nets = [([net.attributes.get("id", ""), _label(net, "name") or ""], net) for net in root.all("net")]
    return _Reader(chosen_net(nets, options)).read()


class _Reader:
    def __init__(self, source: Element) -> None:
        self.source, self.net = source, GSPN()
        self.classes: set[str] = set()
        """PIPE's token classes that are in use."""
        self._refuse_other_types()
        self.items = list(_flattened(source))
        references = self._all("referencePlace", "referenceTransition")
        self.references = {item.attribute("id"): item.attribute("ref") for item in references}

    def read(self) -> GSPN:
        if name := _label(self.source, "name") or self.source.attributes.get("id"):
            self.net.name = name
        steps = {"definition": self._parameter, "place": self._place, "transition": self._transition, "arc": self._arc}
        for tag, add in steps.items():
            for item in self._all(tag):
                with located(item.where):
                    if _flag(item, "tagged"):
                        raise UnsupportedError("tagged tokens are not read; remove the tag")
                    add(item)
                if tag in ("place", "transition"):
                    self.net.sources[item.attribute("id")] = item.where
        return self.net

    def _all(self, *tags: str) -> list[Element]:
        return [item for item in self.items if item.tag in tags]

    def _refuse_other_types(self) -> None:
        given = self.source.attributes.get("type", "")
        for item in self.source.walk():
            if item.tag in _HIGH_LEVEL:
                raise coloured(f"it has a <{item.tag}>", item.where)
        if re.search("symmetric|highlevel|hlpn|colou?r", given, re.IGNORECASE):
            raise coloured(f"its type is {given}", self.source.where)
        last = given.lower() if "/t " in given.lower() else given.lower().rpartition("/")[2].partition(".")[0]
        if last not in _PLAIN_TYPES:
            raise UnsupportedError(f"nets of the type '{given}' are not read; save it as a P/T net", self.source.where)

    def _parameter(self, item: Element) -> None:
        self.net.parameter(item.attributes.get("name") or item.attribute("id"), _formula(item.attribute("expression")))

    def _place(self, item: Element) -> None:
        item.only([*_DECOR, "initialMarking", "capacity", "parameter", "tagged"])
        start, capacity = self._count(item, "initialMarking"), self._count(item, "capacity")
        self.net.place(
            item.attribute("id"),
            _label(item, "parameter") or start or 0,
            capacity=None if capacity == "0" else capacity,
            description=_description(item),
        )

    def _transition(self, item: Element) -> None:
        item.only([*_DECOR, "orientation", "rate", "timed", "infiniteServer", "priority", "parameter", "tagged"])
        rate = _label(item, "parameter") or _label(item, "rate")
        fields: dict[str, Any] = {}
        if _flag(item, "timed"):
            fields = {"rate": _formula(rate or "1"), "servers": INFINITE if _flag(item, "infiniteServer") else None}
        elif rate or item.all("timed", "priority"):
            priority = _label(item, "priority")
            fields = {"weight": _formula(rate or "1"), "priority": None if priority == "1" else priority}
        self.net.transition(item.attribute("id"), description=_description(item), **fields)

    def _arc(self, item: Element) -> None:
        item.only([*_DECOR, "inscription", "type", "arctype", "arcpath", "tagged"])
        source, target = (self._node(item.attribute(end)) for end in ("source", "target"))
        marked = item.optional("type", "arctype")
        kind = (marked and (marked.attributes.get("value") or _content(marked))) or item.attributes.get(
            "type", "normal"
        )
        if kind.lower() not in _ARC_TYPES:
            raise unknown("type of arc", kind, _ARC_TYPES)
        key, weight = _ARC_TYPES[kind.lower()], self._count(item, "inscription") or "1"
        if self.net.nodes[source]["role"] == self.net.nodes[target]["role"]:
            raise InputError(f"the arc from '{source}' to '{target}' must join a place and a transition")
        if self.net.nodes[source]["role"] == "place":
            # PIPE gives an inhibitor arc no weight, which some of its releases save as 0.
            add_arc(self.net, target, key, source, "1" if (key, weight) == ("inhibitors", "0") else weight)
        elif key == "inputs":
            add_arc(self.net, source, "outputs", target, weight)
        else:
            raise InputError(f"the {kind} arc from '{source}' to '{target}' must start at a place")

    def _node(self, name: str) -> str:
        for _ in self.references:
            if name not in self.references:
                break
            name = self.references[name]
        if name not in self.net:
            raise unknown("place or transition", name, self.net)
        return name

    def _count(self, item: Element, tag: str) -> str | None:
        """A number of tokens, written `2` or, by token class, `Default,2`."""
        text = _label(item, tag)
        pieces = [piece.strip() for piece in re.split(r",(?![^(),]*+\))", text or "")]
        if len(pieces) == 1:
            return text and _formula(text)
        if len(pieces) % 2 or any(re.fullmatch(r"[-+\d.]*", name) for name in pieces[::2]):
            raise InputError(f"cannot read the <{tag}> '{text}'; write a whole number, as 2 or Default,2")
        counts = {name: count for name, count in zip(pieces[::2], pieces[1::2], strict=True) if count != "0"}
        self.classes.update(counts)
        if len(self.classes) > 1:
            raise coloured(f"it has the token classes {' and '.join(sorted(self.classes))}", item.where)
        return _formula(next(iter(counts.values()), "0"))


def _flattened(page: Element, depth: int = 0) -> Iterator[Element]:
    limits.files.check_nesting(depth, "this <page>", where=page.where)
    page.only([*_ON_PAGE, *_NOTES])
    for item in page.children:
        yield from _flattened(item, depth + 1) if item.tag == "page" else [item]


def _label(item: Element, tag: str) -> str | None:
    label = item.optional(tag)
    return None if label is None else _content(label) or None


def _content(label: Element) -> str:
    label.only(["text", "value", "graphics", "toolspecific"])
    inner = label.optional("text", "value")
    return label.text if inner is None else inner.text


def _flag(item: Element, tag: str) -> bool:
    text = (_label(item, tag) or "false").lower()
    if text not in ("true", "false"):
        raise InputError(f"<{tag}> must be true or false, not '{text}'")
    return text == "true"


def _description(item: Element) -> str | None:
    name = _label(item, "name")
    return None if name == item.attribute("id") else name


def _formula(text: str) -> str:
    """PIPE writes the tokens of a place as #(P0), or #(P0, Default)."""
    return re.sub(r"#\(([^(),]+)(?:,[^()]*)?\)", lambda found: str(tokens(found[1].strip())), text)


def write_pnml(model: GSPN, path: Path) -> Mapping[Path, bytes]:
    """A plain untimed net is written as the standard has it, and any other in PIPE's dialect."""
    net = exchangeable(model, "PNML")
    if model.parameters:
        warn_of_loss("PNML has no parameters; wrote their present values")
    return {path: to_xml(_Writer(net).write())}


class _Writer:
    def __init__(self, net: GSPN) -> None:
        self.net, self.scope, self.spots = net, Scope(net), positions(net)
        arcs = [(kind, value) for _, _, data in net.edges(data=True) for kind, value in data.items()]
        self.standard = (
            all(net.timing(name) == UNTIMED for name in net.transitions)
            and all(capacity is None for _, capacity in net.nodes(data="capacity"))
            and all(kind in ("input", "output") and self.scope.resolve(value).is_constant for kind, value in arcs)
        )

    def write(self) -> ElementTree.Element:
        root = ElementTree.Element("pnml", {"xmlns": f"{_GRAMMAR}pnml"} if self.standard else {})
        kind = f"{_GRAMMAR}ptnet" if self.standard else "P/T net"
        page = ElementTree.SubElement(root, "net", id=self.net.name or "net", type=kind)
        if self.standard:
            page = ElementTree.SubElement(page, "page", id=self._fresh("page"))
        else:
            ElementTree.SubElement(page, "token", id="Default", enabled="true", red="0", green="0", blue="0")
        for name in self.net.places:
            self._place(self._node(page, "place", name), self.net.nodes[name])
        for name in self.net.transitions:
            self._transition(self._node(page, "transition", name), name)
        arcs = [(*ends, *arc) for *ends, data in self.net.edges(data=True) for arc in data.items()]
        for number, (source, target, kind, weight) in enumerate(arcs):
            if kind == "reset":
                raise cannot_hold("PNML", f"the reset arc from '{source}' to '{target}'")
            arc = ElementTree.SubElement(page, "arc", id=self._fresh(f"arc{number}"), source=source, target=target)
            self._label(arc, "inscription", self._count(weight))
            if not self.standard:
                ElementTree.SubElement(arc, "type", value="inhibitor" if kind == "inhibitor" else "normal")
            if kind == "inhibitor" and self.scope.resolve(weight).value == 0:
                raise cannot_hold("PNML", f"the inhibitor arc of weight 0 from '{source}' to '{target}'")
        return root

    def _fresh(self, name: str) -> str:
        return self._fresh(f"_{name}") if name in self.net else name

    def _node(self, page: ElementTree.Element, tag: str, name: str) -> ElementTree.Element:
        node = ElementTree.SubElement(page, tag, id=name)
        x, y = (str(90 * steps) for steps in self.spots[name])
        ElementTree.SubElement(ElementTree.SubElement(node, "graphics"), "position", x=x, y=y)
        self._label(node, "name", self.net.nodes[name].get("description", name))
        return node

    def _place(self, node: ElementTree.Element, data: dict[str, Any]) -> None:
        self._label(node, "initialMarking", self._count(data.get("tokens", 0)))
        if "capacity" in data:
            if self._text(data["capacity"]) == "0":
                raise cannot_hold("PNML", f"the capacity 0 of '{node.get('id')}'")
            self._label(node, "capacity", self._text(data["capacity"]))

    def _transition(self, node: ElementTree.Element, name: str) -> None:
        data, timing = self.net.nodes[name], self.net.timing(name)
        servers = data.get("servers", 1)
        servers = servers if servers == INFINITE else self.scope.resolve(servers).value
        unheld = {"guard": "guard" in data, "delay": timing == DELAYED, "servers": servers not in (1, INFINITE)}
        for field in filter(unheld.get, unheld):
            raise cannot_hold("PNML", f"the {field} of '{name}'")
        if timing in (EXPONENTIAL, IMMEDIATE):
            self._label(node, "rate", self._text(data.get("rate", data.get("weight"))))
            self._label(node, "timed", str(timing == EXPONENTIAL).lower())
            self._label(node, "infiniteServer", str(servers == INFINITE).lower())
            self._label(node, "priority", self._text(data.get("priority", 1)))

    def _label(self, parent: ElementTree.Element, tag: str, text: str) -> None:
        ElementTree.SubElement(ElementTree.SubElement(parent, tag), "text" if self.standard else "value").text = text

    def _count(self, value: Any) -> str:
        return ("" if self.standard else "Default,") + self._text(value)

    def _text(self, value: Any) -> str:
        return spelled(self.scope.resolve(value), "PNML", _reference, _PATTERNS)


def _reference(place: Expression) -> str:
    if re.search(r"[(),]|^\s|\s$", place.value):
        raise cannot_hold("PNML", f"the name '{place.value}' in an expression")
    return f"#({place.value})"


register_format(
    Format(
        name="PNML",
        extensions=(".pnml", ".xml"),
        read=read_pnml,
        write=write_pnml,
        kinds=("gspn",),
        recognises=lambda start: root_tag(start) == "pnml",
    )
)
