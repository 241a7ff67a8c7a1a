"""A query on a static tree with its names resolved: what the exact engine, the bounds and the sampler start from."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...models import FaultTree, Model, Observation
from ...models.arrays import Floats
from ...models.circuit import AND, OR, TRUE, Circuit
from ...models.errors import InputError, UnsupportedError, located, some
from ...models.evidence import state_index
from ...models.fault_tree import LEAVES
from ...models.parts import Fault
from ...translate import convert
from ..query import STEADY, Query, Time
from .events import Events
from .modules import TreeLogic
from .split import Module

STATES = Fault.states
_GROUPS = {"faults": LEAVES, "events": LEAVES, "gates": ("gate",), "all": (*LEAVES, "house", "gate")}


def static_tree(model: Model, who: str) -> FaultTree:
    """The model as a fault tree without dynamic parts. A CTBN leaves its tests behind."""
    tree = model if isinstance(model, FaultTree) else convert(model, FaultTree)
    tree.refuse_dynamic(who, "ask for its unreliability or mttf with analyze")
    return tree


def targets_of(tree: FaultTree, labels: Sequence[str]) -> dict[str, str]:
    """The node of each name that was asked for; by default the top events."""
    if not labels:
        return {name: name for name in tree.top_events() or tree}
    found = {}
    for label in labels:
        if label in _GROUPS and label not in tree:
            if not (members := tree.with_role(*_GROUPS[label])):
                raise InputError(f"the model has no {label}; name another --target")
            found.update({name: name for name in members})
        else:
            found[label] = tree.find(label)
    return found


def one_target(tree: FaultTree, query: Query) -> tuple[str, str]:
    """The name that was asked for, and its node."""
    found = targets_of(tree, query.targets)
    if len(found) > 1:
        raise InputError(f"this takes one top event, and there are {some(found)}; pick one with --target")
    return next(iter(found.items()))


class Snapshot:
    """The state of a static tree at single moments, given what was seen at those same moments."""

    def __init__(self, tree: FaultTree, query: Query, who: str) -> None:
        self.tree, self.query, self.who = _with_injections(tree, query, who), query, who
        self.targets = targets_of(tree, query.targets)
        self._seen = {id(seen): _resolved(tree, seen) for seen in query.observations}
        nodes = [*self.targets.values(), *(name for name, _ in self._seen.values())]
        self.logic = TreeLogic(self.tree, nodes, spare=2 * len(self._seen))
        self.circuit = self.logic.circuit
        self.roots = [self.logic.literals[name] for name in self.targets.values()]
        self.scale = math.prod(float(weights.max()) for _, weights in self._seen.values())
        """The probability of the evidence, over that of its literal."""

    def refuse_delays(self) -> None:
        for name in (name for name in self.logic.gates if self.tree.nodes[name].get("delay") is not None):
            raise UnsupportedError(
                f"{self.who} cannot take the delay of gate '{name}'; clear it with --set {name}.delay="
            )

    @cached_property
    def events(self) -> Events:
        self.refuse_delays()
        return Events(self.tree, self.logic.leaves)

    @cached_property
    def times(self) -> list[Time | None]:
        """None where nothing depends on time and none was given."""
        spans = {time for seen in self.query.observations for time in (seen.time, seen.until) if time is not None}
        times: list[Time | None] = list(self.query.times) or [max(spans, default=None)]
        if self.events.is_constant:
            return times
        if any(spans - {time} for time in times):
            raise UnsupportedError(
                f"{self.who} takes only observations of the moment asked about; use another --engine"
            )
        if times == [None] and self.events.laws:
            name = self.events.names[next(iter(self.events.laws))]
            raise InputError(f"the probability of '{name}' depends on the mission time; add --time HOURS")
        return [STEADY if time is None else time for time in times]

    @property
    def is_endless(self) -> bool:
        """Whether the steady state stands in for a time that was not given, though nothing is repaired."""
        return STEADY in self.times and not self.query.times and self.events.never_mend

    @property
    def notes(self) -> list[str]:
        caution = "nothing is repaired, so in the steady state all that can fail has; give the mission's --time HOURS"
        return [*self.events.notes, *[caution] * self.is_endless]

    def chances(self, times: Sequence[Time | None] | Floats) -> Floats:
        """[leaf, state, time], the spare leaves of the observations included."""
        hours = np.array([math.inf if time in (STEADY, None) else time for time in times], dtype=float)
        failed = np.array([weights / (weights.max() or 1) for _, weights in self._seen.values()]).reshape(-1)
        spare = np.repeat(np.column_stack([1 - failed, failed])[..., None], len(hours), axis=2)
        return np.concatenate([self.events.chances(hours), spare])

    def evidence(self, observations: Sequence[Observation] | None = None) -> int:
        """A literal as likely as the observations. A likelihood is a spare leaf, true with that probability."""
        places = {key: len(self.logic.leaves) + 2 * i for i, key in enumerate(self._seen)}
        terms = [TRUE]
        for seen in self.query.observations if observations is None else observations:
            name, weights = self._seen[id(seen)]
            cases = []
            for state in np.flatnonzero(weights).tolist():
                coin = Circuit.leaf(places[id(seen)] + state) if weights[state] < weights.max() else TRUE
                cases.append(self.circuit.gate(AND, [self.logic.literals[name] ^ state ^ 1, coin]))
            terms.append(self.circuit.gate(OR, cases))
        return self.circuit.gate(AND, terms)

    def require_lasting_failures(self) -> None:
        """Unreliability is the probability of being failed only where what has failed stays so."""
        if self.events.is_constant:
            return
        if not self.query.times and not self.query.observations:
            raise InputError("unreliability needs a time; add --time HOURS")
        is_coherent = Module(self.circuit.under(self.roots)).is_monotone and not any(
            r & 1 for r in self.roots if r > TRUE
        )
        if not (self.events.never_mend and is_coherent):
            raise UnsupportedError(
                f"{self.who} gives unreliability only for a coherent tree without repair; "
                "ask for probability, or add --no-repair"
            )


def _resolved(tree: FaultTree, seen: Observation) -> tuple[str, Floats]:
    with located(seen.where):
        return tree.find(seen.name, "node to observe"), seen.weights(STATES)


def _with_injections(tree: FaultTree, query: Query, who: str) -> FaultTree:
    """A constant that is put in a state at time 0 stays in it."""
    tree, chosen = tree.copy() if query.injections else tree, dict[str, int]()
    for injection in query.injections:
        name = tree.find(injection.name, "node to inject into")
        role, state = tree.nodes[name]["role"], state_index(name, injection.state, STATES)
        constant = role == "house" or (role == "event" and Events(tree, [name]).is_constant)
        if injection.time or not constant or any(seen.time == 0 for seen in query.observations):
            raise UnsupportedError(f"{who} injects only into constant events, before anything is seen; use --set")
        if chosen.setdefault(name, state) != state:
            raise InputError(f"'{name}' is put in two states at time 0; keep one")
        tree.nodes[name].update({"value": bool(state)} if role == "house" else {"probability": float(state)})
    return tree
