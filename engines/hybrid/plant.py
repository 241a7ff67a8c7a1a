"""A hybrid net with its timing worked out: what the scalar simulator and the batch kernel both run."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from ...models.errors import InputError, located
from ...models.expressions import Amount, Expression
from ...models.petri.compiled import CompiledNet
from ...models.petri.hybrid import HybridNet

RESOLUTION = 10**6
"""A flow that depends on the marking is rounded to one part in this many of a token."""


class Failure(NamedTuple):
    """A component put in a mode, or any other injection, at an exact time."""

    component: str
    mode: str
    time: Fraction

    def __str__(self) -> str:
        return f"{self.component} {self.mode} at {float(self.time):.10g}"


class Hazard(NamedTuple):
    label: str
    condition: Expression
    fleeting: bool
    """Whether it counts between the untimed firings of one instant, as a token in a place does."""


class Plant:
    """Times are whole numbers of ticks, of which `ticks_per_unit` make one unit and which divide all of `times`."""

    def __init__(self, net: HybridNet, times: Iterable[Fraction] = ()) -> None:
        self.net = net
        self.compiled = compiled = compile_hybrid(net)
        delays = [self._delay(name) for name in compiled.transitions]
        self.ticks_per_unit = math.lcm(*(time.denominator for time in (*delays, *times)))
        self.delays = [self.ticks(delay) for delay in delays]
        spontaneous = [t for t, fires in enumerate(compiled.spontaneous) if fires]
        self.delayed = [t for t in spontaneous if self.delays[t]]
        self.untimed = [t for t in spontaneous if not self.delays[t]]
        self.priorities: list[int] = compiled.priorities.tolist()
        self.terminals = [i for i, place in enumerate(compiled.places) if net.nodes[place].get("terminal")]
        self.capacities = {
            compiled.index[place]: math.floor(most * compiled.scale) for place, most in compiled.capacities.items()
        }

    def ticks(self, time: Fraction) -> int:
        return math.floor(time * self.ticks_per_unit)

    def time(self, ticks: int) -> Fraction:
        return Fraction(ticks, self.ticks_per_unit)

    def names(self, transitions: Iterable[int]) -> list[str]:
        return [self.compiled.transitions[t] for t in transitions]

    def amount(self, place: int, units: int) -> int | float:
        """What a place holds, in tokens."""
        scale = self.compiled.scale
        return units / scale if self.net.is_continuous(self.compiled.places[place]) else units // scale

    def notes(self) -> list[str]:
        if not _has_varying_flows(self.compiled):
            return []
        return [f"flows that depend on the marking are rounded to {1 / self.compiled.scale:.3g} at each firing"]

    def _delay(self, name: str) -> Fraction:
        with located(self.net.sources.get(name)):
            return duration(self.compiled, f"the delay of '{name}'", self.net.nodes[name].get("delay", 0))


def compile_hybrid(net: HybridNet) -> CompiledNet:
    compiled = CompiledNet(net)
    return CompiledNet(net, scale=RESOLUTION) if _has_varying_flows(compiled) else compiled


def duration(compiled: CompiledNet, what: str, value: Amount) -> Fraction:
    """A time as a fraction. The float that is nearest to a simple fraction, such as 1/120, stands for it."""
    time = Fraction(compiled.scope.constant(what, value))
    if time < 0:
        raise InputError(f"{what} must be 0 or more, not {float(time):.15g}")
    simple = time.limit_denominator(10**6)
    return simple if abs(simple - time) <= time / 10**15 else time


def horizon_of(compiled: CompiledNet, given: Amount | None = None) -> Fraction | None:
    """When a run ends at the latest: as given, else as the net says, else never."""
    net = compiled.net
    if given is not None:
        return duration(compiled, "--time", given)
    with located(net.sources.get("field horizon")):
        return duration(compiled, "the horizon", net.graph["horizon"]) if "horizon" in net.graph else None


def _has_varying_flows(compiled: CompiledNet) -> bool:
    flows = ((place, new) for rule in compiled.rules for place, new in rule.becomes.items())
    return any(compiled.net.is_continuous(place) and not new.is_constant for place, new in flows)
