"""Keeping conditions exact where they are evaluated in floats, in which 0.1 + 0.2 is more than 0.3."""

import math
from collections.abc import Callable
from fractions import Fraction

from ...models.expressions import Expression, combine
from ...models.operations import COMPARISONS

_STEPS = ("floor", "ceil", "round")
_FINEST = 2**36


def snapped(resolved: Expression, grain_of_place: Callable[[str], int]) -> Expression:
    """The same expression, with whatever is compared or rounded first put on the grid that its exact value lies on.

    `grain_of_place` is the common denominator of what a place can hold.
    """
    done: dict[int, tuple[Expression, int]] = {}

    def visit(node: Expression) -> tuple[Expression, int]:
        if not node.operands:
            return node, Fraction(node.value).denominator if node.is_constant else grain_of_place(node.value)
        if id(node) not in done:
            operands, grains = zip(*map(visit, node.operands), strict=True)
            if node.is_logical or node.operator in _STEPS:
                operands = tuple(map(_on_grid, operands, grains))
            elif node.operator == "if":
                operands = (_on_grid(operands[0], grains[0]), *operands[1:])
            grain = _grain(node, grains)
            done[id(node)] = Expression(node.operator, operands), grain if grain <= _FINEST else 0
        return done[id(node)]

    return _on_grid(*visit(resolved))


def _on_grid(node: Expression, grain: int) -> Expression:
    """One division gives the float that is nearest to the exact value, and equal values give equal floats."""
    if not node.operands or not grain or node.is_logical:
        return node
    return combine("/", combine("round", combine("*", grain, node)), grain)


def _grain(node: Expression, grains: tuple[int, ...]) -> int:
    """A denominator of every value of a node, given those of its operands; 0 if there is none."""
    last = node.operands[-1]
    if node.operator in (*COMPARISONS, "and", "or", "not", *_STEPS):
        return 1
    if node.operator in ("+", "-", "negate", "abs", "min", "max", "if"):
        return math.lcm(*grains)
    if node.operator == "*":
        return math.prod(grains)
    if node.operator == "/" and last.is_constant:
        return grains[0] * abs(Fraction(last.value).numerator)
    if node.operator == "^" and last.value in range(9):
        return int(grains[0] ** last.value)
    return 0
