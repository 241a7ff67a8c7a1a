"""Generalised trapezoidal fuzzy numbers, and the linguistic terms that stand for them (Torshizi and Hejazi, 2010)."""

import difflib
import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from . import checks
from .errors import InputError, some


@dataclass(frozen=True)
class FuzzyNumber:
    """Membership rises from 0 at `a` to `height` at `b`, stays there until `c`, and is 0 again at `d`.

    >>> print(FuzzyNumber(1, 2, 3, 4) * FuzzyNumber(0, 0.5, 0.5, 1, height=0.8))
    (0, 1, 1.5, 4; 0.8)
    """

    a: float
    b: float
    c: float
    d: float
    height: float = 1.0

    def __post_init__(self) -> None:
        corners = [checks.finite("each corner of a fuzzy number", corner) for corner in self.corners]
        if corners != sorted(corners):
            raise InputError(f"the corners of a fuzzy number must not fall, as those of {self} do; reorder them")
        checks.positive("the height of a fuzzy number", self.height)
        checks.probability("the height of a fuzzy number", self.height)

    @property
    def corners(self) -> tuple[float, float, float, float]:
        return self.a, self.b, self.c, self.d

    @property
    def perimeter(self) -> float:
        slopes = math.hypot(self.b - self.a, self.height) + math.hypot(self.d - self.c, self.height)
        return slopes + (self.c - self.b) + (self.d - self.a)

    @property
    def area(self) -> float:
        return self.height * (self.c - self.b + self.d - self.a) / 2

    @property
    def centroid(self) -> float:
        """The crisp value on which the trapezoid balances."""
        a, b, c, d = self.corners
        pieces = (((b - a) / 2, (a + 2 * b) / 3), (c - b, (b + c) / 2), ((d - c) / 2, (2 * c + d) / 3))
        total = sum(weight for weight, _ in pieces)
        return sum(weight / total * centre for weight, centre in pieces) if total else a

    def __add__(self, other: "FuzzyNumber") -> "FuzzyNumber":
        a, b, c, d = (mine + theirs for mine, theirs in zip(self.corners, other.corners, strict=True))
        return FuzzyNumber(a, b, c, d, min(self.height, other.height))

    def __sub__(self, other: "FuzzyNumber") -> "FuzzyNumber":
        return self + FuzzyNumber(-other.d, -other.c, -other.b, -other.a, other.height)

    def __mul__(self, other: "FuzzyNumber") -> "FuzzyNumber":
        outer = [mine * theirs for mine in (self.a, self.d) for theirs in (other.a, other.d)]
        inner = [mine * theirs for mine in (self.b, self.c) for theirs in (other.b, other.c)]
        return FuzzyNumber(min(outer), min(inner), max(inner), max(outer), min(self.height, other.height))

    def __truediv__(self, other: "FuzzyNumber") -> "FuzzyNumber":
        if other.a <= 0 <= other.d:
            raise InputError(f"cannot divide by {other}, which may be 0")
        return self * FuzzyNumber(1 / other.d, 1 / other.c, 1 / other.b, 1 / other.a, other.height)

    def root(self, degree: int) -> "FuzzyNumber":
        a, b, c, d = (checks.non_negative("each corner under a root", x) ** (1 / degree) for x in self.corners)
        return FuzzyNumber(a, b, c, d, self.height)

    def similarity(self, other: "FuzzyNumber") -> float:
        """Equation 4 of the paper, from distance, perimeter and area. It is 1 for equal numbers within [0, 1]."""
        distance = sum(abs(mine - theirs) for mine, theirs in zip(self.corners, other.corners, strict=True)) / 4
        perimeters, areas, heights = (
            sorted((getattr(self, name), getattr(other, name))) for name in ("perimeter", "area", "height")
        )
        return float((1 - distance) * perimeters[0] / perimeters[1] * (areas[0] + heights[0]) / (areas[1] + heights[1]))

    def __str__(self) -> str:
        corners = ", ".join(f"{corner:.4g}" for corner in self.corners)
        return f"({corners})" if self.height == 1 else f"({corners}; {self.height:.4g})"


