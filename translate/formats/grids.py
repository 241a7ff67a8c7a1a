"""Rows of cells: read from a CSV file, and written as CSV or as a workbook."""

import csv
import functools
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...models import limits
from ...models.errors import InputError, UnsupportedError
from ..disk import read_text
from ..options import ReadOptions
from . import cells

MOST_ROWS, MOST_COLUMNS, LONGEST_CELL = 1_048_576, 16_384, 32_767
"""What a worksheet can hold."""
_DELIMITERS = "\t;,|"
_FORMULA_START = tuple("=+-@")
_QUOTED = r'"[^"]*+(?:""[^"]*+)*+"'

Grid = Sequence[Sequence[str | float | None]]


@dataclass
class Sheet:
    """The rows of a CSV file or worksheet that are not empty, by row number, each up to its last filled cell."""

    name: str
    place: str
    options: ReadOptions
    rows: dict[int, list[str]] = field(default_factory=dict)
    delimiter: str = ""
    """Only a CSV file has one."""
    widths: dict[int, int] = field(default_factory=dict)
    """The full length of each row of a CSV file that ends in empty cells."""
    banners: set[int] = field(default_factory=set)
    """The rows of a worksheet that have one cell, merged across columns."""
    is_hidden: bool = False

    def where(self, row: int) -> str:
        return f"{self.place}, row {row}"

    def width(self, row: int) -> int:
        return self.widths.get(row) or len(self.rows[row])


def check_size(rows: int, cell_count: int, place: str) -> None:
    limits.tables.ROWS.check(rows, f"has {rows:,} rows or more", "split it", where=place)
    limits.tables.CELLS.check(cell_count, f"has {cell_count:,} cells or more", "split it", where=place)


def read_csv(path: Path, options: ReadOptions) -> Sheet:
    text = read_text(path, options)
    declared = re.match(r'(?i)"?sep=([^"\n])"?[,;\t]*\n', text)
    delimiter = declared[1] if declared else _delimiter(text)
    end = text.find("\n", len(text.rstrip(f"{delimiter} \n"))) + 1 or len(text)  # spreadsheets add empty rows
    lines = text.count("\n", 0, end - 1) + 1
    check_size(lines, lines + text.count(delimiter, 0, end), str(path))
    sheet = Sheet(path.stem, str(path), options, delimiter=delimiter)
    reader = csv.reader(_lines(text, end, sheet), delimiter=delimiter, skipinitialspace=True, strict=True)
    usual_limit = csv.field_size_limit(limits.tables.TEXT.allowed())
    cleaned, first_line, most_columns = functools.lru_cache(65_536)(_cleaned), 1, limits.tables.COLUMNS.allowed()
    try:
        for raw in reader:
            if len(raw) > most_columns:
                raise limits.tables.COLUMNS.refusal(f"has {len(raw):,} columns", where=sheet.where(first_line))
            row = [cell and cleaned(cell) for cell in raw]
            if any(row) and not (declared and first_line == 1):
                if not row[-1]:
                    sheet.widths[first_line] = len(row)
                    del row[next(itertools.compress(range(len(row), 0, -1), reversed(row))) :]
                sheet.rows[first_line] = row
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"is not valid CSV ({error}); check the quotes", sheet.where(first_line)) from None
    finally:
        csv.field_size_limit(usual_limit)
    return sheet


def _lines(text: str, end: int, sheet: Sheet) -> Iterator[str]:
    """Without the spaces after a closing quote, which the `csv` module refuses."""
    mark, longest = re.escape(sheet.delimiter), limits.tables.TEXT.allowed()
    padded = re.compile(rf"(?<![^{mark}]) *+({_QUOTED}) *(?={mark}|$)")
    for number, found in enumerate(re.compile(r".*\n|.+").finditer(text, 0, end), 1):
        if (length := found.end() - found.start()) > longest:
            raise limits.tables.TEXT.refusal(f"has {length:,} characters", where=sheet.where(number))
        yield padded.sub(r"\1", found[0]) if '" ' in found[0] else found[0]


def _cleaned(text: str) -> str:
    """Without the marks that keep a cell as text in a spreadsheet: ours, and the `="007"` of other programs."""
    text = cells.tidy(text)
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1]
    return text.removeprefix("'") if _looks_active(text) else text


def _delimiter(text: str) -> str:
    """The one that splits the longest run of the first lines, and most evenly. Titles and decimals have commas too."""
    bare = re.sub(rf"(?<![^{_DELIMITERS}\n ]){_QUOTED}", "", text[:65_536])
    lines = [line for line in bare.split("\n")[:200] if any(mark in line for mark in _DELIMITERS)]

    def merit(mark: str) -> int:
        counts = [line.count(mark) for line in lines]
        runs = [len(list(run)) for splits, run in itertools.groupby(counts, bool) if splits]
        return 2 * max(runs, default=0) + max(Counter(filter(None, counts)).values(), default=0)

    return max(_DELIMITERS, key=merit) if lines else ","


def to_csv(grid: Grid) -> bytes:
    """CSV in which text that a spreadsheet would run as a formula is marked as text with an apostrophe."""
    text = io.StringIO()
    guarded = ([f"'{cell}" if isinstance(cell, str) and _looks_active(cell) else cell for cell in row] for row in grid)
    csv.writer(text, lineterminator="\n").writerows(guarded)
    return text.getvalue().encode()


def _looks_active(text: str) -> bool:
    return text.lstrip("'").startswith(_FORMULA_START)


def to_workbook(grids: Mapping[str, Grid]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    for name, grid in grids.items():
        _check_fit(name, grid)
    book = openpyxl.Workbook(write_only=True)

    def typed(sheet: Any, value: str | float | None) -> Any:
        """Left to itself, openpyxl takes =A1 as a formula, and rounds a float to 16 digits."""
        if not isinstance(value, str | float):
            return value
        is_number = isinstance(value, float) and math.isfinite(value)
        cell = WriteOnlyCell(sheet, re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", str(value)))
        cell.data_type = "n" if is_number else "s"
        return cell

    for name, grid in grids.items():
        sheet = book.create_sheet(name)
        for row in grid:
            sheet.append([typed(sheet, value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _check_fit(name: str, grid: Grid) -> None:
    if len(grid) > MOST_ROWS or max(map(len, grid), default=0) > MOST_COLUMNS:
        raise UnsupportedError(
            f"a worksheet holds {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns, too few for the {name}; write CSV"
        )
    for text in {cell for row in grid for cell in row if isinstance(cell, str)}:
        if len(text) > LONGEST_CELL or re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", text):
            raise UnsupportedError(f"a workbook's cell cannot hold {text[:40]!r}...; write CSV or .yaml")
