"""Event logs: what changed, when, and in which unit."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ...models import checks
from ...models.errors import InputError, located, unknown
from ..disk import write_whole
from ..options import ReadOptions
from . import cells
from .columns import Column
from .dates import DAYS, TIME, Clock
from .grids import Grid, Sheet, to_csv, to_workbook
from .table import Record, load_sheet, records_of

Rows: TypeAlias = Iterable[Mapping[str, Any]]

START, END = "start", "end"
"""The states of the rows that open and close the watch on a unit."""
INITIAL, INJECTED = "initial", "injected"
"""The origins of a state that the node did not move to by itself."""
REPAIRED = "repaired"

_NODE = Column(("Node", "Fault", "Failure mode", "Component", "Part", "Variable", "Name"), required=True)
_TIME = ("Time", "Failed at", "Failed on", "Failure time", *TIME.spellings, "Failed", "Failure date", "Age")
_REPAIRED = (
    "Repaired at",
    "Repaired",
    "Repaired on",
    "Restored",
    "Until",
    "End",
    "End time",
    "Repair date",
    "End date",
)
_COLUMNS = (
    _NODE,
    Column(("Unit", "Run", "Asset", "Machine", "Serial", "Serial number", "Equipment", "Unit id", "Asset id")),
    Column(("State", "Event", "Status", "Action")),
    Column(_TIME, required=True, dimension="time"),
    Column(_REPAIRED, dimension="time"),
    *DAYS,
    Column(("Downtime", "Repair time", "Duration", "Time to repair", "TTR"), dimension="time"),
    Column(("Origin",), guessed=False),
)


class Entry(NamedTuple):
    """One event. A row that opens or closes the watch on a whole unit has no node."""

    unit: str
    time: float
    node: str
    state: str
    origin: str
    where: str


class Log(NamedTuple):
    entries: list[Entry]
    has_repairs: bool
    """False for a bare list of failures."""


def read_log(source: str | os.PathLike[str] | Rows, clock: Clock) -> Log:
    """The events of a file, or of rows in memory, in the order given.

    A row is a change of state or, beside a column for the time of repair or the downtime, a failure and its repair.
    """
    if isinstance(source, str | os.PathLike):
        sheet = load_sheet(Path(source), _COLUMNS, clock.options)
    else:
        sheet = _in_memory(list(source) if isinstance(source, Iterable) else [source], clock.options)
    records = records_of(sheet, _COLUMNS)
    if not records:
        raise InputError("holds no events; add a row under the header", sheet.place)
    has_outages = records[0].has("Repaired at") or records[0].has("Downtime")
    if clock.start and cells.is_number(records[0].text("Time")) and not records[0].unit("Time"):
        message = "--start is a date, but the times are numbers, perhaps a spreadsheet's count of days"
        raise InputError(f"{message}; format them as dates or, if they are hours, leave --start out", records[0].where)
    spans = clock.spans(records, "Time", "Repaired at")
    _refuse_mixed_times(records)
    entries = []
    for record, (time, repair) in zip(records, spans, strict=True):
        with located(record.where):
            entries.append(_entry(record, time))
            if has_outages and (repaired := _repair_time(record, entries[-1], repair)) is not None:
                entries.append(entries[-1]._replace(time=repaired, state=REPAIRED, origin=""))
    return Log(entries, has_outages or records[0].has("State"))


def write_log(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    """Write rows as .csv or .xlsx, with a column for each of their keys."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"cannot write a log as '{path.suffix}'; use .csv or .xlsx", str(path))
    keys = list(dict.fromkeys(key for row in rows for key in row))
    grid: Grid = [[key[:1].upper() + key[1:] for key in keys], *([row.get(key) for key in keys] for row in rows)]
    with located(str(path)):
        write_whole({path: to_csv(grid) if path.suffix.lower() == ".csv" else to_workbook({"log": grid})})


def _in_memory(rows: list[Any], options: ReadOptions) -> Sheet:
    def text(value: Any) -> str:
        if isinstance(value, Real):
            return "" if math.isnan(value) else cells.Typed(value)
        if isinstance(value, timedelta):
            return cells.Typed(f"{value.total_seconds()} s")
        return "" if value is None or str(value) in ("NaT", "<NA>") else str(value)

    for row in (row for row in rows if not isinstance(row, Mapping)):
        raise InputError(f"a log is a file, a result of `simulate`, a DataFrame or rows as mappings; not {row!r}")
    keys = list(dict.fromkeys(key for row in rows for key in row))
    grid = [list(map(str, keys)), *([text(row.get(key)) for key in keys] for row in rows)]
    return Sheet("log", "the log", options, {number: row for number, row in enumerate(grid) if any(row)})


def _refuse_mixed_times(records: list[Record]) -> None:
    repaired = next((record for record in records if not record.is_blank("Repaired at")), None)
    if repaired and cells.is_number(repaired.text("Time")) != cells.is_number(repaired.text("Repaired at")):
        raise InputError(
            "one time is a date and the other a number; make them alike, or call a length of time Downtime",
            repaired.where,
        )


def _entry(record: Record, time: float | None) -> Entry:
    if time is None:
        raise InputError("the Time cell is empty; fill it in or remove the row")
    node, state, origin = record.cell("Node"), record.text("State"), record.text("Origin").lower()
    if record.has("Unit") and not record.text("Unit"):
        raise InputError(f"the {record.heading('Unit')} cell is empty; fill it in or remove the row")
    if origin not in ("", INITIAL, INJECTED):
        raise unknown("origin", origin, (INITIAL, INJECTED))
    if not record.has("State"):
        node, state = ("", node) if node.lower() in (START, END) else (record.text("Node"), "failed")
    return Entry(record.text("Unit"), checks.non_negative("Time", time), node, state, origin, record.where)


def _repair_time(record: Record, failure: Entry, repaired: float | None) -> float | None:
    downtime = record.number("Downtime")
    headings = record.heading("Repaired at").lower(), record.heading("Downtime").lower()
    if cells.is_duration(record.text("Downtime")) and headings == ("repair date", "repair time"):
        raise InputError("the Repair time may be a time of day or a duration; call the column End time or Downtime")
    if downtime is not None:
        implied = failure.time + checks.non_negative("Downtime", downtime)
        if repaired is not None and abs(repaired - implied) > 0.05 * downtime + 1 / 60:
            raise InputError(
                f"the Downtime is {downtime:g} h, but the times are {repaired - failure.time:g} h apart; keep one"
            )
        repaired = implied if repaired is None else repaired
    if repaired is not None and repaired < failure.time:
        raise InputError(f"'{failure.node}' is repaired before it fails; check both times")
    return repaired
