"""The YAML form of every kind of Petri net. Its keys are the fields and arcs that the net's class declares."""

import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Generic, TypeVar

from ...models import limits
from ...models.errors import InputError, located, unknown
from ...models.petri.fields import plain, read_fields
from ...models.petri.gspn import GSPN
from ...models.petri.hybrid import HybridNet
from ...models.petri.ltpn import LTPN
from ...models.petri.net import PetriNet
from ...models.petri.subnets import SELF
from ..options import ReadOptions
from .yaml_file import register_yaml
from .yaml_text import parse_yaml
from .yaml_values import Value, entries_of

Net = TypeVar("Net", bound=PetriNet)
_BODY = ("parameters", "places", "use", "transitions", "components", "sensors", "variables")
_COMMENT_HINT = "give it a value, in quotes if it has a '#', which otherwise starts a comment"


def load_net(kind: type[Net], top: Value, options: ReadOptions) -> Net:
    sections = top.sections(optional=["import", "parts", *_BODY, *kind.NET_FIELDS])
    net = _Loader(kind, _parts(top, options, {})).build(sections)
    for key in kind.NET_FIELDS:
        if value := top.entries().get(key):
            net.sources[f"field {key}"] = value.where
            with located(value.where):
                net.graph.update(read_fields("the net", kind.NET_FIELDS, {key: plain_data(value)}))
    return net


def _load_ltpn(top: Value, options: ReadOptions) -> LTPN:
    net = load_net(LTPN, top, options)
    for name in options.take_faults():
        net.mark_fault(name)
    return net


def dump_net(net: PetriNet) -> dict[str, Any]:
    """Parts come out as the places and transitions that they were copied to."""
    places = {name: _fields(net, name) for name in net.places}
    sections = {
        **{key: plain(net.graph[key]) for key in net.NET_FIELDS if key in net.graph},
        "parameters": plain(net.parameters),
        "places": {name: data["tokens"] if data.keys() == {"tokens"} else data for name, data in places.items()},
        "transitions": {name: _arcs(net, name) | _fields(net, name) for name in net.transitions},
        "components": {name: {mode: vars(of) for mode, of in modes.items()} for name, modes in net.components.items()},
        "sensors": plain(net.sensors),
        "variables": plain(net.variables),
    }
    return {key: section for key, section in sections.items() if section != {}}


def _fields(net: PetriNet, name: str) -> dict[str, Any]:
    return {key: plain(value) for key, value in net.nodes[name].items() if key != "role"}


def _arcs(net: PetriNet, transition: str) -> dict[str, Any]:
    found = {}
    for key, arc in net.ARCS.items():
        if values := net.arcs(transition, key):
            found[key] = list(values) if all(value == arc.default for value in values.values()) else plain(values)
    return found


def _parts(
    top: Value, options: ReadOptions, files: dict[Path, dict[str, Value] | None], depth: int = 0
) -> dict[str, Value]:
    """The parts that a file defines, and those of its imports. `files` has them by file, or None while it is read."""
    files[top.path.resolve()] = None
    found: dict[str, Value] = {}
    for item in _listed(top.entries().get("import")):
        path = item.file("import")
        if path.resolve() not in files:
            limits.files.check_nesting(depth + 1, "this import", where=item.where)
            _parts(parse_yaml(path, options), options, files, depth + 1)
        if (imported := files[path.resolve()]) is None:
            raise InputError(f"'{item.text()}' imports itself; break the cycle", item.where)
        _join(found, imported)
    _join(found, entries_of(top.entries(), "parts"))
    files[top.path.resolve()] = found
    return found


def _join(parts: dict[str, Value], more: Mapping[str, Value]) -> None:
    for name, part in more.items():
        if name in parts and parts[name].path.resolve() != part.path.resolve():
            raise InputError(f"the part '{name}' is also defined at {parts[name].where}; rename one", part.where)
        parts[name] = part


