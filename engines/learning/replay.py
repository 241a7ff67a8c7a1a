"""A log played back against a model: how long each node stayed in each situation, and how it left."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import networkx as nx

from ...models import CTBN, CTMC
from ...models.ctmc import STATE
from ...models.errors import InputError, some
from ...models.parts import Gate, failed_state
from ...translate.formats.event_log import INITIAL
from ..lowering import lower
from .watch import REPLACED, Change, Unit, Watch, states_of

Context: TypeAlias = tuple[int, ...]
"""The states of a node's parents."""


@dataclass
class Record:
    """The sufficient statistics of one node."""

    hours: defaultdict[tuple[Context, int], float] = field(default_factory=lambda: defaultdict(float))
    moves: Counter[tuple[Context, int, int]] = field(default_factory=Counter)
    places: dict[tuple[Context, int, int], str] = field(default_factory=dict)
    """The first row with each move."""
    lives: list[tuple[float, bool, int]] = field(default_factory=list)
    """For a part that ages, each spell of work, whether a failure ended it, and in how many units."""


class Replay:
    """Time counts only while the states of a node and of all its parents are known."""

    def __init__(self, model: CTBN | CTMC, targets: Sequence[str], watch: Watch) -> None:
        self.records = {name: Record() for name in targets}
        self._model, self._has_repairs = model, watch.has_repairs
        self._parents = {name: _Parents(model, name) for name in targets}
        self._readers = defaultdict(list, {name: [name] for name in targets})
        for name, parents in self._parents.items():
            for source in parents.sources:
                self._readers[source] += [name] * (source != name)
        starts = _certain_starts(model)
        self._usual = {name: starts.get(name, 0) for name in self._readers}
        self._states = {name: states_of(model, name) for name in self._readers}
        self._data: Any = {STATE: {}} if isinstance(model, CTMC) else dict(model.nodes(data=True))
        self._unknown: dict[str, None] = {}
        self._instant: dict[str, None] = {}
        self._open_ended = 0
        for unit in watch.units:
            self._play(unit)

    def warnings(self) -> Iterator[str]:
        if self._open_ended:
            yield (
                f"the watch on {self._open_ended:,} unit{'s' * (self._open_ended > 1)} is taken to end at its last "
                "row, which overstates the failure rates if it ran on; give --until, or add end rows"
            )
        if self._unknown:
            yield f"the log gives no initial state of {some(self._unknown)}, so the time before a first row is not used"
        if self._instant:
            yield f"some repairs of {some(self._instant)} take no time; with times that coarse the MTTR is unsure"
        if not self._has_repairs:
            yield "the log lists only failures, so repairs are taken as instant and only MTBFs are fitted"

    def _play(self, unit: Unit) -> None:
        self._now, self._since = dict(self._usual), dict.fromkeys(self.records, unit.start)
        self._closed: set[str] = set()
        self._copies = unit.copies
        relevant = (change for change in unit.changes if change.node in self._now)
        for _, group in itertools.groupby(relevant, key=lambda change: change.time):
            at_once = list(group)
            while at_once:  # a failure and a repair with the same time may be listed in either order
                at_once.remove(change := next(filter(self._fits, at_once), at_once[0]))
                self._apply(change, at_start=change.time == unit.start)
        self._unknown.update(
            {name: None for name, now in self._now.items() if now is None and name not in self._closed}
        )
        at_risk = (self._now[name] not in (None, failed_state(self._states[name])) for name in self.records)
        self._open_ended += not unit.is_closed and any(at_risk)
        for name in self.records:
            self._stay(name, unit.end)

    def _fits(self, change: Change) -> bool:
        return change.origin == INITIAL or change.state not in (None, self._now[change.node])

    def _apply(self, change: Change, *, at_start: bool) -> None:
        name, before = change.node, self._now[change.node]
        if name in self._closed:
            raise InputError(f"the watch on '{name}' ended before this row; remove one of the two rows", change.where)
        if change.origin == INITIAL and not at_start:
            raise InputError(f"an initial state of '{name}' must have the time of its unit's start", change.where)
        if before is None and not at_start:
            self._unknown[name] = None
        moved = self._is_own_move(change, before, at_start=at_start)
        if moved and name in self.records:
            self._count(change)
        for reader in self._readers[name]:
            self._stay(reader, change.time, failing=moved)
        if change.state is None:
            self._closed.add(name)
        stays_up = not self._has_repairs and self._data[name].get("mttr") and change.state is not None
        self._now[name] = 0 if stays_up else change.state

    def _is_own_move(self, change: Change, before: int | None, *, at_start: bool) -> bool:
        """Whether the node moved at its own rate, rather than being found or put in a state."""
        data = self._data[change.node]
        is_part = data.get("role") in ("fault", "disjunctive")
        if before is None or change.state is None or (at_start and (not is_part or before == change.state == 0)):
            return False
        if change.origin:
            return change.origin == REPLACED and before != change.state and (not is_part or bool(data["mttr"]))
        if before == change.state:
            state = self._states[change.node][before]
            advice = "add the row for the change before this one"
            if not self._has_repairs:
                advice = f"if it is repaired, give it an MTTR, as with --set {change.node}.mttr=HOURS"
            raise InputError(f"'{change.node}' is already {state}; {advice}", change.where)
        return True

    def _count(self, change: Change) -> None:
        name, before = change.node, self._now[change.node]
        if (context := self._parents[name].context(self._now)) is not None:
            assert before is not None
            assert change.state is not None
            self.records[name].moves[context, before, change.state] += 1
            self.records[name].places.setdefault((context, before, change.state), change.where)
            if before and self._data[name].get("role") == "fault" and self._since[name] == change.time:
                self._instant[name] = None

    def _stay(self, name: str, time: float, *, failing: bool = False) -> None:
        state, context = self._now[name], self._parents[name].context(self._now)
        if state is not None and context is not None:
            self.records[name].hours[context, state] += (time - self._since[name]) * self._copies
            if state == 0 and self._data[name].get("life") and (failing or time > self._since[name]):
                self.records[name].lives.append((time - self._since[name], failing, self._copies))
        self._since[name] = time


