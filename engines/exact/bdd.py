"""The gates of a network as decision diagrams, and their probability and failure frequency over independent events."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from oxidd.bdd import BDDManager

from ...models.arrays import Floats
from ...models.circuit import XOR, Circuit
from ...models.errors import LimitError
from ..network import Key, Network
from ..trees import diagram as flat
from ..trees.builder import Builder, NodeLimitError
from ..trees.simplify import simplified
from ..trees.solver import Solved, Solver, at_literals, with_gates
from ..trees.split import Module

MAX_NODES = 4_000_000


class Chances(NamedTuple):
    """Each is [event, time]. Up and down are both kept, so that neither is a difference of numbers near 1."""

    up: Floats
    down: Floats
    failing: Floats
    """The mean rate of changes from up to down."""
    recovering: Floats


class Diagram:
    """Some gates, as the diagrams of their independent modules. `leaves` are their events."""

    def __init__(self, network: Network, gates: Sequence[Key], max_nodes: int | None = None) -> None:
        self.leaves, circuit, roots = _circuit(network, gates)
        with _limited(max_nodes := max_nodes or MAX_NODES):
            self._solver = solver = Solver(circuit, roots, max_nodes)
            self._crossings = [None if s.module.is_monotone else _crossings(s, solver.builder) for s in solver.modules]
        self.size = solver.size + sum(diagram.size for diagram in self._crossings if diagram)

    def evaluate(self, leaves: Chances) -> Chances:
        """The chances of the gates from those of the leaves."""
        chances, rates = np.stack([leaves.up, leaves.down], 1), np.stack([leaves.recovering, leaves.failing], 1)
        parts = [self._evaluate(chances[..., times], rates[..., times]) for times in self._solver.sweeps(chances)]
        return Chances(*np.concatenate(parts, axis=2).swapaxes(0, 1)[[0, 1, 3, 2]])

    def _evaluate(self, leaves: Floats, leaf_rates: Floats) -> Floats:
        """[gate, the chance of each state and then the rate of entering each, time]"""
        solver = self._solver
        chances, rates = with_gates(solver.circuit, leaves), with_gates(solver.circuit, leaf_rates)
        rates[0] = 0
        for (module, variables, diagram), crossings in zip(solver.modules, self._crossings, strict=True):
            values = diagram.chances(chances[variables])
            flows = np.zeros_like(values)
            if crossings:
                worse, better = np.split(crossings.chances(chances[variables])[crossings.roots, 1:], 2)
            for level, span in diagram.spans:
                (ok, failed), rate = chances[variables[level]], rates[variables[level]]
                if crossings:
                    own = rate * worse[span] + rate[::-1] * better[span]
                else:
                    own = rate * np.maximum(diagram.rise(values, span), 0)[:, None]
                flows[span] = failed * flows[diagram.high[span]] + ok * flows[diagram.low[span]] + own
            chances[module.outputs], rates[module.outputs] = values[diagram.roots], flows[diagram.roots]
        return np.concatenate([at_literals(chances, solver.roots), at_literals(rates, solver.roots)], axis=1)


def whole_diagram(network: Network, gate: Key) -> tuple[list[Key], flat.Diagram]:
    """The event of each level, and one diagram that decides the gate from them without modules."""
    leaves, circuit, roots = _circuit(network, [gate])
    circuit, (root,) = simplified(circuit, roots)
    with _limited(MAX_NODES):
        order, diagram = Builder(MAX_NODES).diagram(Module.whole(circuit, root))
    return [leaves[node - 1] for node in dict.fromkeys([*order, *range(1, len(leaves) + 1)])], diagram


@contextmanager
def _limited(max_nodes: int) -> Iterator[None]:
    try:
        yield
    except NodeLimitError:
        raise LimitError(f"the decision diagram has more than {max_nodes:,} nodes; use --engine sample") from None


def _circuit(network: Network, gates: Sequence[Key]) -> tuple[list[Key], Circuit, list[int]]:
    network = network.part(gates)
    leaves = [key for key in _down_to_events(network, gates) if network.is_event(key)]
    circuit, literals = Circuit(len(leaves)), {key: Circuit.leaf(i) for i, key in enumerate(leaves)}
    for key, gate in (item for level in network.levels for item in level.items() if item[0] not in literals):
        inputs = [literals[item] for item in gate.inputs]
        if np.any(np.diff(gate.table) < 0):  # not, or xor
            literals[key] = circuit.gate(XOR, inputs) ^ int(gate.table[0])
        else:
            literals[key] = circuit.at_least(int(np.sum(gate.table == 0)), inputs)
    return leaves, circuit, [literals[gate] for gate in gates]


def _down_to_events(network: Network, gates: Sequence[Key]) -> list[Key]:
    visited: dict[Key, None] = {}
    pending = list(gates)[::-1]
    while pending:
        if (key := pending.pop()) not in visited:
            visited[key] = None
            pending += () if network.is_event(key) else list(network.nodes[key].inputs)[::-1]
    return list(visited)


def _crossings(solved: Solved, builder: Builder) -> flat.Diagram:
    """Its roots are, for each node, where its variable's failure fails it; and then where that one's repair does."""
    diagram = solved.diagram

    def make(manager: Any) -> flat.Diagram:
        nodes = diagram.functions(manager)
        pairs = [(nodes[high], nodes[low]) for high, low in zip(diagram.high, diagram.low, strict=True)]
        return flat.Diagram.of([low.imp_strict(high) for high, low in pairs] + [a.imp_strict(b) for a, b in pairs])

    return builder.within_limit(BDDManager, len(solved.variables), 4 * diagram.size, make)
