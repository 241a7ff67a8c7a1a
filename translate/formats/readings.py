"""Evidence files: a table of what was seen, and when."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from ...models import Observation, checks
from ...models.errors import InputError, located
from ..options import ReadOptions
from . import cells
from .table import Column, Record, Sheet, load_sheet, load_sheets

TIME = Column(("Time", "Date", "Timestamp", "Datetime", "Date time", "When", "From", "Start"), dimension="time")
DAY = Column(("Date",), guessed=False)
"""Listed after `TIME`, it takes the dates of a table that has the time of day in a column of its own."""
_COLUMNS = (
    Column(("Test", "Node", "Name", "Sensor", "Variable", "Target", "Fault", "Label"), required=True),
    Column(("Result", "State", "Reading", "Value", "Outcome", "Status")),
    TIME,
    DAY,
    Column(("Until", "To", "End"), dimension="time"),
)
_LOG_TIME = replace(TIME, required=True)
_NO_READING = ("", "-", "n/a", "nan")


class Hours(float):
    """A time that was given as a date or with a unit. A bare number is in the model's own unit instead."""

    __slots__ = ()


@dataclass
class Clock:
    """Turns dates into hours since `start`, the moment at which the model is in its initial state."""

    options: ReadOptions
    start: datetime | None = None

    @classmethod
    def starting(cls, start: str | datetime | None, options: ReadOptions) -> "Clock":
        return cls(options, cells.moment(start, options.dates) if isinstance(start, str) else start)

    def hours(self, what: str, when: str | float | datetime) -> float:
        """A number as it is; a date as hours since the start."""
        if not isinstance(when, datetime) and not cells.is_date(str(when)):
            return checks.number_from(what, when)
        moment = when if isinstance(when, datetime) else cells.moment(str(when), self.options.dates)
        if self.start is None:
            raise InputError(f"{what} '{when}' is a date; say when time 0 is with --start DATE")
        if (moment.tzinfo is None) != (self.start.tzinfo is None):
            raise InputError(f"'{when}' and the start {self.start} must both have a UTC offset, or both have none")
        if moment < self.start:
            raise InputError(f"{what} '{when}' is before the start, {self.start}; give an earlier --start")
        return Hours((moment - self.start).total_seconds() / 3600)

    def column(self, records: list[Record], name: str) -> list[float | None]:
        """A column of hours or of dates, as hours. Without a start, the earliest date becomes time 0."""
        texts = [_when(record, name) for record in records]
        if not any(map(cells.is_date, texts)):
            return [_hours(record, name) for record in records]
        shown = (text for record in records for _, _, text in record.found.values())
        self.options.dates = self.options.dates or cells.date_order(texts) or cells.date_order(shown)
        moments = []
        for record, text in zip(records, texts, strict=True):
            with located(record.where):
                moments.append(cells.moment(text, self.options.dates) if text else None)
        if self.start is None:
            self.start = min(filter(None, moments), key=datetime.timestamp)
            self.options.note(
                f"time 0, when the model is in its initial state, is taken as the earliest date, {self.start}; "
                "if the system ran before that, give --start DATE"
            )
        hours = []
        for record, moment in zip(records, moments, strict=True):
            with located(record.where):
                hours.append(self.hours(name, moment) if moment else None)
        return hours


def _when(record: Record, name: str) -> str:
    text = "" if record.is_blank(name) else record.text(name)
    return f"{record.text(DAY.name)} {text}".strip() if re.match(r"\d\d?:\d\d", text) else text


def _hours(record: Record, name: str) -> float | None:
    hours = record.number(name)
    if hours is not None and re.fullmatch(r"(?i)date.?(time)?|timestamp", heading := record.found[name][1]):
        raise InputError(
            f"{heading} '{record.text(name)}' is a number, perhaps a spreadsheet's count of days; "
            "format the column as dates or, if these are hours, call it Time",
            record.where,
        )
    if hours is None:
        return None
    column, heading, text = record.found[name]
    return Hours(hours) if column.split(heading)[1] or text[-1].isalpha() else hours


def read_observations(path: Path, clock: Clock) -> list[Observation]:
    """An evidence file has a row for each observation, or else a row for each time and a column for each sensor.

    Rows without a Result column are labels.
    """
    sheets = load_sheets(path, clock.options)
    is_long = any(sheet.header_row(_COLUMNS) for sheet in sheets)
    logs = [] if is_long else [(sheet, sensors) for sheet in sheets if (sensors := _sensor_columns(sheet))]
    if len(logs) == 1:
        observations = _by_time(*logs[0], clock)
    else:
        observations = _by_row(load_sheet(path, _COLUMNS, clock.options).records(_COLUMNS), clock)
    if not observations:
        raise InputError("holds no observations; add a row under the header, or leave the file out", str(path))
    return observations


def _by_row(records: list[Record], clock: Clock) -> list[Observation]:
    observations = []
    for record, time, until in zip(records, clock.column(records, "Time"), clock.column(records, "Until"), strict=True):
        name = record.text("Test")
        if "Result" not in record.found:
            observations.append(Observation(name, None, time, until, where=record.where))
        elif record.text("Result"):
            observations.append(Observation.of(name, _reading(record, "Result"), time, until, record.where))
        else:
            raise InputError(f"'{name}' has no result; fill it in or remove the row", record.where)
    return observations


def _sensor_columns(sheet: Sheet) -> list[Column]:
    """The headings beside the time, unless one of them shows that the table was meant to have a row per observation."""
    header = sheet.header_row([_LOG_TIME])
    headings = [text for text in sheet.rows[header] if text and TIME.rank(text) is None] if header else []
    if any(column.rank(text) is not None for text in headings for column in _COLUMNS):
        return []
    return [Column((Column(("",)).split(text)[0],), required=True, guessed=False) for text in headings]


def _by_time(sheet: Sheet, sensors: list[Column], clock: Clock) -> list[Observation]:
    """An empty cell is no reading."""
    records = sheet.records([_LOG_TIME, DAY, *sensors])
    for column, heading, _ in (record.found[sensor.name] for record in records[:1] for sensor in sensors):
        if column.split(heading)[1]:
            clock.options.note(f"{sheet.place}: '{heading}' is taken to be in the model's own unit, with no conversion")
    return [
        Observation.of(sensor.name, _reading(record, sensor.name), time, None, record.where)
        for record, time in zip(records, clock.column(records, "Time"), strict=True)
        for sensor in sensors
        if record.found[sensor.name][2].lower() not in _NO_READING
    ]


def _reading(record: Record, name: str) -> str:
    """A cell's text, in which a number has a decimal point."""
    text = record.text(name)
    if "," not in text or not cells.is_number(text):
        return text
    with located(record.where):
        value, unit = cells.quantity(name, text, record.decimal or ("," if record.sheet.delimiter == ";" else None))
    return f"{value!r} {unit}".strip()
