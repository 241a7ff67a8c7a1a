"""The exponential model on a set of nodes: a phase for each wait, and links between phases across instant firings."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ...models.arrays import Floats, Ints
from .classes import ClassGraph, NoRatesError
from .net import zero_time_cycle
from .trellis import Node, Stage, in_order
from .zones import NEVER

_Reach: TypeAlias = dict[tuple[int, tuple[int, ...]], float]
"""The chance of each destination together with the fault classes that fire on the way."""


class Links(NamedTuple):
    """Sources count the phases and then the entries; targets count the phases and then the exits.

    A weight is a rate from a phase, and a chance from an entry. `faults` [links, classes + 1] counts the firings of
    each class on a link, and of all together.
    """

    phases: list[tuple[Node, int]]
    """The node of each, and the slot of the transition that it waits for."""
    rates: Floats
    depth: int
    """No phase is more links than this from another."""
    sources: Ints
    targets: Ints
    weights: Floats
    faults: Floats


def instants_in_order(graph: ClassGraph, nodes: Sequence[Node]) -> list[Node]:
    """Each node before those that it leads to without a wait. A cycle without any wait has no probabilities."""
    found, cycle = in_order(nodes, lambda node: any(high == 0 for _, high in graph.windows(node.state_class).values()))
    if cycle:
        raise NoRatesError(zero_time_cycle(graph.net.names[transition] for transition in cycle).message)
    return found


def link_stage(graph: ClassGraph, stage: Stage, exits: Sequence[Node]) -> Links:
    if not stage.cycle:
        return link(graph, stage.nodes, stage.entries, exits)
    return link(graph, instants_in_order(graph, stage.nodes), stage.entries, exits)._replace(depth=len(stage.nodes))


def link(graph: ClassGraph, nodes: Sequence[Node], entries: Sequence[Node], exits: Sequence[Node]) -> Links:
    """Each node must come before those that it leads to without a wait. `depth` holds if that is so of all edges."""
    choices = {node: graph.choices(node.state_class) for node in nodes}
    phases = [
        (node, slot)
        for node in nodes
        for slot, choice in choices[node].items()
        if choice.rate < NEVER and (node.resting or any(edge.slot == slot for edge in node.edges))
    ]
    numbers = {phase: number for number, phase in enumerate(phases)}
    reach: dict[Node, _Reach] = {node: {(len(phases) + i, ()): 1.0} for i, node in enumerate(exits)}
    depths: dict[Node, int] = {}

    def through(node: Node, slot: int, factor: float) -> list[tuple[int, tuple[int, ...], float]]:
        return [
            (
                target,
                faults if (fault := graph.net.faults[edge.transition]) is None else (fault, *faults),
                factor * chance,
            )
            for edge in node.edges
            if edge.slot == slot
            for (target, faults), chance in reach[edge.target].items()
        ]

    for node in reversed(nodes):
        found: _Reach = defaultdict(float)
        for slot, choice in choices[node].items():
            if (node, slot) in numbers:
                found[numbers[node, slot], ()] = choice.chance
            elif choice.rate == NEVER:
                for target, faults, chance in through(node, slot, choice.chance):
                    found[target, tuple(sorted(faults))] += chance
        reach[node], depths[node] = found, 1 + max((depths.get(edge.target, 0) for edge in node.edges), default=0)
    rates = [choices[node][slot].rate for node, slot in phases]
    rows = [(i, *rest) for i, (node, slot) in enumerate(phases) for rest in through(node, slot, rates[i])]
    rows += [(len(phases) + i, *way, chance) for i, node in enumerate(entries) for way, chance in reach[node].items()]
    counts = np.zeros((len(rows), len(graph.net.classes) + 1))
    for i, row in enumerate(rows):
        for fault in row[2]:
            counts[i, fault] += 1
    counts[:, -1] = counts.sum(axis=1)
    sources, targets = (np.array([row[column] for row in rows], dtype=int) for column in (0, 1))
    weights = np.array([row[3] for row in rows], dtype=float)
    return Links(phases, np.array(rates, dtype=float), max(depths.values()), sources, targets, weights, counts)
