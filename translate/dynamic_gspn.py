"""The dynamic parts of a fault tree in a GSPN: places for what the gates remember, and immediate links."""

from collections import Counter
from typing import Any

from ..models import FaultTree
from ..models.circuit import AND, OR, TRUE
from ..models.dynamics import FAILED, Bit, Clock, Dynamics, Link, dynamic_names
from ..models.errors import UnsupportedError
from ..models.expressions import Expression, combine, expression, named, tokens
from ..models.petri.gspn import GSPN
from ..models.races import races
from .naming import FreshNames

_MOST_DEPTH = 8


def add_dynamic_parts(net: GSPN, tree: FaultTree) -> set[str]:
    """Add the dynamic parts and all under them, and return their names. Events are components, and gates variables."""
    names = dynamic_names(tree)
    dynamics = Dynamics(tree, names)
    _Builder(net, dynamics).build()
    net.notes += map(str, races(dynamics))
    return set(names)


class _Builder:
    def __init__(self, net: GSPN, dynamics: Dynamics) -> None:
        self.net, self.dynamics = net, dynamics
        self._fresh = FreshNames(name + end for name in dynamics.tree for end in ("", ".ok", ".failed", ".to_failed"))
        self._places = {bit: self._fresh(str(bit)) for bit in dynamics.bits if bit.kind != FAILED}
        self._meanings = {
            literal >> 1: named(bit.node) if bit.kind == FAILED else combine(">", tokens(self._places[bit]), 0)
            for bit, literal in dynamics.bits.items()
        }

    def build(self) -> None:
        net, dynamics = self.net, self.dynamics
        clocks = {clock.bit: clock for clock in dynamics.clocks()}
        ageing = {name: self._ageing(name) for name, life in dynamics.lifetimes.items() if life.stages is None}
        rising = {
            bit: dynamics.all([literal, dynamics.bits[bit] ^ 1])
            for bit, literal in dynamics.rising(dynamics.failed).items()
        }
        running = [clock.running for clock in clocks.values()]
        speeds = [dynamics.active(clock.bit.node) for clock in clocks.values() if len(clock.rates) > 1]
        self._name_gates([*running, *speeds, *ageing.values(), *rising.values(), *dynamics.pending])
        for place in self._places.values():
            net.place(place)
        for name, lifetime in dynamics.lifetimes.items():
            timing = self._timing(clocks[Bit(FAILED, name)]) if lifetime.stages else {}
            if name in ageing:
                timing = {"delay": lifetime.life, "memory": "age", "guard": self._holds(ageing[name])}
            net.component(name, {FAILED: timing})
        for bit, clock in ((bit, clock) for bit, clock in clocks.items() if bit.kind != FAILED):
            self._raise(bit, **self._timing(clock))
        first = len(dynamics.links) + 1
        for priority, (bit, literal) in enumerate(rising.items(), first):
            self._raise(bit, weight=1, priority=priority, guard=self._holds(literal))
        for rank, (link, literal) in enumerate(zip(dynamics.links, dynamics.pending, strict=True), 1):
            self._link(link, priority=first - rank, guard=self._holds(literal))

    def _ageing(self, name: str) -> int:
        """That the delay of a life runs. It can stop and go on, but not slow down."""
        dynamics, dormancy = self.dynamics, self.dynamics.lifetimes[name].dormancy
        active = TRUE if dormancy == 1 else dynamics.active(name)
        if dormancy and active != TRUE:
            raise UnsupportedError(
                f"a gspn cannot slow the life of '{name}' while it is a warm spare; make its dormancy 0 or 1, "
                "or analyze the tree with --engine sample"
            )
        return dynamics.all([dynamics.permitted[name], active])

    def _timing(self, clock: Clock) -> dict[str, Any]:
        if not clock.rates:
            return {}
        rates = [float(f"{rate:.15g}") for _, rate in clock.rates]
        rate = combine("if", self._holds(self.dynamics.active(clock.bit.node)), *rates) if rates[1:] else rates[0]
        always = clock.bit.kind == FAILED and clock.running == self.dynamics.bits[clock.bit] ^ 1
        return {"rate": rate} if always else {"rate": rate, "guard": self._holds(clock.running)}

    def _raise(self, bit: Bit, **timing: Any) -> None:
        if timing:
            self.net.transition(self._fresh(f"{self._places[bit]}.set"), outputs=[self._places[bit]], **timing)

    def _link(self, link: Link, **timing: Any) -> None:
        name = f"{link.dependency}.{link.dependent}" if link.dependency else f"{link.dependent}.at_start"
        ends = [f"{link.dependent}.ok"], [self.net.components[link.dependent][FAILED].place]
        self.net.transition(self._fresh(name), *ends, weight=link.probability, **timing)
        if link.drawn:
            self._raise(link.drawn, weight=1 - expression(link.probability).value, **timing)

    def _name_gates(self, guards: list[int]) -> None:
        """The tree's gates are variables. Other pieces of logic that are shared or deep are parameters."""
        dynamics, names = self.dynamics, dict[int, str]()
        for gate in dynamics.inputs:
            names.setdefault(dynamics.failed[gate] >> 1, gate)
        roots = [*(dynamics.failed[gate] for gate in dynamics.inputs), *guards]
        gates, depths, defined = dynamics.circuit.under(roots), Counter[int](), set()
        uses = Counter(literal >> 1 for gate in gates.values() for literal in gate.inputs)
        for node, (kind, inputs) in gates.items():
            terms = list(map(self._holds, inputs))
            counted = combine(">=", combine("+", *terms), kind)
            meaning = combine("and" if kind == AND else "or", *terms) if kind in (AND, OR) else counted
            depths[node] = 1 + max(depths[literal >> 1] for literal in inputs)
            if node in names:
                defined.add(name := self.net.variable(names[node], meaning))
            elif depths[node] > _MOST_DEPTH or (uses[node] > 1 and depths[node] > 1):
                self.net.parameter(name := self._fresh(f"condition{len(self.net.parameters) + 1}"), meaning)
            else:
                self._meanings[node] = meaning
                continue
            self._meanings[node], depths[node] = named(name), 0
        for gate in (gate for gate in dynamics.inputs if gate not in defined):
            self.net.variable(gate, self._holds(dynamics.failed[gate]))

    def _holds(self, literal: int) -> Expression:
        if literal <= TRUE:
            return expression(literal)
        meaning = self._meanings[literal >> 1]
        return combine("not", meaning) if literal & 1 else meaning
