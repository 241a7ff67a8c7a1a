"""The parts of a drawing, and where a layout puts them. Styles are Graphviz's attributes, and lengths are points."""

import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from .markup import printable

FONT_SIZE, LINE_HEIGHT = 11.0, 1.2
NODE_GAP, RANK_GAP = 10.0, 30.0
_WRAP, _MOST_LINES = 28, 4
_ROOM = {
    "ellipse": (1.15, 1.25),
    "triangle": (1.5, 1.4),
    "house": (1, 1.3),
    "trapezium": (1.25, 1),
    "hexagon": (1.3, 1),
}
"""How much wider and higher than a box a shape must be to hold the same text."""


@dataclass
class Node:
    """The first `heading` lines are its name."""

    lines: list[str]
    style: dict[str, str]
    heading: int = 0

    @property
    def size(self) -> complex:
        wider, higher = _ROOM.get(self.style.get("shape", "box"), (1, 1))
        text = text_size(self.lines, self.font_size, self.heading)
        return complex((text.real + 12) * wider, (text.imag + 8) * higher)

    @property
    def font_size(self) -> float:
        return float(self.style.get("fontsize", FONT_SIZE))


@dataclass
class Edge:
    """`tail` and `head` are the numbers of its nodes."""

    tail: int
    head: int
    lines: list[str]
    style: dict[str, str]

    @property
    def size(self) -> complex:
        return text_size(self.lines, FONT_SIZE - 1)


class Route(NamedTuple):
    """A chain of cubic Bezier curves from an edge's tail to its head, and the middle of its label."""

    points: list[complex]
    label: complex


class Layout(NamedTuple):
    """Points are complex numbers, whose imaginary part runs down the page."""

    centres: list[complex]
    routes: list[Route]


def wrapped(lines: Iterable[str | None]) -> list[str]:
    options = {"max_lines": _MOST_LINES, "placeholder": "…", "break_on_hyphens": False}
    return [piece for line in lines if line for piece in textwrap.wrap(printable(line), _WRAP, **options)]  # type: ignore[arg-type]


def text_size(lines: list[str], font_size: float, bold: int = 0) -> complex:
    """An estimate for Helvetica and its kin, as the font is the viewer's choice."""
    widths = (sum(map(_width, line)) * (1.09 if i < bold else 1) for i, line in enumerate(lines))
    return font_size * complex(max(widths, default=0), LINE_HEIGHT * len(lines))


def _width(letter: str) -> float:
    if letter in " .,:;'!|ijlftrI()[]/-":
        return 0.32
    if letter in "mwMW@%…" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0 if letter > "~" else 0.88
    return 0.72 if letter.isupper() or letter == "&" else 0.58
