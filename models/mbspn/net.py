"""The GSPN-mBSPN of Badmus and others: its further places, arcs and transitions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import networkx as nx

from .. import checks
from ..arrays import Floats
from ..base import Model
from ..errors import InputError, located, some, unknown
from ..expressions import Amount, named
from ..petri.fields import Arc, Reader, amount, flag, list_of, one_of, text
from ..petri.gspn import GSPN
from ..petri.scope import OTHERWISE, Scope
from . import mirror, tables

RESET, INDEPENDENT, DEPENDENT, OBSERVABLE = "conditional reset", "independent", "dependent", "observable"
SECONDS_PER = {"s": 1, "min": 60, "h": 3600, "d": 86_400}
_ORDINARY_ARCS = tuple(GSPN.ARCS)


def _label(what: str, value: Any) -> str:
    """The state that a place stands for. Nothing means the end of the place's name."""
    return "" if value == "" else text(what, value)


class MBSPN(GSPN):
    """A GSPN for the plant, with a monitor and a diagnostic net beside it.

    A **conditional reset** transition has `conditions`. At each observation `tick`, if it is enabled, it empties its
    conditional output places and marks the first whose condition holds. A marked `alarm` place is a deviation.

    A **probabilistic** transition is a random variable. Once in each diagnostic run it marks one of its `outcomes`,
    by the row of its `table` that fits the marking of its `causes`. Its `evidence` places say what was observed.
    If it has the name of a component, sensor or variable, it stands for that.

    >>> net = MBSPN(tick=1)
    >>> valve = net.component("valve", {"stuck": {"prior": 0.01}})
    >>> flow = net.sensor("flow", {"none": "valve.stuck", "some": "else"})
    >>> net.monitor(flow, expects="some")
    >>> net.derive_diagnosis()
    >>> net.element("valve"), net.element("flow"), net.table("flow").tolist()
    ('independent', 'observable', [[0.0, 1.0], [1.0, 0.0]])
    """

    kind = "mbspn"
    PLACE_FIELDS: ClassVar[dict[str, Reader]] = {**GSPN.PLACE_FIELDS, "alarm": text, "least": amount}
    TRANSITION_FIELDS: ClassVar[dict[str, Reader]] = {
        **GSPN.TRANSITION_FIELDS,
        "prior": amount,
        "table": tables.rules,
        "faults": list_of(text),
        "hidden": flag,
    }
    NET_FIELDS: ClassVar[dict[str, Reader]] = {
        **GSPN.NET_FIELDS,
        "tick": amount,
        "horizon": amount,
        "unit": one_of(*SECONDS_PER),
    }
    ARCS: ClassVar[dict[str, Arc]] = {
        **GSPN.ARCS,
        "conditions": Arc("condition", from_place=False, read=tables.condition, default=OTHERWISE),
        "outcomes": Arc("outcome", from_place=False, read=_label, default=""),
        "causes": Arc("cause", read=flag, default=True),
        "evidence": Arc("evidence", read=_label, default=""),
    }

    @property
    def conditional_resets(self) -> list[str]:
        """In the order in which they fire at a tick."""
        return [name for name in self.transitions if self.arcs(name, "conditions")]

    @property
    def random_variables(self) -> list[str]:
        """The probabilistic transitions."""
        return [name for name, table in self.nodes(data="table") if table]

    @property
    def plant_transitions(self) -> list[str]:
        return [name for name in self.transitions if self.element(name) == self.timing(name)]

    @property
    def alarms(self) -> dict[str, str]:
        """The places that show a deviation, and what each is a deviation of."""
        return {name: label for name, label in self.nodes(data="alarm") if label}

    @property
    def observed(self) -> dict[str, dict[str, str]]:
        """Whatever has evidence places, and the place of each of its states."""
        names = dict.fromkeys([*self.stateful, *self.random_variables])
        return {name: places for name in names if (places := self.evidence_places(name))}

    @property
    def hours_per_unit(self) -> float:
        """A net that names no `unit` of time is taken to count hours."""
        return SECONDS_PER[self.graph.get("unit", "h")] / SECONDS_PER["h"]

    def conditional_reset(self, name: str, conditions: Mapping[str, Amount], **fields: Any) -> str:
        """Add a conditional reset transition, and those of its output places that the net does not have yet."""
        for place in conditions:
            if place not in self:
                self.place(place)
        return self.transition(name, conditions=conditions, **fields)

    def probabilistic(
        self, name: str, states: Sequence[str], table: Any, *, observable: bool = False, **fields: Any
    ) -> str:
        """Add a probabilistic transition with the places `NAME.drawn.STATE`, and if observable `NAME.seen.STATE`.

        `table` is a list of chances, or maps conditions on the outcome places of earlier transitions to rows. Those
        places become its causes.
        """
        checks.distinct_names(f"a state of '{name}',", states)
        table = tables.rules(f"table of '{name}'", table)
        causes = [place for place in tables.mentioned(table) if place not in self.parameters]
        arcs = {"outcomes": self._state_places(name, states, mirror.drawn)}
        arcs["evidence"] = self._state_places(name, states if observable else (), mirror.seen)
        return self.transition(name, table=table, causes=causes, **arcs, **fields)

    def monitor(
        self, name: str, expects: str | Mapping[str, Amount] | None = None, least: Mapping[str, Amount] | None = None
    ) -> None:
        """Read a sensor or variable into evidence places at each tick, and raise an alarm if it is not as expected.

        `expects` is a state, or gives a condition for each state on what was monitored before. `least` gives the lowest
        number in a log that counts as each state.
        """
        mirror.monitor(self, name, expects, least or {})

    def derive_diagnosis(self, given: Mapping[str, Any] | None = None) -> None:
        """Add a probabilistic transition for each component, each monitored sensor, and the variables between them.

        A component's table comes from the `prior` of its modes, and any other from its own conditions. What reads
        tokens needs a table in `given`, with conditions in the plant's names. That is also what cuts a feedback loop.
        """
        mirror.derive(self, given or {})

    def element(self, transition: str) -> str:
        """`conditional reset`, `independent`, `dependent` or `observable`, else how the transition is timed."""
        if "table" not in self.nodes[transition]:
            return RESET if self.arcs(transition, "conditions") else self.timing(transition)
        if self.arcs(transition, "evidence"):
            return OBSERVABLE
        return DEPENDENT if self.arcs(transition, "causes") else INDEPENDENT

    def outcomes(self, transition: str) -> dict[str, str]:
        """The place of each state of a probabilistic transition."""
        return self._states(transition, "outcomes")

    def evidence_places(self, name: str) -> dict[str, str]:
        """The evidence place of each state of a probabilistic transition, or of what is monitored; else nothing."""
        if self.nodes.get(name, {}).get("table") and (places := self._states(name, "evidence")):
            return places
        states = mirror.states_of(self, name) if self.has_states(name) else ()
        places = {state: mirror.seen(name, state) for state in states}
        return places if all(map(self.has_node, places.values())) else {}

    def causes(self, transition: str) -> list[str]:
        """The probabilistic transitions that mark its causal places, in the order of its table's axes."""
        places = self.arcs(transition, "causes")
        listed = [place for place in tables.mentioned(self.nodes[transition]["table"]) if place in places]
        return list(dict.fromkeys(self._drawn_by(place, transition) for place in [*listed, *places]))

    def table(self, transition: str) -> Floats:
        """The chances of a probabilistic transition, as an array [state of each cause..., own state]."""
        causes = {cause: self.outcomes(cause) for cause in self.causes(transition)}
        with located(self.sources.get(transition)):
            rules, states = self.nodes[transition]["table"], tuple(self.outcomes(transition))
            return tables.dense(transition, rules, states, causes, Scope(self))

    def causal_order(self) -> list[str]:
        """The probabilistic transitions in an order in which they can fire."""
        links = Model()
        links.sources = self.sources
        links.add_nodes_from(self.random_variables)
        links.add_edges_from((cause, name) for name in self.random_variables for cause in self.causes(name))
        links.refuse_cycles("the causes of these probabilistic transitions")
        rank = {name: i for i, name in enumerate(links)}
        return list(nx.lexicographical_topological_sort(links, key=rank.__getitem__))

    def duration(self, field: str) -> float | None:
        """The value of `tick` or `horizon`, if the net has it."""
        if field not in self.graph:
            return None
        with located(self.sources.get(f"field {field}")):
            return checks.positive(f"the {field}", float(Scope(self).constant(f"the {field}", self.graph[field])))

    def is_spontaneous(self, transition: str) -> bool:
        """Ticks fire the conditional resets, and diagnostic runs the probabilistic transitions."""
        return super().is_spontaneous(transition) and self.element(transition) == self.timing(transition)

    def check(self) -> None:
        super().check()
        for name in self.transitions:
            with located(self.sources.get(name)):
                self._check_element(name)
        for name in self.random_variables:
            with located(self.sources.get(name)):
                self._check_variable(name)
        entries = 0
        for name in self.causal_order():
            entries += math.prod(len(self.outcomes(each)) for each in (name, *self.causes(name)))
            with located(self.sources.get(name)):
                tables.check_entries(name, entries)
            self.table(name)
        self.duration("horizon")
        if self.duration("tick") is None and self.conditional_resets:
            raise InputError("the net has a monitor, but no 'tick'; give the time between two observations")
        for component, modes in self.components.items():
            for mode in modes.values():
                if "prior" in self.nodes[mode.transition] and self.nodes.get(component, {}).get("table"):
                    raise InputError(
                        f"the prior of '{mode.transition}' has no effect, as '{component}' has a table; change that",
                        self.sources.get(mode.transition),
                    )

    def summary(self) -> dict[str, Any]:
        counts = {
            "failure modes": sum(map(len, self.components.values())),
            "conditional resets": len(self.conditional_resets),
            "probabilistic transitions": len(self.random_variables),
        }
        return super().summary() | {key: count for key, count in counts.items() if count}

    def set_value(self, name: str, value: str | float) -> None:
        """Also `tick` and `horizon`. A derived diagnostic net follows constant parameters, but keeps its logic."""
        if name in ("tick", "horizon") and name not in self.parameters and name not in self:
            self.graph[name] = amount(f"--set {name}", value)
            self.sources.pop(f"field {name}", None)
            self.check()
        else:
            super().set_value(name, value)

    def _state_places(self, name: str, states: Iterable[str], place_of: Any) -> dict[str, str]:
        places = {place_of(name, state): state for state in states}
        for place in places:
            if place not in self:
                self.place(place)
        return {place: state if "." in state else "" for place, state in places.items()}

    def _states(self, transition: str, key: str) -> dict[str, str]:
        return {label or place.rpartition(".")[2]: place for place, label in self.arcs(transition, key).items()}

    def _drawn_by(self, place: str, user: str) -> str:
        for transition, arcs in self.pred[place].items():
            if "outcome" in arcs:
                return str(transition)
        raise InputError(
            f"the causal place '{place}' of '{user}' is no outcome of a probabilistic transition; name one that is"
        )

    def _check_element(self, name: str) -> None:
        """Each kind of transition has only its own fields and arcs."""
        has = [key for key in self.ARCS if self.arcs(name, key)] + [key for key in self.nodes[name] if key != "role"]
        needed: tuple[str, ...]
        drawing: tuple[str, ...] = ("table", "outcomes", "causes", "evidence", "faults", "hidden")
        if any(key in has for key in drawing):
            kind, needed, allowed = "probabilistic", drawing[:2], drawing
        elif "conditions" in has:
            kind, needed, allowed = RESET, (), ("conditions", "guard", *_ORDINARY_ARCS)
            self._check_conditions(name)
        else:
            return
        for key in needed:
            if key not in has:
                raise InputError(f"the {kind} transition '{name}' has no '{key}'; add it")
        for key in has:
            if key not in (*allowed, "description"):
                raise InputError(f"'{name}' is a {kind} transition, so '{key}' does not apply to it; remove that")

    def _check_conditions(self, name: str) -> None:
        conditions = self.arcs(name, "conditions")
        if list(conditions.values()).count(OTHERWISE) > 1:
            raise InputError(f"several conditions of '{name}' are '{OTHERWISE}'; only one place can take the rest")
        for key in ("inputs", "outputs", "resets"):
            for place in conditions.keys() & self.arcs(name, key).keys():
                raise InputError(f"'{place}' is among both the conditions and the {key} of '{name}'; keep one")

    def _check_variable(self, name: str) -> None:
        outcomes, evidence = self.outcomes(name), self._states(name, "evidence")
        for key, states in (("outcomes", outcomes), ("evidence", evidence)):
            if len(states) < len(self.arcs(name, key)):
                raise InputError(f"two places among the {key} of '{name}' stand for one state; give each its own")
        own = mirror.states_of(self, name) if self.has_states(name) else tuple(outcomes)
        for what, other in (("evidence places", tuple(evidence or outcomes)), ("namesake in the plant", own)):
            if set(other) != set(outcomes):
                raise InputError(
                    f"the outcomes of '{name}' ({some(outcomes)}) do not match its {what} ({some(other)}); "
                    "give both the same states"
                )
        for state in set(self.nodes[name].get("faults", ())) - outcomes.keys():
            raise unknown(f"state among the faults of '{name}'", state, outcomes)
        for place in outcomes.values():
            others = [kind for arcs in self.succ[place].values() for kind in arcs if kind != "cause"]
            if others or self.nodes[place].get("tokens") or sum(map(len, self.pred[place].values())) > 1:
                raise InputError(
                    f"the outcome place '{place}' must start empty, and have no other arcs but causal ones"
                )
        self._check_causes(name)

    def _check_causes(self, name: str) -> None:
        scope, causal = Scope(self), self.arcs(name, "causes")
        words = tables.mentioned(self.nodes[name]["table"])
        mismatch = f"the table of '{name}' does not match its causal places"
        for word in words:
            if word in self.parameters:
                scope.constant(f"'{word}' in the table of '{name}'", named(word))
            elif word not in causal:
                raise InputError(f"{mismatch}: it names '{word}', which is not among its causes; add it there")
        used = {self._drawn_by(word, name) for word in words if word in causal}
        for place in causal:
            if self._drawn_by(place, name) not in used:
                raise InputError(f"{mismatch}: no row depends on '{place}'; use it in a condition, or remove the arc")
