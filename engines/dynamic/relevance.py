"""Forgetting what can no longer bear on the nodes asked about, so that states which differ only there become one.

An event that no longer matters is taken as failed. That keeps every failed gate failed, and a gate that can no longer
fail keeps the reason why.
"""

from collections.abc import Sequence

from ...models.circuit import FALSE
from ...models.dynamics import ACTIVE, CLAIMED, DRAWN, FAILED, SPOILED, STAGE, Bit, Dynamics
from .lanes import Reading, Values, either


class Relevance:
    def __init__(self, dynamics: Dynamics, ports: Sequence[str]) -> None:
        self.dynamics, self.ports = dynamics, ports
        self.safe = _safe(dynamics)
        self.taken = {(g, head): dynamics.taken(g, head) for head, gates in dynamics.users.items() for g in gates}
        self.awake = {head: dynamics.active(head) for head in dynamics.users}
        self.sleepers: dict[str, list[str]] = {head: [] for head in dynamics.users}
        """Of each module, the events that age differently while it is dormant, and the modules of its spare gates."""
        for name in (name for name in (*dynamics.lifetimes, *dynamics.inputs) if name in dynamics.heads):
            sleeps = name in dynamics.lifetimes and dynamics.lifetimes[name].dormancy != 1
            if sleeps or dynamics.types.get(name) == "spare":
                self.sleepers[dynamics.heads[name]].append(name)
        groups = (dynamics.failed, self.safe, self.taken, self.awake)
        self._facts = Reading(dynamics.circuit, (literal for group in groups for literal in group.values()))
        self._spent = Reading(dynamics.circuit, (dynamics.failed[b.detail] for b in dynamics.bits if b.kind == CLAIMED))

    def forget(self, bits: list[int], lanes: int) -> list[int]:
        dynamics, values = self.dynamics, self._facts.values(bits, lanes)
        needs = _Needs(self, values)
        found = []
        for bit, plane in zip(dynamics.bits, bits, strict=True):
            if bit.kind == FAILED:
                plane |= values.full ^ needs.needed[bit.node]
            elif bit.kind in (STAGE, DRAWN):
                plane &= needs.live(bit.node)
            elif bit.kind == SPOILED:
                plane &= needs.needed[bit.node]
            elif bit.kind == ACTIVE:
                plane |= values.full ^ needs.sensitive[bit.node]
            found.append(plane)
        if not self._spent.literals:
            return found
        after = self._spent.values(found, lanes)
        return [
            plane & after[dynamics.failed[bit.detail] ^ 1] if bit.kind == CLAIMED else plane
            for bit, plane in zip(dynamics.bits, found, strict=True)
        ]


class _Needs:
    """The least set of nodes whose states matter, in each lane. Dependencies and shared spares make it circular."""

    def __init__(self, relevance: Relevance, values: Values) -> None:
        self._relevance, self._dynamics, self._values = relevance, relevance.dynamics, values
        self._ok = {name: values[literal ^ 1] for name, literal in self._dynamics.failed.items()}
        self._safe = {name: values[literal] for name, literal in relevance.safe.items()}
        self._free = {pair: values[literal ^ 1] for pair, literal in relevance.taken.items()}
        self.needed = dict.fromkeys(self._ok, 0) | dict.fromkeys(relevance.ports, values.full)
        self.sensitive = dict.fromkeys(self._dynamics.users, 0)
        """Where it matters whether a module is active."""
        self._working = {gate: 0 for gate, _ in self._free}
        """Where it matters what a spare gate claims."""
        before = None
        while before != (now := [*self.needed.values(), *self.sensitive.values(), *self._working.values()]):
            before = now
            self._through_gates()
            self._through_links()
            self._through_spares()

    def live(self, name: str) -> int:
        return self.needed[name] & self._ok[name]

    def _through_gates(self) -> None:
        dynamics, needed, safe = self._dynamics, self.needed, self._safe
        for gate, inputs in reversed(dynamics.inputs.items()):
            live = self.live(gate) & self._values[dynamics.bit(Bit(SPOILED, gate)) ^ 1]
            undecided = live & ~safe[gate]
            if gate in self._working:
                self._working[gate] |= undecided
                for head in inputs:
                    needed[head] |= (self._working[gate] | live & safe[head]) & self._free[gate, head]
            else:
                for name in inputs:
                    needed[name] |= undecided | live & safe[name]

    def _through_links(self) -> None:
        dynamics = self._dynamics
        for link in reversed(
            dynamics.links
        ):  # a cascade is mostly listed from its start, and needs spread from its end
            if link.trigger:
                self.needed[link.trigger] |= self.live(link.dependent) & self._values[dynamics.bit(link.drawn) ^ 1]
        for constraint in reversed(dynamics.constraints):
            binding = either(map(self.live, constraint.subjects))
            for name in constraint.nodes:
                self.needed[name] |= binding & self._ok[constraint.nodes[0]] if constraint.ordered else binding

    def _through_spares(self) -> None:
        inputs = self._dynamics.inputs
        for head, gates in self._dynamics.users.items():
            for name in self._relevance.sleepers[head]:
                self.sensitive[head] |= either(map(self._waking, inputs[name])) if name in inputs else self.live(name)
            open_to = {gate: self._ok[head] & self._free[gate, head] for gate in gates}
            wanted = self._waking(head) | either(self._working[gate] & open_to[gate] for gate in gates)
            for gate in gates:
                self._working[gate] |= wanted & open_to[gate]

    def _waking(self, head: str) -> int:
        return self.sensitive[head] & self._values[self._relevance.awake[head] ^ 1]


def _safe(dynamics: Dynamics) -> dict[str, int]:
    """That a node can never fail, where that is plain to see."""
    safe = {}
    for name, lifetime in dynamics.lifetimes.items():
        missed = (dynamics.bit(link.drawn) for link in dynamics.links_to[name])
        safe[name] = FALSE if lifetime.life else dynamics.all([dynamics.failed[name] ^ 1, *missed])
    for gate, inputs in dynamics.inputs.items():
        if gate in dynamics.needed:
            safe[gate] = dynamics.circuit.at_least(
                len(inputs) - dynamics.needed[gate] + 1, map(safe.__getitem__, inputs)
            )
            continue
        own = [name for name in inputs if dynamics.types[gate] == "pand" or dynamics.users.get(name) == [gate]]
        awaited = inputs[:1] if dynamics.types[gate] == "por" else own
        safe[gate] = dynamics.any([dynamics.bit(Bit(SPOILED, gate)), *(safe[name] for name in awaited)])
    return safe
