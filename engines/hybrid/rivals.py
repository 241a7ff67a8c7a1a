"""Which transitions can get in each other's way when they are ready at the same moment."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .plant import Plant


class Threat(NamedTuple):
    """An untimed transition needs `sign * units` of a place to stay at `least` or more, and rivals lower that."""

    transition: int
    place: int
    sign: int
    least: int
    rivals: dict[int, int]
    """By how much each of the others lowers it."""


class Rivalry:
    """Untimed transitions clash if some order of firing would disable one. Delayed ones have each waited out their
    delay, so they clash only if together they overdraw or overfill a place. A reset clashes with any other change.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.threats = [threat for level in _levels(plant, plant.untimed) for threat in _threats(plant, level)]
        self.tangles = [
            pair
            for group, untimed in ((plant.untimed, True), (plant.delayed, False))
            for level in _levels(plant, group)
            for pair in _tangles(plant, level, untimed)
        ]
        """Pairs that resets or expressions tie together, and that may clash whenever both fire."""
        self._threats_to = defaultdict(list)
        for threat in self.threats:
            self._threats_to[threat.transition].append(threat)
        self._tangled = defaultdict(set)
        for first, second in self.tangles:
            self._tangled[first].add(second)

    def clashing(self, ready: Sequence[int], before: Sequence[int], after: Sequence[int]) -> list[int]:
        """Of the transitions that would together take one marking to another, those whose order may matter."""
        if len(ready) < 2:
            return []
        found, firing = set[int](), set(ready)
        for t in ready:
            if others := self._tangled[t] & firing:
                found |= {t, *others}
            for _, place, sign, least, rivals in self._threats_to[t]:
                others = firing & rivals.keys()
                if sign * before[place] - sum(rivals[other] for other in others) < least:
                    found |= {t, *others}
        compiled, capacities = self.plant.compiled, self.plant.capacities
        if min(after) < 0 or any(after[place] > most for place, most in capacities.items()):
            past = {compiled.places[i] for i, held in enumerate(after) if not 0 <= held <= capacities.get(i, held)}
            found |= {t for t in ready if past & compiled.rules[t].writes}
        return sorted(found)


def _levels(plant: Plant, transitions: Sequence[int]) -> list[list[int]]:
    levels = defaultdict(list)
    for t in transitions:
        levels[plant.priorities[t]].append(t)
    return list(levels.values())


def _threats(plant: Plant, level: list[int]) -> Iterator[Threat]:
    compiled = plant.compiled
    lowering: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
    for t in level:
        for place, step in compiled.changes[t]:
            lowering[place, 1 if step < 0 else -1][t] = abs(step)
    for t in level:
        rule = compiled.rules[t]
        for bounds, sign, strict in ((rule.at_least, 1, 0), (rule.below, -1, 1), (rule.at_most, -1, 0)):
            for name, bound in bounds.items():
                place = compiled.index[name]
                if rivals := {other: step for other, step in lowering[place, sign].items() if other != t}:
                    yield Threat(t, place, sign, math.ceil(sign * bound * compiled.scale) + strict, rivals)


def _tangles(plant: Plant, level: list[int], untimed: bool) -> list[tuple[int, int]]:
    rules = plant.compiled.rules
    writers, users = defaultdict(set), defaultdict(set)
    for t in level:
        for place in rules[t].writes:
            writers[place].add(t)
        for place in rules[t].writes | (rules[t].reads if untimed else set()):
            users[place].add(t)
    pairs = set()
    for t in level:
        rule = rules[t]
        others = {other for place in (rule.becomes if untimed else rule.resets) for other in users[place]}
        if untimed:
            formulas = [*rule.becomes.values(), *filter(None, [rule.condition])]
            others |= {other for formula in formulas for place in formula.names for other in writers[place]}
        pairs |= {(min(t, other), max(t, other)) for other in others - {t}}
    return sorted(pairs)
