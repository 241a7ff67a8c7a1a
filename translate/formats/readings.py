"""Evidence files: a table of what was seen, and when."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...models import Observation, checks
from ...models.errors import InputError, located
from ..options import ReadOptions
from . import cells
from .table import Column, Record, load_sheet

TIME = Column(("Time", "Date", "Timestamp", "Datetime", "Date time", "When", "From", "Start"), dimension="time")
_COLUMNS = (
    Column(("Test", "Node", "Name", "Sensor", "Variable", "Target", "Fault", "Label"), required=True),
    Column(("Result", "State", "Reading", "Value", "Outcome", "Status")),
    TIME,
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
        dated = [record for record in records if cells.is_date(record.text(name))]
        if not dated:
            return [record.number(name) for record in records]
        self.options.dates = self.options.dates or cells.date_order(record.text(name) for record in dated)
        moments = []
        for record in records:
            with located(record.where):
                moments.append(cells.moment(record.text(name), self.options.dates) if record.text(name) else None)
        if self.start is None:
            self.start = min(filter(None, moments), key=datetime.timestamp)
            self.options.note(
                f"time 0, when the model is in its initial state, is taken as the earliest date, {self.start}; "
                "if the system ran before that, give --start DATE"
            )
        hours = []
        for record, moment in zip(records, moments, strict=True):
            with located(record.where):
                hours.append(moment and self.hours(name, moment))
        return hours


def read_observations(path: Path, clock: Clock) -> list[Observation]:
    """The rows of an evidence file. Without a Result column they are labels."""
    records = load_sheet(path, _COLUMNS, clock.options).records(_COLUMNS)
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
