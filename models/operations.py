"""What the operators and functions of expressions do, on exact numbers and on NumPy or JAX arrays."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_CONNECTIVES = ("and", "or", "not")
LOGICAL = (*_CONNECTIVES, *COMPARISONS)
_OF_ONE = ("abs", "floor", "ceil", "round", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
FUNCTIONS: dict[str, int | None] = {"if": 3, "min": None, "max": None, **dict.fromkeys(_OF_ONE, 1)}
"""How many values each takes."""
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "%": operator.mod, **COMPARISONS}
_MOST_BITS = 4096
"""A fraction that grows longer than this becomes a float, so that no expression takes long."""


def is_scalar(value: Any) -> bool:
    return isinstance(value, int | float | Fraction)


def namespace(*values: Any) -> Any:
    """`jax.numpy` if any of these is a JAX array, else NumPy."""
    for value in values:
        if not is_scalar(value) and not isinstance(value, np.ndarray | np.generic):
            return value.__array_namespace__()
    return np


def truth(value: Any) -> Any:
    if is_scalar(value):
        return bool(value)
    return value if value.dtype == bool else value != 0


def apply(name: str, values: Sequence[Any]) -> Any:
    """On plain numbers, a result that does not exist raises. On arrays it is infinite or NaN."""
    if name not in _CONNECTIVES and all(map(is_scalar, values)):
        return _bounded(_on_numbers(name, values))
    with np.errstate(all="ignore"):
        return on_arrays(name, values)


def divide(top: Any, bottom: Any) -> Any:
    """Rounded correctly. JAX's compiler would multiply by a constant's inverse, and 49 * (1 / 49) is below 1."""
    xp = namespace(top, bottom)
    return xp.divide(top, xp.where(top != top, top, bottom) if xp is not np and is_scalar(bottom) else bottom)


def _on_numbers(name: str, values: Sequence[Any]) -> Any:
    if name in _ARITHMETIC:
        return functools.reduce(lambda left, right: _bounded(_ARITHMETIC[name](left, right)), values)
    if name in ("min", "max"):
        return min(values) if name == "min" else max(values)
    function: Callable[..., Any] = _EXACT.get(name) or getattr(math, name)
    return function(*values)


def _power(base: Any, exponent: Any) -> Any:
    is_exact = not isinstance(base, float) and exponent == int(exponent) and abs(exponent) <= 1024
    return Fraction(base) ** int(exponent) if is_exact else math.pow(base, exponent)


_EXACT: dict[str, Callable[..., Any]] = {
    "/": lambda a, b: a / b if isinstance(a, float) else Fraction(a) / b,
    "^": _power,
    "negate": operator.neg,
    "abs": abs,
    "round": lambda value: math.floor(value + Fraction(1, 2)),
}


def _bounded(value: Any) -> Any:
    if not math.isfinite(value):
        raise OverflowError
    if isinstance(value, Fraction):
        if value.denominator == 1:
            return int(value)
        return float(value) if value.denominator.bit_length() > _MOST_BITS else value
    return value


def on_arrays(name: str, values: Sequence[Any]) -> Any:
    """In floating point, also on plain numbers. Any other name is that of a NumPy function."""
    if name in ("and", "or"):
        return functools.reduce(operator.and_ if name == "and" else operator.or_, map(truth, values))
    if name == "not":
        return truth(values[0]) ^ True
    xp = namespace(*values)
    if name == "if":
        return xp.where(truth(values[0]), _number(values[1]), _number(values[2]))
    values = [_number(value) for value in values]
    if name in _ARITHMETIC:
        return functools.reduce(_ARITHMETIC[name], values)
    if name in ("min", "max"):
        return functools.reduce(xp.minimum if name == "min" else xp.maximum, values)
    if name == "round":
        return xp.floor(values[0] + 0.5)
    if name == "/":
        return functools.reduce(divide, values)
    return getattr(xp, {"^": "power", "negate": "negative"}.get(name, name))(*values)


def _number(value: Any) -> Any:
    if is_scalar(value):
        return float(value)
    return value.astype(float) if value.dtype == bool else value
