"""The one reader and writer of tables, as CSV files or the sheets of a workbook."""

import csv
import difflib
import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from ...models.errors import InputError, located, some
from ..disk import read_bytes, read_text
from ..options import ReadOptions
from . import cells

EXTENSIONS = (".csv", ".tsv", ".xlsx", ".xlsm")
_DELIMITERS = ",;\t|"
_HEADER_ROWS = 30
_FORMULA_START = tuple("=+-@")
_EMPTY = ("", "-", "\u2013", "\u2014", "n/a", "na", "none", "null")

Grid = Sequence[Sequence[str | float | None]]


@dataclass(frozen=True)
class Column:
    """A column that a table may have. Its first spelling is its name; `dimension` marks it as numeric."""

    spellings: tuple[str, ...]
    required: bool = False
    dimension: str | None = None
    guessed: bool = True
    """Whether a heading that is nearly one of the spellings is refused as a slip, rather than ignored with a note."""

    @property
    def name(self) -> str:
        return self.spellings[0]

    def rank(self, heading: str) -> int | None:
        keys = [_key(spelling) for spelling in self.spellings]
        key = _key(_split_heading(heading)[0])
        return keys.index(key) if key in keys else None


class _Typed(str):
    """A cell that a workbook held as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


@dataclass
class Sheet:
    """The non-empty rows of a CSV file or worksheet, by row number."""

    name: str
    place: str
    rows: dict[int, list[str]]
    delimiter: str
    options: ReadOptions

    def where(self, row: int) -> str:
        return f"{self.place}, row {row}"

    def header_row(self, columns: Sequence[Column]) -> int | None:
        """The first row that names every required column. Rows above it are titles."""
        for number, row in list(self.rows.items())[:_HEADER_ROWS]:
            if all(any(column.rank(cell) is not None for cell in row) for column in columns if column.required):
                return number
        return None

    def records(self, columns: Sequence[Column]) -> list["Record"]:
        """The rows under the header, with their cells by column name."""
        header = self.header_row(columns)
        if header is None:
            raise self._missing_columns(columns)
        headings = self.rows[header]
        with located(self.where(header)):
            places = self._places(headings, columns)
        body = {number: row for number, row in self.rows.items() if number > header and row != headings}
        numeric = [place for column, place in places.items() if column.dimension]
        typed = (row[i] for row in body.values() for i in numeric if i < len(row) and not isinstance(row[i], _Typed))
        marks = cells.decimal_marks(typed)
        decimal = self.options.decimal or (marks.pop() if len(marks) == 1 else None)
        records = []
        for number, row in body.items():
            if len(row) > len(headings):
                raise InputError(
                    f"the cell '{row[-1]}' has no heading; add one, or quote any cell that holds a '{self.delimiter}'",
                    self.where(number),
                )
            padded = [*row, *[""] * (len(headings) - len(row))]
            found = {column.name: (column, headings[i], padded[i]) for column, i in places.items()}
            records.append(Record(self, self.where(number), found, decimal))
        return records

    def _places(self, headings: list[str], columns: Sequence[Column]) -> dict[Column, int]:
        places = {}
        for column in columns:
            ranked = sorted((rank, i) for i, text in enumerate(headings) if (rank := column.rank(text)) is not None)
            ranked = [(rank, i) for rank, i in ranked if i not in places.values()]
            if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
                raise InputError(f"two columns are called '{column.name}'; keep one")
            if ranked:
                places[column] = ranked[0][1]
        guessed = [column for column in columns if column.guessed and column not in places]
        absent = {_key(word): column.name for column in guessed for word in column.spellings}
        extra = [text for i, text in enumerate(headings) if text and i not in places.values()]
        for text in extra:
            for close in difflib.get_close_matches(_key(_split_heading(text)[0]), absent, n=1, cutoff=0.75):
                raise InputError(f"unknown column '{text}'; did you mean '{absent[close]}'? If not, rename it")
        if extra:
            self.options.note(f"{self.place}: ignored the column{'s' * (len(extra) > 1)} {some(extra)}")
        return places

    def _missing_columns(self, columns: Sequence[Column]) -> InputError:
        wanted = ", ".join(column.name for column in columns if column.required)
        if not self.rows:
            return InputError(f"the table is empty; it needs the columns {wanted}", self.place)
        number, row = max(list(self.rows.items())[:_HEADER_ROWS], key=lambda item: len(item[1]))
        return InputError(f"the header needs the columns {wanted}, but has {some(row, 12)}", self.where(number))


@dataclass(frozen=True)
class Record:
    """One row of a table."""

    sheet: Sheet
    where: str
    found: dict[str, tuple[Column, str, str]]
    decimal: str | None

    def text(self, name: str) -> str:
        """A cell's text; empty when the cell or its column is."""
        column, _, text = self.found.get(name, (None, "", ""))
        if column and column.required and not text:
            raise InputError(f"the {name} cell is empty; fill it in or remove the row", self.where)
        return text

    def is_blank(self, name: str) -> bool:
        """Whether a cell is empty, or says so with a dash or n/a."""
        return self.text(name).lower() in _EMPTY

    def number(self, name: str) -> float | None:
        """A cell's number, with times in hours and rates per hour; None when it is empty."""
        text = self.text(name)
        if self.is_blank(name):
            return None
        column, heading, _ = self.found[name]
        decimal = "." if isinstance(text, _Typed) else self.decimal
        if decimal is None and "," not in text and self.sheet.delimiter != ";":
            decimal = "."  # only the locales that write semicolons group digits with points
        with located(self.where):
            value, unit = cells.quantity(name, text, decimal)
            if unit and column.dimension == "amount":
                raise InputError(f"{name} must be a plain number, not '{text}'")
            scale = cells.scale_of(column.dimension or "amount", unit or _split_heading(heading)[1])
        return float(Decimal(repr(value)) * Decimal(repr(scale)))  # so that 7% is 0.07 to the last digit


