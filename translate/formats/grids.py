"""Rows of cells, to and from the bytes of CSV files and workbooks."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from ...models.errors import InputError, UnsupportedError
from ..disk import read_bytes, read_text
from ..options import ReadOptions
from . import cells

_DELIMITERS = ",;\t|"
_FORMULA_START = tuple("=+-@")
_MOST_CELL_LENGTH = 32_767  # in a workbook

Grid = Sequence[Sequence[str | float | None]]
Rows = dict[int, list[str]]
"""The non-empty rows, by row number."""


class Typed(str):
    """A cell that a workbook held as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


def to_csv(grid: Grid) -> bytes:
    """CSV in which text that a spreadsheet would run as a formula is marked as text with an apostrophe."""
    text = io.StringIO()
    guarded = ([f"'{cell}" if _looks_active(cell) else cell for cell in row] for row in grid)
    csv.writer(text, lineterminator="\n").writerows(guarded)
    return text.getvalue().encode()


def to_workbook(grids: Mapping[str, Grid]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, grid in grids.items():
        sheet = book.create_sheet(name)
        for row in grid:
            for text in (cell for cell in row if isinstance(cell, str)):
                if len(text) > _MOST_CELL_LENGTH or ILLEGAL_CHARACTERS_RE.search(text):
                    raise UnsupportedError(f"a workbook's cell cannot hold {text[:40]!r}...; write a folder or .yaml")
            sheet.append(list(row))
        for row in sheet.iter_rows():
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
                elif isinstance(cell.value, float):  # openpyxl would round it to 16 digits
                    cell.value, cell.data_type = repr(float(cell.value)), "n"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _looks_active(cell: object) -> bool:
    return isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA_START)


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row


def csv_rows(path: Path, options: ReadOptions) -> tuple[Rows, str]:
    """The rows of a CSV file, and its delimiter."""
    text = read_text(path, options)
    declared = re.match(r"(?i)sep=(.)\n", text)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda mark: _regularity(text, mark))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = {}
    usual_limit = csv.field_size_limit(len(text) + 1)  # the inputs of a wide gate are one cell
    try:
        for row in reader:
            tidied = (cells.tidy(cell) for cell in row)
            rows[reader.line_num] = _trimmed([c.removeprefix("'") if _looks_active(c) else c for c in tidied])
    except csv.Error as error:
        raise InputError(f"is not valid CSV ({error}); check the quotes", f"{path}, row {reader.line_num}") from None
    finally:
        csv.field_size_limit(usual_limit)
    if declared:
        del rows[1]
    return {number: row for number, row in rows.items() if row}, delimiter


def _regularity(text: str, delimiter: str) -> tuple[int, int]:
    """How many of the first lines a delimiter splits, and then into how many cells at the least."""
    lines = re.sub(r'"[^"]*"', "", text[:65_536]).split("\n")[:200]
    counts = [count for line in lines if (count := line.count(delimiter))]
    return len(counts), min(counts, default=0)


def workbook_rows(path: Path) -> Iterator[tuple[str, Rows]]:
    """The name and rows of each sheet that has any."""
    formulas = _workbook_cells(path, values=False)
    for name, grid in _workbook_cells(path, values=True).items():
        rows: Rows = {}
        for number, (row, sources) in enumerate(zip(grid, formulas[name], strict=True), 1):
            for cell, source in zip(row, sources, strict=True):
                if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                    message = f"the formula '{source.value}' has no stored value; open and save the workbook once"
                    raise InputError(message, f"{path}, sheet {name}, row {number}")
            if texts := _trimmed([_cell_text(cell) for cell in row]):
                rows[number] = texts
        if rows:
            yield name, rows


def _workbook_cells(path: Path, *, values: bool) -> dict[str, list[Any]]:
    import openpyxl

    content = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(content, read_only=True, data_only=values)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs store a wrong size, which would hide rows
            return {sheet.title: list(sheet.iter_rows()) for sheet in book.worksheets}
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"is not a readable workbook ({error}); save it again as .xlsx", str(path)) from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Typed(f"{Decimal(repr(value)) * 100:f}%" if "%" in cell.number_format else repr(value))
    return cells.tidy("" if value is None else str(value))
