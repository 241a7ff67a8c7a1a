"""The firing interval of a transition in a time Petri net."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from ..errors import InputError
from ..expressions import Expression, expression
from .fields import amount
from .scope import Scope

_ENDLESS = ("w", "inf", ".inf", "infinity", "∞")
_FORMS = "[1, 2], ']1, 2]' for an open end, or [1, inf]"


@dataclass(frozen=True)
class Interval:
    """The bounds are exact numbers, or expressions on parameters. A `high` of None is infinity."""

    low: Any = 0
    high: Any = None
    low_open: bool = False
    high_open: bool = True

    @property
    def is_point(self) -> bool:
        return bool(self.low == self.high)

    def resolved(self, what: str, scope: Scope) -> "Interval":
        """The same interval with numbers for its bounds."""
        low, high = (None if end is None else scope.constant(what, end) for end in (self.low, self.high))
        return Interval(low, high, self.low_open, self.high_open).checked(what)

    def checked(self, what: str) -> Self:
        """Refuse bounds that are known to leave no time to fire."""
        if isinstance(self.low, Expression) or isinstance(self.high, Expression):
            return self
        if self.low < 0:
            raise InputError(f"{what}, {self}, starts below 0; a delay is 0 or more")
        if self.high is not None and (self.low > self.high or (self.is_point and (self.low_open or self.high_open))):
            raise InputError(f"{what}, {self}, is empty; give bounds that leave it a time to fire")
        return self

    def __and__(self, other: "Interval") -> "Interval":
        low, low_open = max((self.low, self.low_open), (other.low, other.low_open))
        ends = [(each.high, not each.high_open) for each in (self, other) if each.high is not None]
        high, closed = min(ends, default=(None, False))
        return Interval(low, high, low_open, not closed)

    def __str__(self) -> str:
        high = "w" if self.high is None else expression(self.high)
        return f"{']' if self.low_open else '['}{expression(self.low)},{high}{'[' if self.high_open else ']'}"


def interval(what: str, value: Any) -> Interval:
    """A pair of bounds, one number for a fixed delay, or text in which `]a,b[` and `(a,b)` are open.

    >>> print(interval("the interval", [0.5, "inf"]), interval("the interval", "(1/3, 2]"))
    [0.5,w[ ]1 / 3,2]
    """
    if isinstance(value, Interval):
        return value.checked(what)
    found = re.fullmatch(r"\s*([][(])([^,]*,.*)([][)])\s*", value, re.DOTALL) if isinstance(value, str) else None
    listed = isinstance(value, Sequence) and not isinstance(value, str)
    ends = _split(found[2]) if found else list(value) if listed else [value, value]
    if len(ends) != 2:
        raise InputError(f"{what} must have two bounds, as in {_FORMS}")
    low, high = (_bound(what, end) for end in ends)
    if low is None:
        raise InputError(f"{what} is empty, as it starts at infinity; write it as in {_FORMS}")
    low_open, high_open = (found[1] != "[", found[3] != "]") if found else (False, False)
    return Interval(low, high, low_open, high_open or high is None).checked(what)


def _split(text: str) -> list[str]:
    """At the commas that are outside any function's brackets."""
    pieces: list[str] = []
    for piece in text.split(","):
        if pieces and pieces[-1].count("(") > pieces[-1].count(")"):
            pieces[-1] += f",{piece}"
        else:
            pieces.append(piece)
    return pieces


def _bound(what: str, value: Any) -> int | Fraction | Expression | None:
    if value is None or value == math.inf or str(value).strip().lower() in _ENDLESS:
        return None
    found = expression(amount(what, value))
    exact: int | Fraction | Expression = found if found.names else expression(found.substitute({})).value
    return exact
