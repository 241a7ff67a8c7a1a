"""A GSPN as a CTBN whose faults, gates and tests are recognised again, so that it can go on to a tree or a D-matrix."""

import math
from typing import Any

import networkx as nx

from ...models import CTBN
from ...models.distributions import Distribution
from ...models.errors import InputError, some
from ...models.expressions import NAME, Expression, combine, expression
from ...models.formula import Event, Formula, Logic
from ...models.parts import FAIL, FAILED, OK, PASS, Fault, failed_state
from ...models.petri.delays import RandomDelay
from ...models.petri.gspn import GSPN, IMMEDIATE
from ...models.petri.scope import OTHERWISE, UNDRAWN, Scope
from ...translate.recognition import structured
from .to_network import to_tables


def to_system(net: GSPN) -> CTBN:
    """Lives and delayed gates are plain moves while the net is split into tables, and are put back afterwards."""
    lives, delayed = _lives_and_delayed_gates(net)
    tables, places = to_tables(_with_plain_moves(net, [*lives, *delayed]))
    reader = _LogicReader(net, tables, places)
    guards = ((name, reader.read(guard), delay) for name, (guard, delay) in delayed.items())
    gates = {name: (logic, delay) for name, logic, delay in guards if logic is not None}
    if len(gates) < len(delayed):
        tables, _ = to_tables(_with_plain_moves(net, [*lives, *gates]))
    gates |= {name: (logic, None) for name, logic in reader.gates.items()}
    network = CTBN(**tables.graph)
    network.add_nodes_from([*tables, *gates, *reader.tests])
    for name, part, parents, _ in tables.entries(name for name in tables if name not in gates):
        part = structured(part, [tables.states(parent) for parent in parents])
        if name in lives:
            assert isinstance(part, Fault)
            part = Fault.of(name, life=lives[name], mttr=part.mttr)
        network.add(name, part, parents)
    for name, (logic, delay) in gates.items():
        network.gate(name, logic, delay=delay)
    for name, monitored in reader.tests.items():
        network.test(name, monitored)
    if net.graph.get("top") in network:
        network.graph["top"] = net.graph["top"]
    if lost := [name for name in net.stateful if name not in network]:
        network.notes.append(f"dropped the names that are no node, gate or test: {some(lost)}")
    network.notes += tables.notes
    return network


def _lives_and_delayed_gates(net: GSPN) -> tuple[dict[str, Distribution], dict[str, tuple[Expression, float | None]]]:
    """The life of each component that only ages, and the guard and the delay of each that only follows a guard."""
    scope, lives = Scope(net), {}
    delayed: dict[str, tuple[Expression, float | None]] = {}
    for name in net.components:
        moves = [
            {key: value for key, value in net.nodes[move].items() if key not in ("role", "repairs", "description")}
            for move in _two_moves(net, name)
        ]
        if not moves or not all(scope.resolve(move.get("rate", 1)).is_constant for move in moves):
            continue
        failure, *repairs = moves
        if failure.keys() == {"delay"} and isinstance(failure["delay"], RandomDelay):
            life = failure["delay"].distribution(scope)
            if all(repair.keys() == {"rate"} for repair in repairs) and _is_life(life):
                lives[name] = life
        elif repairs and failure.keys() == repairs[0].keys() == {"rate", "guard"}:
            up, down = (scope.constant(f"a rate of '{name}'", move["rate"]) for move in moves)
            if up == down > 0 and expression(repairs[0]["guard"]) == combine("not", failure["guard"]):
                delayed[name] = (expression(failure["guard"]), float(1 / up))
    return lives, delayed


def _is_life(distribution: Distribution) -> bool:
    try:
        Fault.of("life", life=distribution).check("life", 0)
    except InputError:
        return False
    return True


def _two_moves(net: GSPN, name: str) -> list[str]:
    """The failure and any repair of a component that starts ok, and has no other move or arc. Else nothing."""
    mode, healthy = net.components[name].get(FAILED), f"{name}.{OK}"
    if len(net.components[name]) > 1 or not mode or healthy not in net:
        return []
    if [net.nodes[place].get("tokens") for place in (healthy, mode.place)] != [1, 0]:
        return []
    moves = {mode.transition: (healthy, mode.place)} | dict.fromkeys(net.pred[healthy], (mode.place, healthy))
    touching = {move for place in (healthy, mode.place) for move in nx.all_neighbors(net, place)}
    is_plain = all(
        net.pred[move] == {source: {"input": 1}} and net.succ[move] == {target: {"output": 1}}
        for move, (source, target) in moves.items()
    )
    unbounded = not any("capacity" in net.nodes[place] for place in (healthy, mode.place))
    return list(moves) if is_plain and unbounded and len(moves) <= 2 and touching == moves.keys() else []


def _with_plain_moves(net: GSPN, components: list[str]) -> GSPN:
    plain = net.copy()
    for move in (move for name in components for move in _two_moves(net, name)):
        plain.nodes[move].pop("guard", None)
        plain.nodes[move].pop("delay", None)
        plain.nodes[move].setdefault("rate", 1)
    for draw in _draws_in_turn(net):
        plain.nodes[draw].pop("guard", None)
    return plain


