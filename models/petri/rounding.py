"""Keeping a net's conditions exact where they are evaluated in floats, in which 0.1 + 0.2 is more than 0.3."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from ..expressions import Expression, combine, expression
from ..operations import COMPARISONS

_NUDGES = {"floor": Fraction(1, 2), "ceil": Fraction(-1, 2), "round": Fraction(1, 4)}
"""Steps of the grid that take a value off a boundary, to the side that it belongs to."""
_FINEST = 2**36
_TIE = 1e-13


class _Part(NamedTuple):
    node: Expression
    grain: int
    """Its exact values are multiples of 1 / grain. 0 where there is no such grid."""
    is_whole: bool
    """Whether it is a whole number in floats too, and so has no rounding error."""


def snapped(resolved: Expression, grain_of: Callable[[str], int]) -> Expression:
    """The same expression, with its comparisons and roundings made on the grid on which the exact values lie.

    `grain_of` gives the steps of that grid in one token of a place. Where there is no grid, a near tie counts as a tie.
    What has only whole numbers is left as it is.

    >>> from faultgraph.models.expressions import parse
    >>> str(snapped(parse("#a * 0.1 <= 0.3 and #a > 1"), lambda place: 1))
    'round(10 * (#a * 0.1)) <= 3 and #a > 1'
    """
    done: dict[int, _Part] = {}

    def visit(node: Expression) -> _Part:
        if not node.operands:
            grain = Fraction(node.value).denominator if node.is_constant else grain_of(node.value)
            return _Part(node, grain, grain == 1)
        if id(node) not in done:
            parts = list(map(visit, node.operands))
            grain, are_whole = _grain(node, [part.grain for part in parts]), all(part.is_whole for part in parts)
            is_whole = grain == 1 and (are_whole or node.is_logical or node.operator in _NUDGES)
            new = Expression(node.operator, tuple(part.node for part in parts)) if are_whole else _rebuilt(node, parts)
            done[id(node)] = _Part(new, grain if grain <= _FINEST else 0, is_whole)
        return done[id(node)]

    return visit(resolved).node


def _rebuilt(node: Expression, parts: list[_Part]) -> Expression:
    operator, operands = node.operator, tuple(part.node for part in parts)
    grain = math.lcm(*(part.grain for part in parts))
    grain = grain if grain <= _FINEST else 0
    if operator in ("and", "or", "not"):
        return Expression(operator, tuple(map(_truth, parts)))
    if operator == "if":
        return Expression(operator, (_truth(parts[0]), *operands[1:]))
    if operator in COMPARISONS and not grain:
        gap, size = combine("-", *operands), combine("+", *(combine("abs", operand) for operand in operands))
        is_tie = combine("<", combine("abs", gap), combine("*", _TIE, size))
        return combine(operator, combine("if", is_tie, 0, gap), 0)
    if operator in COMPARISONS:
        return combine(operator, *(_steps(operand, grain) for operand in operands))
    if operator == "%" and grain:
        return combine("/", combine("%", *(_steps(operand, grain) for operand in operands)), grain)
    if operator in _NUDGES and grain:
        return combine(operator, combine("+", operands[0], _NUDGES[operator] / grain))
    return Expression(operator, operands)


def _truth(part: _Part) -> Expression:
    return _steps(part.node, part.grain) if 0 < part.grain <= _FINEST and not part.is_whole else part.node


def _steps(node: Expression, grain: int) -> Expression:
    return expression(node.value * grain) if node.is_constant else combine("round", combine("*", grain, node))


def _grain(node: Expression, grains: list[int]) -> int:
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
