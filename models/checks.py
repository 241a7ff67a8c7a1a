"""Checks on the numbers and names that go into a model."""

import math
from collections.abc import Iterable
from numbers import Real

from .errors import InputError

SUM_TOLERANCE = 1e-6


def finite(what: str, value: object) -> float:
    if isinstance(value, (float, int, Real)) and not isinstance(value, bool):  # the test for a Real alone is slow
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            raise InputError(f"{what} is too large; it must be below 1e308") from None
    raise InputError(f"{what} must be a finite number, not {value!r}")


def positive(what: str, value: object) -> float:
    number = finite(what, value)
    if number <= 0:
        raise InputError(f"{what} must be above 0, not {number:.15g}")
    return number


def mean_time(what: str, value: object) -> float:
    """A time whose inverse is used as a rate."""
    if (number := positive(what, value)) < 1e-100:
        raise InputError(f"{what} must be at least 1e-100, not {number:.3g}")
    return number


def non_negative(what: str, value: object) -> float:
    number = finite(what, value)
    if number < 0:
        raise InputError(f"{what} must be 0 or more, not {number:.15g}")
    return number


def probability(what: str, value: object) -> float:
    number = finite(what, value)
    if not 0 <= number <= 1:
        raise InputError(f"{what} must be a probability from 0 to 1, not {number:.15g}")
    return number


def whole(what: str, value: float | None) -> int | None:
    """A number that was read as a float, as an integer; None stays None."""
    if value is not None and not float(value).is_integer():
        raise InputError(f"{what} must be a whole number, not {value:.15g}")
    return None if value is None else int(value)


def distribution(what: str, values: Iterable[object]) -> None:
    total = math.fsum(probability(f"each entry of {what}", value) for value in values)
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"{what} must sum to 1, not {total:.15g}")


def distinct_names(what: str, names: Iterable[object]) -> None:
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{what} must be non-empty text, not {name!r}")
        if name in seen:
            raise InputError(f"{what} '{name}' is given twice; keep one")
        seen.add(name)


def number_from(what: str, text: str | float) -> float:
    """Read a number typed on the command line or in a model file."""
    try:
        return finite(what, float(text))
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{what} must be a number, not '{text}'") from None
