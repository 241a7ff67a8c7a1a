"""Numbers and units as people type them in a spreadsheet."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from ...models import checks
from ...models.errors import InputError, unknown

_HOURS = {
    Fraction(1, 3_600_000): "ms",
    Fraction(1, 3600): "s sec secs second seconds",
    Fraction(1, 60): "min mins minute minutes",
    Fraction(1): "h hr hrs hour hours h:mm hh:mm h:mm:ss hh:mm:ss",
    Fraction(24): "d day days",
    Fraction(168): "wk wks week weeks",
    Fraction(730): "mo month months",
    Fraction(1000): "kh khr",
    Fraction(8760): "a y yr yrs year years",
}
HOURS_PER = {word: hours for hours, words in _HOURS.items() for word in words.split()}
PER_HOUR = {"fit": Fraction(1, 10**9), "fits": Fraction(1, 10**9), "fpmh": Fraction(1, 10**6)}
_FACTOR_WORDS = {"%": "1e-2", "thousand": "1e3", "million": "1e6", "billion": "1e9"}
_FACTOR = r"(?:[x*]? ?(1e[-+]?\d\d?|10*) ?)?"
_TIME_UNIT = re.compile(rf"{_FACTOR}([a-z:]+)")
_RATE_UNIT = re.compile(rf"{_FACTOR}(?:failures?|repairs?|events?|f)? ?(?:/|per ) ?(.+)")
_CURRENCY = r"[$€£¥]|EUR|USD|GBP|CHF"
_QUANTITY = re.compile(
    rf"(?:{_CURRENCY})? ?([-+]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?) ?(?:{_CURRENCY}|(%|(?:/ ?|per )?[A-Za-z]*)\.?)"
)
PLAIN = re.compile(r"\d{1,20}(\.(\d\d?|\d{4,20}))?")
"""Most numbers are of this kind, which `float` reads whatever the decimal mark."""
_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_LONGEST_NUMBER = 64
_PLAIN_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-"), 0xD7: ord("x")}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(\d*([{mark}]\d*)?([eE][-+]?\d+)?"
        rf"|([1-9]\d{{0,2}}([{group}]\d{{3}})*|[1-9]\d?([{group}]\d\d)+)[{group}]\d{{3}}([{mark}]\d*)?)"
    )
    for mark, group in (".,", ",.")
}
"""For each decimal mark, the numbers that can be read with it: ungrouped, in thousands, or in lakhs."""


class Typed(str):
    """A cell that a workbook held as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


class Uncomputed(str):
    """A formula whose value a workbook does not hold. It is an error only where it is needed."""

    __slots__ = ()


def tidy(text: str) -> str:
    """Drop stray and invisible spaces, and spell accents one way."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]", "", text))
    return " ".join(text.split())


def narrow(text: str) -> str:
    """Plain forms of typeset signs and powers, and of the full-width characters of East Asian keyboards."""
    if text.isascii():
        return text
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda power: "^" + power[0].translate(_RAISED), text.translate(_PLAIN_FORMS))


def is_number(text: str) -> bool:
    return bool(_readings(text)[0])


def is_duration(text: str) -> bool:
    """Whether it is hours and minutes, such as 1:30."""
    return len(text) <= _LONGEST_NUMBER and bool(_DURATION.fullmatch(text))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    marked = (text for text in cells if not text.isdigit() and not isinstance(text, Typed))
    return {mark for values, _ in map(_readings, marked) if len(values) == 1 for mark in values}


def quantity(what: str, text: str, decimal: str | None) -> tuple[float, str]:
    """A cell's number, and the unit typed after it. `decimal` settles the likes of 1,200.

    >>> quantity("MTTR", "1.200,5 min", None)
    (1200.5, 'min')
    """
    values, unit = _readings(text)
    if not values:
        raise InputError(f"{what} must be a number, not '{text}'")
    if len(set(values.values())) == 1:
        return checks.finite(what, next(iter(values.values()))), unit
    if decimal is None:
        raise InputError(
            f"{what} '{text}' may mean {values['.']:.15g} or {values[',']:.15g}; "
            "say which mark is the decimal one with --decimal . or --decimal ,"
        )
    return values[decimal], unit


def duration(text: str) -> float:
    """The hours of a text for which `is_duration` holds."""
    hours, minutes, seconds = (Fraction(part.replace(",", ".")) for part in [*text.split(":"), "0"][:3])
    return float(hours + minutes / 60 + seconds / 3600)


def converted(what: str, value: float, dimension: str, unit: str) -> float:
    """A `time` in hours, a `rate` per hour, or a `fraction` of 1. It is worked in decimals, so that 7% is 0.07."""
    scale = scale_of(dimension, unit)
    if scale is None:
        examples = {"time": ["h", "min", "days", "years"], "rate": ["1/h", "1/year", "FIT", "FPMH"]}
        raise unknown("unit", unit, examples.get(dimension, ["%"]))
    if scale == 1:
        return value
    return checks.finite(what, float(Decimal(repr(value)) * scale.numerator / scale.denominator))


@functools.lru_cache(maxsize=256)
def scale_of(dimension: str, unit: str) -> Fraction | None:
    """The factor of a unit, or None if it is not one of that dimension. An `amount` keeps whatever unit it has."""
    if unit in ("", "-") or dimension not in ("time", "rate", "fraction"):
        return Fraction(1)
    unit = re.sub(r"^in |operating |\.$|(?<=\d)[, ](?=000)", "", unit)
    if dimension == "fraction":
        return Fraction(1, 100) if unit in ("%", "percent") else Fraction(1) if unit in ("0-1", "0..1") else None
    unit = re.sub(r"10(?:\^|(?=-))|\be(?=[-+]?\d)", "1e", unit)
    unit = re.sub("|".join(_FACTOR_WORDS), lambda word: _FACTOR_WORDS[word[0]], unit)
    if dimension == "time":
        found = _TIME_UNIT.fullmatch(unit)
        return Fraction(found[1] or 1) * HOURS_PER[found[2]] if found and found[2] in HOURS_PER else None
    found = _RATE_UNIT.fullmatch(re.sub(r"([a-z]+)\^?-1$", r"/\1", unit))
    period = scale_of("time", found[2]) if found else None
    return Fraction(found[1] or 1) / period if found and period else PER_HOUR.get(unit)


@functools.lru_cache(maxsize=65_536)
def _readings(text: str) -> tuple[dict[str, float], str]:
    """The number under each decimal mark that fits it, and its unit."""
    if len(text) > _LONGEST_NUMBER:
        return {}, ""
    if PLAIN.fullmatch(text):
        return dict.fromkeys("." if "." in text else ".,", float(text)), ""
    text = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))|(?<=^[-+]) ", "", narrow(text))
    found = _QUANTITY.fullmatch(re.sub(r"(?<=\d) ?(?:[x*·] ?10(?:\^|(?=-))|[eE] ?(?=[-+]?\d))", "e", text))
    if not found:
        return {}, ""
    digits, groups = found[1], {".": ",", ",": "."}
    marks = (mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits))
    return {mark: float(digits.replace(groups[mark], "").replace(",", ".")) for mark in marks}, (found[2] or "").lower()
