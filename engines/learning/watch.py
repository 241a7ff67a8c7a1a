"""A log sorted into units, each watched over one window of time, with its names and states resolved."""

import functools
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias, TypedDict

from ...models import CTBN, CTMC, checks
from ...models.ctmc import STATE
from ...models.errors import InputError, located, some, unknown
from ...models.evidence import state_index
from ...models.parts import failed_state, ok_state
from ...translate.formats.dates import Clock
from ...translate.formats.event_log import END, INITIAL, REPAIRED, START, Entry, Log, Rows, read_log
from ...translate.formats.names import Names
from ...translate.options import ReadOptions
from ..problem import find_node
from ..result import Result

LogSource: TypeAlias = str | os.PathLike[str] | Result | Rows | Any
"""A file, the result of `simulate`, rows as mappings, or a pandas DataFrame."""

REPLACED = "replaced"
_STARTS = (START, "started", "installed", "commissioned")
_ENDS = (END, "ended", "censored", "suspended", "suspension", "survived", "retired")
_FAILURES = ("failure", "fault", "down", "broken", "breakdown")
_REPLACEMENTS = (REPLACED, "replacement", "renewed")
_REPAIRS = (REPAIRED, "repair", "fixed", "restored", "up", *_REPLACEMENTS)


class LogOptions(TypedDict, total=False):
    """The keywords that say what a log covers and how to read it. They mirror the command line."""

    target: str | Iterable[str]
    until: float | str | datetime | None
    units: int | None
    start: str | datetime | None
    dates: str | None
    decimal: str | None
    encoding: str | None


class Change(NamedTuple):
    """A node enters a state; None closes the watch on that node."""

    time: float
    node: str
    state: int | None
    origin: str
    where: str


class Unit(NamedTuple):
    start: float
    end: float
    changes: list[Change]
    is_closed: bool
    """Whether the end was stated, rather than taken from the last row."""
    copies: int = 1
    """How many units had this very history."""


@dataclass
class Watch:
    units: list[Unit]
    has_repairs: bool
    notes: list[str]


def states_of(model: CTBN | CTMC, name: str) -> tuple[str, ...]:
    return tuple(model) if isinstance(model, CTMC) else model.states(name)


def read_watch(model: CTBN | CTMC, source: LogSource, options: LogOptions) -> Watch:
    for key in options.keys() - LogOptions.__optional_keys__:
        raise unknown("option", key, LogOptions.__optional_keys__)
    reading = ReadOptions(encoding=options.get("encoding"), decimal=options.get("decimal"), dates=options.get("dates"))
    clock = Clock.starting(options.get("start"), reading)
    if isinstance(source, Result):
        log = _simulated(source)
    else:
        log = read_log(source.to_dict("records") if hasattr(source, "to_dict") else source, clock)
    until = options.get("until")
    until = None if until is None else checks.non_negative("--until", clock.hours("--until", until))
    by_unit = defaultdict(list)
    for entry in log.entries:
        by_unit[entry.unit.casefold()].append(entry)
    names = _Names(model, reading)
    units = [_unit(entries, names, until) for entries in by_unit.values()]
    if until is not None and any(entry.node and entry.time > until for entry in log.entries):
        reading.note("the events after --until were left out")
    return Watch(units + _quiet_units(len(units), options.get("units"), until), log.has_repairs, reading.notes)


def _simulated(result: Result) -> Log:
    if "events" not in result.details:
        raise InputError(f"a result of {result.engine} holds no log; give one of `simulate`")
    entries = [
        Entry(str(row["run"]), row["time"], row["node"] or "", str(row["state"]), row.get("origin") or "", f"row {i}")
        for i, row in enumerate(result.details["events"].rows, 1)
    ]
    return Log(entries, has_repairs=True)


def _quiet_units(logged: int, total: int | None, until: float | None) -> list[Unit]:
    if total is None or total == logged:
        return []
    if not isinstance(total, Integral) or not logged <= total <= 2**53:
        raise InputError(f"--units must be a whole number from {logged:,}, those in the log, up; not {total}")
    if until is None:
        raise InputError("--units needs the time up to which the units without a row ran; add --until")
    return [Unit(0.0, until, [], is_closed=True, copies=total - logged)]


def _unit(entries: list[Entry], names: "_Names", until: float | None) -> Unit:
    marks = _marks([entry for entry in entries if not entry.node])
    start, end = marks.get(START, 0.0), marks.get(END, max(entry.time for entry in entries))
    for entry in entries:
        if not start <= entry.time <= end:
            side = "before its unit's start row" if entry.time < start else "after its unit's end row"
            raise InputError(f"this event comes {side}; check both times", entry.where)
    if until is not None:
        end = max(min(end, until) if END in marks else until, start)
    changes = names.changes([entry for entry in entries if entry.node])
    kept = sorted((change for change in changes if change.time <= end), key=lambda change: change.time)
    return Unit(start, end, kept, END in marks or until is not None)


def _marks(entries: list[Entry]) -> dict[str, float]:
    """The times of a unit's start and end rows."""
    marks: dict[str, float] = {}
    for entry in entries:
        if entry.state.lower() not in (*_STARTS, *_ENDS):
            raise InputError(f"the row names no node; name one, or make its state {START} or {END}", entry.where)
        mark = START if entry.state.lower() in _STARTS else END
        if mark in marks:
            raise InputError(f"the unit has a second {mark} row; keep one, or give each unit its own name", entry.where)
        marks[mark] = entry.time
    return marks


class _Names:
    def __init__(self, model: CTBN | CTMC, reading: ReadOptions) -> None:
        self._model, self._reading = model, reading
        names = Names.of(model)
        self._node = functools.cache(lambda name: find_node(model, names.spelt(name), "node"))
        self._state = functools.cache(self._read_state)

    def changes(self, entries: list[Entry]) -> list[Change]:
        """The changes of the nodes with memory. A gate's row must go with one of those, and then adds nothing."""
        model, changes, echoes = self._model, [], []
        for entry in entries:
            with located(entry.where):
                node = self._node(entry.node)
                if node == STATE if isinstance(model, CTMC) else not model.is_instant(node):
                    state, origin = self._state(node, entry.state)
                    changes.append(Change(entry.time, node, state, entry.origin or origin, entry.where))
                elif isinstance(model, CTBN) and model.nodes[node]["role"] == "test":
                    self._reading.note("the readings of tests in the log were not used")
                elif entry.origin != INITIAL:
                    echoes.append(entry)
        explained = {change.time for change in changes}
        for entry in (entry for entry in echoes if entry.time not in explained):
            cause = f"a row for '{STATE}'" if isinstance(model, CTMC) else "the fault that did it"
            raise InputError(
                f"'{entry.node}' has no rates of its own, and nothing else changes then; log {cause}", entry.where
            )
        return changes

    def _read_state(self, node: str, text: str) -> tuple[int | None, str]:
        states, word = states_of(self._model, node), text.lower()
        if not text:
            raise InputError(f"'{node}' has no state in this row; write one of {some(states)}")
        if word not in map(str.lower, states):
            if word in _ENDS:
                return None, ""
            usual = failed_state(states) if word in _FAILURES else ok_state(states) if word in _REPAIRS else None
            if usual is not None:
                return usual, REPLACED if word in _REPLACEMENTS else ""
        return state_index(node, text, states), ""
