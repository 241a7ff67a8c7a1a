"""The linear state class graph (Berthomieu and Diaz, 1991), built as far as it is needed, and the rates in a class."""

from typing import NamedTuple

import numpy as np

from ...models.errors import LimitError, UnsupportedError, some
from ..petri.growth import growing_places, saturation
from ..petri.timing import TimedNet
from .net import ClockedNet
from .zones import NEVER, Zone, first_bounds

MAX_CLASSES = 2_000_000
_PILE = 8
"""Fewer tokens than this beyond the start are no sign of growth."""
BLOCKED = -1
"""In place of the next class, for a transition that cannot fire first."""


class NoRatesError(UnsupportedError):
    """The intervals alone do not say how likely a delay is."""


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
        self._parents = [0]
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
                    self._parents.append(number)
                    self._successors.append(None)
            found = self._successors[number] = tuple(targets)
        return found

    def explore(self, most: int) -> bool:
        """Build the graph breadth first, and say whether it is whole within `most` classes. Refuses one with no end."""
        done, next_look = 0, 64
        while done < len(self.classes) <= most:
            self.successors(done)
            done += 1
            if done == next_look:
                next_look *= 2
                self._refuse_unbounded()
        if len(self.classes) > most:
            self._refuse_unbounded()
        return len(self.classes) <= most

    def complete(self, limit: int | None) -> "ClassGraph":
        if not self.explore(limit or MAX_CLASSES):
            trails = [self._tokens(trail).T for trail in self._trails()]
            piled = max(trail.max() for trail in trails) > max(self.net.markings[0]) + _PILE
            growing = growing_places(self.net.compiled, trails) if piled else []
            which = f", with {some(growing, 5)} still growing" if growing else ""
            raise LimitError(
                f"the net has more than {limit or MAX_CLASSES:,} state classes, past the limit{which}; "
                "raise --max-states, or simplify the net"
            )
        return self

    def edge_count(self) -> int:
        return sum(len(targets) - targets.count(BLOCKED) for targets in self._successors if targets)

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

    def _trails(self) -> list[list[int]]:
        """The ways to the newest class, and to the newest of those that hold the most tokens."""
        totals = [sum(marking) for marking in self.net.markings]
        fullest = max(reversed(range(len(self.classes))), key=lambda number: totals[self.classes[number][0]])
        trails = [[fullest], [len(self.classes) - 1]]
        for trail in trails:
            while trail[-1]:
                trail.append(self._parents[trail[-1]])
        return [trail[::-1] for trail in trails]

    def _tokens(self, trail: list[int]) -> np.ndarray:
        return np.array([self.net.markings[self.classes[number][0]] for number in trail], dtype=float)

    def _refuse_unbounded(self) -> None:
        """A stretch that adds tokens and ends in the zone it began in repeats for ever, if no transition sees them."""
        net = self.net.compiled
        saturated = saturation(TimedNet(net.net), None)
        most_taken = np.zeros(len(net.places))
        for rule in net.rules:
            for place, bound in rule.at_least.items():
                most_taken[net.index[place]] = max(most_taken[net.index[place]], bound)
        for trail in self._trails():
            tokens, last = self._tokens(trail), self.classes[trail[-1]][1]
            unseen = np.minimum.accumulate(tokens[::-1])[::-1] - most_taken >= saturated
            grown = tokens[-1] > tokens
            repeats = ((tokens[-1] == tokens) | (grown & unseen)).all(axis=1)
            repeats &= np.array([self.classes[number][1] == last for number in trail])
            if places := [net.places[place] for place in np.flatnonzero(grown[repeats].any(axis=0))]:
                raise LimitError(
                    f"the net is unbounded: {some(places)} can grow past any limit; bound it with a capacity or an "
                    "inhibitor arc"
                )
