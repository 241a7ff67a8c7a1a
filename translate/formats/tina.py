"""Time Petri nets in the .net format of the Tina toolbox."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...models.errors import UnsupportedError, located, unknown
from ...models.expressions import expression
from ...models.petri.intervals import Interval
from ...models.petri.ltpn import LTPN
from ...models.petri.net import RATINGS
from ...models.petri.scope import Scope
from ..disk import read_text
from ..files import Format, register_format
from ..options import ReadOptions
from .net_exchange import both_arcs, cannot_hold, note_dropped_states
from .tina_words import EXTRA, FORM, Declaration, declarations, quoted

_SIGNS = {"*": "inputs", "?": "tests", "?-": "inhibitors"}
_EXTRA_FIELDS = ("fault", "mean", "weight", "repairs", *RATINGS)


def read_tina(paths: Sequence[Path], options: ReadOptions) -> LTPN:
    reader = _Reader()
    for declaration in declarations(read_text(paths[0], options), paths[0]):
        with located(declaration.where):
            reader.add(declaration)
    net = reader.net(options)
    for name in options.take_faults():
        net.mark_fault(name)
    return net


class _Reader:
    """The net is the sum of its declarations, in any order. Mentioning a node creates it."""

    def __init__(self) -> None:
        self.name: str | None = None
        self.places: dict[str, dict[str, Any]] = {}
        self.transitions: dict[str, dict[str, Any]] = {}
        self.labels: list[tuple[str, str, str]] = []
        self.settings: list[tuple[str, str, str]] = []
        self.sources: dict[str, str] = {}
        self.where = ""

    def add(self, words: Declaration) -> None:
        self.where = words.where
        if words.keyword == "nt":
            return
        if words.keyword == "net":
            self.name = words.name("the net's name")
        elif words.keyword == "lb":
            self.labels.append((words.name("a place or transition"), words.name("its label"), self.where))
        elif words.keyword == EXTRA:
            self.settings.append((words.name("what to set"), words.name("its value"), self.where))
        else:
            {"tr": self._read_transition, "pl": self._read_place, "pr": self._read_priority}[words.keyword](words)
        words.finish()

    def net(self, options: ReadOptions) -> LTPN:
        for name, label, where in self.labels:
            if name not in self.sources:
                raise unknown("place or transition", name, self.sources, where)
            (self.transitions if name in self.transitions else self.places)[name]["label"] = label
        net = LTPN(**({"name": self.name} if self.name else {}))
        renamed = {name: f"{name} (place)" if name in self.transitions else name for name in self.places}
        for name, fields in self.places.items():
            if renamed[name] != name:
                options.note(f"a place and a transition are both called '{name}', so the place is '{renamed[name]}'")
            with located(self.sources[name]):
                net.place(renamed[name], **_without_blank_label(fields))
        for name, fields in self.transitions.items():
            arcs = {key: {renamed[p]: weight for p, weight in fields[key].items()} for key in fields.keys() & net.ARCS}
            with located(self.sources[name]):
                net.transition(name, **_without_blank_label(fields | arcs))
        net.sources.update(self.sources)
        for name, value, where in self.settings:
            with located(where):
                net.set_value(name, value)
        return net

    def _node(self, nodes: dict[str, dict[str, Any]], name: str) -> dict[str, Any]:
        self.sources.setdefault(name, self.where)
        return nodes.setdefault(name, {})

    def _read_transition(self, words: Declaration) -> None:
        name = words.name("the transition's name")
        fields, what = self._node(self.transitions, name), f"the interval of '{name}'"
        if words.take(":"):
            fields["label"] = words.name("a label")
        while words.next.kind == "interval":
            common = words.interval(what) & fields.get("interval", Interval())
            fields["interval"] = common.checked(f"the overlap of the intervals of '{name}'")
        for place, key, weight in _both_sides(words, inward_first=True):
            self._arc(name, key, place, weight)

    def _read_place(self, words: Declaration) -> None:
        name = words.name("the place's name")
        fields = self._node(self.places, name)
        if words.take(":"):
            fields["label"] = words.name("a label")
        if words.take("("):
            fields["tokens"] = fields.get("tokens", 0) + words.count(f"the marking of '{name}'")
            words.expect(")")
        for transition, key, weight in _both_sides(words, inward_first=False):
            self._arc(transition, key, name, weight)

    def _read_priority(self, words: Declaration) -> None:
        left, sign, right = words.names("a transition"), words.expect(">", "<"), words.names("a transition")
        higher, lower = (left, right) if sign == ">" else (right, left)
        for name in lower:
            self._node(self.transitions, name)
        for name in higher:
            fields = self._node(self.transitions, name)
            fields["outranks"] = list(dict.fromkeys([*fields.get("outranks", ()), *lower]))

    def _arc(self, transition: str, key: str, place: str, weight: int) -> None:
        self._node(self.places, place)
        arcs = self._node(self.transitions, transition).setdefault(key, {})
        arcs[place] = both_arcs(key, arcs[place], weight) if place in arcs else weight


def _both_sides(words: Declaration, *, inward_first: bool) -> Iterator[tuple[str, str, int]]:
    if words.next.kind != "end":
        yield from _arcs(words, inward=inward_first)
        words.expect("->")
        yield from _arcs(words, inward=not inward_first)


def _arcs(words: Declaration, *, inward: bool) -> Iterator[tuple[str, str, int]]:
    """The far end, kind and weight of each arc in a list. Those that lead into a transition have several kinds."""
    while words.at_name:
        name = words.name("a name")
        if words.take("!", "!-"):
            raise UnsupportedError(f"the arc of '{name}' is a stopwatch arc, which time Petri nets lack; remove it")
        sign = words.take(*_SIGNS) if inward else words.take("*")
        weight = words.count(f"the weight of the arc of '{name}'") if sign else 1
        yield name, _SIGNS[sign or "*"] if inward else "outputs", weight


def _without_blank_label(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if (key, value) != ("label", "")}


def write_tina(net: LTPN, path: Path) -> Mapping[Path, bytes]:
    """Parameters are filled in. Fault classes and other fields that Tina lacks go into comments."""
    _refuse_richer(net)
    note_dropped_states(net, FORM)
    scope = Scope(net)
    lines = [f"net {quoted(net.name)}"] if net.name else []
    for name in net.places:
        tokens = scope.whole(f"the tokens of '{name}'", net.nodes[name].get("tokens", 0))
        lines.append(f"pl {_labelled(net, name)}" + (f" ({tokens})" if tokens else ""))
    lines += [_transition_line(net, name, scope) for name in net.transitions]
    for name, lower in net.nodes(data="outranks"):
        if lower:
            lines.append(f"pr {quoted(name)} > {' '.join(map(quoted, lower))}")
    lines += [f"{EXTRA} {quoted(name)} {quoted(value)}" for name, value in _extras(net, scope)]
    return {path: "".join(f"{line}\n" for line in lines).encode()}


def _labelled(net: LTPN, name: str) -> str:
    label = net.nodes[name].get("label")
    return quoted(name) + (f" : {quoted(label)}" if label else "")


def _transition_line(net: LTPN, name: str, scope: Scope) -> str:
    def side(key: str, sign: str) -> Iterator[str]:
        for place, value in net.arcs(name, key).items():
            weight = scope.whole(f"in a .net file, the weight of '{place}' among the {key} of '{name}'", value)
            yield quoted(place) + ("" if (sign, weight) == ("*", 1) else f"{sign}{weight}")

    bounds = net.interval(name).resolved(f"the interval of '{name}'", scope)
    high = "w" if bounds.high is None else bounds.high
    window = f"{']' if bounds.low_open else '['}{bounds.low},{high}{'[' if bounds.high_open else ']'}"
    inward = [arc for sign, key in _SIGNS.items() for arc in side(key, sign)]
    return " ".join(["tr", _labelled(net, name), window, *inward, "->", *side("outputs", "*")])


def _extras(net: LTPN, scope: Scope) -> Iterator[tuple[str, str]]:
    """As NAME and VALUE of `--set`."""
    classes = {name: "true" if name == fault else fault for fault, names in net.fault_classes.items() for name in names}
    values = {key: net.graph.get(key) for key in net.NET_FIELDS}
    for name in net.transitions:
        fields = {**net.nodes[name], "fault": classes.get(name)}
        values |= {f"{name}.{key}": fields.get(key) for key in _EXTRA_FIELDS}
    for name, value in values.items():
        if isinstance(value, str | bool):
            yield name, value if isinstance(value, str) else "true"
        elif value is not None:
            yield name, str(expression(scope.constant(name, value)))


def _refuse_richer(net: LTPN) -> None:
    for name, data in net.nodes(data=True):
        resets = data["role"] == "transition" and net.arcs(name, "resets")
        for field in ["reset arc"] if resets else sorted(data.keys() & {"guard", "capacity", "manual"}):
            raise cannot_hold(FORM, f"the {field} of '{name}'")


register_format(Format(name="Tina", extensions=(".net",), read=read_tina, write=write_tina, kinds=("ltpn",)))
