"""An LTPN lowered for its engines: intervals in whole ticks, numbered markings, and the clocks that a firing keeps."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from ...models import checks, limits
from ...models.errors import LimitError, UnsupportedError, located, some
from ...models.petri.compiled import CompiledNet
from ...models.petri.intervals import Interval
from ...models.petri.ltpn import LTPN
from .zones import NEVER, TICKS, Bound, Step, Zone, bytes_of, normalised, whole

_BYTES_PER_MARKING, _BYTES_PER_MOVE = 400, 100


class Move(NamedTuple):
    """A firing: the marking that it leads to, and its effect on the clocks."""

    transition: int
    marking: int
    step: Step


class ClockedNet:
    """Markings are numbered as they are met. A slot is the place of a transition among those enabled, from 1.

    The unit of time is the largest in which every bound and each of `times` is whole.
    """

    def __init__(self, model: LTPN, times: Iterable[Fraction] = ()) -> None:
        _refuse_priorities(model)
        self.model = model
        self.compiled = compiled = CompiledNet(model)
        self.names = compiled.transitions
        self.labels: list[str | None] = [model.nodes[name].get("label") for name in self.names]
        self.classes = list(model.fault_classes)
        class_of = {name: number for number, names in enumerate(model.fault_classes.values()) for name in names}
        self.faults = [class_of.get(name) for name in self.names]
        self.intervals = [interval_of(compiled, name) for name in self.names]
        self.means = [self._positive(name, "mean") for name in self.names]
        self.weights = [self._positive(name, "weight") or 1.0 for name in self.names]
        self.per_time = math.lcm(grain(self.intervals), *(time.denominator for time in times))
        """Units in one of the user's."""
        if self.per_time * max((each.high or each.low for each in self.intervals), default=1) > 10**280:
            raise LimitError("the bounds and times have no common unit that fits 280 digits; round some of them")
        self.starts = [self._start(each) for each in self.intervals]
        self.has_open_bounds = any(bound != NEVER and bound % TICKS for start in self.starts for bound in start)
        self._affected = _affected(compiled)
        self.markings: list[tuple[int, ...]] = []
        self.enabled: list[tuple[int, ...]] = []
        self._numbers: dict[tuple[int, ...], int] = {}
        self._moves: list[list[Move | None]] = []
        self._steps: dict[tuple[tuple[int, ...], tuple[int, ...], bool], Step] = {}
        self.held = 0
        """About how many bytes the markings, classes and states take that have been met."""
        self.number(compiled.initial.tolist())

    def number(self, tokens: Iterable[int], enabled: Iterable[int] | None = None) -> int:
        marking = tuple(tokens)
        if marking not in self._numbers:
            net = self.compiled
            if enabled is None:
                enabled = (t for t in range(len(self.names)) if net.spontaneous[t] and net.enables(t, marking))
            self._numbers[marking] = len(self.markings)
            self.markings.append(marking)
            self.enabled.append(tuple(sorted(enabled)))
            self._moves.append([None] * len(self.enabled[-1]))
            self.reserve(_BYTES_PER_MARKING + 8 * len(marking) + _BYTES_PER_MOVE * len(self.enabled[-1]))
            check_bytes(bytes_of(len(self.enabled[-1])))
            net.refuse_overflow(marking or (0,))
        return self._numbers[marking]

    def reserve(self, size: int) -> None:
        """Count bytes that are taken, or with a negative size given back."""
        self.held += size
        check_bytes(self.held)

    def move(self, marking: int, slot: int) -> Move:
        """A clock runs on if its transition did not fire, and stays enabled between the inputs and the outputs."""
        found = self._moves[marking][slot - 1]
        if found is None:
            net, before, tokens = self.compiled, self.enabled[marking], self.markings[marking]
            fired = before[slot - 1]
            affected, new = self._affected[fired], tuple(net.after(fired, tokens))
            target = self._numbers.get(new)
            if target is None:
                still = [t for t in before if t not in affected]
                target = self.number(new, still + [t for t in affected if net.enables(t, new)])
            middle, after = net.taken(fired, tokens), self.enabled[target]
            sources = [
                before.index(t) + 1
                if t != fired and t in before and (t not in affected or net.enables(t, middle))
                else 0
                for t in after
            ]
            found = self._moves[marking][slot - 1] = Move(fired, target, self._step(after, tuple(sources), False))
        return found

    def dated(self, move: Move, before: int) -> Step:
        """The step for zones that end with a date, from a marking that enables `before` transitions."""
        return self._step(self.enabled[move.marking], (*move.step.sources, before + 1), True)

    def first_zone(self) -> Zone:
        fresh = self._step(self.enabled[0], (0,) * len(self.enabled[0]), False)
        return self.tidy(fresh.apply(((0,),), 0, ()))

    def tidy(self, zone: Zone) -> Zone:
        return normalised(zone) if self.has_open_bounds else zone

    def ticks(self, time: int | Fraction) -> int:
        return int(time * self.per_time) * TICKS

    def time(self, bound: Bound) -> float:
        return float(whole(bound) / self.per_time)

    def tokens(self, marking: int) -> dict[str, int]:
        """The marked places."""
        pairs = zip(self.compiled.places, self.markings[marking], strict=True)
        return {place: count for place, count in pairs if count}

    def worded(self, marking: int) -> str:
        """As Tina writes a marking, such as `p1 p2*3`."""
        words = (place if count == 1 else f"{place}*{count}" for place, count in self.tokens(marking).items())
        return " ".join(words) or "(empty)"

    def _step(self, enabled: tuple[int, ...], sources: tuple[int, ...], dated: bool) -> Step:
        key = (enabled, sources, dated)
        if key not in self._steps:
            self._steps[key] = Step(sources, [self.starts[t] for t in enabled] + [(0, 0)] * dated)
            self.reserve(_BYTES_PER_MARKING + 2 * _BYTES_PER_MOVE * len(sources))
        return self._steps[key]

    def _start(self, interval: Interval) -> tuple[Bound, Bound]:
        upper = NEVER if interval.high is None else self.ticks(interval.high) - interval.high_open
        return upper, -self.ticks(interval.low) - interval.low_open

    def _positive(self, name: str, field: str) -> float | None:
        value, what = self.model.nodes[name].get(field), f"the {field} of '{name}'"
        with located(self.model.sources.get(name)):
            return None if value is None else checks.positive(what, float(self.compiled.scope.constant(what, value)))


