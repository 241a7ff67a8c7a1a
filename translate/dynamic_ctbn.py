"""The dynamic parts of a fault tree in a CTBN, where no two nodes change together.

A gate cannot have a memory of its own, as that would have to change with the event that it remembers. So an event
keeps it: it is split into outcomes, one for each set of things that its failure can make the gates remember. Each
outcome is a disjunctive node that runs only while it is the one that would come about. The event, and each piece of
memory, is then an or gate over outcomes.
"""

import itertools
from collections.abc import Iterable, Iterator

import networkx as nx

from ..models import FaultTree, limits
from ..models.circuit import AND, OR, TRUE
from ..models.dynamics import CLAIMED, FAILED, Bit, Clock, Dynamics, Link, dynamic_names
from ..models.errors import UnsupportedError, figure, some
from ..models.fault_tree import DYNAMIC
from ..models.parts import Disjunctive, Gate, Part, Table
from ..models.spares import spare_modules
from ..models.system import Entry
from .naming import FreshNames
from .recognition import drawn_once

_ADVICE = "convert the tree to a gspn or, for observations, analyze it with --engine sample"


class Rewriting:
    """`entries` take the place of the `replaced` nodes. The others mean in a CTBN what they do in the tree."""

    def __init__(self, tree: FaultTree) -> None:
        self.entries: list[Entry] = []
        fresh, heads = FreshNames(tree), spare_modules(tree)
        for names in _separate_parts(tree):
            self.entries += _Rewriter(Dynamics(tree, names, heads), fresh).entries
        self.replaced = {*tree.with_role(*DYNAMIC), *(name for name, *_ in self.entries if name in tree)}
        costed = [name for name, cost in tree.nodes(data="cost") if cost and name in self.replaced]
        note = f"dropped the cost of {some(costed)}, which a ctbn holds as gates over their causes"
        self.notes = [note] if costed else []


def _separate_parts(tree: FaultTree) -> Iterable[list[str]]:
    """The dynamic nodes, in groups that do not act on each other. A group's logic is copied for each of its events."""
    names, joined = dynamic_names(tree), nx.utils.UnionFind()
    for name in names:
        joined.union(name, *tree.pred[name])
    parts: dict[str, list[str]] = {}
    for name in names:
        parts.setdefault(joined[name], []).append(name)
    gates = sum(len(part) * sum(not tree.pred[name] for name in part) for part in parts.values())
    finding = f"a ctbn copies the dynamic logic for each event under it, which makes up to {gates:,} gates"
    limits.studies.TRANSLATED_TERMS.check(gates, finding, _ADVICE)
    return parts.values()


