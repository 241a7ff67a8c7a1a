"""A layered layout (Sugiyama, Tagawa and Toda, 1981) that needs no Graphviz, and whose work is bounded."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean

import networkx as nx
import numpy as np

from .shapes import NODE_GAP, RANK_GAP, Edge, Layout, Node, Route

_SWEEPS, _NUDGES = 6, 24
_MOST_BENDS = 20_000
"""Beyond this many, the longest edges get no lane of their own, and pass behind the nodes."""
_LOOP, _SHIFT = 22.0, 7.0


def layered(nodes: Sequence[Node], edges: Sequence[Edge], *, sideways: bool) -> Layout:
    """Ranks run down the page, or to the right. Inside, the real axis lies along a rank."""

    def turned(point: complex) -> complex:
        return complex(point.imag, point.real) if sideways else point

    grid = _Grid([turned(node.size) for node in nodes], edges, [turned(edge.size) for edge in edges])
    routes = [Route([*map(turned, points)], turned(label)) for points, label in grid.routes()]
    return Layout([turned(grid.centre(node)) for node in range(len(nodes))], routes)


class _Grid:
    """Nodes in ranks. An edge is a chain through one stand-in node on each rank that it crosses."""

    def __init__(self, sizes: list[complex], edges: Sequence[Edge], labels: list[complex]) -> None:
        self.sizes, self.edges, self.labels = sizes, edges, labels
        stretch = 2 if any(labels) else 1  # a rank between any two, for the labels
        self.rank = [stretch * rank for rank in _ranks(len(sizes), edges)]
        self.above, self.below = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
        spans = sorted(abs(self.rank[edge.head] - self.rank[edge.tail]) for edge in edges)
        longest = max((s for s, sum_ in zip(spans, np.cumsum(spans), strict=True) if sum_ <= _MOST_BENDS), default=0)
        self.chains = [self._chain(edge, label, longest) for edge, label in zip(edges, labels, strict=True)]
        self.rows = self._ordered()
        self.place = self._placed()
        self.depths = [max((self.sizes[node].imag for node in row), default=0) for row in self.rows]
        # Edges that fan out widely need a longer run to be told apart.
        shifts = [
            max((abs(self.place[node] - self.place[other]) for node in row for other in self.below[node]), default=0)
            for row in self.rows
        ]
        steps = [d + RANK_GAP / stretch + min(shift / 12, 90) for d, shift in zip(self.depths, shifts, strict=True)]
        self.starts = [0.0, *itertools.accumulate(steps)]

    def centre(self, node: int) -> complex:
        return complex(self.place[node], self.starts[self.rank[node]] + self.depths[self.rank[node]] / 2)

    def routes(self) -> list[Route]:
        """Edges that run against the ranks, or beside another, are shifted so that each has its own arrowhead."""
        done, routes = Counter[tuple[int, int]](), []
        for edge, chain, label in zip(self.edges, self.chains, self.labels, strict=True):
            earlier = done[edge.tail, edge.head]
            done[edge.tail, edge.head] += 1
            if edge.tail == edge.head:
                routes.append(self._loop(edge.tail, label, earlier))
            elif chain[0] == edge.tail:
                routes.append(self._curve(chain, label, -_SHIFT * min(earlier, 2)))
            else:
                points, middle = self._curve(chain, label, _SHIFT * min(earlier + 1, 2))
                routes.append(Route(points[::-1], middle))
        return routes

    def _chain(self, edge: Edge, label: complex, longest: int) -> list[int]:
        upper, lower = sorted((edge.tail, edge.head), key=self.rank.__getitem__)
        if not 0 < self.rank[lower] - self.rank[upper] <= longest:
            return [upper, lower]
        ranks = range(self.rank[upper] + 1, self.rank[lower])
        chain = [upper, *range(len(self.rank), len(self.rank) + len(ranks)), lower]
        self.rank += ranks
        self.sizes += [label if rank == ranks[0] else 0j for rank in ranks]
        for one, other in itertools.pairwise(chain):
            self.below[one].append(other)
            self.above[other].append(one)
        return chain

    def _ordered(self) -> list[list[int]]:
        """Depth first, which leaves a tree without crossings, and then by the mean place of the neighbours."""
        rows: list[list[int]] = [[] for _ in range(max(self.rank, default=0) + 1)]
        graph = nx.Graph()
        graph.add_nodes_from(range(len(self.rank)))
        graph.add_edges_from((node, other) for node in graph.copy() for other in self.below[node])
        for node in nx.dfs_preorder_nodes(graph):
            rows[self.rank[node]].append(node)
        index = {node: i for row in rows for i, node in enumerate(row)}
        for _, (some, side) in itertools.product(range(_SWEEPS), ((rows, self.above), (rows[::-1], self.below))):
            for row in some:
                linked = iter(sorted((n for n in row if side[n]), key=lambda n: fmean(index[o] for o in side[n])))
                row[:] = [next(linked) if side[node] else node for node in row]
                index.update((node, i) for i, node in enumerate(row))
        return rows

    def _placed(self) -> list[float]:
        """Each rank as near to its neighbours as its order and the gaps allow, which is an isotonic regression."""
        from scipy.optimize import isotonic_regression

        looped = {
            e.tail: _LOOP + size.real for e, size in zip(self.edges, self.labels, strict=True) if e.tail == e.head
        }
        place, rows, packed = np.zeros(len(self.rank)), [row for row in self.rows if row], []
        for row in rows:
            widths = np.array([self.sizes[n].real + (NODE_GAP if self.sizes[n] else NODE_GAP / 2) for n in row])
            room = widths + [looped.get(node, 0) for node in row]
            packed.append(np.cumsum(room) - room + widths / 2 - room.sum() / 2)
            place[row] = packed[-1]
        for sweep in range(_NUDGES):
            for row, least in list(zip(rows, packed, strict=True))[:: 1 if sweep % 2 else -1]:
                near = [self._guides(node, is_last=sweep == _NUDGES - 1) for node in row]
                wished = np.array([sum(place[other] for other in others) / len(others) for others in near])
                place[row] = least + isotonic_regression(wished - least, weights=[*map(len, near)]).x
        return [*map(float, place)]

    def _guides(self, node: int, *, is_last: bool) -> list[int]:
        """The nodes that draw it toward them. The last sweep straightens long edges, which would be staircases."""
        if is_last and not self.sizes[node]:
            return self.above[node]
        return [*self.above[node], *self.below[node]] or [node]

    def _curve(self, chain: list[int], label: complex, shift: float) -> Route:
        """Straight through each rank, and bent only between them, so that it meets no node."""
        stops = []
        for node in chain:
            centre = self.centre(node) + (shift if node in (chain[0], chain[-1]) else -self.sizes[node].real / 2)
            own, full = self.sizes[node].imag * 0.5j, self.depths[self.rank[node]] * 0.5j
            stops += [centre + (own if node == chain[0] else -full), centre + (-own if node == chain[-1] else full)]
        points = [stops[0]]
        for start, end in itertools.pairwise(stops):
            if abs(end - start) > 0.01:
                pull = (end - start).imag * 0.5j
                points += [start + pull, end - pull, end]
        return Route(points, self.centre(chain[1]) + 2 if len(chain) > 2 else (stops[0] + stops[-1] + label.real) / 2)

    def _loop(self, node: int, label: complex, number: int) -> Route:
        side = self.centre(node) + self.sizes[node].real / 2
        points = [side - 5j, side + _LOOP - 14j, side + _LOOP + 14j, side + 5j]
        return Route(points, side + _LOOP + label.real / 2 + number * label.imag * 1j)


def _ranks(count: int, edges: Sequence[Edge]) -> list[int]:
    """Cycles are broken breadth first, which keeps the ranks few."""
    graph = nx.empty_graph(count, create_using=nx.DiGraph)
    graph.add_edges_from((edge.tail, edge.head) for edge in edges if edge.tail != edge.head)
    if not nx.is_directed_acyclic_graph(graph):
        order: dict[int, int] = {}
        for start in (node for node in graph if node not in order):
            order[start], queue = len(order), [start]
            for node in queue:  # which grows as it goes
                for other in (other for other in graph.succ[node] if other not in order):
                    order[other] = len(order)
                    queue.append(other)
        forward = [sorted(ends, key=order.__getitem__) for ends in graph.edges]
        graph.clear_edges()
        graph.add_edges_from(forward)
    options = (_from_sources(graph), [-rank for rank in _from_sources(graph.reverse())])
    ranks = min(options, key=lambda ranks: sum(ranks[head] - ranks[tail] for tail, head in graph.edges))
    first = min(ranks, default=0)
    return [rank - first for rank in ranks]


def _from_sources(graph: nx.DiGraph) -> list[int]:
    """By the longest path, and then each node as late as it can be where that shortens more edges than it stretches."""
    ranks, nodes = [0] * len(graph), list(nx.topological_sort(graph))
    for node in nodes:
        ranks[node] = max((ranks[other] + 1 for other in graph.pred[node]), default=0)
    for node in reversed(nodes):
        if graph.out_degree[node] >= max(graph.in_degree[node], 1):
            ranks[node] = min(ranks[other] for other in graph.succ[node]) - 1
    return ranks
