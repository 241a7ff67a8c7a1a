"""The linear state class graph (Berthomieu and Diaz, 1991), built as far as it is needed, and the rates in a class."""

import itertools
from typing import NamedTuple

import numpy as np

from ...models.arrays import Ints
from ...models.errors import UnsupportedError
from .net import ClockedNet
from .zones import NEVER, Zone, bytes_of, first_bounds

BLOCKED = -1
"""In place of the next class, for a transition that cannot fire first."""


class NoRatesError(UnsupportedError):
    """The intervals alone do not say how likely a delay is."""


class Skeleton(NamedTuple):
    """A whole class graph without its zones. The edges are in the order of their sources."""

    tokens: Ints
    """[places, markings]"""
    marking: Ints
    """[classes]"""
    source: Ints
    target: Ints
    transition: Ints


class Choice(NamedTuple):
    """The chance that a transition is the next to fire, and the rate of the wait for it; infinite for no wait."""

    chance: float
    rate: float


_FOR_EVER = {1: Choice(1.0, 0.0)}
"""A deadlock is one wait that never ends."""


class ClassGraph:
    """A class is a marking and a zone of firing times. Classes are numbered as they are met, from 0."""

    def __init__(self, net: ClockedNet) -> None:
        self.net = net
        self.classes: list[tuple[int, Zone]] = [(0, net.first_zone())]
        self._numbers = {self.classes[0]: 0}
        self.parents = [0]
        self.done = 0
        """How many classes a breadth-first search has expanded."""
        self._successors: list[tuple[int, ...] | None] = [None]
        self._choices: dict[int, dict[int, Choice]] = {}

    def successors(self, number: int) -> tuple[int, ...]:
        """The class that each enabled transition leads to."""
        found = self._successors[number]
        if found is None:
            net, (marking, zone) = self.net, self.classes[number]
            floor, targets = first_bounds(zone), []
            for slot in range(1, len(zone)):
                if floor[slot] < 0:
                    targets.append(BLOCKED)
                    continue
                _, reached, step = net.move(marking, slot)
                new = (reached, net.tidy(step.apply(zone, slot, floor)))
                targets.append(self._numbers.setdefault(new, len(self.classes)))
                if targets[-1] == len(self.classes):
                    self.classes.append(new)
                    self.parents.append(number)
                    self._successors.append(None)
                    net.reserve(bytes_of(len(new[1])))
            found = self._successors[number] = tuple(targets)
        return found

    @property
    def size(self) -> int:
        return len(self.classes)

    @property
    def fullest(self) -> int:
        """The newest of the classes that hold the most tokens."""
        totals = [sum(marking) for marking in self.net.markings]
        return max(reversed(range(self.size)), key=lambda number: totals[self.classes[number][0]])

    def state(self, number: int) -> tuple[tuple[int, ...], Zone]:
        marking, zone = self.classes[number]
        return self.net.markings[marking], zone

    def advance(self) -> None:
        self.successors(self.done)
        self.done += 1

    def frontier_bounds(self) -> int:
        """About how many bounds the classes hold that are yet to be expanded."""
        return (len(self.classes) - self.done) * len(self.classes[self.done][1]) ** 2

    def skeleton(self) -> Skeleton:
        """Of a graph that is whole."""
        used, marking = np.unique([marking for marking, _ in self.classes], return_inverse=True)
        markings = [self.net.markings[number] for number in used]
        most = max(max(tokens, default=0) for tokens in markings)
        tokens = np.array(markings, dtype=np.min_scalar_type(-most - 1))
        enabled = [self.net.enabled[marking] for marking, _ in self.classes]
        source = np.repeat(np.arange(self.size), list(map(len, enabled)))
        target = np.fromiter(itertools.chain.from_iterable(map(self.successors, range(self.size))), int)
        edges = np.array([source, target, np.fromiter(itertools.chain.from_iterable(enabled), int)])
        return Skeleton(tokens.T, marking, *edges[:, target != BLOCKED])

    def windows(self, number: int) -> dict[int, tuple[float, float]]:
        """By slot, the least and greatest delay of each transition that can be the next to fire."""
        zone = self.classes[number][1]
        floor, time = first_bounds(zone), self.net.time
        return {slot: (abs(time(zone[0][slot])), time(floor[0])) for slot in range(1, len(zone)) if floor[slot] == 0}

    def choices(self, number: int) -> dict[int, Choice]:
        """By slot, equations 4 and 9 of Liu and Li: a rate is one over the middle of the window, or the stated mean."""
        enabled = self.net.enabled[self.classes[number][0]]
        if not enabled:
            return _FOR_EVER
        if number not in self._choices:
            windows = self.windows(number)
            transitions = [enabled[slot - 1] for slot in windows]
            if any(high == 0 for _, high in windows.values()):
                shares, rates = self._instant_shares(transitions), [NEVER] * len(windows)
            else:
                shares, rates = self._timed_shares(transitions, list(windows.values()))
            pairs = zip(windows, shares, rates, strict=True)
            self._choices[number] = {slot: Choice(share / sum(shares), rate) for slot, share, rate in pairs if share}
        return self._choices[number]

    def _instant_shares(self, transitions: list[int]) -> list[float]:
        """A transition that is stated to take time yields to those that take none."""
        net = self.net
        prompt = [net.means[t] is None or net.intervals[t].is_point for t in transitions]
        return [net.weights[t] * (now or not any(prompt)) for t, now in zip(transitions, prompt, strict=True)]

    def _timed_shares(
        self, transitions: list[int], windows: list[tuple[float, float]]
    ) -> tuple[list[float], list[float]]:
        shares, speeds, rates = [], [], []
        for transition, (low, high) in zip(transitions, windows, strict=True):
            mean = self.net.means[transition] or (low + high) / 2
            if mean == NEVER:
                name = self.net.names[transition]
                raise NoRatesError(
                    f"nothing bounds the wait for '{name}', and it has no mean; state one with --set {name}.mean=T"
                )
            shares.append(self.net.weights[transition] / mean)
            speeds.append(1 / mean)
            rates.append(1 / mean if mean <= high else 2 / (low + high))  # a rare event must still come in its window
        # Where no deadline bounds the wait, the stated means are those of exponential clocks, and these race.
        races = self.net.model.graph.get("race") or any(high == NEVER for _, high in windows)
        return shares, [sum(speeds)] * len(shares) if races else rates