TERMS = {
    "Absolutely-low": FuzzyNumber(0, 0, 0, 0),
    "Very-low": FuzzyNumber(0, 0, 0.02, 0.07),
    "Low": FuzzyNumber(0.04, 0.1, 0.18, 0.23),
    "Fairly-low": FuzzyNumber(0.17, 0.22, 0.36, 0.42),
    "Medium": FuzzyNumber(0.32, 0.41, 0.58, 0.65),
    "Fairly-high": FuzzyNumber(0.58, 0.63, 0.8, 0.86),
    "High": FuzzyNumber(0.72, 0.78, 0.92, 0.97),
    "Very-high": FuzzyNumber(0.93, 0.98, 1, 1),
    "Absolutely-high": FuzzyNumber(1, 1, 1, 1),
}
"""Table 1 of the paper, which credits Zhang (1986)."""


class Scale:
    """Terms from the lowest to the highest. Letter case, spaces and hyphens do not tell them apart."""

    def __init__(self, terms: Mapping[str, FuzzyNumber] = TERMS) -> None:
        if not terms:
            raise InputError("there are no terms; give at least one")
        checks.distinct_names("the term", terms)
        checks.distinct_names("the term", map(_key, terms))
        for name, number in terms.items():
            standard(f"the term '{name}'", number)
        self.terms = dict(sorted(terms.items(), key=lambda item: item[1].centroid))
        self._names = {_key(name): name for name in self.terms}

    def rating(self, what: str, text: str) -> FuzzyNumber:
        """A term, or one number, or the corners of a triangle or trapezoid: `(0.1, 0.2, 0.3, 0.4; 0.8)`."""
        if _key(text) in self._names:
            return self.terms[self._names[_key(text)]]
        if found := re.fullmatch(r"(\d+(?:\.\d*)?) ?%", text):
            return standard(f"the {what} {text}", FuzzyNumber(*[float(found[1]) / 100] * 4))
        if re.fullmatch(r"[-+(\s.]*\d[-+\d\s.,;eE)]*", text):
            return standard(f"the {what} {text}", _parsed(what, text))
        nearest = difflib.get_close_matches(_key(text), self._names, n=1, cutoff=0)
        raise InputError(
            f"unknown term '{text}' for the {what}; did you mean '{self._names[nearest[0]]}'? "
            f"The terms are {some(self.terms, 12)}, and --terms gives your own"
        )

    def similarities(self, number: FuzzyNumber) -> dict[str, float]:
        return {name: number.similarity(term) for name, term in self.terms.items()}


def standard(what: str, number: FuzzyNumber) -> FuzzyNumber:
    if not isinstance(number, FuzzyNumber):
        raise InputError(f"{what} must be a FuzzyNumber(a, b, c, d), not {number!r}")
    if number.a < 0 or number.d > 1:
        raise InputError(f"{what} must lie from 0 to 1; rescale it, or give scores their meaning with --terms")
    return number


def product(numbers: Iterable[FuzzyNumber]) -> FuzzyNumber:
    return functools.reduce(FuzzyNumber.__mul__, numbers)


def _parsed(what: str, text: str) -> FuzzyNumber:
    inner = text.strip().removeprefix("(").removesuffix(")")
    if inner.count(";") > 1:  # as written where the decimal mark is a comma
        inner = inner.replace(",", ".").replace(";", ",", 3)
    listed, _, height = inner.partition(";")
    corners = [checks.number_from(f"each corner of the {what}", word) for word in listed.split(",")]
    if len(corners) not in (1, 3, 4):
        raise InputError(f"cannot read the {what} '{text}'; write a term, a number such as 0.3, or (a, b, c, d)")
    a, b, c, d = corners * 4 if len(corners) == 1 else [*corners[:2], *corners[-2:]]
    return FuzzyNumber(a, b, c, d, checks.number_from(f"the height of the {what}", height or 1))


def _key(term: str) -> str:
    return re.sub(r"(?<=\w)[\s_\-\u2010-\u2015]+(?=\w)", "", unicodedata.normalize("NFKC", term).strip().casefold())
