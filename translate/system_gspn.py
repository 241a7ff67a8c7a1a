"""Fault trees and CTBNs as GSPNs. A node with memory is one token on a place per state, and a gate is a variable."""

import itertools
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from ..models import CTBN, FaultTree
from ..models.arrays import Floats
from ..models.errors import UnsupportedError, some
from ..models.expressions import Amount, Expression, combine, expression, named, tokens
from ..models.parts import FAILED, OK, Disjunctive, Fault, Gate, Part, Table, Test, failed_state
from ..models.petri.gspn import GSPN
from ..models.petri.scope import OTHERWISE, UNDRAWN
from ..models.system import System
from .dynamic_gspn import add_dynamic_parts
from .naming import titles
from .routes import translator
from .tree_ctbn import ctbn_part

_LOSES = "costs, and tests without an interval"


@translator("ctbn", "gspn", loses=_LOSES)
def ctbn_to_gspn(network: CTBN) -> GSPN:
    _refuse_clashes(network)
    return _Builder(network, {name: network.part(name) for name in network}, GSPN()).build()


@translator("faulttree", "gspn", loses="costs")
def tree_to_gspn(tree: FaultTree) -> GSPN:
    _refuse_clashes(tree)
    net = GSPN()
    done = add_dynamic_parts(net, tree)
    laws = tree.laws(name for name in tree.with_role("event") if name not in done)
    parts = {name: ctbn_part(name, tree.part(name), laws.get(name, 0.0)) for name in tree if name not in done}
    if tree.parameters:
        net.notes.append("each parameter is replaced by its value, and each deviate by its mean")
    return _Builder(tree, parts, net).build()


def _refuse_clashes(system: System) -> None:
    """In a net's expressions, `a.ok` could only mean one of a node of that name and a state of `a`."""
    for name, data in system.nodes(data=True):
        states = data.get("states") or (Test.states if data["role"] == "test" else Fault.states)
        for state in (state for state in (*states, UNDRAWN) if f"{name}.{state}" in system):
            raise UnsupportedError(
                f"in a net, '{name}.{state}' stands for a state of '{name}'; give the node another name",
                system.sources.get(f"{name}.{state}"),
            )


