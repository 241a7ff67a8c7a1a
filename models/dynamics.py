"""What the parts of a dynamic fault tree mean: the one set of rules behind its engines and translators.

A state is a row of bits that only ever rise: which events have failed, and what the gates remember. Everything else is
a Boolean function of them. After each single failure, the memory takes the values in `updates`, which changes no
node's state. Then the first pending link, if there is one, acts in zero time. Otherwise the clocks run.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from .circuit import AND, FALSE, OR, TRUE, Circuit
from .distributions import Distribution, Gamma, Weibull
from .errors import UnsupportedError, located
from .fault_tree import DYNAMIC, LEAVES, FaultTree
from .laws import TIME, Law, markov_form
from .parts import Fault, House, Part
from .phase_type import erlang_stages
from .spares import is_spare_gate, spare_modules

EVENTS = (*LEAVES, "house")
FAILED, STAGE, SPOILED, CLAIMED, ACTIVE, DRAWN = "failed", "stage", "spoiled", "claimed", "active", "drawn"
_WHO = "the dynamic part of a tree"


class Lifetime(NamedTuple):
    start: float
    """The chance of failing at time 0."""
    life: Distribution | None
    """In hours of use. An exponential life is a gamma distribution of shape 1."""
    dormancy: float = 1.0

    @property
    def stages(self) -> int | None:
        """How many equal exponential stages the life is: 0 without one, and None if it is of another kind."""
        return erlang_stages(self.life) if self.life else 0

    @property
    def rate(self) -> float:
        """The rate of each stage."""
        assert isinstance(self.life, Gamma)
        return 1 / self.life.scale


class Bit(NamedTuple):
    """An event has failed or passed a stage; a pand or por gate can no longer fail; a gate has claimed a shared spare;
    a module is active; or the chance that a link fails an event has been drawn."""

    kind: str
    node: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.node}.{self.kind}_{self.detail}" if self.detail else f"{self.node}.{self.kind}"


class Clock(NamedTuple):
    bit: Bit
    rates: list[tuple[int, float]]
    """While a literal holds, the bit rises at its rate. No two hold together."""
    running: int
    """That one of them holds."""


class Link(NamedTuple):
    """One way for an event to fail in zero time. Without a `dependency` it is the draw at time 0."""

    dependency: str | None
    trigger: str | None
    dependent: str
    probability: float

    @property
    def drawn(self) -> Bit | None:
        return Bit(DRAWN, self.dependent, self.dependency or "") if self.probability < 1 else None


class Constraint(NamedTuple):
    """Two neighbours in a seq, or all the inputs of a mutex."""

    restriction: str
    ordered: bool
    nodes: tuple[str, ...]
    subjects: tuple[str, ...]
    """The events whose failure could break it."""


def lifetime_of(name: str, part: Part, laws: Mapping[str, float | Law], who: str) -> Lifetime:
    """An event that is never repaired. `laws` comes from `FaultTree.laws`."""
    if isinstance(part, Fault):
        start, rate, repair = 0.0, 0.0, part.mttr
    elif form := markov_form(float(part.value) if isinstance(part, House) else laws[name]):
        start, rate, repair = form
    else:
        match laws[name]:
            case Law(operator="Weibull", arguments=(float(scale), float(shape), 0.0, time)) if time == TIME:
                return Lifetime(0.0, Weibull(shape=shape, scale=scale))
        raise UnsupportedError(f"{who} cannot take the law {laws[name]} of '{name}'; give it a rate or a life")
    if repair:
        raise UnsupportedError(f"{who} cannot take the repair of '{name}'; add --no-repair")
    if not isinstance(part, Fault):
        return Lifetime(start, Gamma(shape=1, scale=1 / rate) if rate else None)
    exponential = part.life is None or (isinstance(part.life, Weibull) and part.life.shape == 1)
    life = Gamma(shape=1, scale=part.mtbf) if exponential else part.life
    return Lifetime(0.0, life, 1.0 if part.dormancy is None else part.dormancy)


def needed_inputs(tree: FaultTree, gate: str) -> int | None:
    """How many failed inputs fail a static gate at once and for good. None for a not, an xor or a delayed gate."""
    data = tree.nodes[gate]
    if data["role"] != "gate" or data["type"] in ("not", "xor") or data.get("delay") is not None:
        return None
    return {"or": 1, "and": len(tree.pred[gate])}.get(data["type"]) or int(data["type"].partition("/")[0])


def acting_order(tree: FaultTree) -> list[str]:
    """Every node after its inputs: from left to right under the top, and then the rest as they were defined."""
    found: dict[str, None] = {}
    roots = [*tree.top_events(), *(name for name in tree if not tree.succ[name])]
    pending = [(name, False) for name in reversed(roots)]
    while pending:
        name, ready = pending.pop()
        if ready:
            found[name] = None
        elif name not in found:
            pending += [(name, True), *((item, False) for item in reversed(tree.parents(name)))]
    return list(found)


def dynamic_names(tree: FaultTree, order: Sequence[str] = ()) -> list[str]:
    """The dynamic parts and everything under them, in `acting_order`, which a caller that has it may pass."""
    found = set(tree.with_role(*DYNAMIC))
    order = (order or acting_order(tree)) if found else ()
    for name in reversed(order):
        found.update(tree.pred[name] if name in found else ())
    return [name for name in order if name in found]


class Dynamics:
    """The rules of some nodes, as literals of a circuit whose leaves are the `bits`.

    `names` are in `acting_order`, and hold whatever acts on any of them. `heads` comes from `spare_modules`. With
    `staged`, an Erlang life has a bit for each stage but the last.
    """

    def __init__(
        self, tree: FaultTree, names: Sequence[str], heads: Mapping[str, str] | None = None, *, staged: bool = True
    ) -> None:
        self.tree = tree
        self.inputs = {name: tree.parents(name) for name in names if tree.nodes[name]["role"] in ("gate", "dynamic")}
        """Of each gate, which comes after them."""
        self.types: dict[str, str] = {name: tree.nodes[name]["type"] for name in self.inputs}
        self.lifetimes = self._lifetimes([name for name in names if tree.nodes[name]["role"] in EVENTS])
        self._ranks = {name: rank for rank, name in enumerate((*self.lifetimes, *self.inputs))}
        self.needed = {name: self._needed(name) for name in self.inputs if tree.nodes[name]["role"] == "gate"}
        self.heads = spare_modules(tree) if heads is None else heads
        self.users: dict[str, list[str]] = {}
        """The spare gates that list each module."""
        for gate in (name for name in self.inputs if is_spare_gate(tree, name)):
            for head in self.inputs[gate]:
                self.users.setdefault(head, []).append(gate)
        self.links = self._links(names)
        self.links_to: dict[str, list[Link]] = {name: [] for name in self.lifetimes}
        for link in self.links:
            self.links_to[link.dependent].append(link)
        self.constraints = [constraint for name in names for constraint in self._constraints(name)]
        self.stages = {
            name: [Bit(STAGE, name, str(stage)) for stage in range(1, (lifetime.stages or 0) * staged)]
            for name, lifetime in self.lifetimes.items()
        }
        self.bits = {bit: Circuit.leaf(i) for i, bit in enumerate(self._bits())}
        self.circuit = Circuit(len(self.bits))

        self.failed = self.states({})
        self.updates: dict[Bit, int] = {}
        self._awake: dict[str, int] = {}
        self._remember()
        binding: dict[str, list[Constraint]] = {name: [] for name in self.lifetimes}
        for constraint in self.constraints:
            for name in constraint.subjects:
                binding[name].append(constraint)
        self.permitted = {name: self._permitted(name, constraints) for name, constraints in binding.items()}
        """That an event is ok, and may fail."""
        self.pending = [self._pending(link) for link in self.links]

    def all(self, literals: Iterable[int]) -> int:
        return self.circuit.gate(AND, literals)

    def any(self, literals: Iterable[int]) -> int:
        return self.circuit.gate(OR, literals)

    def bit(self, bit: Bit | None) -> int:
        """Its literal; false for one that this tree has no use for."""
        return self.bits.get(bit, FALSE) if bit else FALSE

    def active(self, name: str) -> int:
        """That an event ages at its full rate, or that a spare gate activates what it uses."""
        return self._awake[self.heads[name]] if name in self.heads else TRUE

    def taken(self, gate: str, head: str) -> int:
        """That another gate has claimed this spare, or starts on it."""
        others = [other for other in self.users[head] if other != gate]
        return self.any(TRUE if self.inputs[g][0] == head else self.bit(Bit(CLAIMED, g, head)) for g in others)

    def clocks(self) -> list[Clock]:
        """One for each stage of each exponential or Erlang life."""
        found = []
        for name, lifetime in ((name, lifetime) for name, lifetime in self.lifetimes.items() if lifetime.stages):
            active = TRUE if lifetime.dormancy == 1 else self.active(name)
            before = TRUE
            for bit in (*self.stages[name], Bit(FAILED, name)):
                running = self.all([self.permitted[name], before, self.bits[bit] ^ 1])
                speeds = ((self.all([running, active]), 1.0), (self.all([running, active ^ 1]), lifetime.dormancy))
                rates = [(when, speed * lifetime.rate) for when, speed in speeds if when and speed]
                found.append(Clock(bit, rates, running if lifetime.dormancy else speeds[0][0]))
                before = self.bits[bit]
        return found

    def states(self, given: Mapping[str, int], only: Iterable[str] | None = None) -> dict[str, int]:
        """That each node is failed, with other literals for some events. `only` keeps to these and all under them."""
        names = self._ranks if only is None else sorted(self._under(only), key=self._ranks.__getitem__)
        failed = {name: given.get(name, self.bits[Bit(FAILED, name)]) for name in names if name in self.lifetimes}
        for gate, inputs in ((name, self.inputs[name]) for name in names if name in self.inputs):
            literals = [failed[name] for name in inputs]
            if gate in self.needed:
                failed[gate] = self.circuit.at_least(self.needed[gate], literals)
            elif self.types[gate] == "spare":
                failed[gate] = self.all(self._lost(gate, failed))
            else:
                waited = literals if self.types[gate] == "pand" else literals[:1]
                failed[gate] = self.all([*waited, self.bit(Bit(SPOILED, gate)) ^ 1])
        return failed

    def rising(self, failed: Mapping[str, int]) -> dict[Bit, int]:
        """For each bit of memory, what raises it while the nodes are in these states."""
        return self._memory(failed)[0]

    def events_under(self, names: Iterable[str]) -> list[str]:
        return [name for name in self._under(names) if name in self.lifetimes]

    def _under(self, names: Iterable[str]) -> list[str]:
        seen, pending = dict[str, None](), list(names)
        while pending:
            if (name := pending.pop()) not in seen:
                seen[name] = None
                pending += self.inputs.get(name, ())
        return list(seen)

    def _lifetimes(self, events: list[str]) -> dict[str, Lifetime]:
        tree, found = self.tree, {}
        laws = tree.laws(name for name in events if tree.nodes[name]["role"] == "event")
        for name in events:
            with located(tree.sources.get(name)):
                found[name] = lifetime_of(name, tree.part(name), laws, _WHO)
        return found

    def _needed(self, gate: str) -> int:
        if (needed := needed_inputs(self.tree, gate)) is None:
            what = self.types[gate] if self.types[gate] in ("not", "xor") else "delayed"
            raise UnsupportedError(
                f"{_WHO} cannot take the {what} gate '{gate}'; use it only above the dynamic gates",
                self.tree.sources.get(gate),
            )
        return needed

    def _links(self, names: Sequence[str]) -> list[Link]:
        links = [Link(None, None, name, lifetime.start) for name, lifetime in self.lifetimes.items()]
        for name in (name for name in names if self.tree.nodes[name]["role"] == "dependency"):
            trigger, *dependents = self.tree.parents(name)
            links += [Link(name, trigger, item, self.tree.nodes[name]["probability"]) for item in dependents]
        return [link for link in links if link.probability]

    def _constraints(self, name: str) -> list[Constraint]:
        if self.tree.nodes[name]["role"] != "restriction":
            return []
        inputs = tuple(self.tree.parents(name))
        if self.tree.nodes[name]["type"] == "mutex":
            return [Constraint(name, False, inputs, tuple(self.events_under(inputs)))]
        return [Constraint(name, True, pair, tuple(self.events_under(pair[1:]))) for pair in itertools.pairwise(inputs)]

    def _bits(self) -> list[Bit]:
        bits = [Bit(FAILED, name) for name in self.lifetimes]
        bits += itertools.chain(*self.stages.values())
        bits += [Bit(SPOILED, g) for g, type_ in self.types.items() if type_ in ("pand", "por") and self.inputs[g][1:]]
        awake: set[str | None] = {None}
        for head in self._from_the_top():
            starters = [gate for gate in self.users[head] if self.inputs[gate][0] == head]
            bits += [Bit(CLAIMED, gate, head) for gate in self.users[head] if self.users[head][1:] and not starters]
            if any(self.heads.get(gate) in awake for gate in starters):
                awake.add(head)
            # A lone event is active just while it is in use. A module stays so, as some of it may outlive its head.
            elif head in self.inputs and any(self.lifetimes[e].dormancy != 1 for e in self.events_under([head])):
                bits.append(Bit(ACTIVE, head))
        return [*bits, *(link.drawn for link in self.links if link.drawn)]

    def _lost(self, gate: str, failed: Mapping[str, int]) -> list[int]:
        return [self.any([failed[head], self.taken(gate, head)]) for head in self.inputs[gate]]

    def _remember(self) -> None:
        rising, uses = self._memory(self.failed)
        self.updates = {bit: self.any([self.bits[bit], literal]) for bit, literal in rising.items()}
        for head in self._from_the_top():
            if head in self.inputs:
                self._awake[head] = self.bits.get(Bit(ACTIVE, head), TRUE)
            else:  # whether it is active once it has failed does not matter
                self._awake[head] = self.any(self.all([self.active(g), uses[g, head]]) for g in self.users[head])

    def _memory(self, failed: Mapping[str, int]) -> tuple[dict[Bit, int], dict[tuple[str, str], int]]:
        """What raises each bit, and that it is the turn of each spare of each gate."""
        rising, turns = {}, {}
        for gate, inputs in self.inputs.items():
            literals = [failed[name] for name in inputs]
            if self.types[gate] == "pand":
                early = (self.all([first ^ 1, second]) for first, second in itertools.pairwise(literals))
                rising[Bit(SPOILED, gate)] = self.any(early)
            elif self.types[gate] == "por":
                rising[Bit(SPOILED, gate)] = self.all([literals[0] ^ 1, self.any(literals[1:])])
            elif self.types[gate] == "spare":
                earlier_lost = TRUE
                for head, lost in zip(inputs, self._lost(gate, failed), strict=True):
                    turns[gate, head] = self.all([earlier_lost, self.taken(gate, head) ^ 1])
                    rising[Bit(CLAIMED, gate, head)] = self.all([earlier_lost, lost ^ 1])
                    earlier_lost = self.all([earlier_lost, lost])
        awake: dict[str | None, int] = {None: TRUE}
        for head in (head for head in self._from_the_top() if head in self.inputs):
            wakers = ([awake[self.heads.get(g)], rising[Bit(CLAIMED, g, head)]] for g in self.users[head])
            rising[Bit(ACTIVE, head)] = self.any(map(self.all, wakers))
            awake[head] = self.any([self.bits.get(Bit(ACTIVE, head), TRUE), rising[Bit(ACTIVE, head)]])
        return {bit: literal for bit, literal in rising.items() if bit in self.bits}, turns

    def _from_the_top(self) -> list[str]:
        """The modules, each after those that its gates are in."""
        return [name for name in (*reversed(self.inputs), *self.lifetimes) if name in self.users]

    def _permitted(self, name: str, constraints: list[Constraint]) -> int:
        terms = [self.failed[name] ^ 1]
        after = self.states({name: TRUE}, (node for constraint in constraints for node in constraint.nodes))
        for _, ordered, nodes, _ in constraints:
            if not ordered:
                terms.append(self.circuit.at_least(2, (after[node] for node in nodes)) ^ 1)
            elif nodes[1] == name:  # it waits its turn, even if its own failure would fail the node before it
                terms.append(self.failed[nodes[0]])
            else:
                terms.append(self.any([after[nodes[0]], after[nodes[1]] ^ 1]))
        return self.all(terms)

    def _pending(self, link: Link) -> int:
        triggered = self.failed[link.trigger] if link.trigger else TRUE
        return self.all([triggered, self.permitted[link.dependent], self.bit(link.drawn) ^ 1])
