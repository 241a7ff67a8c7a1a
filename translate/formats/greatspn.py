"""GreatSPN's project files (.PNPRO)."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...models import limits
from ...models.errors import InputError, UnsupportedError, located, some, unknown, warn_of_loss
from ...models.expressions import TOKENS, Expression, combine, expression, parse, tokens
from ...models.operations import COMPARISONS
from ...models.petri.delays import ERLANG, RandomDelay
from ...models.petri.fields import amount
from ...models.petri.gspn import DELAYED, GSPN, IMMEDIATE, INFINITE
from ...models.petri.scope import Scope
from ..files import Format, register_format
from ..options import ReadOptions
from .net_exchange import add_arc, cannot_hold, chosen_net, coloured, exchangeable, positions, spelled
from .xml_file import Element, read_xml, to_xml

FORM = "a GreatSPN project"
_ARCS = {"INPUT": "inputs", "OUTPUT": "outputs", "INHIBITOR": "inhibitors", "TEST": "tests"}
_DISTRIBUTIONS = {"Uniform": ("uniform", "low", "high"), "Erlang": (ERLANG, "rate", "stages")}
_KEYWORDS = ("and", "or", "not", "true", "false", INFINITE)
_PATTERNS = {
    **{sign: f"{{}} {sign} {{}}" for sign in (*"+-*/", *COMPARISONS)},
    **{name: f"{name.title()}[{{}}]" for name in ("abs", "floor", "ceil", "round", "sqrt", "exp", "sin", "cos", "tan")},
    **{"and": "{} && {}", "or": "{} || {}", "not": "!{}", "negate": "-{}", "if": "If[{},{},{}]"},
    **{"min": "Min[{},{}]", "max": "Max[{},{}]", "^": "Pow[{},{}]", "%": "Mod[{},{}]"},
}


def read_project(paths: Sequence[Path], options: ReadOptions) -> GSPN:
    root = read_xml(paths[0], options, "project", FORM)
    page = chosen_net([([page.attributes.get("name", "")], page) for page in root.all("gspn")], options)
    page.only(["nodes", "edges"])
    nodes, edges = page.one("nodes"), page.optional("edges") or Element("edges", {}, page.where)
    for item in nodes.children:
        if item.tag in ("color-class", "color-var") or item.attributes.get("domain", "").strip():
            raise coloured(f"see <{item.tag}> '{item.attributes.get('name')}'", item.where)
    nodes.only(["place", "transition", "constant", "template", "text-box"])
    edges.only(["arc"])
    net = GSPN(name=page.attributes.get("name") or "net")
    for item in nodes.all("constant", "template", "place", "transition"):
        with located(item.where):
            _add_node(net, item, options)
        net.sources[item.attribute("name")] = item.where
    for item in edges.children:
        with located(item.where):
            _add_edge(net, item)
    return net


def _add_node(net: GSPN, item: Element, options: ReadOptions) -> None:
    name = item.attribute("name")
    if item.tag in ("constant", "template"):
        net.parameter(name, _formula(item.attribute("value")) if item.tag == "constant" else None)
    elif item.tag == "transition":
        guard = _given(item, "guard", "True")
        net.transition(name, guard=None if guard.lower() == "true" else guard, **_timing(item, options))
    elif item.attributes.get("type", "DISCRETE") != "DISCRETE":
        raise UnsupportedError(f"the place '{name}' is {item.attribute('type')}, and fluid nets are not read")
    else:
        net.place(name, _given(item, "marking", "0"))


def _timing(item: Element, options: ReadOptions) -> dict[str, Any]:
    name, kind = item.attribute("name"), item.attribute("type")
    if kind == "EXP":
        return {"rate": _given(item, "delay", "1"), "servers": _given(item, "nservers", INFINITE)}
    priority = _given(item, "priority", "1")
    if kind == "IMM":
        return {"weight": _given(item, "weight", "1"), "priority": None if priority == "1" else priority}
    if kind != "GEN":
        raise UnsupportedError(f"the transition '{name}' is of the type {kind}; only EXP, IMM and GEN are read")
    if not item.attributes.get("delay", "").strip():
        options.note("a GEN transition that states no delay was given the fixed delay 1")
    return {"delay": _general_delay(name, _given(item, "delay", "I[1]"))}


def _general_delay(name: str, text: str) -> Any:
    call = re.fullmatch(r"(I|Uniform|Erlang)\s*\[(.*)\]", text, re.DOTALL)
    if call is None or _unbalanced(call[2]):
        raise UnsupportedError(f"the delay {text} of '{name}' is not read; use I[t], Uniform[a,b] or Erlang[rate,k]")
    if call[1] == "I":
        return call[2]
    family, *keys = _DISTRIBUTIONS[call[1]]
    values = parse(f"max({call[2]})").operands
    if len(values) != len(keys):
        raise InputError(f"the delay {text} of '{name}' needs two numbers")
    return RandomDelay(family, {key: amount(key, value) for key, value in zip(keys, values, strict=True)})


def _unbalanced(text: str) -> bool:
    """As the inside of `I[1] + I[2]` is."""
    return min(itertools.accumulate((sign == "[") - (sign == "]") for sign in text), default=0) < 0


def _add_edge(net: GSPN, item: Element) -> None:
    kind = item.attributes.get("kind") or item.attributes.get("type") or item.attribute("kind")
    if kind not in _ARCS:
        raise unknown("kind of arc", kind, _ARCS)
    ends = item.attribute("tail"), item.attribute("head")
    place, transition = ends[::-1] if kind == "OUTPUT" else ends
    add_arc(net, transition, _ARCS[kind], place, _given(item, "mult", _given(item, "multiplicity", "1")))


def _given(item: Element, attribute: str, default: str) -> str:
    return _formula(item.attributes.get(attribute, "").strip() or default)


def _formula(text: str) -> str:
    """GreatSPN's older way to write a choice is `when CONDITION: A; ever B;`."""
    *cases, last = text.strip().removesuffix(";").split(";")
    choices = [re.fullmatch(r"\s*when\b([^:]+):(.+)", case, re.DOTALL) for case in cases]
    default = re.fullmatch(r"\s*ever\b(.+)", last, re.DOTALL)
    if not (default and all(choices) and ";" in text):
        return text
    return "".join(f"if({choice[1]}, {choice[2]}, " for choice in choices if choice) + default[1] + ")" * len(choices)


