"""The sheets of an .xlsx workbook, read as a stream.

openpyxl keeps whole parts in memory, lists every empty row up to a far cell, and needs a second pass to find
formulas with no value. So it only says what a number format or a date's serial number means.
"""

import bisect
import functools
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import TypeAlias
from xml.parsers import expat

from ...models import limits
from ...models.errors import InputError, located
from ..options import ReadOptions
from . import cells
from .cells import Typed, Uncomputed
from .grids import LONGEST_CELL, MOST_COLUMNS, Sheet, check_size

_CHUNK = 1 << 16
_SMALL = 10_000_000
"""A workbook that unpacks to no more is quick to read, whatever it holds."""
_DEEPEST = 100
_DAMAGE = (ValueError, LookupError, ArithmeticError, EOFError, RuntimeError, OSError)
_ESCAPE = re.compile(r"_x((?![Dd][89A-Fa-f])[0-9A-Fa-f]{4})_")

Element: TypeAlias = tuple[str, dict[str, str], str, str]
"""Its tag, attributes and text, and its parent's tag."""


def read_workbook(content: bytes, place: str, options: ReadOptions) -> list[Sheet]:
    """The sheets that have any rows."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("has a password, or is an old .xls workbook; save it as .xlsx with no password", place)
    try:
        with located(place):
            return [sheet for sheet in _Workbook(content).sheets(place, options) if sheet.rows]
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error, expat.ExpatError) as error:
        raise InputError(f"is not a readable workbook ({error}); save it again as .xlsx", place) from None


class _Workbook:
    def __init__(self, content: bytes) -> None:
        self._archive, self._packed = zipfile.ZipFile(io.BytesIO(content)), len(content)
        self._unpacked = self._rows = self._cells = 0
        self._strings: list[str] = []
        self._formats: list[str] = []
        self._epoch, self._is_calculated = datetime(1899, 12, 30), True
        self._number = functools.lru_cache(65_536)(self._formatted)

    def sheets(self, place: str, options: ReadOptions) -> Iterator[Sheet]:
        main = dict(self._related("").values())["officeDocument"]
        related, wanted = self._related(main), []
        for tag, attributes, _, _ in self._elements(self._admit(main), ("sheet", "workbookPr", "calcPr")):
            if attributes.get("date1904") in ("1", "true"):
                self._epoch = datetime(1904, 1, 1)
            self._is_calculated &= attributes.get("fullCalcOnLoad") not in ("1", "true")
            if tag == "sheet":
                kind, part = related[{_local(key): value for key, value in attributes.items()}["id"]]
                name, is_hidden = attributes["name"], attributes.get("state", "visible") != "visible"
                if kind == "worksheet":
                    wanted.append(
                        (self._admit(part), Sheet(name, f"{place}, sheet {name}", options, is_hidden=is_hidden))
                    )
        common = {kind: self._admit(part) for kind, part in related.values() if kind in ("styles", "sharedStrings")}
        self._count([part for part, _ in wanted], place)
        if "styles" in common:
            self._read_formats(common["styles"])
        if "sharedStrings" in common:
            self._read_strings(common["sharedStrings"], place)
        for part, sheet in wanted:
            self._read_rows(part, sheet)
            yield sheet

    def _admit(self, part: str) -> str:
        """Count a part that is to be read. `zipfile` unpacks no more than the size that the archive declares."""
        entry = self._archive.getinfo(part)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("its compression is not that of a workbook")
        self._unpacked += entry.file_size
        finding = f"unpacks to {self._unpacked:,} bytes or more"
        limits.tables.WORKBOOK_BYTES.check(self._unpacked, finding, "save its tables as CSV")
        if self._unpacked > _SMALL:
            times = self._unpacked // self._packed
            limits.tables.WORKBOOK_EXPANSION.check(times, f"{finding}, {times:,} times its size")
        return part

    def _chunks(self, part: str) -> Iterator[bytes]:
        with self._archive.open(part) as stream:
            yield from iter(lambda: stream.read(_CHUNK), b"")

    def _count(self, parts: list[str], place: str) -> None:
        """A first look, since counting closing tags is far quicker than parsing up to a limit."""
        rows = cell_count = 0
        for chunk in (chunk for part in parts for chunk in self._chunks(part)):
            rows, cell_count = rows + chunk.count(b"</row>"), cell_count + chunk.count(b"</c>")
            check_size(rows, cell_count, place)

    def _elements(self, part: str, tags: Collection[str]) -> Iterator[Element]:
        """The elements with these tags, each as it closes."""
        opened: list[tuple[str, dict[str, str]]] = [("", {})]
        texts: list[str] = []
        closed: list[Element] = []
        local = functools.lru_cache(256)(_local)

        def start(tag: str, attributes: dict[str, str]) -> None:
            opened.append((local(tag), attributes))
            texts.clear()

        def end(_: str) -> None:
            tag, attributes = opened.pop()
            if tag in tags:
                closed.append((tag, attributes, "".join(texts), opened[-1][0]))

        def refuse(*_: object) -> None:
            raise InputError("declares a document type or XML entities, which are not read; save it again as .xlsx")

        parser, fed = expat.ParserCreate(), 0
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = texts.append, refuse
        for chunk in self._chunks(part):
            parser.Parse(chunk)
            fed += len(chunk)
            _check_length(max(fed - parser.CurrentByteIndex, sum(map(len, texts))))
            if len(opened) > _DEEPEST:
                raise ValueError(f"{part} is nested far deeper than a spreadsheet writes")
            yield from closed
            closed.clear()
        parser.Parse(b"", True)
        yield from closed

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to, by id."""
        folder, name = posixpath.split(part)
        links = self._elements(self._admit(posixpath.join(folder, "_rels", f"{name}.rels")), ("Relationship",))
        return {
            link["Id"]: (
                posixpath.basename(link["Type"]),
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
            )
            for _, link, _, _ in links
        }

    def _read_formats(self, part: str) -> None:
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        codes = dict(BUILTIN_FORMATS) | dict.fromkeys((*range(27, 37), *range(50, 59)), "yyyy-mm-dd")  # East Asian
        for _, attributes, _, parent in self._elements(part, ("numFmt", "xf")):
            if parent == "numFmts":
                codes[int(attributes["numFmtId"])] = attributes["formatCode"][:255]
            elif parent == "cellXfs":
                self._formats.append(codes.get(int(attributes.get("numFmtId", 0)), "General"))

    def _read_strings(self, part: str, place: str) -> None:
        pieces: list[str] = []
        most = limits.tables.CELLS.allowed()
        for tag, _, text, parent in self._elements(part, ("t", "si")):
            if tag == "si":
                self._strings.append(_text("".join(pieces)))
                pieces.clear()
                if len(self._strings) > most:
                    check_size(0, len(self._strings), place)
            elif parent != "rPh":  # a phonetic guide
                pieces.append(text)

    def _read_rows(self, part: str, sheet: Sheet) -> None:
        row: list[str] = []
        merged, value, formula, column, number = [], "", None, 0, 0
        for tag, attributes, text, parent in self._elements(part, {"v", "t", "f", "c", "row", "mergeCell"}):
            if tag == "c":
                column = _column(attributes["r"].rstrip("0123456789")) if "r" in attributes else column + 1
                if (value or formula is not None) and (cell := self._cell(attributes, value, formula)):
                    if not len(row) < column <= MOST_COLUMNS:
                        raise ValueError(f"sheet {sheet.name} has a cell out of place")
                    row += [""] * (column - len(row) - 1)
                    row.append(cell)
                value, formula = "", None
            elif tag == "v" or (tag == "t" and parent != "rPh"):
                value += text
            elif tag == "f" and parent == "c":
                formula = text
            elif tag == "row":
                number, before = int(float(attributes.get("r", number + 1))), number
                if number <= before:
                    raise ValueError(f"row {number} of sheet {sheet.name} is out of order")
                if row:
                    sheet.rows[number] = row
                    self._grow(1, len(row), sheet)
                row, column = [], 0
            elif tag == "mergeCell":
                merged.append(attributes["ref"])
        numbers = list(sheet.rows)
        for area in merged:
            self._merge(area, sheet, numbers)

    def _grow(self, rows: int, cell_count: int, sheet: Sheet) -> None:
        self._rows, self._cells = self._rows + rows, self._cells + cell_count
        check_size(self._rows, self._cells, sheet.place)

    def _merge(self, area: str, sheet: Sheet, numbers: list[int]) -> None:
        """A cell that is merged downward holds for each row beside it."""
        left, top, right, bottom = re.findall(r"[A-Z]+|\d+", area if ":" in area else f"{area}:{area}")
        column, first = _column(left), sheet.rows.get(int(top), [])
        if len(first) < column or not first[column - 1]:
            return
        self._grow(0, len(first), sheet)
        if right != left and sum(map(bool, first)) == 1:
            sheet.banners.add(int(top))
        below = numbers[bisect.bisect(numbers, int(top)) : bisect.bisect(numbers, int(bottom))]
        self._grow(0, len(below) * max(column, 16), sheet)
        for row in map(sheet.rows.__getitem__, below):
            row += [""] * (column - len(row))
            row[column - 1] = first[column - 1]

    def _cell(self, attributes: dict[str, str], value: str, formula: str | None) -> str:
        kind = attributes.get("t", "n")
        # A program that leaves the calculation to the spreadsheet stores no value, or else a 0.
        if formula is not None and ((value == "0" and not self._is_calculated) or (not value and kind == "n")):
            return Uncomputed(f"={formula}")
        if kind == "n":
            return self._number(value, attributes.get("s", "0"))
        if kind == "s":
            return self._strings[int(value)]
        return str(value.strip() == "1") if kind == "b" else _text(value)

    def _formatted(self, value: str, style: str) -> str:
        code = self._formats[int(style)] if int(style) < len(self._formats) else "General"
        return _shown_as(code)(Decimal(repr(float(value))), self._epoch)