class _Rewriter:
    def __init__(self, dynamics: Dynamics, fresh: FreshNames) -> None:
        self._tree, self._dynamics = dynamics.tree, dynamics
        self.entries: list[Entry] = []
        self._fresh, self._names = fresh, dict[int, str]()
        self._undefined: list[tuple[str, int]] = []
        self._rising = self._dynamics.rising(self._dynamics.failed)
        self._effects = {name: self._effects_of(name) for name in self._dynamics.lifetimes}
        self._refuse_unfaithful()
        self._build()

    def _effects_of(self, event: str) -> dict[Bit, int]:
        """The memory that an event's failure can raise, each with the condition that it would do so now."""
        dynamics = self._dynamics
        after = dynamics.rising(dynamics.states({event: TRUE}))
        changed = {bit: literal for bit, literal in after.items() if literal and literal != self._rising[bit]}
        return {bit: dynamics.all([literal, dynamics.bits[bit] ^ 1]) for bit, literal in changed.items()}

    def _refuse_unfaithful(self) -> None:
        dynamics = self._dynamics
        for name, lifetime in dynamics.lifetimes.items():
            if lifetime.stages is None:
                raise UnsupportedError(
                    f"no rates give the life of '{name}', {lifetime.life}, in a dynamic tree; use --engine sample"
                )
        flows = nx.DiGraph([(name, gate) for gate, inputs in dynamics.inputs.items() for name in inputs])
        for link in dynamics.links:
            holders = [bit.node for bit in self._effects[link.dependent]]
            holders += [each.restriction for each in dynamics.constraints if link.dependent in each.subjects]
            how = f"through '{link.dependency}'" if link.dependency else "at time 0"
            if holders:
                raise UnsupportedError(
                    f"a ctbn cannot order the steps of one instant: '{link.dependent}' fails {how}, and "
                    f"'{holders[0]}' depends on when; {_ADVICE}"
                )
            flows.add_edges_from([(link.trigger, link.dependent)] if link.trigger else [])
        if not nx.is_directed_acyclic_graph(flows):
            path = [edge[0] for edge in nx.find_cycle(flows)]
            raise UnsupportedError(
                f"a ctbn cannot hold the cycle of dependencies {' -> '.join([*path, path[0]])}; {_ADVICE}"
            )

    def _build(self) -> None:
        dynamics = self._dynamics
        for bit, literal in dynamics.bits.items():
            self._names[literal] = bit.node if bit.kind == FAILED else self._fresh(str(bit))
        for gate in dynamics.inputs:
            self._names.setdefault(dynamics.failed[gate], gate)
        causes: dict[Bit, list[str]] = {bit: [] for bit in dynamics.bits}
        for link in dynamics.links:
            causes[Bit(FAILED, link.dependent)].append(self._link(link))
        for clock in dynamics.clocks():
            if self._is_rewritten(clock.bit.node):
                for name, raised in self._outcomes(clock):
                    for bit in (clock.bit, *raised):
                        causes[bit].append(name)
        for bit, inputs in causes.items():
            if self._is_rewritten(bit.node) if bit.kind == FAILED else bit in self._rising or inputs:
                self._add(self._names[dynamics.bits[bit]], Gate(type="or") if inputs else _coin(0.0), inputs)
        self._undefined += [(gate, dynamics.failed[gate]) for gate in dynamics.inputs if gate not in dynamics.needed]
        for name, literal in self._undefined:  # which grows as it goes
            self._define(name, literal)

    def _is_rewritten(self, event: str) -> bool:
        """Whether anything acts on an event, or remembers its failure."""
        dynamics = self._dynamics
        linked = any(link.dependency for link in dynamics.links if link.dependent == event)
        sleeps = dynamics.lifetimes[event].dormancy != 1 and dynamics.active(event) != TRUE
        return linked or sleeps or bool(self._effects[event]) or dynamics.permitted[event] != dynamics.failed[event] ^ 1

    def _link(self, link: Link) -> str:
        """A node that is failed once the link has failed its event."""
        if link.trigger and not link.drawn:
            return link.trigger
        if not self._is_rewritten(link.dependent):
            return link.dependent
        coin = self._fresh(f"{link.dependent}.{'prone_to_' + link.dependency if link.dependency else 'at_start'}")
        self._add(coin, _coin(link.probability), [])
        if not link.trigger:
            return coin
        return self._add(self._fresh(f"{link.dependent}.by_{link.dependency}"), Gate(type="and"), [link.trigger, coin])

    def _outcomes(self, clock: Clock) -> Iterator[tuple[str, list[Bit]]]:
        """Add a node for each outcome of a clock, and give its name and the memory that it raises."""
        dynamics, event = self._dynamics, clock.bit.node
        effects = self._effects[event] if clock.bit.kind == FAILED else {}
        claims = [bit for bit in effects if bit.kind == CLAIMED]
        choices = [[[], *([bit] for bit in claims)], *([[], [bit]] for bit in effects if bit.kind != CLAIMED)]
        count = (len(claims) + 1) << (len(choices) - 1)  # one failure makes at most one claim
        finding = f"a ctbn would split '{event}' into {figure(count)} outcomes"
        limits.studies.EVENT_OUTCOMES.check(count, finding, _ADVICE)
        for choice in itertools.product(*choices):
            raised = list(itertools.chain(*choice))
            terms = [literal ^ (bit not in raised) for bit, literal in effects.items()]
            guards = {guard: rate for when, rate in clock.rates if (guard := dynamics.all([when, *terms]))}
            if guards:
                stem = f"{event}.own" if clock.bit.kind == FAILED else f"{clock.bit}.own"
                name = self._fresh(f"{event}.with_{'+'.join(map(str, raised))}" if raised else stem)
                inputs = [self._node(guard, f"{name}.runs") for guard in guards]
                yield self._add(name, Disjunctive(rates=tuple(guards.values())), inputs), raised

    def _node(self, literal: int, stem: str) -> str:
        """The node that is failed while a literal holds."""
        if literal not in self._names:
            self._names[literal] = self._fresh(stem)
            self._undefined.append((self._names[literal], literal))
        return self._names[literal]

    def _define(self, name: str, literal: int) -> None:
        if literal <= TRUE:
            self._add(name, _coin(float(literal)), [])
        elif self._names[literal] != name:
            self._add(name, Gate(type="or"), [self._names[literal]])
        elif literal & 1 and (literal ^ 1 in self._names or self._dynamics.circuit.gates[literal >> 1].kind > OR):
            self._add(name, Gate(type="not"), [self._node(literal ^ 1, f"{name}.not")])
        else:
            kind, inputs = self._dynamics.circuit.gates[literal >> 1]
            type_ = {AND: "and", OR: "or"}.get(kind ^ literal & 1, f"{kind}/{len(inputs)}")
            self._add(name, Gate(type=type_), self._inputs(name, [item ^ literal & 1 for item in inputs]))

    def _inputs(self, gate: str, literals: list[int]) -> list[str]:
        names: list[str] = []
        for number, literal in enumerate(literals, 1):
            stem = f"not_{self._names[literal ^ 1]}" if literal ^ 1 in self._names else f"{gate}.{number}"
            name = self._node(literal, stem)
            # A vote can count one literal twice, and a gate cannot list one node twice.
            names.append(self._add(self._fresh(stem), Gate(type="or"), [name]) if name in names else name)
        return names

    def _add(self, name: str, part: Part, inputs: list[str]) -> str:
        if name in self._tree:
            part = type(part)(**vars(part) | {"description": self._tree.nodes[name]["description"]})
        self.entries.append((name, part, list(dict.fromkeys(inputs)), self._tree.sources.get(name)))
        return name


def _coin(chance: float) -> Table:
    return drawn_once(1 - chance, chance)
