"""The one reader of tables, as CSV files or the sheets of a workbook: from a path to rows with named cells."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...models.errors import InputError, located, some
from ..disk import read_bytes
from ..options import ReadOptions
from . import cells
from .cells import Typed, Uncomputed
from .columns import Column, key, places_of
from .grids import Sheet, read_csv
from .workbook import read_workbook

EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")
HEADER_ROWS = 100
EMPTY = frozenset(("", "-", "--", "\u2013", "\u2014", "n/a", "n.a.", "na", "nan", "none", "null"))
_TOTAL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum):?")
_REMARK = re.compile(r"(?i)[#*] |(notes?|sources?|legend|key)\b.*:")
_ROUND_THOUSANDS = re.compile(r"[1-9]\d{0,2},000")

Rows = dict[int, list[str]]


@dataclass
class Layout:
    """What the rows of one table share."""

    sheet: Sheet
    columns: dict[str, Column] = field(default_factory=dict)
    places: dict[str, list[int]] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)
    marks: set[str] = field(default_factory=set)
    """The decimal marks that its numbers show."""
    decimal: str | None = None


@dataclass(slots=True)
class Record:
    """One row of a table. A column that the table lacks reads as empty."""

    layout: Layout
    row: int
    cells: list[str]

    @property
    def where(self) -> str:
        return self.layout.sheet.where(self.row)

    def has(self, name: str) -> bool:
        return name in self.layout.places

    def heading(self, name: str) -> str:
        return self.layout.headings[self.layout.places[name][0]] if self.has(name) else ""

    def cell(self, name: str) -> str:
        """A cell's text, which may be empty even in a required column."""
        places = self.layout.places.get(name)
        if not places:
            return ""
        if len(places) > 1 and self.layout.columns[name].runs_on:
            return ", ".join(filter(None, map(self._at, places)))
        return self._at(places[0])

    def text(self, name: str) -> str:
        text = self.cell(name)
        if not text and self.has(name) and self.layout.columns[name].required:
            raise InputError(f"the {name} cell is empty; fill it in or remove the row", self.where)
        return text

    def is_blank(self, name: str) -> bool:
        """Whether a cell is empty, or says so with a dash or n/a."""
        return name not in self.layout.places or self.text(name).lower() in EMPTY

    def number(self, name: str) -> float | None:
        """A cell's number, with times in hours and rates per hour; None when it is empty."""
        places = self.layout.places.get(name, ())
        if not places:
            return None
        if len(places) == 1:
            if cells.PLAIN.fullmatch(text := self._at(places[0])) and not self.layout.units[places[0]]:
                return float(text)
            if self.is_blank(name):
                return None
        with located(self.where):
            values = [self._number_at(name, i) for i in places if self._at(i).lower() not in EMPTY]
            if any(not math.isclose(value, values[0], rel_tol=0.01) for value in values):
                raise InputError(f"the columns {some(self.layout.headings[i] for i in places)} disagree; keep one")
        return values[0] if values else None

    def unit(self, name: str) -> str:
        """The unit of a cell that holds a number: its own, else its column's."""
        text = self.cell(name)
        own = "h" if cells.is_duration(text) else cells.quantity(name, text, ".")[1] if text else ""
        return own or self.layout.units[self.layout.places[name][0]]

    def word(self, name: str) -> str:
        """A cell's text, which if it is a number has a decimal point and no other mark."""
        text = self.text(name)
        if not ("," in text or "." in text) or not cells.is_number(text):
            return text
        with located(self.where):
            value, unit = self._quantity(name, text)
        is_plain = "," not in text and value == cells.quantity(name, text, ".")[0]
        return text if is_plain else f"{value!r} {unit}".strip()

    def _quantity(self, name: str, text: str) -> tuple[float, str]:
        decimal = "." if isinstance(text, Typed) else self.layout.decimal
        if decimal is None and "," not in text and self.layout.sheet.delimiter not in (";", "\t"):
            decimal = "."  # the locales that group digits with points save with semicolons or tabs
        return cells.quantity(name, text, decimal)

    def _at(self, place: int) -> str:
        text = self.cells[place] if place < len(self.cells) else ""
        return computed(text, self.layout.sheet, self.row) if isinstance(text, Uncomputed) else text

    def _number_at(self, name: str, place: int) -> float:
        text, dimension, usual = self._at(place), self.layout.columns[name].dimension, self.layout.units[place]
        if dimension == "time" and cells.is_duration(text) and cells.scale_of("time", usual) == 1:
            return cells.duration(text)
        value, unit = self._quantity(name, text)
        if unit and dimension == "amount":
            raise InputError(f"{name} must be a plain number, not '{text}'")
        return cells.converted(name, value, str(dimension), unit or usual)