@functools.lru_cache(maxsize=1024)
def _shown_as(code: str) -> Callable[[Decimal, datetime], str]:
    """What a number format says of its numbers' meaning. How it rounds them is ignored."""
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    code = code.split(";")[0]
    literal = r'"([^"]*)"|\\(.)'
    signs, words = re.sub(literal, "", code), "".join(map("".join, re.findall(literal, code))).strip()
    if is_timedelta_format(signs):
        return lambda days, _: Typed(f"{round(days * 86_400_000) / 3_600_000!r} h")
    if is_date_format(signs):
        return _date
    if "%" in signs:
        return lambda number, _: Typed(f"{float(number * 100)!r}%")
    unit = f" {words}" if words.lower() in ("%", *cells.HOURS_PER, *cells.PER_HOUR) else ""
    digits = len(code) if set(code) == {"0"} else 0
    return lambda number, _: Typed(repr(float(number)).removesuffix(".0").zfill(digits) + unit)


def _date(days: Decimal, epoch: datetime) -> str:
    """A number too small for a date is a time of day, or a duration that ran past a day."""
    elapsed = timedelta(milliseconds=round(days * 86_400_000)) if abs(days) < 2_900_000 else None
    if elapsed is None or days < 0:
        return "#NUM!"
    if days >= 366:
        return str(epoch + elapsed)
    minutes, seconds = divmod(elapsed.total_seconds(), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")


def _check_length(length: int) -> None:
    if length > LONGEST_CELL:
        limits.tables.TEXT.check(length, f"has a cell or a tag of {length:,} characters or more")


def _text(stored: str) -> str:
    _check_length(len(stored))
    return cells.tidy(_ESCAPE.sub(lambda code: chr(int(code[1], 16)), stored) if "_x" in stored else stored)


def _local(name: str) -> str:
    return name.rpartition(":")[2]


@functools.lru_cache(maxsize=20_000)
def _column(letters: str) -> int:
    from openpyxl.utils import column_index_from_string

    return int(column_index_from_string(letters))
