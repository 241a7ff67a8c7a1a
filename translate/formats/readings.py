"""Evidence files: a table of what was seen, and when."""

import difflib
from dataclasses import replace
from pathlib import Path

from ...models import Model, Observation, limits
from ...models.errors import InputError, located, some, unknown
from . import cells
from .columns import Column, places_of, split_heading
from .dates import DAYS, TIME, Clock, Hours
from .grids import Sheet
from .names import Names
from .table import EMPTY, Record, header_row, load_sheets, only_sheet, records_of

_NAME = Column(
    (
        *("Test", "Node", "Name", "Sensor", "Variable", "Target", "Fault", "Label"),
        *("Test id", "Test name", "Tag", "Signal", "Event", "Observation"),
    ),
    required=True,
)
_RESULT = Column(
    ("Result", "State", "Reading", "Value", "Outcome", "Status", "Test result", "Verdict", "Pass/fail", "OK/NOK"),
    dimension="reading",
)
_UNTIL = Column(("Until", "To", "End", "End time", "End date"), dimension="time")
_BY_ROW = (_NAME, _RESULT, TIME, _UNTIL, *DAYS)
_BY_TIME = (replace(TIME, required=True), DAYS[0])
_NO_READING = (EMPTY - {"none", "null", "na"}) | {"#n/a"}
"""The words left out may be the names of states."""


def read_observations(path: Path, clock: Clock, model: Model | None = None) -> list[Observation]:
    """An evidence file has a row for each observation, or else a row for each time and a column for each sensor.

    Rows without a Result column are labels. With the `model`, names may be in any letter case, and the columns of
    sensors that it lacks are ignored.
    """
    sheets, names = load_sheets(path, clock.options), None if model is None else Names.of(model)
    has_sensors = model is None or model.kind != "ltpn"
    logs = {sheet.place: sensors for sheet in sheets if has_sensors and (sensors := _sensors(sheet, names))}
    fitting = [sheet for sheet in sheets if sheet.place in logs or header_row(sheet, _BY_ROW) is not None]
    sheet = only_sheet(sheets, fitting, path)
    if sheet.place in logs:
        observations = _by_time(sheet, logs[sheet.place], clock, names)
    else:
        observations = _by_row(records_of(sheet, _BY_ROW), clock, names)
    if not observations:
        raise InputError("holds no observations; add a row under the header, or leave the file out", str(path))
    return observations


def _by_row(records: list[Record], clock: Clock, names: Names | None) -> list[Observation]:
    observations = []
    for record, (time, until) in zip(records, clock.spans(records, "Time", "Until"), strict=True):
        name = record.text("Test")
        if not record.has("Result"):
            observations.append(Observation(name, None, time, until, where=record.where))
        elif record.text("Result"):
            name = names.spelt(name) if names else name
            observations.append(Observation.of(name, record.word("Result"), time, until, record.where))
        else:
            raise InputError(f"'{name}' has no result; fill it in or remove the row", record.where)
    if records and not records[0].has("Result") and _is_converted(records[0], observations[0]):
        clock.options.note(
            f"{records[0].layout.sheet.place}: the times were converted to hours, so the net's must be hours too; "
            "if they are not, give plain numbers with no unit"
        )
    return observations


def _is_converted(record: Record, seen: Observation) -> bool:
    if not isinstance(seen.time, Hours):
        return False
    return not cells.is_number(record.text("Time")) or cells.scale_of("time", record.unit("Time")) != 1


def _sensors(sheet: Sheet, names: Names | None) -> dict[str, str]:
    """The name in each heading beside the time, unless the table was meant to have a row per observation."""
    header = header_row(sheet, _BY_TIME)
    if header is None:
        return {}
    row = sheet.rows[header]
    with located(sheet.where(header)):
        times = {row[i] for places in places_of(_BY_TIME, row).values() for i in places}
    headings = [text for text in row if text and text not in times]
    sensors = {text: text if text in (names or ()) else split_heading(text)[0] for text in headings}
    usual = {column for column in (_NAME, _RESULT, _UNTIL) for text in headings if column.rank(text) is not None}
    known = {text: name for text, name in sensors.items() if name in (names or ())}
    if names is None or not known:
        other = header_row(sheet, _BY_ROW)
        return {} if usual or (other is not None and other > header) else sensors
    if {_NAME, _RESULT} <= usual:
        return {}
    taken = set(map(names.spelt, known.values()))
    unread = [name for name in names if name not in taken]
    for name in (name for text, name in sensors.items() if text not in known):
        if difflib.get_close_matches(name, unread, n=1, cutoff=0.85):
            raise unknown("sensor", name, unread, sheet.where(header))
    return known


def _by_time(sheet: Sheet, sensors: dict[str, str], clock: Clock, names: Names | None) -> list[Observation]:
    """An empty cell is no reading."""
    columns = [Column((text,), dimension="reading", guessed=False, literal=True) for text in sensors]
    records = records_of(sheet, [*_BY_TIME, *columns], header=header_row(sheet, _BY_TIME))
    count = sum(len(record.cells) - record.cells.count("") - 1 for record in records)
    limits.tables.ROWS.check(count, f"has {count:,} readings", "split it", where=sheet.place)
    if with_units := [f"'{text}'" for text, name in sensors.items() if text != name]:
        clock.options.note(f"{sheet.place}: {some(with_units)} must be in the model's own unit, with no conversion")
    spelt = {text: names.spelt(name) if names else name for text, name in sensors.items()}
    observations = []
    for record, (time, _) in zip(records, clock.spans(records, "Time", "Until"), strict=True):
        where = record.where
        observations += [
            Observation.of(name, record.word(text), time, None, where)
            for text, name in spelt.items()
            if record.text(text).lower() not in _NO_READING
        ]
    return observations
