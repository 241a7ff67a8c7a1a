"""The graph that fault trees, D-matrices and CTBNs are made of: parts as nodes, edges from cause to effect."""

import dataclasses
import itertools
import math
from collections.abc import Iterable
from typing import ClassVar, Self, TypeAlias

import numpy as np

from . import checks
from .base import Model
from .distributions import Distribution
from .errors import InputError, hint, located, unknown
from .formula import Event, Formula, Logic
from .parts import PARTS, Fault, Part, Test, gate_of
from .phase_type import PhaseType, fit_phases
from .settings import changed

Entry: TypeAlias = tuple[str, Part, list[str], str | None]
"""A node's name, its data, its parents, and where it was defined."""


class System(Model):
    """A part's fields are its node's attributes, and an edge's `position` orders the parents of its head."""

    roles: ClassVar[tuple[str, ...]]

    def add(self, name: str, part: Part, parents: Iterable[str] = (), where: str | None = None) -> Event:
        """Add a node. Its parents may be defined later; `check` reports those that never are."""
        parents = list(parents)
        with located(where):
            self._check_new(name)
            self._check_part(name, part, parents)
        self.add_node(str(name), role=part.role, **vars(part))
        for i, parent in enumerate(parents):
            self.add_edge(str(parent), str(name), position=i)
        if where:
            self.sources[name] = where
        return Event(name)

    def add_all(self, parts: Iterable[tuple[str, Part, Iterable[str], str | None]]) -> None:
        """Add (name, part, parents, where) entries, and keep their order whatever refers to what."""
        parts = list(parts)
        self.add_nodes_from(name for name, *_ in parts)
        for entry in parts:
            self.add(*entry)

    def entries(self, names: Iterable[str] | None = None) -> list[Entry]:
        """The nodes in the form that `add_all` takes."""
        chosen = self if names is None else names
        return [(name, self.part(name), self.parents(name), self.sources.get(name)) for name in chosen]

    def part(self, name: str) -> Part:
        """A node's data as a typed value."""
        data = self._node[name]
        kind = PARTS[data["role"]]
        try:
            return kind(**{field: data[field] for field in _FIELDS[kind.role] if field in data})
        except TypeError:
            raise InputError(f"{kind.role} '{name}' lacks its data; add nodes with the model's own methods") from None

    def parents(self, name: str) -> list[str]:
        """The inputs of a gate, the faults a test monitors, or the parents of any other node, in order."""
        edges = self._pred[name]
        return sorted(edges, key=lambda parent: edges[parent].get("position", math.inf)) if edges else []

    def states(self, name: str) -> tuple[str, ...]:
        data = self._node[name]
        return tuple(data["states"] if "states" in data else vars(PARTS[data["role"]])["states"])

    def fault(
        self,
        name: str,
        *,
        mtbf: float | Distribution | None = None,
        mttr: float | Distribution | None = None,
        cost: float | None = None,
        life: Distribution | None = None,
        phases: int | None = None,
        dormancy: float | None = None,
        description: str = "",
    ) -> Event:
        """Add a fault. Without an `mttr` it is never repaired.

        A `life` in place of the `mtbf` makes it age. An `mtbf` or `mttr` that is a distribution is uncertain.
        `dormancy` scales its rate while it is an unused spare: 0 is cold, and 1, the default, hot.
        """
        times = {"mtbf": mtbf, "mttr": mttr, "life": life, "phases": phases, "dormancy": dormancy}
        return self.add(name, Fault.of(name, **times, cost=cost, description=description))

    def phase_fits(self) -> dict[str, PhaseType]:
        """For each fault with a life, the phases that engines use in its place, and the error of their fit."""
        nodes = self.nodes(data=True)
        return {name: fit_phases(data["life"], data.get("phases")) for name, data in nodes if data.get("life")}

    def uncertain_faults(self) -> list[str]:
        """The faults whose MTBF or MTTR has a distribution."""
        nodes = self.nodes(data=True)
        return [name for name, data in nodes if data.get("mtbf_distribution") or data.get("mttr_distribution")]

    def drawn(self, generator: np.random.Generator) -> Self:
        """A copy in which every uncertain MTBF and MTTR is drawn, independently, from its distribution."""
        twin = self.copy()
        for name in System.uncertain_faults(self):
            fault = self.part(name)
            assert isinstance(fault, Fault)
            twin.nodes[name].update(vars(fault.drawn(generator)))
        return twin

    def top_events(self) -> list[str]:
        """The declared top event, else the gates that feed no other gate."""
        if "top" in self.graph:
            return [self.graph["top"]]
        gates = dict.fromkeys(self.with_role("gate", "dynamic"))
        return [gate for gate in gates if not any(user in gates for user in self.succ[gate])]

    def check(self) -> None:
        if not self:
            raise InputError(f"the {self.kind} model is empty; add at least one node")
        checks.distinct_names("a name", self)
        defined = self.with_role(*PARTS)
        for name in (name for name, role in self.nodes(data="role") if role not in PARTS):
            user = next(iter(self.succ[name]), None)
            if user is None:
                raise InputError(f"node '{name}' has no role; add nodes with the model's own methods")
            raise InputError(f"'{user}' has unknown input '{name}'; {hint(name, defined)}", self.sources.get(user))
        for name in defined:
            with located(self.sources.get(name)):
                self._check_role(name, part := self.part(name))
                part.check(name, len(self._pred[name]))
        if "top" in self.graph and self.graph["top"] not in self:
            raise unknown("top event", self.graph["top"], self)

    def set_value(self, name: str, value: str | float | Distribution) -> None:
        node, _, field = name.rpartition(".")
        if not node:
            raise InputError(f"cannot set '{name}': write NODE.FIELD=VALUE, such as {next(iter(self))}.mtbf=5000")
        node = self.find(node, "node")
        part = changed(node, self.part(node), field.lower(), value)
        part.check(node, self.in_degree(node))
        self.nodes[node].update(vars(part))

    def remove_repair(self) -> None:
        if self.with_role("table"):
            super().remove_repair()
        for name in self.with_role("fault", "disjunctive"):
            self.nodes[name]["mttr"] = None
        for name in self.with_role("fault"):
            self.nodes[name]["mttr_distribution"] = None

    def _check_new(self, name: str) -> None:
        checks.distinct_names("a name", [name])
        if name in self and self.nodes[name]:
            first = f" (first at {self.sources[name]})" if name in self.sources else ""
            raise InputError(f"'{name}' is defined twice{first}; rename or remove one")

    def _check_role(self, name: str, part: Part) -> None:
        if part.role not in self.roles:
            other = "CTBN" if part.role in ("gate", "test", "disjunctive", "table") else "fault tree"
            raise InputError(f"a {self.kind} model cannot hold the {part.role} '{name}'; use a {other}")

    def _check_part(self, name: str, part: Part, parents: list[str]) -> None:
        self._check_role(name, part)
        checks.distinct_names(f"an input of '{name}',", parents)
        part.check(name, len(parents))

    def _known(self, user: str, names: Iterable[str]) -> list[str]:
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in self:
                raise InputError(f"'{user}' has unknown input '{name}'; {hint(str(name), self)}")
        return names


