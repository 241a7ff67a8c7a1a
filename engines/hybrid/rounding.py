"""Keeping a net's conditions exact where they are evaluated in floats, in which 0.1 + 0.2 is more than 0.3."""

import dataclasses
import math
from fractions import Fraction

from ...models.expressions import Expression, combine
from ...models.operations import COMPARISONS
from ...models.petri.compiled import CompiledNet

_NUDGES = {"floor": 0.5, "ceil": -0.5, "round": 0.25}
"""Steps of the grid that take a value off a boundary, to the side that it belongs to."""
_FINEST = 2**36
_TIE = 1e-13


def for_floats(compiled: CompiledNet) -> CompiledNet:
    """The same net, with guards and weights that decide on arrays as they do on fractions."""
    return compiled.with_rules(
        dataclasses.replace(
            rule,
            condition=rule.condition and snapped(compiled, rule.condition),
            becomes={place: snapped(compiled, new) for place, new in rule.becomes.items()},
        )
        for rule in compiled.rules
    )


def snapped(compiled: CompiledNet, resolved: Expression) -> Expression:
    """An expression that compares and rounds in whole steps of the grid on which its exact values lie.

    A grain is the number of such steps in 1. It is 0 where there is no grid, and then a near tie counts as a tie.
    """
    done: dict[int, tuple[Expression, int]] = {}

    def visit(node: Expression) -> tuple[Expression, int]:
        if node.is_constant:
            return node, Fraction(node.value).denominator
        if not node.operands:
            return node, compiled.scale if compiled.net.is_continuous(node.value) else 1
        if id(node) not in done:
            operands, grains = zip(*map(visit, node.operands), strict=True)
            grain = _grain(node, grains)
            done[id(node)] = _rebuilt(node.operator, operands, grains), grain if grain <= _FINEST else 0
        return done[id(node)]

    return visit(resolved)[0]


def _rebuilt(operator: str, operands: tuple[Expression, ...], grains: tuple[int, ...]) -> Expression:
    grain = math.lcm(*grains)
    if operator in ("and", "or", "not"):
        return Expression(operator, tuple(map(_steps, operands, grains)))
    if operator == "if":
        return Expression(operator, (_steps(operands[0], grains[0]), *operands[1:]))
    if operator in COMPARISONS and not grain:
        gap, size = combine("-", *operands), combine("+", *(combine("abs", operand) for operand in operands))
        is_tie = combine("<", combine("abs", gap), combine("*", _TIE, size))
        return combine(operator, combine("if", is_tie, 0, gap), 0)
    if operator in COMPARISONS:
        return combine(operator, *(_steps(operand, grain) for operand in operands))
    if operator == "%" and grain:
        return combine("/", combine("%", *(_steps(operand, grain) for operand in operands)), grain)
    if operator in _NUDGES and grain:
        return combine(operator, combine("/", combine("+", _steps(operands[0], grain), _NUDGES[operator]), grain))
    return Expression(operator, operands)


def _steps(node: Expression, grain: int) -> Expression:
    is_whole = node.is_logical and grain == 1
    return node if is_whole or not grain else combine("round", combine("*", grain, node))


def _grain(node: Expression, grains: tuple[int, ...]) -> int:
    last = node.operands[-1]
    if node.is_logical or node.operator in _NUDGES:
        return 1
    if node.operator in ("+", "-", "%", "negate", "abs", "min", "max", "if"):
        return math.lcm(*grains)
    if node.operator == "*":
        return math.prod(grains)
    if node.operator == "/" and last.is_constant:
        return grains[0] * abs(Fraction(last.value).numerator)
    if node.operator == "^" and last.value in range(9):
        return int(grains[0] ** last.value)
    return 0
