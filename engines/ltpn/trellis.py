"""Every path that fits a log, as one graph that is built observation by observation.

A node is a state class together with the part of its zone that the log so far leaves open. The zone has one more
time, the date of the next observation, so that the path's linear constraints are solved as it grows. Paths that reach
equal nodes have the same future and are merged, and so the work grows with the log and not with the number of paths.
The graph has a cycle only where silent transitions can fire in a cycle while no time passes.
"""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from ...models import limits
from .classes import ClassGraph
from .log import Log, Sighting
from .zones import Zone, bytes_of, first_bounds, postponed, restricted, tightened, with_date

NO, FAULT, UNCERTAIN = "No", "Ft", "Un"
_BYTES_PER_EDGE = 60


class Edge(NamedTuple):
    slot: int
    transition: int
    target: "Node"


class Node:
    __slots__ = ("edges", "marking", "resting", "state_class", "zone")

    def __init__(self, state_class: int, marking: int, zone: Zone) -> None:
        self.state_class, self.marking, self.zone = state_class, marking, zone
        self.edges: list[Edge] = []
        self.resting: Zone | None = None
        """After the last observation, the part of the zone in which nothing more fires up to now."""


@dataclass
class Stage:
    """From one observation to the next, or to now. An edge with a label leads to an entry of the next stage."""

    start: Fraction
    end: Fraction
    deadline: Fraction
    """The date that the last time of each zone stands for."""
    sighting: Sighting | None
    entries: list[Node]
    nodes: list[Node] = field(default_factory=list)
    """Each comes before those that it leads to, but for the edges that close a cycle."""
    cycle: list[int] = field(default_factory=list)
    """The transitions of one cycle, if there is any."""

    def backward(self, update: Callable[[Node], bool]) -> None:
        """Update each node after those that it leads to, and on a cycle again when one of those says it changed."""
        if not self.cycle:
            for node in reversed(self.nodes):
                update(node)
            return
        nodes, before = self.nodes[::-1], defaultdict[Node, set[int]](set)
        for number, node in enumerate(nodes):
            for edge in node.edges:
                before[edge.target].add(number)
        queue, queued = list(range(len(nodes))), set(range(len(nodes)))
        while queue:
            queued.remove(number := heapq.heappop(queue))
            for earlier in before[nodes[number]] - queued if update(nodes[number]) else ():
                heapq.heappush(queue, earlier)
                queued.add(earlier)


def in_order(nodes: Iterable[Node], followed: Callable[[Node], bool] | None = None) -> tuple[list[Node], list[int]]:
    """The nodes, each before those that it leads to, and the transitions of a cycle if there is one.

    Only the edges count that are between these nodes, and leave one that is `followed`.
    """
    unseen, finished, cycle = dict.fromkeys(nodes, True), list[Node](), list[int]()

    def entered(node: Node) -> Iterator[Edge]:
        unseen[node] = False
        return iter(node.edges if followed is None or followed(node) else ())

    for first in filter(unseen.get, list(unseen)):
        trail, untried = {first: -1}, [entered(first)]
        while untried:
            if (edge := next(untried[-1], None)) is None:
                untried.pop()
                finished.append(trail.popitem()[0])
            elif unseen.get(edge.target):
                trail[edge.target] = edge.transition
                untried.append(entered(edge.target))
            elif not cycle and edge.target in trail:
                cycle = [*list(trail.values())[list(trail).index(edge.target) + 1 :], edge.transition]
    return finished[::-1], sorted(set(cycle))


class MisfitError(Exception):
    """No path gets through a stage."""

    def __init__(self, number: int, stage: Stage) -> None:
        self.number, self.stage = number, stage