def load_sheets(path: Path, options: ReadOptions, *, texts: Collection[str] = ()) -> list[Sheet]:
    """Every table in a CSV file, a workbook, or a folder of either.

    A .txt file in a folder is more often a note than a table, so it counts only if its name is among `texts`.
    """
    if path.is_dir():
        sheets = []
        for file in sorted(file for file in path.iterdir() if not file.name.startswith((".", "~$"))):
            suffix = file.suffix.lower()
            if suffix in OTHER_WORKBOOKS:
                options.note(f"{file}: not used, as this kind of workbook is not read; save it as .xlsx or .csv")
            elif suffix in EXTENSIONS and file.is_file() and (suffix != ".txt" or key(file.stem) in texts):
                sheets += load_sheets(file, options)
        return sheets
    if path.suffix.lower() in OTHER_WORKBOOKS:
        raise InputError("is a kind of workbook that is not read; save it as .xlsx or .csv", str(path))
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return read_workbook(read_bytes(path), str(path), options)
    return [read_csv(path, options)]


def only_sheet(sheets: Sequence[Sheet], fitting: Sequence[Sheet], path: Path) -> Sheet:
    """The one sheet that fits, of which a hidden one is the last choice. With none, the one to find fault with."""
    chosen = [sheet for sheet in fitting if not sheet.is_hidden] or fitting or sheets[:1]
    if not chosen:
        raise InputError("holds no table; check the path", str(path))
    if len(chosen) > 1:
        names = some(sheet.name for sheet in chosen)
        raise InputError(f"the tables {names} all have the columns needed; give a file with just one", str(path))
    for sheet in (sheet for sheet in fitting if sheet is not chosen[0]):
        sheet.options.note(f"{sheet.place}: not used, as it is hidden")
    return chosen[0]


def load_sheet(path: Path, columns: Sequence[Column], options: ReadOptions) -> Sheet:
    """The one table of a file, or the one sheet of a workbook that has these columns."""
    sheets = load_sheets(path, options)
    return only_sheet(sheets, [sheet for sheet in sheets if header_row(sheet, columns) is not None], path)


def header_row(sheet: Sheet, columns: Sequence[Column]) -> int | None:
    """Of the first rows that name every required column, the one that names the most. Rows above it are titles."""
    required, merits = [column for column in columns if column.required], {}
    for number, row in itertools.islice(sheet.rows.items(), HEADER_ROWS):
        texts = set(row) - {""}
        if all(any(column.rank(text) is not None for text in texts) for column in required):
            named = sum(any(column.rank(text) is not None for column in columns) for text in texts)
            merits[number] = (named, sum(not text[0].isdigit() for text in texts))
    return max(merits, key=merits.__getitem__, default=None)


def records_of(
    sheet: Sheet, columns: Sequence[Column], *, header: int | None = None, sections: bool = False
) -> list[Record]:
    """The rows under the header. With `sections`, a cell merged across a row is a subtitle, and is skipped."""
    header = header_row(sheet, columns) if header is None else header
    if header is None:
        raise _missing_columns(sheet, columns)
    body = body_of(sheet, header, sections=sections)
    with located(sheet.where(header)):
        layout = _layout(sheet, columns, sheet.rows[header], body)
    read = sorted(place for places in layout.places.values() for place in places)
    refuse_shifted_rows(sheet, header, body, width=max(len(layout.headings), read[-1] + 1))
    _take_units(layout, body)
    records = []
    for number, row in body.items():
        if any(row[i] for i in read if i < len(row)):
            records.append(Record(layout, number, row))
        else:
            sheet.options.note(f"{sheet.place}: ignored the rows that have nothing in the columns that are read")
    _find_decimal(layout, records)
    return _without_totals(records)


