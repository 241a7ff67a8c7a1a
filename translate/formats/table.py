"""The one reader and writer of tables, as CSV files or the sheets of a workbook."""

import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from ...models.errors import InputError, located, some
from ..options import ReadOptions
from . import cells
from .grids import Grid, Typed, csv_rows, to_csv, to_workbook, workbook_rows

__all__ = ["EXTENSIONS", "Column", "Grid", "Record", "Sheet", "load_sheet", "load_sheets", "to_csv", "to_workbook"]

EXTENSIONS = (".csv", ".tsv", ".xlsx", ".xlsm")
_HEADER_ROWS = 30
_EMPTY = ("", "-", "\u2013", "\u2014", "n/a", "na", "none", "null")
_BARE_UNIT = re.compile(rf"(?i)(.+?)[ _,/]+(in[ _]|per[ _])?({'|'.join(cells.UNIT_WORDS)})")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum):?")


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
        key = _key(self.split(heading)[0])
        return keys.index(key) if key in keys else None

    def split(self, heading: str) -> tuple[str, str]:
        """A heading's name and unit. A time or a rate may have its unit without brackets, as in `MTTR days`."""
        name, unit = _split_heading(heading)
        if not unit and self.dimension in ("time", "rate"):
            if name.lower() in ("fit", "fpmh"):
                return name, name.lower()
            if found := _BARE_UNIT.fullmatch(name):
                per = "/" if self.dimension == "rate" and found[3].lower() in cells.HOURS_PER else ""
                return found[1], per + found[3].lower()
        return name, unit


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

    def records(self, columns: Sequence[Column], decimal: str | None = None) -> list["Record"]:
        """The rows under the header, with their cells by column name. `decimal` holds unless the cells show a mark."""
        header = self.header_row(columns)
        if header is None:
            raise self._missing_columns(columns)
        headings = self.rows[header]
        with located(self.where(header)):
            places = self._places(headings, columns)
        body = {number: row for number, row in self.rows.items() if number > header and row != headings}
        headings = _with_units(headings, body, places)
        numeric = [place for column, place in places.items() if column.dimension]
        typed = (row[i] for row in body.values() for i in numeric if i < len(row) and not isinstance(row[i], Typed))
        marks = cells.decimal_marks(typed)
        decimal = self.options.decimal or (marks.pop() if len(marks) == 1 else None if marks else decimal)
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
        if _is_total(records):
            self.options.note(f"{records.pop().where}: ignored, as it holds the totals")
        return records

    def _places(self, headings: list[str], columns: Sequence[Column]) -> dict[Column, int]:
        places: dict[Column, int] = {}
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
        decimal = "." if isinstance(text, Typed) else self.decimal
        if decimal is None and "," not in text and self.sheet.delimiter != ";":
            decimal = "."  # only the locales that write semicolons group digits with points
        with located(self.where):
            value, unit = cells.quantity(name, text, decimal)
            if unit and column.dimension == "amount":
                raise InputError(f"{name} must be a plain number, not '{text}'")
            scale = cells.scale_of(column.dimension or "amount", unit or column.split(heading)[1])
        return float(Decimal(repr(value)) * Decimal(repr(scale)))  # so that 7% is 0.07 to the last digit


def _with_units(headings: list[str], body: dict[int, list[str]], places: dict[Column, int]) -> list[str]:
    """Move a row of units, if one stands right under the header, from the body into the headings."""
    number, row = next(iter(body.items()), (0, []))
    units = {i: text.strip("()[]") for i, text in enumerate(row) if text.strip("()[]-")}
    numeric = {i for column, i in places.items() if column.dimension}
    named = any(column.required and not column.dimension and i in units for column, i in places.items())
    if (
        named
        or not row
        or (units and not numeric & units.keys())
        or any(cells.is_number(text) for text in units.values())
    ):
        return headings
    del body[number]
    return [
        f"{text} ({units[i]})" if i in numeric & units.keys() and not _split_heading(text)[1] else text
        for i, text in enumerate(headings)
    ]


def _is_total(records: list[Record]) -> bool:
    """Whether the last row is called Total, and has the sum of the rows above in some column."""
    if len(records) < 3 or not any(_TOTAL.fullmatch(text) for _, _, text in records[-1].found.values()):
        return False
    for name, (column, _, text) in records[-1].found.items():
        if column.dimension and cells.is_number(text):
            *parts, total = (r.number(name) or 0.0 if cells.is_number(r.found[name][2]) else 0.0 for r in records)
            if sum(map(bool, parts)) > 1 and math.isclose(sum(parts), total, rel_tol=1e-3):
                return True
    return False


def load_sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    """Every table in a CSV file, a workbook, or a folder of either."""
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if not file.name.startswith((".", "~$")))
        return [sheet for file in files if file.suffix.lower() in EXTENSIONS for sheet in load_sheets(file, options)]
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return [Sheet(name, f"{path}, sheet {name}", rows, ",", options) for name, rows in workbook_rows(path)]
    return [Sheet(path.stem, str(path), *csv_rows(path, options), options)]


def load_sheet(path: Path, columns: Sequence[Column], options: ReadOptions) -> Sheet:
    """The one table of a file, or the one sheet of a workbook that has these columns."""
    sheets = load_sheets(path, options)
    fitting = [sheet for sheet in sheets if sheet.header_row(columns)] or sheets[:1]
    if len(fitting) != 1:
        raise InputError(f"holds {len(fitting)} tables of the kind needed; give a file with exactly one", str(path))
    return fitting[0]


def _key(text: str) -> str:
    return re.sub(r"[\W_]+", "", cells.narrow(text).casefold())


def _split_heading(heading: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.+?)\s*(?:[(\[](.*)[)\]]|(%))", cells.narrow(heading))
    return (found[1], (found[2] or found[3] or "").strip().lower()) if found else (heading, "")