class Trellis:
    """Every node is on a valid path: one that shows the labels at their times, and is quiet from then until now."""

    def __init__(self, graph: ClassGraph, log: Log, max_states: int | None = None) -> None:
        self.graph, self.net, self.log, self._max_states = graph, graph.net, log, max_states
        self.stages: list[Stage] = []

    def build(self) -> "Trellis":
        net, log = self.net, self.log
        deadlines = [*(seen.latest for seen in log.sightings), log.now]
        times = [Fraction(0), *(seen.time for seen in log.sightings), log.now]
        entries = [Node(0, 0, with_date(self.graph.classes[0][1], net.ticks(deadlines[0])))]
        for number, sighting in enumerate([*log.sightings, None]):
            stage = Stage(times[number], times[number + 1], deadlines[number], sighting, entries)
            self.spread(stage)
            if sighting:
                entries = self._observe(stage, sighting, net.ticks(deadlines[number + 1] - stage.deadline))
            else:
                entries = self._rest(stage)
            if not entries:
                raise MisfitError(number, stage)
            self._prune(stage, entries)
            self.stages.append(stage)
        for stage in reversed(self.stages):
            self._prune(stage, entries)
            entries = stage.entries
        return self

    def spread(self, stage: Stage) -> None:
        """Give a stage the nodes that silent transitions lead to from its entries, with the edges between them."""
        nodes, limit = list(stage.entries), limits.timed.DETAILED_STATES
        known, most = {(node.state_class, node.zone): node for node in nodes}, limit.allowed(self._max_states)
        self.net.reserve(_bytes(nodes))
        for node in nodes:
            for slot, transition, state_class, marking, zone in self._firings(node, None):
                if (target := known.get((state_class, zone))) is None:
                    nodes.append(target := known.setdefault((state_class, zone), Node(state_class, marking, zone)))
                    self.net.reserve(_bytes([target]))
                node.edges.append(Edge(slot, transition, target))
            if len(nodes) > most:
                finding = f"the net can be in too many states on the silent way to time {float(stage.deadline):g}"
                raise limit.refusal(finding, given=self._max_states)
        stage.nodes, stage.cycle = in_order(nodes)

    def _prune(self, stage: Stage, goals: list[Node]) -> None:
        """Drop whatever leads to none of the goals."""
        alive = set(goals)

        def revived(node: Node) -> bool:
            if node in alive or alive.isdisjoint(edge.target for edge in node.edges):
                return False
            alive.add(node)
            return True

        stage.backward(revived)
        self.net.reserve(-_bytes(node for node in stage.nodes if node not in alive))
        stage.nodes = [node for node in stage.nodes if node in alive]
        stage.entries = [node for node in stage.entries if node in alive]
        for node in stage.nodes:
            node.edges = [edge for edge in node.edges if edge.target in alive]
        if stage.cycle:
            stage.nodes, stage.cycle = in_order([*stage.entries, *stage.nodes])

    def _firings(self, node: Node, label: str | None) -> Iterator[tuple[int, int, int, int, Zone]]:
        net, enabled = self.net, self.net.enabled[node.marking]
        floor = first_bounds(node.zone)
        for slot, transition in enumerate(enabled, 1):
            if floor[slot] == 0 and net.labels[transition] == label:
                move = net.move(node.marking, slot)
                zone = net.tidy(net.dated(move, len(enabled)).apply(node.zone, slot, floor))
                yield slot, transition, self.graph.successors(node.state_class)[slot - 1], move.marking, zone

    def _observe(self, stage: Stage, sighting: Sighting, until_next: int) -> list[Node]:
        slack = self.net.ticks(sighting.latest - sighting.earliest)
        known: dict[tuple[int, Zone], Node] = {}
        for node in stage.nodes:
            for slot, transition, state_class, marking, zone in self._firings(node, sighting.label):
                if in_time := tightened(zone, len(zone) - 1, 0, slack):
                    zone = postponed(in_time, until_next)
                    target = known.setdefault((state_class, zone), Node(state_class, marking, zone))
                    node.edges.append(Edge(slot, transition, target))
        return list(known.values())

    @staticmethod
    def _rest(stage: Stage) -> list[Node]:
        for node in stage.nodes:
            date = len(node.zone) - 1
            node.resting = restricted(node.zone, [(date, slot, -1) for slot in range(1, date)])
        return [node for node in stage.nodes if node.resting]

    @property
    def root(self) -> Node:
        return self.stages[0].entries[0]

    @property
    def ends(self) -> list[Node]:
        """The nodes that the net may be in now."""
        return [node for node in self.stages[-1].nodes if node.resting]

    @property
    def cycle(self) -> list[str]:
        """The transitions of a silent zero-time cycle on the valid paths, if there is one."""
        return [self.net.names[t] for t in next((stage.cycle for stage in self.stages if stage.cycle), [])]

    def nodes(self) -> list[Node]:
        return [node for stage in self.stages for node in stage.nodes]

    def verdicts(self) -> list[str]:
        """For each fault class, and last for any fault: whether it is on no valid path, on every one, or on some."""
        count = len(self.net.classes)
        bits = [0 if fault is None else 1 << fault | 1 << count for fault in self.net.faults]
        certain: dict[Node, int] = {}

        def narrowed(node: Node) -> bool:
            before, on_all = certain.get(node, -1), 0 if node.resting else -1
            for edge in node.edges:
                on_all &= bits[edge.transition] | certain.get(edge.target, -1)
            certain[node] = on_all
            return on_all != before

        possible = 0
        for transition in {edge.transition for node in self.nodes() for edge in node.edges}:
            possible |= bits[transition]
        for stage in reversed(self.stages):
            stage.backward(narrowed)
        on_all = certain[self.root]
        return [FAULT if on_all >> c & 1 else UNCERTAIN if possible >> c & 1 else NO for c in range(count + 1)]

    def path_count(self) -> float:
        """A whole number, or infinity."""
        if self.cycle:
            return math.inf
        later: dict[Node, int] = {}
        for stage in reversed(self.stages):
            for node in reversed(stage.nodes):
                later[node] = bool(node.resting) + sum(later[edge.target] for edge in node.edges)
            later = {node: later[node] for node in stage.entries}
        return later[self.root]

    def paths(self) -> Iterator[list[Edge]]:
        """The valid paths: depth first, or the shortest first if there is no end to them."""
        return self._shortest_first() if self.cycle else self._depth_first()

    def _depth_first(self) -> Iterator[list[Edge]]:
        path: list[Edge] = []
        untried = [iter(self.root.edges)]
        if self.root.resting:
            yield []
        while untried:
            if edge := next(untried[-1], None):
                path.append(edge)
                untried.append(iter(edge.target.edges))
                if edge.target.resting:
                    yield list(path)
            else:
                untried.pop()
                del path[-1:]

    def _shortest_first(self) -> Iterator[list[Edge]]:
        left: dict[Node, float] = defaultdict(lambda: math.inf)

        def shortened(node: Node) -> bool:
            before, left[node] = left[node], 0 if node.resting else 1 + min(left[edge.target] for edge in node.edges)
            return left[node] < before

        for stage in reversed(self.stages):
            stage.backward(shortened)
        # Of equally promising paths the newest goes on, so each is finished before the next begins.
        order = itertools.count(-1, -1)
        queue: list[tuple[float, int, int, Node, Any]] = [(left[self.root], 0, 0, self.root, None)]
        while queue:
            _, _, length, node, way = heapq.heappop(queue)
            for edge in node.edges:
                heapq.heappush(
                    queue, (length + 1 + left[edge.target], next(order), length + 1, edge.target, (edge, way))
                )
            if node.resting:
                path = []
                while way:
                    edge, way = way
                    path.append(edge)
                yield path[::-1]


def _bytes(nodes: Iterable[Node]) -> int:
    return sum(bytes_of(len(node.zone)) + _BYTES_PER_EDGE * len(node.zone) for node in nodes)