class _Loader(Generic[Net]):
    def __init__(self, kind: type[Net], parts: dict[str, Value]) -> None:
        self.kind, self.parts = kind, parts
        self.built: dict[str, PetriNet | None] = {}

    def build(self, sections: dict[str, Value]) -> Net:
        net = self.kind()
        for port in _listed(sections.get("ports")):
            with located(port.where):
                net.port(port.text())
        # Own components come before the copies and the transitions, which may use their places, unless they name one.
        components = self._components(sections)
        early = {name: value for name, value in components.items() if self._stands_alone(value)}
        steps = [
            (self._parameter, entries_of(sections, "parameters")),
            (self._place, entries_of(sections, "places")),
            (self._mode_places, components),
            (self._use, entries_of(sections, "use")),
            (self._component, early),
            (self._transition, entries_of(sections, "transitions")),
            (self._component, {name: value for name, value in components.items() if name not in early}),
            (lambda net, name, value: net.sensor(name, plain_data(value)), entries_of(sections, "sensors")),
            (lambda net, name, value: net.variable(name, plain_data(value)), entries_of(sections, "variables")),
        ]
        for add, entries in steps:
            for name, value in entries.items():
                with located(value.where):
                    add(net, name, value)
                net.sources.setdefault(name, value.where)
        return net

    @staticmethod
    def _components(sections: dict[str, Value]) -> dict[str, Value]:
        return {**entries_of(sections, "components"), **({SELF: sections["modes"]} if "modes" in sections else {})}

    @staticmethod
    def _modes(value: Value) -> dict[str, Any]:
        if not value.is_mapping:
            return {item.text(): None for item in _listed(value)}
        return {mode: None if item.is_null else plain_data(item) for mode, item in value.entries().items()}

    def _stands_alone(self, value: Value) -> bool:
        return not any(isinstance(mode, dict) and "transition" in mode for mode in self._modes(value).values())

    def _mode_places(self, net: PetriNet, name: str, value: Value) -> None:
        if self._stands_alone(value):
            net.mode_places(name, self._modes(value))

    def _component(self, net: PetriNet, name: str, value: Value) -> None:
        net.component(name, self._modes(value))
        for mode in net.components[name].values():
            net.sources.setdefault(mode.transition, value.where)

    @staticmethod
    def _parameter(net: PetriNet, name: str, value: Value) -> None:
        net.parameter(name, None if value.is_null else value.text())

    @staticmethod
    def _place(net: PetriNet, name: str, value: Value) -> None:
        if value.is_scalar:
            net.place(name, 0 if value.is_null else value.text())
        else:
            value.fields(optional=net.PLACE_FIELDS)
            net.place(name, **plain_data(value))

    @staticmethod
    def _transition(net: PetriNet, name: str, value: Value) -> None:
        value.fields(optional=[*net.ARCS, *net.TRANSITION_FIELDS])
        net.transition(name, **({} if value.is_null else plain_data(value)))

    def _use(self, net: PetriNet, name: str, value: Value) -> None:
        bindings = {key: plain_data(item) for key, item in value.entries().items()}
        if not isinstance(bindings.get("part"), str):
            raise InputError(f"'{name}' does not say which part it is a copy of; add 'part: NAME'")
        net.include(self._part(bindings.pop("part")), name, **bindings)

    def _part(self, name: str) -> PetriNet:
        if name not in self.parts:
            raise unknown("part", name, self.parts)
        if name not in self.built:
            limits.files.check_nesting(sum(part is None for part in self.built.values()) + 1, f"the part '{name}'")
            self.built[name] = None
            self.built[name] = self.build(self.parts[name].fields(optional=["description", "ports", "modes", *_BODY]))
        part = self.built[name]
        if part is None:
            raise InputError(f"the part '{name}' uses itself; break the cycle")
        return part


def _listed(value: Value | None) -> Iterable[Value]:
    return [] if value is None or value.is_null else [value] if value.is_scalar else value.items()


def plain_data(value: Value) -> Any:
    """Text, lists and mappings. An empty value is refused, as it is mostly a marking reference taken for a comment."""
    if value.is_null:
        raise InputError(f"{value.label} is empty; {_COMMENT_HINT}", value.where)
    if value.is_mapping:
        return {key: plain_data(item) for key, item in value.entries().items()}
    return value.text() if value.is_scalar else [plain_data(item) for item in value.items()]


register_yaml(GSPN.kind, functools.partial(load_net, GSPN), dump_net)
register_yaml(HybridNet.kind, functools.partial(load_net, HybridNet), dump_net)
register_yaml(LTPN.kind, _load_ltpn, dump_net)