def share_decimal(tables: Iterable[Sequence[Record]]) -> None:
    """Let tables that were saved alike settle the decimal mark for those of them that leave it open."""
    layouts = [records[0].layout for records in tables if records]
    for layout in (layout for layout in layouts if not layout.marks and not layout.sheet.options.decimal):
        alike = (other.marks for other in layouts if other.sheet.delimiter == layout.sheet.delimiter)
        if len(marks := set().union(*alike)) == 1:
            layout.decimal = marks.pop()


def body_of(sheet: Sheet, header: int, *, sections: bool) -> Rows:
    """The rows under a header, without its repeats, and without the remarks that stand alone in a row."""
    headings = sheet.rows[header]
    body = {number: row for number, row in sheet.rows.items() if number > header and row != headings}
    lone = {number: row[-1] for number, row in body.items() if len(row) - row.count("") == 1}
    remarks = {n for n, text in lone.items() if _REMARK.match(text) or (sections and n in sheet.banners)}
    footer = sorted(itertools.takewhile(lone.__contains__, reversed(body)))
    apart = itertools.dropwhile(lambda number: number - 1 in sheet.rows, footer if len(footer) < len(body) else ())
    remarks.update(number for number in apart if lone[number].count(" ") > 1 and not lone[number][0].isdigit())
    if remarks and len(headings) > 1:
        texts = (f"'{lone[number][:40]}' (row {number})" for number in sorted(remarks))
        sheet.options.note(f"{sheet.place}: ignored the remark{'s' * (len(remarks) > 1)} {some(texts, 4)}")
        return {number: row for number, row in body.items() if number not in remarks}
    return body


def refuse_shifted_rows(sheet: Sheet, header: int, body: Rows, width: int) -> None:
    """An unquoted delimiter pushes the rest of a CSV row to the right. Other cells past `width` are margin notes."""
    usual = max(width, sheet.width(header))
    is_padded = sheet.delimiter == "," and any(sheet.width(number) == usual for number in body)
    for number, row in body.items():
        if sheet.delimiter and sheet.width(number) > usual:
            if len(row) > width:
                raise InputError(
                    f"the cell '{row[-1]}' has no heading; add one, or quote any cell that holds a '{sheet.delimiter}'",
                    sheet.where(number),
                )
            pairs = [f"{a},{b}" for a, b in itertools.pairwise(row) if a.isdigit() and b.isdigit()]
            if is_padded and pairs and width == len(sheet.rows[header]) and {*row[1:]} - {"", "0", "1"}:
                raise InputError(
                    f"the row has more commas than the header; if {pairs[0]} or the like is one number, quote it, "
                    "else remove the last comma",
                    sheet.where(number),
                )
        elif len(row) > width:
            sheet.options.note(f"{sheet.place}: ignored the cells to the right of the last heading")


def computed(text: str, sheet: Sheet, row: int) -> str:
    if isinstance(text, Uncomputed):
        message = f"the formula '{text}' has no stored value; open the workbook in a spreadsheet and save it"
        raise InputError(message, sheet.where(row))
    return text


def _layout(sheet: Sheet, columns: Sequence[Column], headings: list[str], body: Rows) -> Layout:
    places = places_of(columns, headings)
    widest = max(map(len, body.values()), default=0)
    for column, found in places.items():
        if column.runs_on:
            unheaded = range(found[-1] + 1, max(widest, len(headings)))
            found += itertools.takewhile(lambda i: i >= len(headings) or not headings[i], unheaded)
    taken = {place for found in places.values() for place in found}
    extra = {i: text for i, text in enumerate(headings) if text and i not in taken}
    first_rows = list(itertools.islice(body.values(), HEADER_ROWS))
    for i, text in extra.items():
        values = [row[i] for row in first_rows if i < len(row)]
        for column in (column for column in columns if column.guessed and column not in places):
            if column.is_meant_by(text, values):
                raise InputError(f"unknown column '{text}'; did you mean '{column.name}'? If not, rename it")
    if extra:
        sheet.options.note(f"{sheet.place}: ignored the column{'s' * (len(extra) > 1)} {some(extra.values())}")
    return Layout(
        sheet,
        {column.name: column for column in places},
        {column.name: found for column, found in places.items()},
        headings,
        {i: column.split(headings[i])[1] for column, found in places.items() if column.dimension for i in found},
    )