class _Parents:
    """The states of a node's parents, from those of the nodes with memory below them."""

    def __init__(self, model: CTBN | CTMC, name: str) -> None:
        self._model = model
        self._names = [] if isinstance(model, CTMC) else model.parents(name)
        below, pending = dict.fromkeys(self._names), list(self._names)
        for node in (node for node in pending if model.is_instant(node)):
            pending += [parent for parent in model.parents(node) if parent not in below]
            below.update(dict.fromkeys(model.parents(node)))
        self.sources = [node for node in below if not model.is_instant(node)]
        self._gates = list(nx.topological_sort(model.subgraph(below.keys() - set(self.sources)))) if below else []
        self._known: dict[tuple[int | None, ...], Context | None] = {}

    def context(self, now: dict[str, int | None]) -> Context | None:
        if not self.sources:
            return ()
        states = tuple(now[source] for source in self.sources)
        if states not in self._known:
            known = {source: state for source, state in zip(self.sources, states, strict=True) if state is not None}
            self._known[states] = self._evaluate(known) if len(known) == len(states) else None
        return self._known[states]

    def _evaluate(self, values: dict[str, int]) -> Context:
        model = self._model
        for name in self._gates:
            gate, inputs = model.part(name), model.parents(name)
            assert isinstance(gate, Gate)
            failed = sum(values[item] == failed_state(model.states(item)) for item in inputs)
            values[name] = int(gate.truth(len(inputs))[failed])
        return tuple(values[name] for name in self._names)


def _certain_starts(model: CTBN | CTMC) -> dict[str, int | None]:
    """The state that each node is sure to start in, or None. Those left out start in their first."""
    if isinstance(model, CTBN) and not model.with_role("table") and "initial" not in model.graph:
        return {}  # which saves fitting phases to lives
    possible = {str(key): variable.initial.nonzero()[0] for key, variable in lower(model).variables.items()}
    return {name: int(states[0]) if len(states) == 1 else None for name, states in possible.items()}
