"""The orders of failures that lead to each marking of a reachability graph, without the superfluous ones."""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import TypeAlias

from ...models import limits
from ...models.arrays import Bools
from ..petri.search import Reachability

Word: TypeAlias = tuple[int, ...]
"""Failure transitions in the order that they fire."""
Node: TypeAlias = tuple[Word, int]
"""A word and a marking that it leads to."""
_Step: TypeAlias = tuple[Node, tuple[Node, int] | None]
"""A node, with the node and the transition before it."""


class Antichain:
    """Words of which none is a subsequence of another. They must be added in order of length."""

    def __init__(self) -> None:
        self._by_length: dict[int, set[Word]] = defaultdict(set)

    def within(self, word: Word) -> list[Word]:
        """Those that are the word, or a subsequence of it."""
        found: list[Word] = []
        for length, known in self._by_length.items():
            if math.comb(len(word), length) <= len(known):
                found += known.intersection(itertools.combinations(word, length))
            else:
                found += (other for other in known if _is_subsequence(other, word))
        return found

    def admit(self, word: Word) -> bool:
        """Add a word, unless it has one of them in it."""
        if self.within(word):
            return False
        self._by_length[len(word)].add(word)
        return True


class WordGraph:
    """Each marking with its minimal words. A word is dropped where a part of it reaches the same marking, as all that
    can follow it can also follow that part. This ends loops of failure and repair.
    """

    def __init__(self, graph: Reachability, failures: Collection[int], failed: Bools, order: int | None, limit: int):
        self.graph, self.failures, self.failed = graph, failures, failed
        self.words: dict[int, Antichain] = defaultdict(Antichain)
        self.came_by: dict[Node, tuple[Node, int] | None] = {}
        """Each node, with the node and the transition before it."""
        self.cuts = Antichain()
        self.sequences: list[Node] = []
        """The minimal words that reach a failed marking, each with one such marking."""
        self._edges: dict[int, list[tuple[int, int, float]]] = {}
        level = self._spread([(((), int(graph.starts[0])), None)], 0, limit)
        for length in itertools.count(1) if order is None else range(1, order + 1):
            if not level:
                break
            level = self._spread(self._steps(level, failing=True), length, limit)
        beyond = (node for node, _ in self._steps(level, failing=True))
        self.exhausted = all(self.words[marking].within(word) or self.cuts.within(word) for word, marking in beyond)
        """Whether no longer word can be a minimal sequence."""

    def moves(self, node: Node) -> Iterator[tuple[Node, int, float]]:
        """Where each firing leads before any word is dropped, with its transition and its rate or weight."""
        word, marking = node
        if marking not in self._edges:
            graph, span = self.graph, slice(*self.graph.offsets[marking : marking + 2])
            columns = (column.tolist() for column in (graph.target[span], graph.transition[span], graph.rates(span)))
            self._edges[marking] = list(zip(*columns, strict=True))
        for target, transition, rate in self._edges[marking]:
            yield ((*word, transition) if transition in self.failures else word, target), transition, rate

    def path(self, node: Node) -> list[int]:
        """The transitions, failures or not, that lead to a node."""
        fired = []
        while step := self.came_by[node]:
            node, transition = step
            fired.append(transition)
        return fired[::-1]

    def _steps(self, nodes: Iterable[Node], *, failing: bool) -> Iterator[_Step]:
        """The firings from these nodes that are failures, or those that are not."""
        for node in nodes:
            for reached, transition, _ in self.moves(node):
                if (transition in self.failures) == failing:
                    yield reached, (node, transition)

    def _spread(self, seeds: Iterable[_Step], length: int, limit: int) -> list[Node]:
        """The nodes whose words have one length: the seeds that are minimal, and where normal firings lead."""
        level: list[Node] = []
        for node, before in itertools.chain(seeds, self._steps(level, failing=False)):  # as the level grows
            word, marking = node
            if node in self.came_by or not self.words[marking].admit(word):
                continue
            self.came_by[node] = before
            if len(self.came_by) > limit:
                finding = f"the {self.graph.size:,} markings are reached by too many orders of up to {length} failures"
                lower = f"use --max-order {length - 1}" if length > 1 else ""
                raise limits.timed.FAILURE_ORDERS.refusal(finding, lower, given=limit)
            if self.failed[marking] and self.cuts.admit(word):
                self.sequences.append(node)
            level.append(node)
        return level


def _is_subsequence(part: Word, word: Word) -> bool:
    rest = iter(word)
    return all(letter in rest for letter in part)
