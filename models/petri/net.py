"""The structure that every kind of Petri net shares. A subclass adds the fields that time its transitions."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from .. import checks
from ..base import Model
from ..errors import InputError, UnsupportedError, located, unknown
from ..expressions import Amount, Expression
from . import subnets
from .fields import Arc, NodeName, Reader, amount, flag, list_of, mapping_of, read_fields, rewritten, text
from .scope import FAILED, OK, OTHERWISE, Scope

RATINGS = ("occurrence", "severity", "detection")
"""The terms that `risk` reads from a failure transition."""


@dataclass(frozen=True)
class Mode:
    """A failure mode: the transition that starts it, and the place that is marked while it lasts."""

    transition: NodeName
    place: NodeName


class PetriNet(Model):
    """Places and transitions as nodes. An edge holds the weight of each kind of arc between its ends.

    Any number may be an expression on the net's parameters. Guards and arc weights may also use the marking.
    """

    PLACE_FIELDS: ClassVar[dict[str, Reader]] = {"tokens": amount, "capacity": amount, "description": text}
    TRANSITION_FIELDS: ClassVar[dict[str, Reader]] = {
        "guard": amount,
        "priority": amount,
        "manual": flag,
        "repairs": flag,
        **dict.fromkeys(RATINGS, text),
        "description": text,
    }
    NET_FIELDS: ClassVar[dict[str, Reader]] = {"top": text}
    """Values of the whole net, kept in `graph`."""
    ARCS: ClassVar[dict[str, Arc]] = {
        "inputs": Arc("input"),
        "outputs": Arc("output", from_place=False),
        "tests": Arc("test"),
        "inhibitors": Arc("inhibitor"),
        "resets": Arc("reset", read=flag, default=True),
    }
    TIMING_FIELDS: ClassVar[tuple[str, ...]] = ()
    """A failure mode that is given none of these happens only when it is injected."""

    @property
    def places(self) -> list[str]:
        return self.with_role("place")

    @property
    def transitions(self) -> list[str]:
        return self.with_role("transition")

    @property
    def parameters(self) -> dict[str, Any]:
        return self._section("parameters")

    @property
    def components(self) -> dict[str, dict[str, Mode]]:
        return self._section("components")

    @property
    def sensors(self) -> dict[str, dict[str, Any]]:
        return self._section("sensors")

    @property
    def variables(self) -> dict[str, dict[str, Any]]:
        return self._section("variables")

    @property
    def stateful(self) -> list[str]:
        """Everything that has named states."""
        return [*self.components, *self.sensors, *self.variables]

    def is_place(self, name: str) -> bool:
        return name in self and self.nodes[name].get("role") == "place"

    def has_states(self, name: str) -> bool:
        return name in self.components or name in self.sensors or name in self.variables

    def parameter(self, name: str, value: Amount | None = None) -> None:
        """Name a number, or any expression. One with no value needs `--set`, or a value where its part is used."""
        self.declare("parameters", name, None if value is None else amount(f"parameter '{name}'", value))

    def place(self, name: str, /, tokens: Amount = 0, **fields: Any) -> str:
        """Add a place. A firing that would take it past its `capacity` is not enabled."""
        return self._add(name, "place", read_fields(name, self.PLACE_FIELDS, {"tokens": tokens, **fields}))

    def transition(self, name: str, /, inputs: Any = None, outputs: Any = None, **fields: Any) -> str:
        """Add a transition. `inputs`, `outputs`, `tests`, `inhibitors` and `resets` list places, or give weights.

        It needs its `guard` to hold. A `manual` one fires only by injection. `--no-repair` drops one that `repairs`.
        """
        given = {"inputs": inputs, "outputs": outputs, **fields}
        readers = self.TRANSITION_FIELDS | {key: self._arcs_reader(arc) for key, arc in self.ARCS.items()}
        data = read_fields(name, readers, given)
        arcs = {key: data.pop(key) for key in self.ARCS if key in data}
        self._add(name, "transition", self.completed(name, data))
        for key, values in arcs.items():
            for place, value in values.items():
                self.arc(name, key, place, value)
        return name

    def arc(self, transition: str, key: str, place: str, value: Any = None) -> None:
        """Add one arc to a transition's `inputs`, `outputs`, `tests`, `inhibitors` or `resets`."""
        if key not in self.ARCS:
            raise unknown("kind of arc", key, self.ARCS)
        arc = self.ARCS[key]
        for name, role in ((transition, "transition"), (place, "place")):
            if name not in self or self.nodes[name].get("role") != role:
                raise unknown(role, name, self.with_role(role))
        ends = (str(place), str(transition)) if arc.from_place else (str(transition), str(place))
        if arc.kind in self.get_edge_data(*ends, {}):
            raise InputError(f"'{place}' is twice among the {key} of '{transition}'; give it once, with a weight")
        stored = arc.read(
            f"the {arc.kind} arc from '{ends[0]}' to '{ends[1]}'", arc.default if value is None else value
        )
        if stored is not None:
            self.add_edge(*ends, **{arc.kind: stored})

    def arcs(self, transition: str, key: str) -> dict[str, Any]:
        """The places among a transition's `inputs`, `outputs` and so on, with the arcs' values."""
        arc = self.ARCS[key]
        edges = self.pred[transition] if arc.from_place else self.succ[transition]
        return {place: data[arc.kind] for place, data in edges.items() if arc.kind in data}

    def component(self, name: str, modes: Iterable[str] | Mapping[str, Mapping[str, Any] | None]) -> str:
        """Declare a component. Each mode gets a place `NAME.MODE`, and a transition from the place `NAME.ok` to it.

        A mode maps to the fields and further arcs of that transition; `repair` holds those of one that leads back.
        Or it maps to a `transition` that the net has, and to the `place` that shows the mode, if that is not clear.
        """
        given = modes if isinstance(modes, Mapping) else dict.fromkeys(list_of(text)(f"modes of '{name}'", modes))
        if not given or OK in given:
            raise InputError(f"the component '{name}' needs one or more failure modes, none of them called '{OK}'")
        found = {}
        for mode, fields in given.items():
            fields = mapping_of(lambda _, value: value)(f"the mode '{mode}' of '{name}'", fields or {})
            found[text("a mode", mode)] = (
                self._existing_mode(f"{name}={mode}", fields)
                if "transition" in fields
                else self._new_mode(name, mode, fields)
            )
        self.declare("components", name, found)
        return name

    def mode_places(self, component: str, modes: Iterable[str]) -> None:
        """Add the places of a component ahead of it, for arcs that come first."""
        for state in (OK, *modes):
            if subnets.member(component, state) not in self:
                self.place(subnets.member(component, state), int(state == OK))

    def sensor(self, name: str, readings: Amount | Mapping[str, Amount]) -> str:
        """A `variable` that can be observed. One condition alone gives the readings `pass` and `fail`."""
        self.declare("sensors", name, _conditions(name, readings, ("pass", "fail")))
        return name

    def variable(self, name: str, states: Amount | Mapping[str, Amount]) -> str:
        """Name states of the marking. The first whose condition holds is the one, else the one marked `else`.

        One condition alone gives the states `ok` and `failed`.
        """
        self.declare("variables", name, _conditions(name, states, (OK, FAILED)))
        return name

    def include(self, part: Self, name: str, /, **bindings: Any) -> None:
        """Copy a part into this net, with `NAME.` before its names. Bind each port to a place, and any parameters.

        A name that the part does not define means what it does here. Its component called `self` becomes `name`.
        """
        subnets.include(self, part, name, bindings)

    def port(self, name: str) -> str:
        """Add a place that stands for one of the net in which this one is included."""
        self.declare("ports", self.place(name), None)
        return name

    def declare(self, section: str, name: str, value: Any) -> None:
        """Add a named entry to a section of `graph`."""
        taken = self.has_states(name) if section in ("components", "sensors", "variables") else False
        checks.distinct_names("the name", [name, name] if taken or name in self._section(section) else [name])
        self.graph.setdefault(section, {})[str(name)] = value

    def completed(self, name: str, fields: dict[str, Any]) -> dict[str, Any]:
        """A transition's fields as they are to be stored. A subclass refuses here those that do not go together."""
        return fields

    def is_spontaneous(self, transition: str) -> bool:
        """Whether it fires by itself when it is enabled."""
        return not self.nodes[transition].get("manual")

    def is_continuous(self, place: str) -> bool:
        """Whether it may hold a fraction of a token."""
        return False

    def priority_of(self, transition: str, scope: Scope) -> int:
        """Of the enabled transitions, only those of the highest priority may fire."""
        return scope.whole(f"priority of '{transition}'", self.nodes[transition].get("priority", 0))

    def copy(self, as_view: bool = False) -> Self:
        twin = super().copy(as_view=as_view)
        if not as_view:
            twin.graph.update({key: dict(value) for key, value in self.graph.items() if isinstance(value, dict)})
        return twin

    def check(self) -> None:
        """Names and structure. Values are checked when the net is compiled, as parameters may still be set."""
        if not self.places:
            raise InputError("the net has no places; add one")
        for name, data in self.nodes(data=True):
            with located(self.sources.get(name)):
                if data.get("role") not in ("place", "transition"):
                    raise InputError(
                        f"'{name}' is neither a place nor a transition; add it with place() or transition()"
                    )
                edges = [*self.pred[name].values(), *self.succ[name].values()] if data["role"] == "transition" else []
                self._check_names([data, *edges])
        for source, target in self.edges:
            if self.nodes[source]["role"] == self.nodes[target]["role"]:
                raise InputError(f"the arc from '{source}' to '{target}' must join a place and a transition")
        for key, section in self.graph.items():
            for name, value in section.items() if isinstance(section, dict) else [(f"field {key}", section)]:
                with located(self.sources.get(name)):
                    self._check_names([value])
        top = self.graph.get("top")
        if top is not None and top not in self and top not in self.parameters and not self.has_states(top):
            raise unknown("top event", top, [*self.stateful, *self.places], self.sources.get("field top"))

    def summary(self) -> dict[str, Any]:
        arcs = sum(len(data) for _, _, data in self.edges(data=True))
        counts = {"components": len(self.components), "sensors": len(self.sensors)}
        return {"places": len(self.places), "transitions": len(self.transitions), "arcs": arcs} | {
            key: count for key, count in counts.items() if count
        }

    def set_value(self, name: str, value: str | float) -> None:
        """Set a parameter, the tokens of a place, or `NODE.FIELD`."""
        node, _, field = (name, "", "tokens") if self.is_place(name) else name.rpartition(".")
        if name in self.parameters:
            self.graph["parameters"][name] = amount(f"--set {name}", value)
        elif node in self:
            data = dict(self.nodes[node])
            role = data.pop("role")
            readers = self.PLACE_FIELDS if role == "place" else self.TRANSITION_FIELDS
            data = read_fields(node, readers, data | {field: None if value == "" else value})
            data = {"tokens": 0, **data} if role == "place" else self.completed(node, data)
            self.nodes[node].clear()
            self.nodes[node].update(role=role, **data)
        else:
            raise unknown("parameter", name, [*self.parameters] or self.places)
        self.check()

    def remove_repair(self) -> None:
        repairs = [name for name, repairs in self.nodes(data="repairs") if repairs]
        if not repairs and not self.components:
            raise UnsupportedError("no transition of this net is marked 'repairs: true'; leave out --no-repair")
        for modes in self.components.values():
            for mode in modes.values():
                for name in self.succ[mode.place].keys() - repairs:
                    if mode.place in self.arcs(name, "inputs").keys() - self.arcs(name, "outputs").keys():
                        self.notes.append(f"'{name}' can empty '{mode.place}', and stays as it has no 'repairs: true'")
        self.remove_nodes_from(repairs)

    def _section(self, name: str) -> dict[str, Any]:
        section: dict[str, Any] = self.graph.get(name, {})
        return section

    def _add(self, name: str, role: str, data: dict[str, Any]) -> str:
        checks.distinct_names("the place or transition", [name, name] if name in self else [name])
        self.add_node(str(name), role=role, **data)
        return name

    @staticmethod
    def _arcs_reader(arc: Arc) -> Reader:
        def read(what: str, value: Any) -> dict[str, Any]:
            if isinstance(value, Mapping):
                return dict(value)
            counts = Counter[str](list_of(text)(what, value))
            return {
                place: count if arc.default == 1 and arc.read is amount else None for place, count in counts.items()
            }

        return read

    def _new_mode(self, component: str, mode: str, fields: dict[str, Any]) -> Mode:
        healthy, failed = (subnets.member(component, state) for state in (OK, mode))
        self.mode_places(component, [mode])
        repair = fields.pop("repair", None)
        if not fields.keys() & set(self.TIMING_FIELDS):
            fields.setdefault("manual", True)
        name = self.transition(subnets.member(component, f"to_{mode}"), **fields)
        self.arc(name, "inputs", healthy)
        self.arc(name, "outputs", failed)
        if repair is not None:
            timing = repair if isinstance(repair, Mapping) else {"rate": repair}
            back = self.transition(subnets.member(component, f"from_{mode}"), **{**timing, "repairs": True})
            self.arc(back, "inputs", failed)
            self.arc(back, "outputs", healthy)
        return Mode(NodeName(name), NodeName(failed))

    def _existing_mode(self, label: str, fields: dict[str, Any]) -> Mode:
        names = read_fields(label, {"transition": text, "place": text}, fields)
        if self.nodes.get(names.get("transition"), {}).get("role") != "transition":
            raise unknown("transition", names.get("transition", ""), self.transitions)
        marked = self.arcs(names["transition"], "outputs").keys() - self.arcs(names["transition"], "inputs").keys()
        if "place" not in names and len(marked) != 1:
            raise InputError(f"it is not clear which place shows the mode {label}; name it with 'place'")
        place = names.get("place") or marked.pop()
        if not self.is_place(place):
            raise unknown("place", place, self.places)
        return Mode(NodeName(names["transition"]), NodeName(place))

    def _check_names(self, values: list[Any]) -> None:
        def reference(leaf: Expression) -> Expression:
            name = leaf.value
            known = name in self.parameters or self.has_states(name) or self.has_states(name.rpartition(".")[0])
            if not known and not self.is_place(name):
                raise unknown("name", name, [*self.parameters, *self.places, *self.stateful])
            return leaf

        def node(name: str) -> str:
            if name not in self:
                raise unknown("place or transition", name, self)
            return name

        rewritten(values, reference, node)


def _conditions(name: str, states: Any, pair: tuple[str, str]) -> dict[str, Any]:
    given = states if isinstance(states, Mapping) else {pair[0]: OTHERWISE, pair[1]: states}
    found: dict[str, Any] = mapping_of(lambda what, value: OTHERWISE if value == OTHERWISE else amount(what, value))(
        f"the states of '{name}'", given
    )
    if list(found.values()).count(OTHERWISE) != 1:
        raise InputError(
            f"exactly one state of '{name}' must have '{OTHERWISE}' for its condition, so that one always holds"
        )
    return found
