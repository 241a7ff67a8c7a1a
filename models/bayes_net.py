"""Discrete Bayesian networks."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from . import checks
from .arrays import Floats
from .base import Model
from .bayes_parts import (
    BAYES_PARTS,
    BayesPart,
    Chance,
    Deterministic,
    NoisyMax,
    Rows,
    as_rows,
    certain,
    first_bad_row,
    present_state,
)
from .errors import InputError, hint, located, some
from .evidence import state_index
from .limits.bayes import check_tables

_WEIGHTS = "rows that do not sum to 1 were taken as weights and normalised, in "
_NAMED = 8
_FIELDS = {role: [field.name for field in dataclasses.fields(kind)] for role, kind in BAYES_PARTS.items()}


class BayesNet(Model):
    """Nodes with named states, each with a distribution given its parents. An edge's `position` orders the parents.

    >>> net = BayesNet()
    >>> seal = net.variable("seal", ["ok", "failed"], [0.9, 0.1])
    >>> leak = net.noisy_or("leak", {seal: 0.5}, leak=0.5)
    >>> net.table(leak).tolist()
    [[0.5, 0.5], [0.25, 0.75]]
    """

    kind = "bayes"

    def __init__(self, incoming_graph_data: Any = None, **attributes: Any) -> None:
        super().__init__(incoming_graph_data, **attributes)
        self._weighted: dict[str, None] = {}
        self._entries = 0

    def variable(
        self, name: str, states: Sequence[str], table: Any, *, parents: Iterable[str] = (), description: str = ""
    ) -> str:
        """Add a node with a table: an array [parent states..., state], or its rows in that order.

        Rows that are weights are normalised, with a note. Parents may be defined later.
        """
        states = _states(name, states)
        rows = self._normalised(name, f"the table of '{name}'", table, len(states))
        return self.add(name, Chance(states=states, rows=rows, description=description), parents)

    def deterministic(
        self,
        name: str,
        states: Sequence[str],
        outcomes: Iterable[str] | Callable[..., str],
        *,
        parents: Iterable[str] = (),
        description: str = "",
    ) -> str:
        """Add a node that is a function of its parents' states, or has one outcome listed for each combination."""
        parents, states = _listed(parents), _states(name, states)
        if callable(outcomes):
            cases = [self.states(parent) for parent in parents]
            self._reserve(name, math.prod(map(len, cases)) * len(states))
            outcomes = tuple(itertools.starmap(outcomes, itertools.product(*cases)))
        else:
            outcomes = tuple(outcomes)
            self._reserve(name, len(outcomes) * len(states))
        part = Deterministic(states=states, outcomes=outcomes, description=description)
        return self.add(name, part, parents)

    def noisy_max(
        self,
        name: str,
        states: Sequence[str],
        effects: Mapping[str, Any],
        *,
        leak: Sequence[float] | None = None,
        strongest: str = "last",
        description: str = "",
    ) -> str:
        """Add a node that takes the strongest of the states that its parents and the leak draw independently.

        `effects` has, for each parent, one distribution over `states` per state of that parent.
        """
        states = _states(name, states)
        none = certain(0 if strongest == "last" else len(states) - 1, len(states))
        rows = [self._normalised(name, f"the effect of '{p}' on '{name}'", e, len(states)) for p, e in effects.items()]
        (spill,) = self._normalised(name, f"the leak of '{name}'", [none if leak is None else leak], len(states))[:1]
        part = NoisyMax(states=states, effects=tuple(rows), leak=spill, strongest=strongest, description=description)
        return self.add(name, part, effects)

    def noisy_or(
        self,
        name: str,
        causes: Mapping[str, float | Mapping[str, float]],
        *,
        leak: float = 0.0,
        states: Sequence[str] = ("ok", "failed"),
        description: str = "",
    ) -> str:
        """Add a two-state node that each cause, when present, brings about with its own probability.

        Present is a state such as failed, true or yes; else give a cause as {state: probability}. Where the node's
        own states do not tell, the second is the effect.
        """
        if len(_states(name, states)) != 2:
            raise InputError(f"the noisy-OR '{name}' has {len(states)} states; give it two, or make it a noisy-MAX")
        order = -1 if present_state(states) == 0 else 1

        def row(chance: float) -> list[float]:
            return [1 - checks.probability(f"each chance of '{name}'", chance), chance][::order]

        effects = {}
        for parent, cause in causes.items():
            known, present = self.states(parent), present_state(self.states(parent))
            if not isinstance(cause, Mapping):
                if present is None:
                    raise InputError(f"which of {some(known)} makes '{parent}' cause '{name}'? give {{state: {cause}}}")
                cause = {known[present]: cause}
            chances = {state_index(parent, state, known): chance for state, chance in cause.items()}
            effects[parent] = [row(chances.get(i, 0.0)) for i in range(len(known))]
        strongest = "last" if order == 1 else "first"
        return self.noisy_max(name, states, effects, leak=row(leak), strongest=strongest, description=description)

    def declare(self, name: str, states: Sequence[str], where: str | None = None) -> None:
        """Give a node its place and states ahead of its numbers, as files do."""
        with located(where):
            if name in self and self.nodes[name]:
                raise self._twice(name)
            self.add_node(name, states=_states(name, states))
        if where:
            self.sources[name] = where

    def add(self, name: str, part: BayesPart, parents: Iterable[str] = ()) -> str:
        parents = _listed(parents)
        if name in self and "role" in self.nodes[name]:
            raise self._twice(name)
        checks.distinct_names(f"a parent of '{name}',", parents)
        self.add_node(name, role=part.role, **vars(part))
        self.add_edges_from((parent, name, {"position": i}) for i, parent in enumerate(parents))
        return name

    def mark(self, name: str, *, faults: Iterable[str] = (), observable: bool = False, hidden: bool = False) -> None:
        """Say which states of a node are faults to diagnose, that it is a test, or that it is a mere helper."""
        states = self.states(name)
        faults = tuple(dict.fromkeys(states[state_index(name, state, states)] for state in _listed(faults)))
        self.nodes[name].update(faults=faults, observable=observable, hidden=hidden)

    def part(self, name: str) -> BayesPart:
        """A node's data as a typed value."""
        data = self.nodes[name]
        return BAYES_PARTS[data["role"]](**{field: data[field] for field in _FIELDS[data["role"]] if field in data})

    def states(self, name: str) -> tuple[str, ...]:
        if name not in self or "states" not in self.nodes[name]:
            raise InputError(f"unknown node '{name}'; {hint(name, self._declared())}")
        return tuple(self.nodes[name]["states"])

    def parents(self, name: str) -> list[str]:
        """A node's parents, in the order of its table's axes."""
        edges = self._pred[name]
        return sorted(edges, key=lambda parent: edges[parent].get("position", math.inf))

    def table(self, name: str) -> Floats:
        """The full table [parent states..., state] of any node."""
        sizes = [len(self.states(parent)) for parent in self.parents(name)]
        check_tables(math.prod(sizes) * len(self.states(name)), name)
        return self.part(name).table(sizes)

    def parent_states(self, name: str) -> Iterable[tuple[str, ...]]:
        """Every combination of a node's parent states, in the order of its table's rows."""
        return itertools.product(*map(self.states, self.parents(name)))

    def visible(self) -> list[str]:
        """The nodes that are not helpers."""
        return [name for name, hidden in self.nodes(data="hidden") if not hidden]

    def observable(self) -> list[str]:
        """The nodes that are marked so or, if none is, those without children."""
        marked = [name for name, observable in self.nodes(data="observable") if observable]
        return marked or [name for name in self.visible() if not self.succ[name]]

    def check(self) -> None:
        if not self:
            raise InputError("the Bayesian network is empty; add at least one node")
        for name, data in self.nodes(data=True):
            if "states" not in data and (user := next(iter(self.succ[name]), None)):
                advice = hint(name, self._declared())
                raise InputError(f"'{user}' has unknown parent '{name}'; {advice}", self.sources.get(user))
            if data.get("role") not in BAYES_PARTS:
                raise InputError(f"node '{name}' has no table; give it one", self.sources.get(name))
        self.refuse_cycles("these nodes")
        sizes = {name: len(states) for name, states in self.nodes(data="states")}
        for name in self:
            with located(self.sources.get(name)):
                self.part(name).check(name, [sizes[parent] for parent in self.parents(name)])

    def summary(self) -> dict[str, Any]:
        return {"nodes": len(self), "edges": self.number_of_edges()}

    def set_value(self, name: str, value: str | float) -> None:
        """`NODE.STATE=P` changes the prior of a node without parents. Its other states keep their proportions."""
        node = max((node for node in self if name.startswith(f"{node}.")), key=len, default=None)
        if node is None or self.pred[node]:
            raise InputError(f"cannot set '{name}': write NODE.STATE=PROBABILITY, for a node without parents")
        chance = checks.probability(name, checks.number_from(name, value))
        row, index = self.table(node), state_index(node, name[len(node) + 1 :], self.states(node))
        others = np.arange(len(row)) != index
        shares = row * others if row[others].any() else others
        if not shares.any():
            raise InputError(f"cannot set '{name}': it is the node's only state")
        row = np.where(others, shares / shares.sum() * (1 - chance), chance)
        kept = {field: value for field, value in self.nodes[node].items() if field in _FIELDS[Chance.role]}
        self.nodes[node].clear()
        self.add(node, Chance(**{**kept, "rows": (tuple(row.tolist()),)}))

    def _declared(self) -> list[str]:
        return [name for name, states in self.nodes(data="states") if states]

    def _twice(self, name: str) -> InputError:
        first = f" (first at {self.sources[name]})" if name in self.sources else ""
        return InputError(f"'{name}' is defined twice{first}; rename or remove one")

    def _reserve(self, name: str, entries: int) -> None:
        check_tables(self._entries + entries, name)
        self._entries += entries

    def _normalised(self, name: str, what: str, values: Any, width: int) -> Rows:
        rows = as_rows(what, values, width)
        self._reserve(name, rows.size)
        if bad := first_bad_row(what, rows):
            raise bad[1]
        rows = rows / np.maximum(rows.max(axis=1, keepdims=True) / 1e300, 1)  # so that no sum overflows
        totals = rows.sum(axis=1, keepdims=True)
        if np.any(abs(totals - 1) > checks.SUM_TOLERANCE):
            self._weighted[name] = None
            self.notes = [note for note in self.notes if not note.startswith(_WEIGHTS)]
            more = f" and {len(self._weighted) - _NAMED} more" * (len(self._weighted) > _NAMED)
            self.notes.append(_WEIGHTS + some(itertools.islice(self._weighted, _NAMED)) + more)
        # Rows that are off by rounding alone stay as typed, so that files round-trip.
        return tuple(zip(*(rows / np.where(abs(totals - 1) < 1e-14, 1, totals)).T.tolist(), strict=True))


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _states(name: str, states: Sequence[str]) -> tuple[str, ...]:
    checks.distinct_names("a name", [name])
    checks.distinct_names(f"a state of '{name}',", states)
    if not len(states):
        raise InputError(f"'{name}' has no states; give it at least one")
    return tuple(map(str, states))
