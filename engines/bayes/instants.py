"""The gates and tests of a system at one moment, as nodes of a Bayesian network.

One with many inputs becomes a chain of hidden links, each of which sums up the inputs so far.
"""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from ...models.bayes_net import BayesNet
from ...models.system import System
from ...translate.naming import titles, unused
from ..network import Key, Logic, Network, Reading

_MOST_INPUTS = 4
"""Of a gate or a test that gets a plain table."""
_SIGNALS = ("clear", "missed", "detected")


class Builder:
    """A Bayesian network that grows from a system. A `moment` maps the system's nodes to those that stand for them."""

    def __init__(self, system: System, network: Network) -> None:
        self.system, self.network = system, network
        self.net = BayesNet(**titles(system))
        self.net.notes = list(network.notes)

    def add(self, key: Key, name: str, table: Any, parents: Sequence[str] = (), description: str | None = None) -> str:
        """Add a node with the states of `key`. A table of integers lists the outcomes of a deterministic node."""
        node, data = self.network.nodes[key], self.system.nodes.get(key, {})
        self._add(name, node.states, np.asarray(table), parents)
        is_fault = data.get("role") in ("fault", "disjunctive", "table")
        faults = [node.states[node.down]] if is_fault and node.down is not None else []
        self.net.mark(name, faults=faults, observable=data.get("role") == "test", hidden=not data)
        self.net.nodes[name]["description"] = data.get("description", "") if description is None else description
        return name

    def link(self, stem: str, states: Sequence[str], table: Any, parents: Sequence[str]) -> str:
        name = self.spare(stem)
        self._add(name, states, np.asarray(table), parents)
        self.net.mark(name, hidden=True)
        return name

    def spare(self, stem: str) -> str:
        return unused(stem, self.system, self.net)

    def instant(self, key: Key, name: str, moment: dict[Key, str], description: str | None = None) -> str:
        """Add a node without memory, whose inputs the moment already has."""
        node = self.network.nodes[key]
        inputs = [moment[item] for item in node.inputs]
        if isinstance(node, Logic):
            parents, contexts = self.contexts(name, inputs, node.inputs.values(), node.table.tolist())
            return self.add(key, name, node.table[contexts], parents, description)
        assert isinstance(node, Reading)
        if len(inputs) > _MOST_INPUTS:
            return self.add(key, name, *self._signal(name, inputs, node), description)
        parents, contexts = self.contexts(name, inputs, node.inputs.values(), ())
        return self.add(key, name, node.chances[contexts], parents, description)

    def contexts(
        self, name: str, inputs: Sequence[str], weights: Iterable[int], effects: Sequence[Hashable]
    ) -> tuple[list[str], Any]:
        """The parents for a node, and its context in each of their states [parent states...].

        A link tells apart only those counts of failed inputs that may yet differ in their `effects`: two for an OR.
        """
        weights = list(weights)
        counts_failures = set(weights) == {1} and all(len(self.net.states(item)) == 2 for item in inputs)
        if len(inputs) <= _MOST_INPUTS or not counts_failures:
            steps = [weight * np.arange(len(self.net.states(i))) for i, weight in zip(inputs, weights, strict=True)]
            return list(inputs), np.asarray(sum(np.ix_(*steps), 0))
        kinds = {effect: number for number, effect in enumerate(dict.fromkeys(effects))}
        coded = np.array([kinds[effect] for effect in effects], dtype=np.min_scalar_type(len(kinds)))
        last, counts = inputs[0], [0, 1]
        for used, item in enumerate(inputs[1:-1], 2):
            futures = {c: coded[c : c + len(inputs) - used + 1].tobytes() for n in counts for c in (n, n + 1)}
            least = {future: count for count, future in reversed(futures.items())}
            merged = sorted(least.values())
            state = {futures[count]: number for number, count in enumerate(merged)}
            outcomes = [state[futures[count + failed]] for count in counts for failed in (0, 1)]
            last, counts = self.link(f"{name}_upto{used}", [f"n{c}" for c in merged], outcomes, [last, item]), merged
        return [last, inputs[-1]], np.add.outer(counts, [0, 1])

    def _signal(self, name: str, inputs: Sequence[str], test: Reading) -> tuple[Any, list[str]]:
        """A test misses each failed fault on its own, and raises a false alarm only when there is none."""
        missed, caught = test.chances[1]
        step = np.stack([np.eye(3), [[0, missed, caught], [0, missed, caught], [0, 0, 1]]], axis=1)
        last = self.link(f"{name}_upto2", _SIGNALS, np.tensordot(step[0], step, 1), inputs[:2])
        for used, item in zip(itertools.count(3), inputs[2:-1]):
            last = self.link(f"{name}_upto{used}", _SIGNALS, step, [last, item])
        return step @ np.array([test.chances[0], [1, 0], [0, 1]]), [last, inputs[-1]]

    def _add(self, name: str, states: Sequence[str], table: Any, parents: Sequence[str]) -> None:
        if table.dtype.kind == "f":
            self.net.variable(name, states, table, parents=parents)
        else:
            self.net.deterministic(name, states, [states[state] for state in table.ravel()], parents=parents)


def instants_in_order(network: Network) -> list[Key]:
    """The nodes without memory, each after its inputs."""
    tests = (key for key, node in network.nodes.items() if isinstance(node, Reading))
    return [*itertools.chain(*network.levels), *tests]


def name_of(key: Key) -> str:
    return key if isinstance(key, str) else "_".join(key)
