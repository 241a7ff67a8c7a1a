"""Exact probabilities of a circuit over independent events, one module at a time."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from oxidd.bdd import BDDManager

from ...models.arrays import Floats, Ints
from ...models.circuit import Circuit
from .builder import Builder
from .diagram import Diagram
from .simplify import simplified
from .split import Module, modules_of

_MOST_CELLS = 2_000_000
"""Nodes times times in one sweep."""


class Solved(NamedTuple):
    module: Module
    variables: list[int]
    """By level."""
    diagram: Diagram

    def root(self, node: int) -> int:
        return int(self.diagram.roots[self.module.outputs.index(node)])


class _Batch(NamedTuple):
    """Modules that share a diagram and do not use each other. They are swept together, as further times would be."""

    first: Solved
    variables: Ints
    """[level, module]"""
    outputs: Ints
    """[root, module]"""

    def read(self, values: Floats) -> Floats:
        """[level, state, module and time], from the values [node, state, time]."""
        return values[self.variables].swapaxes(1, 2).reshape(len(self.variables), 2, -1)

    def write(self, values: Floats, by_diagram_node: Floats) -> None:
        roots = by_diagram_node[self.first.diagram.roots]
        values[self.outputs] = roots.reshape(len(roots), 2, self.outputs.shape[1], -1).swapaxes(1, 2)


class Solver:
    """The diagrams of some literals. Chances are arrays [leaf or root, (ok, failed), time]."""

    def __init__(self, circuit: Circuit, roots: Sequence[int], max_nodes: int | None = None) -> None:
        self.circuit, self.roots = simplified(circuit, roots)
        self.builder = Builder(max_nodes)
        self.modules = [
            Solved(module, *self.builder.diagram(module)) for module in modules_of(self.circuit, self.roots)
        ]
        self.builder.release()
        self.size = sum(solved.diagram.size for solved in self.modules)
        self._owners = {node: solved for solved in self.modules for node in solved.module.outputs}
        self._batches = _batches(self.modules)

    @property
    def is_coherent(self) -> bool:
        """Whether it has no negation left, so that no failure can mend a root."""
        return all(solved.module.is_monotone for solved in self.modules) and not any(r & 1 for r in self.roots if r > 1)

    def chances(self, leaves: Floats) -> Floats:
        pieces = [_at_literals(self.node_chances(leaves[..., times]), self.roots) for times in self._sweeps(leaves)]
        return np.concatenate(pieces, axis=2)

    def node_chances(self, leaves: Floats) -> Floats:
        """By node of the circuit; only those of leaves and of the modules' outputs are filled in."""
        values = with_gates(self.circuit, leaves)
        for batch in self._batches:
            batch.write(values, batch.first.diagram.chances(batch.read(values)))
        return values

    def flows(self, leaves: Floats, entering: Floats) -> tuple[Floats, Floats]:
        """The chances of the roots and the mean rates at which they enter each state, from those of the leaves."""
        pieces = [self._flows(leaves[..., times], entering[..., times]) for times in self._sweeps(leaves)]
        chances, rates = np.concatenate(pieces, axis=3)
        return chances, rates

    def below(self, node: int) -> Iterator[tuple[int, Solved]]:
        """A root's node and the heads of the modules under it, from the top down, each with its module."""
        pending = [node]
        while pending:
            if solved := self._owners.get(node := pending.pop()):
                yield node, solved
                pending += (solved.variables[level] for level, _ in solved.diagram.spans)

    def influence(self, leaves: Floats, index: int) -> tuple[Floats, Floats]:
        """For chances [leaf, state], one root's chances [leaf, the leaf's state, its own] and Birnbaum's importance."""
        given, birnbaum = self._influence(self.node_chances(leaves[..., None])[..., 0], self.roots[index] >> 1)
        sign, own = -1 if self.roots[index] & 1 else 1, slice(1, len(leaves) + 1)
        return given[own, :, ::sign], birnbaum[own] * sign + 0.0

    def posteriors(self, leaves: Floats, index: int) -> Floats:
        """For chances [leaf, state], those [root, state] given that one root, which must be possible, is true.

        Evidence goes down through the modules under it. Any other module has at most one variable that it bears on.
        """
        values, seen = self.node_chances(leaves[..., None])[..., 0], self.roots[index]
        state = 1 - (seen & 1)
        ratios = self._influence(values, seen >> 1)[0][..., state] / values[seen >> 1, state]
        found, under = values * ratios, dict(self.below(seen >> 1))
        for node, solved in under.items():
            if others := [output for output in solved.module.outputs if output != node]:
                states = [state] if node == seen >> 1 else [0, 1]
                variables, diagram = self.builder.diagram(solved.module.paired(others, node, states))
                both = diagram.chances(values[variables][..., None])[diagram.roots, 1, 0]
                found[others] = both.reshape(len(others), 2, -1) @ ratios[node, states]
        done = {id(solved) for solved in under.values()}
        for module, variables, diagram in (solved for solved in self.modules if id(solved) not in done):
            found[module.outputs] = diagram.chances(found[variables][..., None])[diagram.roots, :, 0]
        return _at_literals(found, self.roots)

    def _influence(self, values: Floats, top: int) -> tuple[Floats, Floats]:
        given, birnbaum = np.tile(values[top], (len(values), 2, 1)), np.zeros(len(values))
        given[top], birnbaum[top] = np.eye(2), 1
        for node, solved in self.below(top):
            inner, slopes = solved.diagram.influence(values[solved.variables], solved.root(node))
            given[solved.variables], birnbaum[solved.variables] = inner @ given[node], slopes * birnbaum[node]
        return given, birnbaum

    def _sweeps(self, leaves: Floats) -> list[slice]:
        """The times in runs short enough to keep memory flat."""
        sizes = (batch.first.diagram.size * batch.outputs.shape[1] for batch in self._batches)
        step = max(1, _MOST_CELLS // max([len(leaves), 1, *sizes]))
        return [slice(start, start + step) for start in range(0, max(leaves.shape[2], 1), step)]

    @functools.cached_property
    def _crossings(self) -> dict[Diagram, Diagram]:
        """For the diagrams with negations, in which a variable's failure may also mend a node."""
        shapes = {batch.first.diagram: batch.first for batch in self._batches}
        return {
            diagram: self.builder.within_limit(
                BDDManager, len(solved.variables), 4 * diagram.size, functools.partial(_crossings, solved)
            )
            for diagram, solved in shapes.items()
            if not solved.module.is_monotone
        }

    def _flows(self, leaves: Floats, entering: Floats) -> list[Floats]:
        chances, rates = with_gates(self.circuit, leaves), with_gates(self.circuit, entering)
        rates[0] = 0
        for batch in self._batches:
            diagram, levels, changes = batch.first.diagram, batch.read(chances), batch.read(rates)
            values = diagram.chances(levels)
            flows = np.zeros_like(values)
            if crossings := self._crossings.get(diagram):
                worse, better = np.split(crossings.chances(levels)[crossings.roots, 1:], 2)
            for level, span in diagram.spans:
                (ok, failed), rate = levels[level], changes[level]
                if crossings:
                    own = rate * worse[span] + rate[::-1] * better[span]
                else:
                    own = rate * np.maximum(diagram.rise(values, span), 0)[:, None]
                flows[span] = failed * flows[diagram.high[span]] + ok * flows[diagram.low[span]] + own
            batch.write(chances, values)
            batch.write(rates, flows)
        return [_at_literals(chances, self.roots), _at_literals(rates, self.roots)]


def with_gates(circuit: Circuit, leaves: Floats) -> Floats:
    """An array by node that has the constant false and the leaves filled in."""
    values = np.zeros((1 + circuit.leaves + len(circuit.gates), *leaves.shape[1:]))
    values[0, 0], values[1 : circuit.leaves + 1] = 1, leaves
    return values


def _batches(modules: list[Solved]) -> list[_Batch]:
    """Each after those that it uses."""
    heights, groups = dict[int, int](), defaultdict[tuple[int, Diagram], list[Solved]](list)
    for solved in modules:
        height = 1 + max([heights.get(node, 0) for node in solved.variables], default=0)
        heights.update(dict.fromkeys(solved.module.outputs, height))
        groups[height, solved.diagram].append(solved)
    return [
        _Batch(group[0], np.array([s.variables for s in group]).T, np.array([s.module.outputs for s in group]).T)
        for _, group in sorted(groups.items(), key=lambda item: item[0][0])
    ]


def _crossings(solved: Solved, manager: Any) -> Diagram:
    """Its roots are, for each node, where its variable's failure fails it; and then where that one's repair does."""
    diagram = solved.diagram
    nodes = diagram.functions(manager)
    pairs = [(nodes[high], nodes[low]) for high, low in zip(diagram.high, diagram.low, strict=True)]
    return Diagram.of([low.imp_strict(high) for high, low in pairs] + [high.imp_strict(low) for high, low in pairs])


def _at_literals(values: Floats, literals: Sequence[int]) -> Floats:
    """The pairs [literal, state, ...] from those of the nodes: a negation swaps the two."""
    numbers = np.array(literals, dtype=int)[:, None]
    return np.asarray(values[numbers >> 1, (numbers & 1) ^ np.arange(2)])
