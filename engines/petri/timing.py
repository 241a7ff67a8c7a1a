"""How a net's transitions compete: the rates and weights that the state search and the simulator both use."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...models import limits
from ...models.arrays import Bools, Floats, Ints
from ...models.distributions import Distribution
from ...models.errors import InputError, LimitError, located, some
from ...models.expressions import Expression, combine, expression
from ...models.operations import is_scalar, namespace
from ...models.petri.compiled import CompiledNet, Marking
from ...models.petri.delays import RandomDelay
from ...models.petri.gspn import DELAYED, GSPN, IMMEDIATE, INFINITE, UNTIMED
from ...models.petri.net import PetriNet


@dataclass(frozen=True)
class Clock:
    """A delayed transition. A fixed `delay` is read in the marking that enables it."""

    transition: int
    delay: Expression | Distribution
    ages: bool
    priority: int


class TimedNet:
    """A compiled net with its timing. In a net that is not a GSPN, every transition counts as untimed."""

    def __init__(self, net: PetriNet) -> None:
        self.compiled = compiled = CompiledNet(net)
        names = compiled.transitions
        self.kinds = [net.timing(name) if isinstance(net, GSPN) else UNTIMED for name in names]
        self.immediate = np.array([kind == IMMEDIATE for kind in self.kinds], dtype=bool)
        self.weights: list[Expression] = []
        """The rate of one server, or the weight in a draw."""
        self.servers: list[float] = []
        self.clocks: list[Clock] = []
        for number, name in enumerate(names):
            with located(net.sources.get(name)):
                self._read(number, name, net.nodes[name] if isinstance(net, GSPN) else {})
        possible = np.array([weight.value != 0 for weight in self.weights], dtype=bool)
        self.active: list[int] = np.flatnonzero(compiled.spontaneous & possible).tolist()
        """The transitions that can fire by themselves."""
        self.clocks = [clock for clock in self.clocks if compiled.spontaneous[clock.transition]]

    def of_kind(self, kind: str) -> list[str]:
        return [self.compiled.transitions[t] for t in self.active if self.kinds[t] == kind]

    def notes(self) -> list[str]:
        """What an answer about time assumes."""
        untimed = self.of_kind(UNTIMED)
        return [f"no timing is given for {some(untimed, 4)}, so each fires at rate 1"] if untimed else []

    @cached_property
    def constant_rates(self) -> Floats:
        """The rate or weight of each transition that is not `varying`."""
        return np.array([float(weight.constant_or(0)) for weight in self.weights])

    @cached_property
    def varying(self) -> list[int]:
        """The active transitions whose rate or weight depends on the marking."""
        return [t for t in self.active if not self.weights[t].is_constant or self.servers[t] > 1]

    @cached_property
    def formulas(self) -> list[Expression]:
        """The expressions on the marking that a step of the net evaluates."""
        rules = [self.compiled.rules[t] for t in self.active]
        found = [*(self.weights[t] for t in self.active), *(clock.delay for clock in self.clocks)]
        found += [formula for rule in rules for formula in (rule.condition, *rule.becomes.values()) if formula]
        return [formula for formula in found if isinstance(formula, Expression) and not formula.is_constant]

    def firable(self, markings: Ints) -> tuple[Bools, Floats | None]:
        """What may fire next, as [transitions, markings]; and with which rate or weight, if any of those varies.

        A rate of 0 disables a transition, so that it does not hold back those of a lower priority.
        """
        firable = self.compiled.enabled(markings)
        firable[self._idle] = False
        rates = np.repeat(self.constant_rates[:, None], markings.shape[1], axis=1) if self.varying else None
        if rates is not None:
            for transition in self.varying:
                rates[transition] = self.intensity(transition, markings)
            firable &= rates != 0
        if len(self._levels) > 1:
            taken = np.zeros(markings.shape[1], dtype=bool)
            for level in self._levels:
                firable[level] &= ~taken
                taken |= firable[level].any(axis=0)
        return firable, rates

    def check_rates(self, markings: Ints, firable: Bools, rates: Floats | None) -> None:
        """Raise if a transition that may fire has no usable rate or weight."""
        if rates is not None and (wrong := firable & np.isnan(rates)).any():
            transition, column = np.argwhere(wrong)[0]
            raise self.bad_value(transition, markings[:, column].tolist())

    def is_mass_action(self, transition: int) -> bool:
        """Whether the weight is a moderate number times the tokens of a few places, which single precision can hold."""
        weight = self.weights[transition]
        factors = weight.operands if weight.operator == "*" else (weight,)
        numbers = [factor.value for factor in factors if factor.is_constant]
        is_short = len(numbers) <= 2 and len(factors) - len(numbers) <= 3 and not any(f.operands for f in factors)
        return is_short and self.compiled.scale == 1 and all(n > 1e-12 for n in numbers) and math.prod(numbers) < 1e9

    def intensity(self, transition: int, marking: Marking, dtype: Any = float) -> Any:
        """A transition's rate or weight where it is enabled. One that is below 0 or infinite comes out as NaN."""
        weight, index = self.weights[transition], self.compiled.index
        if weight.is_constant:
            value = float(weight.value)
        elif self.is_mass_action(transition):
            value = weight.evaluate(lambda place: _real(marking[index[place]], dtype))
        else:
            value = self.compiled.value(weight, marking)
            value = np.float64(value) if is_scalar(value) else value.astype(float)
            value = namespace(value).where((value >= 0) & (value < math.inf), value, math.nan).astype(dtype)
        if self.servers[transition] == 1:
            return value
        busy = self.compiled.degree(transition, marking)
        if is_scalar(busy):
            return value * min(busy, self.servers[transition])
        busy = busy.astype(dtype)
        limited = self.servers[transition] < math.inf
        return value * (namespace(busy).minimum(busy, self.servers[transition]) if limited else busy)

    def read_places(self) -> list[int]:
        """The places that bear on what fires. The others only count."""
        names = {name for formula in self.formulas for name in formula.names}
        names = names.union(*(self.compiled.rules[t].reads for t in self.active))
        return sorted(self.compiled.index[name] for name in names)

    def bad_value(self, transition: int, marking: list[int], field: str | None = None) -> InputError:
        """The error for a rate, weight or delay that has no usable value in a marking."""
        name, net = self.compiled.transitions[transition], self.compiled.net
        field = field or ("rate" if "rate" in net.nodes[name] else "weight")
        return InputError(
            f"the {field} of '{name}', {net.nodes[name][field]}, is {'not above 0' if field == 'delay' else 'below 0'} "
            f"or not finite in the marking {self.compiled.describe(marking)}; correct it, or add a guard",
            net.sources.get(name),
        )

    def endless(self, marking: Iterable[int]) -> LimitError:
        """The refusal of a run in which no time passes, but in which no timeless trap could be proved."""
        finding = f"immediate transitions go on firing around the marking {self.compiled.describe(marking)}"
        return limits.nets.AT_ONCE.refusal(finding, "give one of them a rate, if this is a timeless trap")

    @cached_property
    def _idle(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.kinds)), self.active)

    @cached_property
    def _levels(self) -> list[Ints]:
        """The active transitions by priority, the highest first."""
        priorities = self.compiled.priorities
        order = np.array(sorted(self.active, key=lambda t: -priorities[t]), dtype=int)
        return np.split(order, np.flatnonzero(np.diff(priorities[order])) + 1)

    def _read(self, number: int, name: str, data: dict[str, Any]) -> None:
        scope, field = self.compiled.scope, "rate" if "rate" in data else "weight"
        weight = scope.resolve(data.get(field, 1))
        if weight.is_logical:
            weight = combine("if", weight, 1, 0)
        if weight.is_constant and weight.value < 0:
            raise InputError(f"the {field} of '{name}' must be 0 or more, not {weight}")
        self.weights.append(weight)
        servers = data.get("servers", 1)
        self.servers.append(math.inf if servers == INFINITE else scope.whole(f"servers of '{name}'", servers, least=1))
        if self.kinds[number] == DELAYED:
            if scope.constant(f"the weight of the delayed '{name}'", data.get("weight", 1)) <= 0:
                raise InputError(f"the weight of the delayed '{name}' must be above 0")
            priority = scope.whole(f"priority of '{name}'", data.get("priority", 0))
            self.clocks.append(Clock(number, self._delay(name, data["delay"]), data.get("memory") == "age", priority))

    def _delay(self, name: str, given: Any) -> Expression | Distribution:
        if isinstance(given, RandomDelay):
            return given.distribution(self.compiled.scope)
        fixed = self.compiled.scope.resolve(expression(given))
        if fixed.is_constant and fixed.value <= 0:
            raise InputError(f"the delay of '{name}' must be above 0, not {fixed}; for none, give it a weight instead")
        return fixed


def _real(tokens: Any, dtype: Any) -> Any:
    return float(tokens) if is_scalar(tokens) else tokens.astype(dtype)


def trap_error(transitions: Iterable[str], marking: str) -> InputError:
    return InputError(
        f"timeless trap: from the marking {marking}, immediate transitions ({some(transitions)}) fire for ever and no "
        "time passes; give one of them a rate, or add a way out"
    )
