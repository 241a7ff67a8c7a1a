"""The one enabling and firing rule: what a transition asks of a marking, and what it does to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..expressions import Expression, combine, tokens
from .net import PetriNet
from .scope import Scope

_WEIGHTED = ("inputs", "outputs", "tests", "inhibitors")


@dataclass(frozen=True)
class Rule:
    """A transition with its parameters filled in. Constant arcs become bounds and changes, and the rest expressions.

    Weights are taken in the marking before the firing. Inputs go first, then resets, then outputs.
    """

    at_least: dict[str, Any]
    below: dict[str, Any]
    at_most: dict[str, Any]
    """Room under the capacities, given what the firing itself takes out."""
    condition: Expression | None
    change: dict[str, Any]
    becomes: dict[str, Expression]
    """The new tokens of the places whose change depends on the marking."""
    inputs: dict[str, Expression]
    resets: tuple[str, ...]

    @property
    def reads(self) -> set[str]:
        return {*self.at_least, *self.below, *self.at_most, *(self.condition.names if self.condition else ())}

    @property
    def writes(self) -> set[str]:
        return {*self.change, *self.becomes}


def rule_of(net: PetriNet, transition: str, scope: Scope, capacities: Mapping[str, Any]) -> Rule:
    inputs, outputs, tests, inhibitors = (_weights(net, transition, key, scope) for key in _WEIGHTED)
    inputs = {place: weight for place, weight in inputs.items() if weight.value != 0}
    resets = tuple(net.arcs(transition, "resets"))
    guard = scope.resolve(net.nodes[transition].get("guard", 1))
    conditions = [] if guard.is_constant and guard.value else [guard]
    at_least: dict[str, Any] = {}
    for place, weight in [*inputs.items(), *tests.items()]:
        if weight.is_constant:
            at_least[place] = max(at_least.get(place, 0), weight.value)
        else:
            conditions.append(combine(">=", tokens(place), weight))
    below = {place: weight.value for place, weight in inhibitors.items() if weight.is_constant}
    conditions += [combine("<", tokens(place), weight) for place, weight in inhibitors.items() if place not in below]
    change, becomes = _effects(inputs, outputs, resets)
    at_most = {place: capacities[place] - step for place, step in change.items() if step > 0 and place in capacities}
    conditions += [combine("<=", new, capacities[place]) for place, new in becomes.items() if place in capacities]
    condition = combine("and", *conditions) if conditions else None
    return Rule(at_least, below, at_most, condition, change, becomes, inputs, resets)


def foremost(ready: Sequence[int], priorities: Sequence[int]) -> list[int]:
    """Of some transitions that are ready together, those of the highest priority."""
    top = max((priorities[transition] for transition in ready), default=None)
    return [transition for transition in ready if priorities[transition] == top]


def _effects(
    inputs: dict[str, Expression], outputs: dict[str, Expression], resets: tuple[str, ...]
) -> tuple[dict[str, Any], dict[str, Expression]]:
    change, becomes = {}, {}
    nothing = combine("+")
    for place in dict.fromkeys([*inputs, *outputs, *resets]):
        taken, given = inputs.get(place, nothing), outputs.get(place, nothing)
        if place in resets:
            becomes[place] = given
        elif not (taken.is_constant and given.is_constant):
            becomes[place] = combine("+", combine("-", tokens(place), taken), given)
        elif given.value != taken.value:
            change[place] = given.value - taken.value
    return change, becomes


def _weights(net: PetriNet, transition: str, key: str, scope: Scope) -> dict[str, Expression]:
    """A weight that depends on the marking is never below 0, and is rounded down for a discrete place."""
    found = {}
    for place, value in net.arcs(transition, key).items():
        weight, what = scope.resolve(value), f"the weight of '{place}' among the {key} of '{transition}'"
        if not weight.is_constant:
            weight = combine("max", weight if net.is_continuous(place) else _floor(weight), 0)
        elif not net.is_continuous(place):
            scope.whole(what, weight)
        elif weight.value < 0:
            raise InputError(f"{what} must be 0 or more, not {weight}")
        found[place] = weight
    return found


def _floor(weight: Expression) -> Expression:
    """0.29 * 100 is a hair under 29 in floats."""
    return combine("floor", combine("+", weight, 1e-9)) if weight.operands else weight
