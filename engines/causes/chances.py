"""The probabilities of minimal failure sequences, from the Markov chain over markings and their words."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ...models.arrays import Bools, Floats
from ..petri.tangible import TangibleChain
from ..query import Query
from .words import Node, WordGraph


def shares(words: WordGraph, unexplored: Bools, time: float) -> tuple[Floats, float]:
    """The probability of failing by a time through each sequence, and that of going where the search did not.

    A history forgets the failures that its marking no longer needs, such as repaired ones. If it fails with several
    minimal sequences in what is left, they share it equally. So the shares add up to the unreliability.
    """
    ends = {word: i for i, (word, _) in enumerate(words.sequences)}

    def onward(node: Node) -> list[Node | int]:
        word, marking = node
        if words.failed[marking]:
            return [ends[cut] for cut in words.cuts.within(word)]
        return [] if unexplored[marking] else [(part, marking) for part in words.words[marking].within(word)]

    chances = _absorbed(words, onward, time)
    return chances[:-1], float(chances[-1])


def alone(words: WordGraph, time: float) -> Floats:
    """The probability of failing by a time after just the failures of each sequence, in its order."""
    ends = {word: i for i, (word, _) in enumerate(words.sequences)}

    def onward(node: Node) -> list[Node | int]:
        word, marking = node
        if words.failed[marking]:
            return [ends[word]] if word in ends else []
        return [node] if word in beginnings and node in words.came_by else []

    beginnings = {word[:length] for word in ends for length in range(len(word) + 1)}
    return _absorbed(words, onward, time)[:-1]


def _absorbed(words: WordGraph, onward: Callable[[Node], list[Node | int]], time: float) -> Floats:
    """The probability of being in each sequence's end, and in one more for the moves that `onward` leads nowhere."""
    graph, lost = words.graph, len(words.sequences)
    nodes: list[Node | int] = [*range(lost + 1)]
    numbers = {node: i for i, node in enumerate(nodes)}

    def number(node: Node | int) -> int:
        if numbers.setdefault(node, len(nodes)) == len(nodes):
            nodes.append(node)
        return numbers[node]

    start = number((onward(((), int(graph.starts[0]))) or [lost])[0])
    edges, offsets = list[tuple[int, int, float]](), [0]
    for node in nodes:  # which grows
        for reached, transition, rate in () if isinstance(node, int) else words.moves(node):
            targets = onward(reached) or [lost]
            edges += [(number(target), transition, rate / len(targets)) for target in targets]
        offsets.append(len(edges))
    markings = np.array([0 if isinstance(node, int) else node[1] for node in nodes])
    targets, transitions, rates = np.array(edges).reshape(-1, 3).T
    space = TangibleChain(
        dataclasses.replace(
            graph,
            markings=graph.markings.select(markings),
            starts=np.array([start]),
            vanishing=graph.vanishing[markings] & (np.arange(len(nodes)) > lost),
            offsets=np.array(offsets),
            target=np.array(targets, dtype=np.int64),
            transition=transitions.astype(np.int64),
            rate=np.ascontiguousarray(rates),
        )
    )
    chain, initial = space.chain, space.settle(np.ones(1))
    if math.isinf(time):
        return chain.limit(initial)[: lost + 1]
    Query().afford(chain.seconds(time), f"following {chain.size:,} orders of failures for a time of {time:g}")
    return chain.forward(initial, time)[: lost + 1]
