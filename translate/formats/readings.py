"""Evidence files: a table of what was seen, and when."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...models import Observation, checks
from ...models.errors import InputError, located
from ..options import ReadOptions
from . import cells
from .table import Column, Record, load_sheet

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
        return (moment - self.start).total_seconds() / 3600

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
    return hours


def read_observations(path: Path, clock: Clock) -> list[Observation]:
    """The rows of an evidence file. Without a Result column they are labels."""
    records = load_sheet(path, _COLUMNS, clock.options).records(_COLUMNS)
    if not records:
        raise InputError("holds no observations; add a row under the header, or leave the file out", str(path))
    times, ends = clock.column(records, "Time"), clock.column(records, "Until")
    observations = []
    for record, time, until in zip(records, times, ends, strict=True):
        name, seen = record.text("Test"), record.text("Result")
        if "Result" not in record.found:
            observations.append(Observation(name, None, time, until, where=record.where))
        elif seen:
            observations.append(Observation.of(name, seen, time, until, record.where))
        else:
            raise InputError(f"'{name}' has no result; fill it in or remove the row", record.where)
    return observations