def write_project(model: GSPN, path: Path) -> Mapping[Path, bytes]:
    writer = _Writer(exchangeable(model, FORM))
    if renamed := [f"{old} as {new}" for old, new in writer.names.items() if old != new]:
        warn_of_loss(f"GreatSPN's names have only letters, digits and '_'; wrote {some(renamed, 4)}")
    return {path: to_xml(writer.write())}


class _Writer:
    """Capacities become guards, and a reset arc takes all the tokens of its place."""

    def __init__(self, net: GSPN) -> None:
        self.net, self.scope, self.spots = net, Scope(net), positions(net)
        self.constants = {name: value for name, value in net.parameters.items() if not isinstance(value, Expression)}
        self.meanings: dict[str, Expression | None] = {}
        """The other parameters written out, or None while that is under way."""
        self.names: dict[str, str] = {}
        originals, taken = dict.fromkeys([*net, *self.constants]), set[str]()
        for name in originals:
            word = re.sub(r"^(?=\d)|\W", "_", name, flags=re.ASCII)
            word += "_" * (name in self.constants and word.lower() in _KEYWORDS)
            while word in taken or (word != name and word in originals):
                word += "_"
            self.names[name] = word
            taken.add(word)

    def write(self) -> ElementTree.Element:
        title = self.net.name or "net"
        root = ElementTree.Element("project", name=title, version="121")
        page = ElementTree.SubElement(root, "gspn", name=title)
        nodes, edges = ElementTree.SubElement(page, "nodes"), ElementTree.SubElement(page, "edges")
        for column, (name, value) in enumerate(self.constants.items()):
            kind = "REAL" if isinstance(value, float) else "INTEGER"
            fields = {"type": kind} if value is None else {"consttype": kind, "value": str(value)}
            tag = "template" if value is None else "constant"
            ElementTree.SubElement(nodes, tag, fields, name=self.names[name], x=str(5 * column + 1), y="1")
        for name, data in self.net.nodes(data=True):
            is_place = data["role"] == "place"
            fields = {"marking": self._text(data.get("tokens", 0))} if is_place else self._transition(name, data)
            x, y = (str(5 * steps) for steps in self.spots[name])
            ElementTree.SubElement(nodes, data["role"], {"name": self.names[name], **fields}, x=x, y=y)
        for name in self.net.transitions:
            self._arcs(edges, name)
        return root

    def _transition(self, name: str, data: dict[str, Any]) -> dict[str, str]:
        timing = self.net.timing(name)
        if timing == IMMEDIATE:
            if data["priority"] == 0:
                raise cannot_hold(FORM, f"the priority 0 of the immediate '{name}'")
            fields = {"type": "IMM", "weight": self._text(data["weight"]), "priority": self._text(data["priority"])}
        elif timing == DELAYED:
            for field in data.keys() & {"weight", "priority", "memory"}:
                raise cannot_hold(FORM, f"the {field} of the delayed '{name}'")
            fields = {"type": "GEN", "delay": self._delay(name, data["delay"])}
        else:
            servers = "Infinite" if data.get("servers") == INFINITE else self._text(data.get("servers", 1))
            fields = {"type": "EXP", "delay": self._text(data.get("rate", 1)), "nservers": servers}
        conditions = [*([data["guard"]] if "guard" in data else []), *self._room(name)]
        return fields | ({"guard": self._text(combine("and", *conditions))} if conditions else {})

    def _room(self, name: str) -> list[Expression]:
        limited = {
            place: data["capacity"] for place in self.net.succ[name] if "capacity" in (data := self.net.nodes[place])
        }
        inputs, outputs, resets = (self.net.arcs(name, key) for key in ("inputs", "outputs", "resets"))
        kept = {place: 0 if place in resets else combine("-", tokens(place), inputs.get(place, 0)) for place in limited}
        return [combine("<=", combine("+", kept[place], outputs[place]), most) for place, most in limited.items()]

    def _delay(self, name: str, delay: Any) -> str:
        if not isinstance(delay, RandomDelay):
            return f"I[{self._text(delay)}]"
        for word, (family, *keys) in _DISTRIBUTIONS.items():
            if delay.family == family and delay.parameters.keys() == set(keys):
                return f"{word}[{', '.join(self._text(delay.parameters[key]) for key in keys)}]"
        raise cannot_hold(FORM, f"the {delay.family} delay of '{name}'")

    def _arcs(self, edges: ElementTree.Element, name: str) -> None:
        for kind, key in _ARCS.items():
            weights = self.net.arcs(name, key)
            for place in self.net.arcs(name, "resets") if key == "inputs" else ():
                if "servers" in self.net.nodes[name]:
                    raise cannot_hold(FORM, f"the reset arc of '{name}', which has several servers")
                weights[place] = combine("max", weights[place], tokens(place)) if place in weights else tokens(place)
            for place, weight in weights.items():
                tail, head = (self.names[end] for end in ((name, place) if key == "outputs" else (place, name)))
                ElementTree.SubElement(edges, "arc", kind=kind, tail=tail, head=head, mult=self._text(weight))

    def _text(self, value: Any) -> str:
        """Parameters that are plain numbers keep their names, and any other name is written out."""

        def name(leaf: Expression) -> str:
            return "#" * (leaf.operator == TOKENS) + self.names[leaf.value]

        return spelled(expression(value).rewritten(self._written_out), FORM, name, _PATTERNS)

    def _written_out(self, leaf: Expression, depth: int = 0) -> Expression:
        name = leaf.value
        if leaf.operator == TOKENS or name not in self.net.parameters:
            return self.scope.resolve(leaf)
        if name in self.constants:
            return leaf
        if name not in self.meanings:
            self.meanings[name] = None
            limits.files.check_nesting(depth + 1, f"parameter '{name}'")
            self.meanings[name] = self.net.parameters[name].rewritten(lambda inner: self._written_out(inner, depth + 1))
        if (meaning := self.meanings[name]) is None:
            raise InputError(f"'{name}' is defined by itself; break the cycle")
        return meaning


register_format(
    Format(name="GreatSPN", extensions=(".pnpro",), read=read_project, write=write_project, kinds=("gspn",))
)
