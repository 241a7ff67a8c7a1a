"""Dates as people and spreadsheets write them, and the clock that turns them into hours."""

import contextlib
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from ...models import checks
from ...models.errors import InputError, located
from ..options import ReadOptions
from . import cells
from .columns import Column
from .table import Record

TIME = Column(
    (
        *("Time", "Date", "Timestamp", "Date time", "When", "From", "Start", "Start time", "Start date"),
        *("Elapsed", "Elapsed time", "Operating hours", "Hours", "Hour", "t"),
    ),
    dimension="time",
)
DAYS = (
    Column(("Date", "Start date", "Failure date"), guessed=False),
    Column(("End date", "Repair date"), guessed=False),
)
"""Listed after the columns of times, they take the dates of a table that has its times of day apart."""
_NUMERIC = re.compile(r"(?<![\d:./-])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)日?|^(\d{4})(\d\d)(\d\d)(?=[T ]\d)")
_MONTH_NAME = re.compile(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_TIME_OF_DAY = re.compile(r"(?i)\d\d?(:\d\d| ?[ap]\.?m\b)")
_DURATION_HEADING = re.compile(r"(?i)elapsed|age|hours")
_LONGEST_DATE = 80
_SERIAL_DATES = (40_179, 51_136)
"""The years 2010 to 2039."""


class Hours(float):
    """A time that was given as a date or with a unit. A bare number is in the model's own unit instead."""

    __slots__ = ()


@dataclass
class Clock:
    """Turns dates into hours since `start`, the moment at which the model is in its initial state."""

    options: ReadOptions
    start: datetime | None = None
    order: str | None = None
    """Of the day and the month: as the options say, else as the last table of dates showed."""

    @classmethod
    def starting(cls, start: str | datetime | None, options: ReadOptions) -> "Clock":
        if start is not None and not isinstance(start, datetime):
            start = moment(str(start), options.dates)
        return cls(options, start, options.dates)

    def hours(self, what: str, when: str | float | datetime) -> float:
        """A number as it is; a date as hours since the start."""
        if not isinstance(when, datetime) and not is_date(str(when)):
            return checks.number_from(what, when)
        then = when if isinstance(when, datetime) else moment(str(when), self.order)
        if self.start is None:
            raise InputError(f"{what} '{when}' is a date; say when time 0 is with --start DATE")
        if (then.tzinfo is None) != (self.start.tzinfo is None):
            raise InputError(f"'{when}' and the start {self.start} must both have a UTC offset, or both have none")
        if then < self.start:
            raise InputError(f"{what} '{when}' is before the start, {self.start}; give an earlier --start")
        return Hours((then - self.start).total_seconds() / 3600)

    def spans(self, records: Sequence[Record], begin: str, end: str) -> list[tuple[float | None, float | None]]:
        """Two columns of hours or of dates, as hours. Without a start, the earliest date becomes time 0.

        Times of day take their dates from the columns `Date` and `End date`.
        """
        begins = [_when(record, begin, "Date") for record in records]
        ends = [_when(record, end, "End date" if record.has("End date") else "Date") for record in records]
        if records and not self.options.dates:
            self._find_order(list(filter(None, begins + ends)), records[0].heading(begin) + records[0].heading("Date"))
        return list(zip(self._column(records, begin, begins), self._column(records, end, ends), strict=True))

    def _find_order(self, texts: list[str], heading: str) -> None:
        """The dates themselves may show it, or a heading such as `Date (dd/mm/yyyy)`."""
        dates = [found for text in texts if len(text) > 5 and (found := _NUMERIC.search(text))]
        if not dates:
            return
        firsts, seconds, thirds = ({int(found[i]) for found in dates} for i in (1, 3, 4))
        stated = "".join(letters[0] for letters in re.findall("(?<!:)(?:dd|mm|yy+)", heading.lower()))[:3]
        if stated in ("dmy", "mdy", "ymd"):
            self.order = stated
        elif min(firsts) > 12 and max(thirds) <= 31 and max(firsts) - min(firsts) < max(thirds) - min(thirds):
            self.order = "dmy or ymd"  # the supposed years vary more than the days
        elif max(firsts) > 12 or max(seconds) > 12:
            telling = next(found for found in dates if max(int(found[1]), int(found[3])) > 12)
            self.order = "dmy" if int(telling[1]) > 12 else "mdy"

    def _column(self, records: Sequence[Record], name: str, texts: list[str]) -> list[float | None]:
        if not any(map(is_date, texts)):
            if any(texts) and is_date(records[0].cell("Date")):
                self.options.note(
                    f"{records[0].layout.sheet.place}: the dates were not used, as {name} holds hours; "
                    "if these are times of day, write them as 09:30"
                )
            numbers = [_hours(record, name) if text else None for record, text in zip(records, texts, strict=True)]
            if records:
                _doubt_serials(records[0], name, [number for number in numbers if number is not None])
            return numbers
        moments = []
        for record, text in zip(records, texts, strict=True):
            with located(record.where):
                moments.append(moment(text, self.order) if text else None)
        if self.start is None:
            self.start = min(filter(None, moments), key=lambda then: then.replace(tzinfo=None))
            self.options.note(
                f"time 0, when the model is in its initial state, is taken as the earliest date, {self.start}; "
                "if the system ran before that, give --start DATE"
            )
        hours = []
        for record, then in zip(records, moments, strict=True):
            with located(record.where):
                hours.append(self.hours(name, then) if then else None)
        return hours


def is_date(text: str) -> bool:
    if not 5 <= len(text) <= _LONGEST_DATE or text.replace(".", "", 1).isdecimal():
        return False
    text = cells.narrow(text)
    return bool(_YEAR_FIRST.search(text) or _NUMERIC.search(text) or _MONTH_NAME.search(text))


def moment(text: str, order: str | None) -> datetime:
    """A date with an optional time of day. One with a UTC offset comes back in UTC, and keeps its zone.

    >>> print(moment("3/4/26 9:30 PM", "mdy"))
    2026-03-04 21:30:00
    """
    if is_date(text) or re.fullmatch(r"\d{8}", text):
        plain = _year_first(cells.narrow(text), order)
        with contextlib.suppress(ValueError, ArithmeticError, RuntimeWarning):
            then = _parsed(plain)
            return then.astimezone(UTC) if then.tzinfo else then
    raise InputError(f"cannot read the date '{text}'; write it as YYYY-MM-DD HH:MM, with any offset as +01:00")


def _year_first(text: str, order: str | None) -> str:
    """The text with any date in figures as YYYY-MM-DD, which no parser can take the wrong way round."""
    if found := _YEAR_FIRST.search(text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif found := _NUMERIC.search(text):
        first, second, third = int(found[1]), int(found[3]), int(found[4])
        if order == "dmy or ymd":
            raise InputError(f"the date '{text}' may be day first or year first; say which with --dates dmy or ymd")
        if order is None and found[2] != "." and first != second and max(first, second) <= 12:
            raise InputError(
                f"the date '{text}' may be day first or month first; say which with --dates dmy or --dates mdy"
            )
        parts = dict(zip(order or ("mdy" if second > 12 else "dmy"), (first, second, third), strict=True))
        year, month, day = parts["y"], parts["m"], parts["d"]
        if order and (month > 12 or day > 31):
            raise InputError(f"the date '{text}' is not in {order} order like the others; write it as YYYY-MM-DD")
        year += 2000 if year < 69 else 1900 if year < 100 else 0
    else:
        return text
    return f"{text[: found.start()]}{year:04}-{month:02}-{day:02}{text[found.end() :]}"


def _parsed(text: str) -> datetime:
    if re.fullmatch(r"[-\d]{10}([T ]\d\d:.*)?", text):
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(text)
    from dateutil import parser

    text = re.sub(r"(?:GMT|UTC) ?(?=[-+]\d)", "", text)  # dateutil would take GMT+1 as an hour behind
    text = re.sub(r"(?<= )(\d\d?)\.(\d\d)$", r"\1:\2", text)
    # Two defaults show whether the text gave a whole date, or the parser filled part of it in.
    with warnings.catch_warnings(action="error"):  # a time zone that it does not know, and would drop
        both: list[datetime] = [parser.parse(text, default=datetime(n, n, n)) for n in (4, 8)]
    if both[0] != both[1]:
        raise ValueError(text)
    return both[0]


def _when(record: Record, name: str, day: str) -> str:
    if record.is_blank(name):
        if name == "Time" and not record.is_blank(day):
            raise InputError("the row has a date but no time; fill it in", record.where)
        return ""
    text = record.text(name)
    if _TIME_OF_DAY.match(text) and not record.is_blank(day):
        return f"{record.text(day).removesuffix(' 00:00:00')} {text}"
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text) and _says_date(record.heading(name)):
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"
    return text


def _says_date(heading: str) -> bool:
    return "date" in heading.lower() or heading.lower() == "timestamp"


def _doubt_serials(first: Record, name: str, numbers: list[float]) -> None:
    """A date that lost its format is a count of days, and bare numbers all in that range are seldom hours."""
    heading, low, high = first.heading(name), *_SERIAL_DATES
    if len(set(numbers)) > 1 and all(low < number < high and not isinstance(number, Hours) for number in numbers):
        doubt = f"the numbers under {heading} may be dates that a spreadsheet shows as counts of days"
        advice = f"format them as dates or, if they are hours, call the column {heading} (h)"
        if name == "Time" and heading.lower().endswith((" at", " on")):
            raise InputError(f"{doubt}; {advice}", first.where)
        if not _DURATION_HEADING.search(heading):
            first.layout.sheet.options.note(f"{first.layout.sheet.place}: {doubt}; {advice}")


def _hours(record: Record, name: str) -> float:
    heading, text = record.heading(name), record.text(name)
    if _TIME_OF_DAY.match(text) and not _DURATION_HEADING.search(heading):
        raise InputError(
            f"{heading} '{text}' is a time of day with no date; add a Date or, if it is the time since the start, "
            "call the column Elapsed",
            record.where,
        )
    hours = record.number(name)
    assert hours is not None
    if record.unit(name):
        return Hours(hours)
    if _says_date(heading):
        raise InputError(
            f"{heading} '{text}' is a number, perhaps a spreadsheet's count of days; "
            "format the column as dates or, if these are hours, call it Time",
            record.where,
        )
    return hours