def interval_of(compiled: CompiledNet, name: str) -> Interval:
    """A transition's interval with its parameters filled in."""
    assert isinstance(compiled.net, LTPN)
    with located(compiled.net.sources.get(name)):
        return compiled.net.interval(name).resolved(f"the interval of '{name}'", compiled.scope)


def grain(intervals: Iterable[Interval]) -> int:
    """The least number that makes every bound whole."""
    return math.lcm(*(end.denominator for each in intervals for end in (each.low, each.high or 0)))


def check_bytes(size: int) -> None:
    limits.timed.CLASS_BYTES.check(size, "the net's states take too many bytes", "simplify the net")


def zero_time_note(names: Iterable[str]) -> str:
    return f"the net has a zero-time cycle: {some(names)} can fire for ever while no time passes"


def zero_time_cycle(names: Iterable[str]) -> UnsupportedError:
    return UnsupportedError(f"{zero_time_note(names)}; give one of them a lower bound above 0")


def _affected(net: CompiledNet) -> list[set[int]]:
    """For each transition, those whose enabling it can change, also in the middle of its firing."""
    readers: dict[str, set[int]] = {place: set() for place in net.places}
    for transition, rule in enumerate(net.rules):
        for place in rule.reads if net.spontaneous[transition] else ():
            readers[place].add(transition)
    return [{t for place in {*rule.writes, *rule.inputs} for t in readers[place]} for rule in net.rules]


def _refuse_priorities(model: LTPN) -> None:
    for name, lower in model.nodes(data="outranks"):
        if lower:
            raise LimitError(
                f"'{name}' has priority over {some(lower)}, and linear state classes cannot express priorities; "
                "remove them, or use inhibitor arcs",
                model.sources.get(name),
            )
