"""Results as tables, and those on a terminal. Users' names are always shown as plain text."""

import io
import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import rich.box
import rich.table
from rich.console import Console, RenderableType
from rich.segment import Segment, Segments
from rich.text import Text

from ..engines.result import KEY_FIELDS, Estimate, Result, Table, without_complements
from ..models.errors import printable

_MOST_FOLDED_ROWS, _WIDEST_COLUMN = 500, 60


class Grid(NamedTuple):
    """The rows to show, the columns that are not empty, and those of them that hold numbers."""

    rows: list[dict[str, Any]]
    headings: list[str]
    numeric: set[str]


def print_result(result: Result) -> None:
    console = Console()
    if console.is_terminal:
        _print(result, console)
    else:
        print(to_text(result, width=160), end="")


def to_text(result: Result, width: int = 120) -> str:
    text = io.StringIO()
    _print(result, Console(file=text, width=width, force_terminal=False, force_jupyter=False))
    return "".join(line.rstrip() + "\n" for line in text.getvalue().splitlines())


def number(value: float, stderr: float = 0.0) -> str:
    """Six significant digits, or as many as the standard error justifies. Digits near 1 are those of the complement."""
    if isinstance(value, int):
        return f"{value:,}"
    if not math.isfinite(value) or value == 0:
        return f"{value:g}"
    size = math.floor(math.log10(abs(value)))
    digits = 6 + (min(int(-math.log10(1 - value)) - 2, 8) if 0.999 < value < 1 else 0)
    if stderr > 0:
        digits = min(max(size - math.floor(math.log10(stderr)) + 2, 1), 12)
    if (size < -4 and not 1e-7 <= stderr < 1) or size < -6 or size > 11:
        return f"{value:.{digits - 1}e}" if stderr else f"{value:.{digits}g}"
    text = f"{value:,.{max(digits - 1 - size, 0)}f}"
    return text if stderr or "." not in text else text.rstrip("0").rstrip(".")


def cell(value: Any) -> str:
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, Estimate):
        if value.low == value.high:
            return number(value.value)
        below, above = value.value - value.low, value.high - value.value
        if math.isinf(above + below) or abs(above - below) > 0.2 * max(above, below):
            return f"{number(value.value, value.stderr)} ({_interval(value)})"
        middle, reach = number(value.value, value.stderr), max(above, below)
        if "e" in middle or "." not in middle:
            return f"{middle} ± {number(reach, value.stderr)}"
        return f"{middle} ± {reach:,.{len(middle.partition('.')[2])}f}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return number(value if isinstance(value, int) else float(value))
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {cell(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    return "" if value is None else printable(str(value))


def tables_of(result: Result) -> dict[str, Table]:
    """The tables to show, by their keys. The estimates come first, unless the others hold them."""
    own = {
        key: value for key, value in _shown(result).items() if isinstance(value, Table) and (value.rows or value.note)
    }
    if not result.estimates or result.estimates_in_details:
        return own
    return {"estimates": Table("", [_estimate_row(estimate) for estimate in result.estimates]), **own}


def facts_of(result: Result) -> dict[str, Any]:
    facts = {key: value for key, value in _shown(result).items() if not isinstance(value, Table)}
    return {"engine": f"{result.engine}, {result.seconds:.2f} s", **facts} if result.estimates else facts


def grid_of(rows: list[dict[str, Any]]) -> Grid:
    rows = [
        {**row, "z": _Figure(f"{row['z']:+.2f}")} if isinstance(row.get("z"), float) else row
        for row in without_complements(rows, _subject)
    ]
    keys = dict.fromkeys(key for row in rows for key in row)
    headings = [key for key in keys if any(cell(row.get(key)) for row in rows)]
    numeric = {key for key in headings if any(isinstance(row.get(key), Real | Estimate | _Figure) for row in rows)}
    return Grid(rows, headings, numeric)


def _subject(row: dict[str, Any]) -> tuple[Any, Any, Any]:
    return row.get("measure"), (row.get("target"), row.get("time"), row.get("engine")), row.get("state")


def _shown(result: Result) -> dict[str, Any]:
    return {key: value for key, value in result.details.items() if key not in result.unprinted}


def _interval(estimate: Estimate) -> str:
    return f"{number(estimate.low, estimate.stderr)} to {number(estimate.high, estimate.stderr)}"


def _print(result: Result, console: Console) -> None:
    for block in _blocks(result):
        unwrapped = isinstance(block, Segments) or (isinstance(block, Text) and not console.is_terminal)
        console.print(block, soft_wrap=unwrapped)


def _blocks(result: Result) -> Iterator[RenderableType]:
    if result.title:
        yield Text(result.title + "\n", style="bold")
    for table in tables_of(result).values():
        if table.title:
            yield Text(table.title, style="bold")
        if table.rows:
            yield _laid_out(table.rows[: table.shown])
        if left_out := len(table.rows[table.shown :]) * (table.shown is not None):
            yield Text(f"and {left_out:,} more, which --json lists", style="dim")
        yield Text(table.note + "\n" if table.note else "", style="dim")
    for key, value in facts_of(result).items():
        if text := cell(value):
            yield Text.assemble((key.replace("_", " ") + ": ", "dim"), text)
    for warning in result.warnings:
        yield Text.assemble(("warning: ", "yellow"), cell(warning))


def _estimate_row(estimate: Estimate) -> dict[str, Any]:
    sampled = estimate.low != estimate.high
    return {
        **dict(zip(KEY_FIELDS, estimate.key, strict=True)),
        "value": _Figure(number(estimate.value, estimate.stderr)),
        "std. error": _Figure(number(estimate.stderr, estimate.stderr)) if sampled else None,
        "95% interval": _Figure(_interval(estimate)) if sampled else None,
    }


class _Figure(str):
    """A number that is already formatted."""

    __slots__ = ()


def _laid_out(rows: list[dict[str, Any]]) -> RenderableType:
    grid = grid_of(rows)
    headings = {key: key.replace("_", " ") for key in grid.headings}
    if len(grid.rows) > _MOST_FOLDED_ROWS:
        return _unfolded(list(headings.values()), grid)
    table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for key, heading in headings.items():
        table.add_column(Text(heading), justify="right" if key in grid.numeric else "left", overflow="fold")
    for row in grid.rows:
        cells = (Text(cell(row.get(key))) for key in headings)
        table.add_row(*cells, style="red" if row.get("agrees") is False else None)
    return table


def _unfolded(headings: list[str], grid: Grid) -> Segments:
    """The same look, with each row on one line. Fitting rows to the width costs Rich a millisecond each."""
    lines = [headings, *([cell(row.get(key)) for key in grid.headings] for row in grid.rows)]
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*lines, strict=True)]
    pads = [str.rjust if key in grid.numeric else str.ljust for key in grid.headings]
    padded = ([pad(text, width) for pad, text, width in zip(pads, line, widths, strict=True)] for line in lines)
    head, *body = ("  ".join(line).rstrip() for line in padded)
    return Segments([Segment("\n".join([head, "─" * (sum(widths) + 2 * len(widths) - 2), *body, ""]))])
