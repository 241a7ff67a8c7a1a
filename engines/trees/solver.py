"""Exact probabilities of a circuit over independent events, one module at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats
from ...models.circuit import Circuit
from .builder import Builder
from .diagram import Diagram
from .simplify import simplified
from .split import Module, modules_of

_MOST_CELLS = 4_000_000
"""Nodes times times in one sweep."""


class Solved(NamedTuple):
    module: Module
    variables: list[int]
    """By level."""
    diagram: Diagram

    def root(self, node: int) -> int:
        return int(self.diagram.roots[self.module.outputs.index(node)])


class Solver:
    """The diagrams of some literals. Chances are arrays [leaf or root, (ok, failed), time]."""

    def __init__(self, circuit: Circuit, roots: Sequence[int], max_nodes: int | None = None) -> None:
        self.circuit, self.roots = simplified(circuit, roots)
        self.builder = Builder(max_nodes)
        self.modules = [
            Solved(module, *self.builder.diagram(module)) for module in modules_of(self.circuit, self.roots)
        ]
        self._owners = {node: solved for solved in self.modules for node in solved.module.outputs}

    @property
    def size(self) -> int:
        return sum(solved.diagram.size for solved in self.modules)

    @property
    def is_coherent(self) -> bool:
        """Whether it has no negation left, so that no failure can mend a root."""
        return all(solved.module.is_monotone for solved in self.modules) and not any(r & 1 for r in self.roots if r > 1)

    def chances(self, leaves: Floats) -> Floats:
        pieces = [at_literals(self.node_chances(leaves[..., times]), self.roots) for times in self.sweeps(leaves)]
        return np.concatenate(pieces, axis=2)

    def sweeps(self, leaves: Floats) -> list[slice]:
        """The times in runs short enough to keep memory flat."""
        step = max(1, _MOST_CELLS // max([len(leaves), 1, *(solved.diagram.size for solved in self.modules)]))
        return [slice(start, start + step) for start in range(0, max(leaves.shape[2], 1), step)]

    def node_chances(self, leaves: Floats) -> Floats:
        """By node of the circuit; only those of leaves and of the modules' outputs are filled in."""
        values = with_gates(self.circuit, leaves)
        for module, variables, diagram in self.modules:
            values[module.outputs] = diagram.chances(values[variables])[diagram.roots]
        return values

    def below(self, node: int) -> Iterator[tuple[int, Solved]]:
        """A root's node and the heads of the modules under it, from the top down, each with its module."""
        pending = [node]
        while pending:
            if solved := self._owners.get(node := pending.pop()):
                yield node, solved
                pending += (solved.variables[level] for level, _ in solved.diagram.spans)

    def influence(self, leaves: Floats, index: int) -> tuple[Floats, Floats]:
        """For chances [leaf, state], one root's chances [leaf, the leaf's state, its own] and Birnbaum's importance."""
        values, root = self.node_chances(leaves[..., None])[..., 0], self.roots[index]
        given, birnbaum = np.tile(values[root >> 1], (len(values), 2, 1)), np.zeros(len(values))
        given[root >> 1], birnbaum[root >> 1] = np.eye(2), 1
        for node, solved in self.below(root >> 1):
            inner, slopes = solved.diagram.influence(values[solved.variables], solved.root(node))
            given[solved.variables], birnbaum[solved.variables] = inner @ given[node], slopes * birnbaum[node]
        sign, own = -1 if root & 1 else 1, slice(1, len(leaves) + 1)
        return given[own, :, ::sign], birnbaum[own] * sign + 0.0


def with_gates(circuit: Circuit, leaves: Floats) -> Floats:
    """An array by node that has the constant false and the leaves filled in."""
    values = np.zeros((1 + circuit.leaves + len(circuit.gates), *leaves.shape[1:]))
    values[0, 0], values[1 : circuit.leaves + 1] = 1, leaves
    return values


def at_literals(values: Floats, literals: Sequence[int]) -> Floats:
    """The pairs [literal, state, ...] from those of the nodes: a negation swaps the two."""
    numbers = np.array(literals, dtype=int)[:, None]
    return np.asarray(values[numbers >> 1, (numbers & 1) ^ np.arange(2)])
