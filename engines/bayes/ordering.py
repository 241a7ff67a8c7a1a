"""Elimination orders, and the cliques that they make."""

import heapq
import math
import random
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import TypeAlias

Graph: TypeAlias = dict[int, set[int]]
Score: TypeAlias = Callable[[Graph, Sequence[int], set[int]], float]
Order: TypeAlias = dict[int, set[int]]
"""The nodes in the order of their elimination, each with its neighbours at that moment."""

_HUB = 48
"""A node with more neighbours is not worth scoring: no table holds its clique."""
_ENTRIES_PER_TRIAL = 2000
"""One more order costs, for each node, about as long as propagating this many entries."""
_RANDOM_TRIALS = 12
_MOST_GAIN = 2**20
"""The slower scores are not tried when they would have to beat the first by more than this factor."""


def best_order(
    sizes: Sequence[int], scopes: Iterable[Sequence[int]], most: float, last: Collection[int] = ()
) -> Order | None:
    """The best of several greedy orders, or None if all make cliques of more than `most` entries in total.

    The search goes on only while it costs less than it could save. The nodes of `last` follow all others.
    """
    graph: Graph = {}
    for scope in scopes:
        for node in scope:
            graph.setdefault(node, set()).update(scope)
    best = None
    for trial, score in enumerate(_scores()):
        fresh = {node: near - {node} for node, near in graph.items()}
        found = _greedy(fresh, sizes, score, last, most if trial else most * _MOST_GAIN)
        if found and found[1] <= most:
            best, most = found
        hopeless = best is None and trial >= (2 if found or trial else 0)
        if hopeless or (best is not None and most <= _ENTRIES_PER_TRIAL * len(graph) * 2**trial):
            break
    return best


def clique_entries(sizes: Sequence[int], order: Order) -> list[float]:
    """The size of the table from which each node is eliminated."""
    return [math.prod(sizes[member] for member in (node, *near)) for node, near in order.items()]


def _scores() -> Iterator[Score]:
    yield from (_weight, _fill, _weighted_fill)
    noise = random.Random(0)
    for trial in range(_RANDOM_TRIALS):
        yield _jittered((_weighted_fill, _fill, _weight)[trial % 3], noise)


def _jittered(score: Score, noise: random.Random) -> Score:
    return lambda graph, sizes, near: score(graph, sizes, near) * noise.uniform(1, 1.5)


def _weight(graph: Graph, sizes: Sequence[int], near: set[int]) -> float:
    return math.prod([sizes[node] for node in near])


def _fill(graph: Graph, sizes: Sequence[int], near: set[int]) -> float:
    return sum(len(near - graph[node]) - 1 for node in near)


def _weighted_fill(graph: Graph, sizes: Sequence[int], near: set[int]) -> float:
    return sum(sizes[node] * (sum(map(sizes.__getitem__, near - graph[node])) - sizes[node]) for node in near)


def _greedy(
    graph: Graph, sizes: Sequence[int], score: Score, last: Collection[int], most: float
) -> tuple[Order, int] | None:
    def rank(node: int) -> tuple[bool, float, int, int]:
        near = graph[node]
        return node in last, score(graph, sizes, near) if len(near) <= _HUB else math.inf, len(near), node

    ranks = {node: rank(node) for node in graph}
    heap = sorted(ranks.values())
    order: Order = {}
    total, previous = 0, set[int]()
    while graph:
        entry = heapq.heappop(heap)
        node = entry[-1]
        if node not in graph or ranks[node] is not entry:
            continue
        near = order[node] = graph.pop(node)
        if not (node in previous and near <= previous):  # else it lies inside the clique before it
            total += sizes[node] * math.prod([sizes[other] for other in near])
        if total > most:
            return None
        previous = near
        for other in _eliminate(graph, node, near, wide=score is not _weight):
            ranks[other] = rank(other)
            heapq.heappush(heap, ranks[other])
    return order, total


def _eliminate(graph: Graph, node: int, near: set[int], *, wide: bool) -> set[int]:
    """Join the neighbours of a node. Returns them and, if `wide`, the nodes whose fill-in the new edges lower."""
    touched = set(near)
    for other in near:
        fresh = near - graph[other] - {other}
        graph[other].discard(node)
        for partner in fresh if wide else ():
            touched |= graph[other] & graph[partner]
        graph[other] |= fresh
    return touched