def _take_units(layout: Layout, body: Rows) -> None:
    """Move a row of units, if one stands right under the header, from the body into the layout."""
    number, row = next(iter(body.items()), (0, []))
    filled = {i: text for i, text in enumerate(row) if text.strip("()[]-:") and [text] != layout.headings[i : i + 1]}
    units = {i: cells.narrow(text).strip("()[]").lower() for i, text in filled.items() if i in layout.units}
    signs = []
    for name, column in layout.columns.items():
        for i in (i for i in layout.places[name] if i in filled):
            if column.dimension in ("rate", "fraction") and cells.scale_of(column.dimension, units[i]):
                signs.append(True)
            elif column.dimension not in (None, "reading"):
                signs.append(not re.search(r"\d", units[i]))
            elif column.required and filled[i].lower().strip("()[]:") not in ("unit", "units"):
                signs.append(False)
    if row and all(signs) and (signs or not filled):
        del body[number]
        layout.units |= {i: unit for i, unit in units.items() if not layout.units[i]}


def _find_decimal(layout: Layout, records: list[Record]) -> None:
    texts = [row[i] for row in (record.cells for record in records) for i in layout.units if i < len(row)]
    sheet, layout.marks = layout.sheet, cells.decimal_marks(texts)
    shown = next(iter(layout.marks)) if len(layout.marks) == 1 else None
    # The option is for the tables that leave the mark open, so it spares one of plain decimal points.
    is_plain = shown == "." and not any("," in text for text in texts)
    layout.decimal = shown if is_plain else sheet.options.decimal or shown
    if not layout.marks and not layout.decimal and sheet.delimiter != ";":
        for text in itertools.islice(filter(_ROUND_THOUSANDS.fullmatch, texts), 1):
            layout.decimal = "."
            sheet.options.note(
                f"{sheet.place}: commas were taken to group thousands, as in {text}; if not, give --decimal ,"
            )


def _without_totals(records: list[Record]) -> list[Record]:
    """Without the rows that are called Total, and that sum those above them in some column."""
    kept: list[Record] = []
    section = 0
    for record in records:
        starts = (section, 0) if record is records[-1] else (section,)
        is_total = _TOTAL.fullmatch(next(filter(None, record.cells)))
        if is_total and any(_sums(record, kept[i:]) for i in starts):
            record.layout.sheet.options.note(f"{record.where}: ignored, as it holds the totals")
        else:
            kept.append(record)
        section = len(kept) if is_total else section
    return kept


def _sums(total: Record, records: list[Record]) -> bool:
    """Mean times add up as rates too."""
    if any(isinstance(text, Uncomputed) and "SUM" in text.upper() for text in total.cells):
        return True
    for name in (name for name, column in total.layout.columns.items() if column.dimension):
        try:
            value, parts = total.number(name), [part for record in records if (part := record.number(name))]
        except InputError:
            continue
        if value and len(parts) > 1:
            sums = (sum(parts) / value, sum(value / part for part in parts))
            if any(math.isclose(ratio, 1, rel_tol=1e-3) for ratio in sums):
                return True
    return False


def _missing_columns(sheet: Sheet, columns: Sequence[Column]) -> InputError:
    wanted = ", ".join(column.name for column in columns if column.required)
    if not sheet.rows:
        return InputError(f"the table is empty; it needs the columns {wanted}", sheet.place)
    number, row = max(itertools.islice(sheet.rows.items(), HEADER_ROWS), key=lambda item: len(item[1]))
    found = some((text[:40] for text in row if text), 12)
    return InputError(f"the header needs the columns {wanted}, but has {found}", sheet.where(number))
