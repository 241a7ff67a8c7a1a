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
    scale: Expression | None = None
    """What its rounding error is in proportion to, where terms may have cancelled."""
    is_ratio: bool = False
    """Of two whole numbers. It is rounded correctly, so it is whole or a half only where the exact ratio is."""

    @property
    def size(self) -> Expression:
        return self.scale or combine("abs", self.node)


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
            scale = None if are_whole else _scale(node.operator, new, parts)
            is_ratio = are_whole and node.operator == "/"
            done[id(node)] = _Part(new, grain if grain <= _FINEST else 0, is_whole, scale, is_ratio)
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
        return combine(operator, _tied(combine("-", *operands), expression(0), _total_size(parts)), 0)
    if operator in COMPARISONS:
        return combine(operator, *(_steps(operand, grain) for operand in operands))
    if operator == "%" and grain:
        return combine("/", combine("%", *(_steps(operand, grain) for operand in operands)), grain)
    if operator in _NUDGES and grain:
        return combine(operator, combine("+", operands[0], _NUDGES[operator] / grain))
    if operator == "%":
        size = combine("/", parts[0].size, combine("abs", operands[1]))
        ratio = _tied_to_whole(combine("/", *operands), size)
        return combine("*", operands[1], combine("-", ratio, combine("floor", ratio)))
    if operator in _NUDGES and not parts[0].is_ratio:
        value = combine("+", operands[0], Fraction(1, 2)) if operator == "round" else operands[0]
        return combine("ceil" if operator == "ceil" else "floor", _tied_to_whole(value, parts[0].size))
    return Expression(operator, operands)


def _truth(part: _Part) -> Expression:
    if part.grain:
        return part.node if part.is_whole else _steps(part.node, part.grain)
    return _tied(part.node, expression(0), part.scale) if part.scale else part.node


def _tied(value: Expression, boundary: Expression, size: Expression) -> Expression:
    """The boundary where the value is within rounding error of it, and else the value."""
    is_tie = combine("<", combine("abs", combine("-", value, boundary)), combine("*", _TIE, size))
    return combine("if", is_tie, boundary, value)


def _tied_to_whole(value: Expression, size: Expression) -> Expression:
    return _tied(value, combine("round", value), size)


def _scale(operator: str, value: Expression, parts: list[_Part]) -> Expression | None:
    if operator in ("+", "-", "%"):
        return _total_size(parts)
    if not any(part.scale for part in parts):
        return None
    if operator in ("min", "max", "if"):
        choices = parts[1:] if operator == "if" else parts
        return combine("max", *(combine("if", combine("==", part.node, value), part.size, 0) for part in choices))
    if operator == "/":
        return combine("/", parts[0].size, combine("abs", parts[1].node))
    return combine("*", *(part.size for part in parts)) if operator in ("*", "negate", "abs") else None


def _total_size(parts: list[_Part]) -> Expression:
    return combine("+", *(part.size for part in parts))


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