_FIELDS = {role: [field.name for field in dataclasses.fields(kind)] for role, kind in PARTS.items()}


class WithGates(System):
    def gate(
        self,
        name: str,
        logic: Logic | str,
        inputs: Iterable[Logic | str] = (),
        *,
        delay: float | None = None,
        description: str = "",
    ) -> Event:
        """Add a gate from a formula, `gate("top", a | (b & c))`, or a type, `gate("top", "2/3", [a, b, c])`.

        A fault tree also takes the dynamic types `pand`, `por` and `spare`. The inner gates of a formula are named
        `top.1`, `top.2` and so on.
        """
        self._check_new(name)
        inputs = (inputs,) if isinstance(inputs, str | Formula) else tuple(inputs)
        if isinstance(logic, Logic) and inputs:
            raise InputError(f"gate '{name}' has both a formula and inputs; join them with | or &, or give a type")
        if isinstance(logic, Event):
            logic = Formula("or", (logic,))
        root = logic if isinstance(logic, Formula) else Formula(str(logic).lower(), inputs)
        spare_names = (spare for i in itertools.count(1) if (spare := f"{name}.{i}") not in self)
        pending = [(name, root, gate_of(name, root.type, delay=delay, description=description))]
        entries = []
        for gate_name, formula, part in pending:
            parents = []
            for item in formula.inputs:
                if isinstance(item, Formula):
                    parents.append(next(spare_names))
                    pending.append((parents[-1], item, gate_of(name, item.type)))
                else:
                    parents += self._known(name, [str(item)])
            self._check_part(gate_name, part, parents)
            entries.append((gate_name, part, parents, None))
        self.add_all(entries)
        return Event(name)


class WithTests(System):
    def test(
        self,
        name: str,
        monitors: Iterable[str] = (),
        *,
        nd: float = 0.0,
        fa: float = 0.0,
        interval: float | None = None,
        description: str = "",
    ) -> Event:
        """Add a test with its no-detect and false-alarm probabilities."""
        part = Test(nd=nd, fa=fa, interval=interval, description=description)
        return self.add(name, part, self._known(name, monitors))
