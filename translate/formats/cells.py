"""Numbers, units and dates as people type them in a spreadsheet."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime

from ...models import checks
from ...models.errors import InputError, unknown

_HOURS = {
    1 / 3600: "s sec secs second seconds",
    1 / 60: "min mins minute minutes",
    1.0: "h hr hrs hour hours",
    24.0: "d day days",
    168.0: "wk week weeks",
    8760.0: "a y yr yrs year years",
}
HOURS_PER = {word: hours for hours, words in _HOURS.items() for word in words.split()}
_PER_HOUR = {"fit": 1e-9, "fits": 1e-9, "fpmh": 1e-6, "per million hours": 1e-6, "1e-6/h": 1e-6, "1e-9/h": 1e-9}
UNIT_WORDS = (*HOURS_PER, *_PER_HOUR)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_QUANTITY = re.compile(r"[$€£¥]?([-+]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?)(%|[$€£¥]|[A-Za-z]*)")
_NUMERIC_DATE = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})\b")
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}")
_MONTH_NAME = re.compile(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")


def tidy(text: str) -> str:
    """Drop stray and invisible spaces, and spell accents one way."""
    return " ".join(unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text)).split())


def narrow(text: str) -> str:
    """Plain forms of the full-width letters, digits and brackets of East Asian keyboards."""
    return text.translate(_FULL_WIDTH)


def _split(text: str) -> re.Match[str] | None:
    text = narrow(text)
    text = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", text.replace("\u2212", "-"))
    return _QUANTITY.fullmatch(re.sub(r"(?<!\d) | (?!\d)", "", text))


def is_number(text: str) -> bool:
    return _split(text) is not None


def _reads_with(digits: str, mark: str) -> bool:
    point, group = re.escape(mark), re.escape("," if mark == "." else ".")
    return bool(re.fullmatch(rf"[-+]?(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)({point}\d*)?([eE][-+]?\d+)?", digits))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    marks = set()
    for found in filter(None, map(_split, cells)):
        fitting = [mark for mark in ".," if _reads_with(found[1], mark)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def quantity(what: str, text: str, decimal: str | None) -> tuple[float, str]:
    """A cell's number, and the unit typed after it. `decimal` settles the likes of 1,200."""
    found = _split(text)
    marks = [mark for mark in ".," if found and _reads_with(found[1], mark)]
    if not found or not marks:
        raise InputError(f"{what} must be a number, not '{text}'")
    values = {mark: float(found[1].replace("," if mark == "." else ".", "").replace(",", ".")) for mark in marks}
    if len(set(values.values())) > 1 and decimal is None:
        raise InputError(
            f"{what} '{text}' may mean {values['.']:.15g} or {values[',']:.15g}; "
            "say which mark is the decimal one with --decimal . or --decimal ,"
        )
    return checks.finite(what, values.get(decimal or ".", values[marks[0]])), found[2].strip("$€£¥").lower()


def scale_of(dimension: str, unit: str) -> float:
    """The factor that takes a `time` to hours, a `rate` to one per hour, or a `fraction` to 0..1."""
    if not unit or dimension == "amount":
        return 1.0
    if dimension == "time" and unit in HOURS_PER:
        return HOURS_PER[unit]
    if dimension == "fraction" and unit in ("%", "percent", "-"):
        return 1.0 if unit == "-" else 0.01
    period = re.sub(r"^(1\s*/|/|per\s+)\s*", "", unit)
    if dimension == "rate" and (unit in _PER_HOUR or (period != unit and period in HOURS_PER)):
        return _PER_HOUR.get(unit) or 1 / HOURS_PER[period]
    examples = {"time": ["h", "min", "days", "years"], "rate": ["1/h", "1/year", "FIT", "FPMH"]}
    raise unknown("unit", unit, examples.get(dimension, ["%"]))


def is_date(text: str) -> bool:
    return bool(_NUMERIC_DATE.match(text) or _YEAR_FIRST.match(text) or _MONTH_NAME.search(text))


def date_order(cells: Iterable[str]) -> str | None:
    """dmy or mdy, where the dates themselves show which."""
    orders = set()
    for found in filter(None, map(_NUMERIC_DATE.match, cells)):
        if max(int(found[1]), int(found[2])) > 12:
            orders.add("dmy" if int(found[1]) > 12 else "mdy")
    return orders.pop() if len(orders) == 1 else None


def moment(text: str, order: str | None) -> datetime:
    """A date with an optional time of day. One with a UTC offset comes back in UTC, and keeps its zone."""
    from dateutil import parser

    numeric = _NUMERIC_DATE.match(text)
    if numeric:
        first, second = int(numeric[1]), int(numeric[2])
        if order is None and first != second and max(first, second) <= 12:
            raise InputError(f"the date '{text}' may be day first or month first; say which with --dates dmy or mdy")
        if order and (second if order == "dmy" else first) > 12:
            raise InputError(f"the date '{text}' is not in {order} order like the others; write it as YYYY-MM-DD")
    day_first = bool(numeric) and order == "dmy"
    try:
        # Two defaults show whether the text gave a whole date, or the parser filled part of it in.
        with warnings.catch_warnings(action="error"):  # a time zone that it does not know, and would drop
            both: list[datetime] = [parser.parse(text, default=datetime(n, n, n), dayfirst=day_first) for n in (4, 8)]
        if both[0] == both[1]:
            return both[0].astimezone(UTC) if both[0].tzinfo else both[0]
    except (ValueError, ArithmeticError, RuntimeWarning):
        pass
    raise InputError(f"cannot read the date '{text}'; write it as YYYY-MM-DD HH:MM, with any offset as +01:00")