class _Builder:
    def __init__(self, system: System, parts: dict[str, Part], net: GSPN) -> None:
        self.system, self.net = system, net
        self.parts = {name: part for name, part in parts.items() if not isinstance(part, Test) or part.interval}
        self.readings = [name for name in parts if name not in self.parts]
        self.start = system.graph.get("initial")
        order = dict.fromkeys([*(nx.topological_sort(self.start) if self.start else ()), *self.parts])
        self.priorities = {name: len(order) - turn for turn, name in enumerate(order)}

    def build(self) -> GSPN:
        net, system = self.net, self.system
        net.graph.update(titles(system))
        for name, part in self.parts.items():
            if isinstance(part, Gate) and part.delay is None:
                net.variable(name, self._truth(name, part))
            else:
                self._machine(name, part.states, self._moves(name, part))
        if len(tops := system.top_events()) == 1:
            net.graph["top"] = tops[0]
        net.notes += self._notes()
        return net

    def _notes(self) -> list[str]:
        def having(*fields: str) -> list[str]:
            return [name for name, data in self.system.nodes(data=True) if any(map(data.get, fields))]

        kept = "the life of {} is kept as a delay and not fitted by phases, so the net can only be sampled"
        losses = {
            "dropped the tests without an interval, which hold no state: {}": self.readings,
            "dropped the costs of {}": having("cost"),
            "dropped the descriptions of {}": having("description"),
            "dropped the uncertainty of the rates of {}": having("mtbf_distribution", "mttr_distribution"),
            kept: having("life"),
        }
        return [text.format(some(names, 4)) for text, names in losses.items() if names]

    def _moves(self, name: str, part: Part) -> dict[tuple[int, int], dict[str, Any]]:
        """The timing of each move from one state to another."""
        parents = self.system.parents(name)
        if isinstance(part, Table):
            rates = np.array(part.matrices)
            pairs = (pair for pair in itertools.permutations(range(len(part.states)), 2) if rates[:, *pair].any())
            return {pair: {"rate": self._lookup(parents, rates[:, *pair])} for pair in pairs}
        if isinstance(part, Gate):
            truth, rate = self._truth(name, part), _rate(part.delay)
            return {(0, 1): {"rate": rate, "guard": truth}, (1, 0): {"rate": rate, "guard": combine("not", truth)}}
        failed = [self._failed(parent) for parent in parents]
        if isinstance(part, Test):
            count = combine("+", *failed)
            passes = combine("if", count, combine("^", part.nd, count), combine("-", 1, part.fa))
            shares = {(0, 1): combine("-", 1, passes), (1, 0): passes}
            return {
                pair: {"rate": combine("/", share, part.interval or 1).substitute({})} for pair, share in shares.items()
            }
        assert isinstance(part, Fault | Disjunctive)
        if isinstance(part, Disjunctive):
            causes = (combine("*", rate, cause) for rate, cause in zip(part.rates, failed, strict=True))
            failure: dict[str, Any] = {"rate": combine("+", part.leak, *causes)}
        else:
            failure = {"delay": part.life} if part.life else {"rate": _rate(part.mtbf)}
        return {(0, 1): failure} | ({(1, 0): {"rate": _rate(part.mttr), "repairs": True}} if part.mttr else {})

    def _machine(self, name: str, states: Sequence[str], moves: dict[tuple[int, int], dict[str, Any]]) -> None:
        net, chances = self.net, self._initial(name, len(states))
        is_sure = len(chances) == 1 and chances.max() == 1
        places = [net.place(f"{name}.{state}", int(is_sure and chances[0, i])) for i, state in enumerate(states)]
        if tuple(states) == (OK, FAILED):
            repair = moves.get((1, 0))
            net.component(name, {FAILED: moves.get((0, 1), {})})
            if repair:
                repairs = not isinstance(self.parts[name], Gate)
                net.transition(f"{name}.from_{FAILED}", places[1], places[0], **{"repairs": repairs, **repair})
        else:
            net.variable(name, {state: tokens(places[i]) if i else OTHERWISE for i, state in enumerate(states)})
            for (source, target), timing in moves.items():
                net.transition(f"{places[source]}.to_{states[target]}", places[source], places[target], **timing)
        if not is_sure:
            self._draw(name, places, chances)

    def _initial(self, name: str, size: int) -> Floats:
        """[combination of the parents in the initial distribution, state]"""
        if self.start is not None and name in self.start:
            return np.asarray(self.start.table(name).reshape(-1, size))
        part = self.parts[name]
        return np.array([part.initial]) if isinstance(part, Table) else np.eye(size)[:1]

    def _draw(self, name: str, places: list[str], chances: Floats) -> None:
        """Nodes draw their first states one after the other, parents first, so that few vanishing markings arise."""
        parents = self.start.parents(name) if self.start is not None and name in self.start else []
        waiting = self.net.place(f"{name}.{UNDRAWN}", 1)
        for place, column in zip(places, chances.T, strict=True):
            if column.any():
                weight = self._lookup(parents, column)
                self.net.transition(f"{place}.at_start", waiting, place, weight=weight, priority=self.priorities[name])

    def _lookup(self, parents: Sequence[str], values: Floats) -> Amount:
        """The value for the present states of the parents, of which the last varies fastest in `values`."""
        if np.all(values == values[0]):
            return float(values[0])
        states = self.system.states(parents[0])
        branches = [self._lookup(parents[1:], part) for part in np.split(values, len(states))]
        if all(branch == branches[0] for branch in branches):
            return branches[0]
        if len(states) == 2:
            return combine("if", self._is(parents[0], states[1]), branches[1], branches[0])
        pairs = zip(states, branches, strict=True)
        return combine("+", *(combine("*", self._is(parents[0], state), branch) for state, branch in pairs if branch))

    def _is(self, node: str, state: str) -> Expression:
        return named(f"{node}.{state}")

    def _failed(self, node: str) -> Expression:
        states = self.parts[node].states if node in self.parts else (OK, FAILED)
        return named(node) if states == (OK, FAILED) else self._is(node, states[failed_state(states) or 0])

    def _truth(self, name: str, gate: Gate) -> Expression:
        inputs = [self._failed(parent) for parent in self.system.parents(name)]
        if gate.type in ("and", "or"):
            return inputs[0] if len(inputs) == 1 else combine(gate.type, *inputs)
        if gate.type == "not":
            return combine("not", combine("or", *inputs) if len(inputs) > 1 else inputs[0])
        count = combine("+", *inputs)
        if gate.type == "xor":
            return combine("==", combine("%", count, 2), 1)
        return combine(">=", count, int(gate.truth(len(inputs)).argmax()))


def _rate(mean: float | None) -> Expression:
    return combine("/", 1, expression(mean or 1))
