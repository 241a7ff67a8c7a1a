"""Every path that fits a log, as one acyclic graph that is built observation by observation.

A node is a state class together with the part of its zone that the log so far leaves open. The zone has one more
time, the date of the next observation, so that the path's linear constraints are solved as it grows. Paths that reach
equal nodes have the same future and are merged, and so the work grows with the log and not with the number of paths.
"""

import graphlib
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ...models.errors import LimitError
from .classes import ClassGraph
from .log import Log, Sighting
from .net import zero_time_cycle
from .zones import Zone, first_bounds, postponed, restricted, tightened, with_date

MAX_STATES = 200_000
"""Between two observations."""
NO, FAULT, UNCERTAIN = "No", "Ft", "Un"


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
    nodes: list[Node]
    """Each comes before those that it leads to."""


class MisfitError(Exception):
    """No path gets through a stage."""

    def __init__(self, number: int, stage: Stage) -> None:
        self.number, self.stage = number, stage


class Trellis:
    """Every node is on a valid path: one that shows the labels at their times, and is quiet from then until now."""

    def __init__(self, graph: ClassGraph, log: Log, limit: int | None = None) -> None:
        self.graph, self.net, self.log, self.limit = graph, graph.net, log, limit or MAX_STATES
        self.stages: list[Stage] = []

    def build(self) -> "Trellis":
        net, log = self.net, self.log
        deadlines = [*(seen.latest for seen in log.sightings), log.now]
        times = [Fraction(0), *(seen.time for seen in log.sightings), log.now]
        entries = [Node(0, 0, with_date(self.graph.classes[0][1], net.ticks(deadlines[0])))]
        for number, sighting in enumerate([*log.sightings, None]):
            stage = Stage(times[number], times[number + 1], deadlines[number], sighting, entries, [])
            stage.nodes = self.spread(entries, stage.deadline)
            if sighting:
                entries = self._observe(stage, sighting, net.ticks(deadlines[number + 1] - stage.deadline))
            else:
                entries = self._rest(stage)
            if not entries:
                raise MisfitError(number, stage)
            _prune(stage, entries)
            self.stages.append(stage)
        for stage in reversed(self.stages):
            _prune(stage, entries)
            entries = stage.entries
        return self

    def spread(self, entries: list[Node], deadline: Fraction) -> list[Node]:
        """The nodes that silent transitions lead to before the date in the zones, with the edges between them."""
        net, nodes = self.net, list(entries)
        known = {(node.state_class, node.zone): node for node in entries}
        for node in nodes:
            if cycle := net.instant_loop(node.marking, silent=True):
                raise zero_time_cycle(cycle)
            for slot, transition, state_class, marking, zone in self._firings(node, None):
                if (state_class, zone) not in known:
                    known[state_class, zone] = Node(state_class, marking, zone)
                    nodes.append(known[state_class, zone])
                node.edges.append(Edge(slot, transition, known[state_class, zone]))
            if len(nodes) > self.limit:
                raise LimitError(
                    f"the net can be in more than {self.limit:,} states on the silent way to time {float(deadline):g}, "
                    "past the limit; raise --max-states"
                )
        order = graphlib.TopologicalSorter({node: [edge.target for edge in node.edges] for node in nodes})
        return list(order.static_order())[::-1]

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

    def nodes(self) -> list[Node]:
        return [node for stage in self.stages for node in stage.nodes]

    def verdicts(self) -> list[str]:
        """For each fault class, and last for any fault: whether it is on no valid path, on every one, or on some."""
        count = len(self.net.classes)
        bits = [0 if fault is None else 1 << fault | 1 << count for fault in self.net.faults]
        possible, certain = 0, dict[Node, int]()
        for node in reversed(self.nodes()):
            certain[node] = 0 if node.resting else -1
            for edge in node.edges:
                possible |= bits[edge.transition]
                certain[node] &= bits[edge.transition] | certain[edge.target]
        on_all = certain[self.root]
        return [FAULT if on_all >> c & 1 else UNCERTAIN if possible >> c & 1 else NO for c in range(count + 1)]

    def path_count(self) -> int:
        later: dict[Node, int] = {}
        for stage in reversed(self.stages):
            for node in reversed(stage.nodes):
                later[node] = bool(node.resting) + sum(later[edge.target] for edge in node.edges)
            later = {node: later[node] for node in stage.entries}
        return later[self.root]

    def paths(self) -> Iterator[list[Edge]]:
        """The valid paths, depth first."""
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


def _prune(stage: Stage, goals: list[Node]) -> None:
    """Drop whatever leads to none of the goals."""
    alive = set(goals)
    for node in reversed(stage.nodes):
        node.edges = [edge for edge in node.edges if edge.target in alive]
        if node.edges:
            alive.add(node)
    stage.nodes = [node for node in stage.nodes if node in alive]
    stage.entries = [node for node in stage.entries if node in alive]