def load_sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    """Every table in a CSV file, a workbook, or a folder of either."""
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if not file.name.startswith((".", "~$")))
        return [sheet for file in files if file.suffix.lower() in EXTENSIONS for sheet in load_sheets(file, options)]
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return list(_workbook_sheets(path, options))
    return [_csv_sheet(path, options)]


def load_sheet(path: Path, columns: Sequence[Column], options: ReadOptions) -> Sheet:
    """The one table of a file, or the one sheet of a workbook that has these columns."""
    sheets = load_sheets(path, options)
    fitting = [sheet for sheet in sheets if sheet.header_row(columns)] or sheets[:1]
    if len(fitting) != 1:
        raise InputError(f"holds {len(fitting)} tables of the kind needed; give a file with exactly one", str(path))
    return fitting[0]


def to_csv(grid: Grid) -> bytes:
    """CSV in which text that a spreadsheet would run as a formula is marked as text with an apostrophe."""
    text = io.StringIO()
    guarded = ([f"'{cell}" if _looks_active(cell) else cell for cell in row] for row in grid)
    csv.writer(text, lineterminator="\n").writerows(guarded)
    return text.getvalue().encode()


def to_workbook(grids: Mapping[str, Grid]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, grid in grids.items():
        sheet = book.create_sheet(name)
        for row in grid:
            sheet.append(list(row))
        for row in sheet.iter_rows():
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _looks_active(cell: object) -> bool:
    return isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA_START)


def _key(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def _split_heading(heading: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.+?)\s*(?:[(\[](.*)[)\]]|(%))", heading)
    return (found[1], (found[2] or found[3] or "").strip().lower()) if found else (heading, "")


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row


def _csv_sheet(path: Path, options: ReadOptions) -> Sheet:
    text = read_text(path, options)
    declared = re.match(r"(?i)sep=(.)\n", text)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda mark: _regularity(text, mark))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = {}
    try:
        for row in reader:
            tidied = (cells.tidy(cell) for cell in row)
            rows[reader.line_num] = _trimmed([c.removeprefix("'") if _looks_active(c) else c for c in tidied])
    except csv.Error as error:
        raise InputError(f"is not valid CSV ({error}); check the quotes", f"{path}, row {reader.line_num}") from None
    return Sheet(path.stem, str(path), {number: row for number, row in rows.items() if row}, delimiter, options)


def _regularity(text: str, delimiter: str) -> tuple[int, int]:
    """How many of the first lines a delimiter splits, and then into how many cells at the least."""
    lines = re.sub(r'"[^"]*"', "", text[:65_536]).split("\n")[:200]
    counts = [count for line in lines if (count := line.count(delimiter))]
    return len(counts), min(counts, default=0)


def _workbook_sheets(path: Path, options: ReadOptions) -> Iterator[Sheet]:
    formulas = _workbook_cells(path, values=False)
    for name, grid in _workbook_cells(path, values=True).items():
        sheet = Sheet(name, f"{path}, sheet {name}", {}, ",", options)
        for number, (row, sources) in enumerate(zip(grid, formulas[name], strict=True), 1):
            for cell, source in zip(row, sources, strict=True):
                if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                    message = f"the formula '{source.value}' has no stored value; open and save the workbook once"
                    raise InputError(message, sheet.where(number))
            if texts := _trimmed([_cell_text(cell) for cell in row]):
                sheet.rows[number] = texts
        if sheet.rows:
            yield sheet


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
        return _Typed(f"{Decimal(repr(value)) * 100:f}%" if "%" in cell.number_format else repr(value))
    return cells.tidy("" if value is None else str(value))
