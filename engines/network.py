"""A CTBN or CTMC lowered to arrays, the form in which exact engines and samplers both read it.

Every node has a context: a weighted sum of its inputs' values, such as the number of failed inputs of a gate or the
row of a table. So a node costs as many entries as it has inputs.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import networkx as nx
import numpy as np

from ..models.arrays import Floats, Ints
from ..models.errors import InputError
from ..models.parts import failed_state, ok_state

Key: TypeAlias = str | tuple[str, str]
"""A node's name, or (name, purpose) for a helper that users never see."""
PHASE = "phase"
"""A node with hidden phases is a view of the variable (name, PHASE). Put in a state, it enters the first phase."""
_FEW_WALKS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Node:
    states: tuple[str, ...]
    inputs: Mapping[Key, int] = field(default_factory=dict)
    cost: float | None = None

    @cached_property
    def down(self) -> int | None:
        return failed_state(self.states)

    @cached_property
    def up(self) -> int | None:
        return ok_state(self.states)

    @property
    def parents(self) -> list[Key]:
        return list(self.inputs)

    def context(self, values: Mapping[Key, Any]) -> Any:
        return sum((values[key].astype(np.int32) * weight for key, weight in self.inputs.items()), np.int32(0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Start(Node):
    """A variable's initial distribution, given the initial states of other variables."""

    chances: Floats
    """[context, state]"""


@dataclass(frozen=True, eq=False, kw_only=True)
class Variable(Node):
    """A node with memory. From each state it has a few slots, each a move to another state."""

    initial: Floats
    """Where there is a `start`, this only says which states are possible."""
    to: Ints
    """[state, slot]"""
    rates: Floats
    """[context, state, slot]"""
    causes: Mapping[Key, float] = field(default_factory=dict)
    """Inputs that, while failed, add to the rate out of the first state."""
    start: Start | None = None

    @property
    def parents(self) -> list[Key]:
        return [*self.inputs, *self.causes, *(self.start.inputs if self.start else ())]

    def initial_chance(self, state: Ints, values: Mapping[Key, Any]) -> Floats:
        return np.asarray(self.start.chances[self.start.context(values), state] if self.start else self.initial[state])

    def generator(self, rates: Floats | None = None) -> Floats:
        """The intensity matrix of some `rates` [state, slot]; by default those of the first context."""
        matrix = np.zeros((len(self.states),) * 2)
        np.add.at(matrix, (np.arange(len(matrix))[:, None], self.to), self.rates[0] if rates is None else rates)
        return np.asarray(matrix - np.diag(matrix.sum(axis=1)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Logic(Node):
    """A node whose state follows from its context at once."""

    table: Ints

    @property
    def is_rising(self) -> bool:
        """Whether no further failed input can turn it back to ok."""
        table: list[int] = self.table.tolist()
        return table == sorted(table)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading(Node):
    """A test without memory. Nothing depends on it."""

    chances: Floats
    """[context, state]"""


class Network:
    def __init__(self, nodes: Mapping[Key, Node], covers: Mapping[str, Sequence[str]] | None = None) -> None:
        self.nodes = dict(nodes)
        self.covers = covers
        """For a chain, whose nodes have no parents to go by, the costed nodes under each node."""
        self.notes: list[str] = []
        """What was approximated on the way from the model."""
        self.variables = {key: node for key, node in nodes.items() if isinstance(node, Variable)}

    @cached_property
    def levels(self) -> list[dict[Key, Logic]]:
        """The logic nodes, in groups that need only the groups before them."""
        logic = {key: node for key, node in self.nodes.items() if isinstance(node, Logic)}
        graph = nx.DiGraph()
        graph.add_nodes_from(logic)
        graph.add_edges_from((parent, key) for key, node in logic.items() for parent in node.inputs if parent in logic)
        return [{key: logic[key] for key in level} for level in nx.topological_generations(graph)]

    @property
    def is_independent(self) -> bool:
        return not any(variable.parents for variable in self.variables.values())

    @property
    def is_coherent(self) -> bool:
        """Whether no further failure can turn a gate back to ok."""
        gates = (node for level in self.levels for key, node in level.items() if not self.is_event(key))
        return all(gate.is_rising for gate in gates)

    def is_event(self, key: Key) -> bool:
        """Whether a node is a variable, or the view that says if a variable of more than two states is failed."""
        return key in self.variables or any(len(self.nodes[item].states) != 2 for item in self.nodes[key].inputs)

    @staticmethod
    def depth_first(keys: Iterable[Key], onward: Callable[[Key], Sequence[Key]]) -> list[Key]:
        found: dict[Key, None] = {}
        pending = list(keys)[::-1]
        while pending:
            if (key := pending.pop()) not in found:
                found[key] = None
                pending += onward(key)[::-1]
        return list(found)

    def ancestors(self, keys: Iterable[Key], *, instant: bool = False, initial: bool = True) -> list[Key]:
        """These nodes and all they depend on, depth first.

        With `instant`, nothing beyond a variable. Without `initial`, not what only their initial states depend on.
        """

        def onward(key: Key) -> list[Key]:
            variable = self.variables.get(key)
            if variable is None or (initial and not instant):
                return self.nodes[key].parents
            return [] if instant else [*variable.inputs, *variable.causes]

        return self.depth_first(keys, onward)

    def sums_under(self, keys: Sequence[Key], amounts: Mapping[Key, float]) -> dict[Key, float]:
        """For each key, the sum of the amounts of itself and of all below it, each counted once.

        A walk from each of many gates would be quadratic in a deep tree, so sets of nodes are passed up as bits.
        """
        if len(keys) <= _FEW_WALKS or not self.is_independent or self.covers is not None:
            return {key: sum(amounts.get(item, 0.0) for item in self._under(key)) for key in keys}
        place = {key: i for i, key in enumerate(amounts)}
        weights, sets, sums = np.array(list(amounts.values())), dict[Key, int](), dict[Key, float]()
        logic = [key for level in self.levels for key in level]
        for key in (*logic, *(key for key, node in self.nodes.items() if isinstance(node, Reading))):
            union, total, is_shared = 1 << place[key] if key in place else 0, amounts.get(key, 0.0), False
            for item in self.nodes[key].inputs:
                members = sets.get(item, 1 << place[item] if item in place else 0)
                is_shared = is_shared or bool(union & members)
                union, total = union | members, total + sums.get(item, amounts.get(item, 0.0))
            if is_shared:
                bits = np.frombuffer(union.to_bytes(len(place) // 8 + 1, "little"), np.uint8)
                total = float(weights[np.unpackbits(bits, count=len(place), bitorder="little").view(bool)].sum())
            sets[key], sums[key] = union, total
        return {key: sums.get(key, amounts.get(key, 0.0)) for key in keys}

    def support(self, key: Key) -> list[Key]:
        """The variables whose states fix the context of a node without memory; for a variable, itself."""
        return [found for found in self.ancestors([key], instant=True) if found in self.variables]

    def part(self, keys: Iterable[Key]) -> "Network":
        """The network of these nodes and their ancestors."""
        return Network({key: self.nodes[key] for key in self.ancestors(keys)}, self.covers)

    def groups(self) -> dict[Key, int]:
        """A number for each node, which it shares with all that links of any direction lead to."""
        linked = {key: node.parents for key, node in self.nodes.items()}
        for key, node in self.nodes.items():
            for parent in node.parents:
                linked[parent].append(key)
        found: dict[Key, int] = {}
        for number, key in enumerate(linked):
            if key not in found:
                found.update(dict.fromkeys(self.depth_first([key], linked.__getitem__), number))
        return found

    def costs_under(self, name: Key) -> dict[Key, float]:
        """The repair costs of a node and of all below it."""
        return {key: cost for key in self._under(name) if (cost := self.nodes[key].cost)}

    def costs(self) -> dict[Key, float]:
        return {key: node.cost for key, node in self.nodes.items() if node.cost}

    def _under(self, name: Key) -> Sequence[Key]:
        return self.ancestors([name], initial=False) if self.covers is None else [name, *self.covers.get(str(name), ())]

    def setting(self, name: str, state: int) -> tuple[Key, int]:
        """The variable, and its state, that an intervention on a node sets."""
        if name in self.variables:
            return name, state
        phases, node = (name, PHASE), self.nodes[name]
        if phases not in self.variables or not isinstance(node, Logic):
            raise InputError(f"'{name}' has no state of its own to set, as it follows other nodes; inject into those")
        return phases, int(np.argmax(node.table == state))

    def allows_anything(self, name: Key, weights: Floats) -> bool:
        """Whether an observation with these likelihoods leaves every state of the variables possible."""
        node = self.nodes[name]
        return bool(np.all((node.chances @ weights if isinstance(node, Reading) else weights) > 0))

    def values(self, states: Mapping[Key, Any]) -> dict[Key, Any]:
        """The states of the logic nodes too, from arrays of the variables' states that broadcast together."""
        values = dict(states)
        for level in self.levels:
            values.update({key: node.table[node.context(values)] for key, node in level.items()})
        return values

    def view(self, name: Key) -> dict[Key, Any]:
        """For a node that follows one variable alone, the `values` over that variable's states."""
        (key,) = self.support(name)
        between = Network({found: self.nodes[found] for found in self.ancestors([name], instant=True)})
        return between.values({key: np.arange(len(self.nodes[key].states))})

    def effect(self, name: Key, weights: Floats, values: Mapping[Key, Any]) -> Floats:
        """A weight per state of a node, as a weight per state of the variables."""
        node = self.nodes[name]
        if isinstance(node, Reading):
            return np.asarray((node.chances @ weights)[node.context(values)])
        return np.asarray(weights[values[name]])
