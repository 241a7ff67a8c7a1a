"""Fault trees, static and dynamic."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np

from . import checks, laws
from .common_cause import CommonCause
from .distributions import Distribution
from .errors import InputError, UnsupportedError, located, unknown
from .formula import Event
from .laws import Law, Quantity
from .parts import BasicEvent, Dependency, House, Restriction
from .spares import spare_modules
from .system import WithGates

LEAVES = ("fault", "event")
DYNAMIC = ("dynamic", "dependency", "restriction")
PLURALS = {"house": "house_events", "dynamic": "dynamic_gates", "dependency": "dependencies"}
_TRUTHS = {"true": True, "1": True, "failed": True, "false": False, "0": False, "ok": False}


class FaultTree(WithGates):
    """Faults and basic events, and gates over them. Edges run from an input to its gate, and inputs may be shared.

    Dependencies and restrictions are nodes too, with an edge from each node that they name. They have no state.

    >>> tree = FaultTree(name="cooling")
    >>> seal = tree.fault("seal", mtbf=28_200, mttr=2)
    >>> a, b = (tree.fault(name, mtbf=4_000, mttr=24) for name in ("fan A", "fan B"))
    >>> top = tree.gate("overheats", seal | (a & b))
    >>> tree.top_events()
    ['overheats']
    """

    kind = "faulttree"
    roles = (*LEAVES, "house", "gate", *DYNAMIC)

    def event(self, name: str, probability: "Quantity | None" = None, *, description: str = "") -> Event:
        """Add a basic event. Its probability is a number, a parameter's name or a `Law`; cut sets need none."""
        return self.add(name, BasicEvent(probability=probability, description=description))

    def house(self, name: str, value: bool = False, *, description: str = "") -> Event:
        """Add a house event: a constant that switches a part of the logic on or off."""
        return self.add(name, House(value=value, description=description))

    def parameter(self, name: str, value: Quantity) -> str:
        """Name a quantity for basic events to share. `set_value` changes it for all of them."""
        checks.distinct_names("a parameter", [name])
        quantity = laws.as_quantity(f"parameter '{name}'", value)
        self.graph.setdefault("parameters", {})[name] = quantity
        return name

    def common_cause(
        self,
        name: str,
        members: Iterable[str],
        probability: Quantity,
        *,
        model: str = "beta-factor",
        factors: Iterable[Quantity],
        where: str | None = None,
    ) -> tuple[Event, ...]:
        """Add a common-cause group, which defines its members. `model` is also MGL, alpha-factor or phi-factor."""
        group = CommonCause(model=model, members=tuple(members), probability=probability, factors=tuple(factors))
        with located(where):
            checks.distinct_names(
                "a common-cause group", [name, name] if name in self.graph.get("groups", ()) else [name]
            )
            group.check(name)
        self.add_all((node, part, inputs, where) for node, (part, inputs) in group.parts().items())
        self.graph.setdefault("groups", {})[name] = group
        return tuple(map(Event, group.members))

    def dependency(
        self, name: str, trigger: str, dependents: Iterable[str], *, probability: float = 1.0, description: str = ""
    ) -> None:
        """Add an FDEP or, with a `probability`, a PDEP: the trigger's failure fails the dependent events."""
        inputs = [*self._known(name, trigger), *self._known(name, dependents)]
        self.add(name, Dependency(probability=probability, description=description), inputs)

    def restriction(self, name: str, type: str, inputs: Iterable[str], *, description: str = "") -> None:
        """Add a `seq`, whose inputs can fail only from left to right, or a `mutex`, of which only one can."""
        self.add(name, Restriction(type=type.lower(), description=description), self._known(name, inputs))

    @property
    def parameters(self) -> dict[str, Quantity]:
        return dict(self.graph.get("parameters", {}))

    @property
    def groups(self) -> dict[str, CommonCause]:
        return dict(self.graph.get("groups", {}))

    def intact_groups(self) -> dict[str, CommonCause]:
        """The common-cause groups whose nodes have not been changed since, and so can be written as groups."""

        def intact(group: CommonCause) -> bool:
            parts = group.parts().items()
            return all(name in self and (self.part(name), self.parents(name)) == made for name, made in parts)

        return {name: group for name, group in self.groups.items() if intact(group)}

    def top_events(self) -> list[str]:
        members = {member for group in self.groups.values() for member in group.members}
        return [top for top in super().top_events() if top not in members or "top" in self.graph]

    def refuse_dynamic(self, who: str, advice: str) -> None:
        """Raise, naming a dynamic part, if there is one. Such a part may act on gates that are not above it."""
        for name in self.with_role(*DYNAMIC):
            part: Any = self.part(name)
            raise UnsupportedError(f"{who} cannot take the dynamic {part.type} '{name}'; {advice}")

    def laws(self, names: Iterable[str] | None = None) -> dict[str, float | Law]:
        """The probability of each basic event, or of those among `names`: a number, or a law of time alone."""
        parameters, found = self._values(), dict[str, float | Law]()
        for name in (name for name in (self if names is None else names) if self.nodes[name]["role"] == "event"):
            probability = self.nodes[name].get("probability")
            if isinstance(probability, float):
                found[name] = probability
                continue
            with located(self.sources.get(name)):
                if probability is None:
                    raise InputError(f"basic event '{name}' has no probability; give it one, or ask only for cut sets")
                found[name] = law = laws.folded(probability, parameters)
                if isinstance(law, Law):
                    laws.evaluate(law, 1.0)  # which checks the arguments
                else:
                    checks.probability(f"the probability of '{name}'", law)
        return found

    def check(self) -> None:
        super().check()
        self.refuse_cycles("these gates")
        self._check_numbers()
        for name in self.with_role("dependency", "restriction"):
            with located(self.sources.get(name)):
                self._check_stateless(name)
        spare_modules(self)

    def summary(self) -> dict[str, Any]:
        roles = Counter(role for _, role in self.nodes(data="role"))
        return {**{PLURALS.get(role, f"{role}s"): n for role, n in roles.items()}, "edges": self.number_of_edges()}

    def set_value(self, name: str, value: str | float | Distribution) -> None:
        """Set a parameter, a house event, a basic event's probability, or NODE.FIELD."""
        role = self.nodes[name]["role"] if name in self else None
        if name in self.parameters:
            self.parameter(name, checks.number_from(f"parameter '{name}'", str(value)))
        elif role == "house":
            if str(value).lower() not in _TRUTHS:
                raise InputError(f"house event '{name}' must be true or false, not '{value}'")
            self.nodes[name]["value"] = _TRUTHS[str(value).lower()]
        elif role is None and "." not in name and self.with_role("event", "house"):
            raise unknown("name to set", name, [*self.parameters, *self.with_role("event", "house")])
        else:
            super().set_value(f"{name}.probability" if role == "event" else name, value)
        self._check_numbers()

    def remove_repair(self) -> None:
        super().remove_repair()
        self._rewrite(laws.unrepaired)

    def uncertain_faults(self) -> list[str]:
        """The faults whose MTBF or MTTR has a distribution, and the basic events with a deviate."""
        parameters, uncertain = self.parameters, set[Quantity]()

        def varies(quantity: Quantity) -> bool:
            named = (item for item in laws.pieces(quantity) if isinstance(item, str))
            return laws.has_deviate(quantity) or not uncertain.isdisjoint(named)

        for name in laws.in_order(parameters):
            uncertain.update([name] * varies(parameters[name]))
        return [*super().uncertain_faults(), *(name for name, law in self.given_events().items() if varies(law))]

    def drawn(self, generator: np.random.Generator) -> Self:
        """A copy with a draw of each uncertain time and deviate. A parameter is one draw for all who use it."""
        twin, values, done = super().drawn(generator), dict[str, float | Law](), dict[int, Any]()
        parameters = self.parameters
        for name in laws.in_order(parameters):
            parameters[name] = laws.drawn(parameters[name], values, generator, done)
            values[name] = laws.folded(parameters[name], values)
        twin.graph.update({"parameters": parameters} if parameters else {})
        twin.graph.pop("groups", None)
        twin.graph.update({"top": tops[0]} if len(tops := self.top_events()) == 1 else {})
        for name, quantity in self.given_events().items():
            law = laws.folded(laws.drawn(quantity, values, generator, done), values)
            # The tail of a lognormal or normal deviate reaches past what a probability can be.
            twin.nodes[name]["probability"] = law if isinstance(law, Law) else min(max(law, 0.0), 1.0)
        return twin

    def given_events(self) -> dict[str, Quantity]:
        """The basic events that have a probability, with it as it was given."""
        given = ((name, self.nodes[name].get("probability")) for name in self.with_role("event"))
        return {name: quantity for name, quantity in given if quantity is not None}

    def _values(self) -> dict[str, float | Law]:
        parameters, values = self.parameters, dict[str, float | Law]()
        for name in laws.in_order(parameters):
            with located(self.sources.get(f"parameter {name}")):
                values[name] = laws.folded(parameters[name], values)
        return values

    def _rewrite(self, change: Callable[[Quantity], Quantity]) -> None:
        for name, quantity in self.given_events().items():
            self.nodes[name]["probability"] = change(quantity)
        for name, quantity in self.parameters.items():
            self.parameter(name, change(quantity))
        if groups := self.groups.items():
            self.graph["groups"] = {n: dataclasses.replace(g, probability=change(g.probability)) for n, g in groups}

    def _check_numbers(self) -> None:
        values = self._values()
        for name, group in self.groups.items():
            with located(self.sources.get(group.members[0])):
                given = (laws.folded(quantity, values) for quantity in (group.probability, *group.factors))
                total, *factors = (float(laws.evaluate(law, 0.0)) for law in given)
                group.check_values(name, total, factors)
        self.laws(self.given_events())

    def _check_stateless(self, name: str) -> None:
        part: Any = self.part(name)
        for user in (*self.succ[name], *["the top"] * (self.graph.get("top") == name)):
            raise InputError(f"{part.type} '{name}' never fails, so it cannot be an input of '{user}'; take it out")
        for dependent in self.parents(name)[1:] if isinstance(part, Dependency) else ():
            if self.nodes[dependent]["role"] not in LEAVES:
                raise InputError(f"{part.type} '{name}' fails '{dependent}', which is no basic event; name its events")