def _draws_in_turn(net: GSPN) -> list[str]:
    """The draws of first states, if their guards only make them take turns, as priorities do after an LTPN."""
    scope, turns = Scope(net), nx.DiGraph()
    waiting = [place for place in net.places if place.endswith(f".{UNDRAWN}") and not net.pred[place]]
    for place in waiting:
        guards = {net.nodes[draw].get("guard") for draw in net.succ[place]}
        is_sure_to_draw = all(
            net.timing(draw) == IMMEDIATE
            and net.is_spontaneous(draw)
            and net.pred[draw] == {place: {"input": 1}}
            and scope.resolve(net.nodes[draw]["weight"]).constant_or(0) > 0
            for draw in net.succ[place]
        )
        if len(guards) != 1 or not is_sure_to_draw:
            return []
        guard = scope.resolve(1 if None in guards else guards.pop())
        if not set(guard.names) <= set(waiting) or not guard.holds(dict.fromkeys(guard.names, 0)):
            return []
        turns.add_edges_from((earlier, place) for earlier in guard.names)
    return [draw for place in waiting for draw in net.succ[place]] if nx.is_directed_acyclic_graph(turns) else []


class _LogicReader:
    """Reads conditions on the marking as formulas on the failures of a network's nodes."""

    def __init__(self, net: GSPN, network: CTBN, places: dict[str, list[str]]) -> None:
        self.net, self.network, self.places, self.scope = net, network, places, Scope(net)
        self.owners = {place: name for name in network for place in places[name]}
        self.gates: dict[str, Logic] = {}
        """The variables that are gates."""
        for name, condition in self._in_order(self._conditions(net.variables, OK, FAILED)).items():
            if (logic := self.read(condition)) is not None:
                self.gates[name] = logic
        self.tests: dict[str, list[str]] = {}
        """The sensors that fail when any of some nodes has."""
        for name, condition in self._conditions(net.sensors, PASS, FAIL).items():
            if monitored := self._alternatives(self.read(condition)):
                self.tests[name] = monitored

    def read(self, condition: Expression) -> Logic | None:
        """None unless it is made of and, or, not, votes and parities."""
        name = condition.value if condition.operator == NAME else None
        if name in self.net.parameters:
            return None if self.net.parameters[name] is None else self.read(expression(self.net.parameters[name]))
        if name is not None and name not in self.net:
            owner, _, state = (name, "", FAILED) if self.net.has_states(name) else name.rpartition(".")
            if owner in self.gates:
                return Event(owner) if state == FAILED else Formula("not", (Event(owner),))
        gate_type, operands = _gate_shape(condition)
        inputs = [found for operand in operands if (found := self.read(operand)) is not None]
        names = [item for item in inputs if isinstance(item, Event)]
        if gate_type and len(inputs) == len(operands) and len(set(names)) == len(names):
            return Formula(gate_type, tuple(inputs))
        return self._one_node(condition)

    def _one_node(self, condition: Expression) -> Logic | None:
        resolved = self.scope.resolve(condition)
        owners = {self.owners.get(place) for place in resolved.names}
        if len(owners) != 1 or (name := owners.pop()) is None:
            return None
        places, failed = self.places[name], failed_state(self.network.states(name))
        values = [resolved.evaluate({place: int(place == marked) for place in places}) for marked in places]
        is_failed = [state == failed for state in range(len(places))]
        if failed is not None and values == is_failed:
            return Event(name)
        return Formula("not", (Event(name),)) if failed is not None and values == [not x for x in is_failed] else None

    def _alternatives(self, logic: Logic | str | None) -> list[str] | None:
        """The nodes of which any one makes the logic hold, if it is no more than that."""
        if isinstance(logic, Event):
            return self._alternatives(self.gates[logic]) if logic in self.gates else [str(logic)]
        if not isinstance(logic, Formula) or logic.type != "or":
            return None
        found = [self._alternatives(item) for item in logic.inputs]
        return list(dict.fromkeys(name for names in found for name in names or ())) if all(found) else None

    def _conditions(self, section: dict[str, dict[str, Any]], healthy: str, failed: str) -> dict[str, Expression]:
        """When each two-state name that is no node yet has failed."""
        return {
            name: combine("not", states[healthy]) if states[failed] == OTHERWISE else expression(states[failed])
            for name, states in section.items()
            if name not in self.network and states.keys() == {healthy, failed}
        }

    @staticmethod
    def _in_order(conditions: dict[str, Expression]) -> dict[str, Expression]:
        """Each after those that it names. A cycle is left for `Scope` to report."""
        uses = nx.DiGraph()
        uses.add_nodes_from(conditions)
        for name, condition in conditions.items():
            words = (word for used in condition.names for word in (used, used.rpartition(".")[0]))
            uses.add_edges_from((word, name) for word in words if word in conditions and word != name)
        order = nx.topological_sort(uses) if nx.is_directed_acyclic_graph(uses) else conditions
        return {name: conditions[name] for name in order}


def _gate_shape(condition: Expression) -> tuple[str | None, tuple[Expression, ...]]:
    """The type of the gate that an expression spells, if its operands turn out to be truths."""
    if condition.operator in ("and", "or", "not"):
        return condition.operator, condition.operands
    if condition.operator not in (">=", ">", "==") or not condition.operands[1].is_constant:
        return None, ()
    count, bound = condition.operands[0], condition.operands[1].value
    is_parity = condition.operator == "==" and bound == 1 and count.operator == "%" and count.operands[1].value == 2
    count = count.operands[0] if is_parity else count
    terms = count.operands if count.operator == "+" else (count,)
    if is_parity:
        return "xor", terms
    least = math.ceil(bound) if condition.operator == ">=" else math.floor(bound) + 1
    is_vote = condition.operator != "==" and 1 <= least <= len(terms) and count.operator in ("+", NAME)
    return (f"{least}/{len(terms)}", terms) if is_vote else (None, ())
