"""The table of a D-matrix, with the faults as its rows or as its columns."""

import difflib
import functools
import itertools
import re
from collections.abc import Iterable

from ...models import checks, limits
from ...models.errors import InputError, located, some, unknown
from . import cells
from .fault_rows import DESCRIPTION
from .grids import Sheet
from .names import Names
from .table import HEADER_ROWS, body_of, computed, refuse_shifted_rows

_MARKS = {
    **dict.fromkeys(("x", "y", "yes", "true", *"✓✔√●•*"), True),
    **dict.fromkeys(("", "n", "no", "false", "n/a", *"-.\u2013\u2014"), False),
}
_ASIDE = re.compile(r"(?i)(grand )?totals?:?|sum|count|remarks?|comments?|notes?|#|n[or]\.?|index|unnamed: \d+")


@functools.lru_cache(maxsize=1024)
def mark_of(text: str) -> bool | None:
    """Whether a cell says yes or no; None if it is no mark."""
    word = cells.narrow(text).lower()
    if number := re.fullmatch(r"([01])([.,]0*)?(e[-+]?0+)?", word):
        return number[1] == "1"
    return _MARKS.get(word)


def looks_like_dmatrix(sheet: Sheet, faults: Names, tests: Names | None) -> bool:
    """Whether it names a fault, and a good share of its columns are mostly marks."""
    matrix = _Matrix(sheet, faults, tests)
    header = matrix.header_row()
    if header is None:
        return False
    rows = [row for number, row in sheet.rows.items() if number > header][:HEADER_ROWS]
    names_faults = any(text in faults for row in (sheet.rows[header], *rows) for text in set(row))
    columns = (list(filter(None, column)) for column in itertools.zip_longest(*rows, fillvalue=""))
    shares = [sum(mark_of(text) is not None for text in column) / len(column) for column in columns if column]
    return names_faults and sum(share >= 0.5 for share in shares) >= max(1, len(shares) / 4)


def read_dmatrix(sheet: Sheet, faults: Names, tests: Names | None) -> dict[str, tuple[list[str], str]]:
    """For each test, what it monitors and where it is named. Without `tests`, any name is one."""
    return _Matrix(sheet, faults, tests).read()


class _Matrix:
    def __init__(self, sheet: Sheet, faults: Names, tests: Names | None) -> None:
        self._sheet, self._faults, self._tests = sheet, faults, tests
        self._ignored: list[str] = []

    def header_row(self) -> int | None:
        """Of the first rows, the one with the most names. A row of the body has just one."""

        def merit(number: int) -> tuple[int, int, int]:
            row = self._sheet.rows[number]
            known = sum(map(self._is_name, set(row)))
            return known * (known > 1), sum(mark_of(text) is None for text in row[1:]), len(row)

        first = itertools.islice(self._sheet.rows.items(), HEADER_ROWS)
        return max((number for number, row in first if len(row) > 1), key=merit, default=None)

    def read(self) -> dict[str, tuple[list[str], str]]:
        sheet, header = self._sheet, self.header_row()
        body = {} if header is None else body_of(sheet, header, sections=True)
        if header is None or not body:
            raise InputError("the D-matrix is empty; give it a row per fault and a column per test", sheet.place)
        headings = sheet.rows[header]
        refuse_shifted_rows(sheet, header, body, len(headings))
        first = list(itertools.islice(body.values(), HEADER_ROWS))
        filled = [i for i, heading in enumerate(headings) if heading or any(_cells(body.values(), i))]
        key = max(filled, key=lambda i: self._names_in(_cells(first, i)))
        in_header = sum(text in self._faults for text in headings[:key] + headings[key + 1 :])
        transposed = in_header > sum(text in self._faults for text in _cells(first, key))
        telling = first if self._tests is None else body.values()  # with no tests to go by, every column is judged
        with located(sheet.where(header)):
            columns = {
                i: self._resolved(headings[i], is_fault=transposed)
                for i in filled
                if i != key and not self._is_aside(headings[i], _cells(telling, i), is_fault=transposed)
            }
            checks.distinct_names("a column of the D-matrix", columns.values())
            if not columns:
                raise InputError("the D-matrix has no column of marks; write 1 or X, and 0 or nothing")
        rows = self._rows(body, key, columns, is_fault=not transposed)
        if self._ignored:
            sheet.options.note(f"{sheet.place}: ignored {some(self._ignored)}")
        if transposed:
            return rows
        found: dict[str, tuple[list[str], str]] = {name: ([], sheet.where(header)) for name in columns.values()}
        for fault, (tests, _) in rows.items():
            for test in tests:
                found[test][0].append(fault)
        return found

    def _rows(
        self, body: dict[int, list[str]], key: int, columns: dict[int, str], *, is_fault: bool
    ) -> dict[str, tuple[list[str], str]]:
        """The marked columns of each row."""
        found: dict[str, tuple[list[str], str]] = {}
        count = 0
        for number, row in body.items():
            label, where = computed(row[key], self._sheet, number) if key < len(row) else "", self._sheet.where(number)
            filled = [i for i, text in enumerate(row) if text and text != "0" and i in columns]
            texts = (row[i] for i in filled if is_fault or self._tests)
            is_filler = not label and not any(mark_of(row[i]) for i in filled)
            if is_filler or self._is_aside(label, texts, is_fault=is_fault):
                continue
            with located(where):
                name = self._resolved(label, is_fault=is_fault)
            if name in found:
                raise InputError(f"'{name}' is listed twice; keep one row", where)
            for i in (i for i in filled if mark_of(row[i]) is None):
                text = computed(row[i], self._sheet, number)
                raise InputError(
                    f"the cell of '{name}' and '{columns[i]}' is '{text}'; write 1 or X, or 0 or nothing", where
                )
            found[name] = ([columns[i] for i in filled if mark_of(row[i])], where)
            count += len(found[name][0])
            limits.tables.MARKS.check(count, f"the D-matrix has {count:,} marks by this row", where=where)
        return found

    def _is_known(self, text: str) -> bool:
        return text in self._faults or text in (self._tests or ())

    def _is_name(self, text: str) -> bool:
        return mark_of(text) is None and self._is_known(text)

    def _names_in(self, column: Iterable[str]) -> tuple[int, bool]:
        """How much a column looks like that of the names: by those that are known, else by being more than numbers."""
        texts = set(column)
        return sum(map(self._is_name, texts)), any(mark_of(text) is None and not text.isdigit() for text in texts)

    def _is_aside(self, label: str, texts: Iterable[str], *, is_fault: bool) -> bool:
        """Whether a row or column is no part of the matrix: by its label, or as its cells are not marks."""
        if self._is_known(label):
            return False
        if DESCRIPTION.rank(label) is not None:
            return True
        if not _ASIDE.fullmatch(label):
            names, marks = self._faults if is_fault else self._tests, list(map(mark_of, texts))
            if names is None:  # any name may be a test's
                is_text = marks.count(None) > max(len(marks) / 2, 1)
            else:
                is_text = marks.count(None) > marks.count(True) and not difflib.get_close_matches(label, names, 1, 0.8)
            if not is_text:
                return False
        self._ignored.append(label or "cells with no heading")
        return True

    def _resolved(self, text: str, *, is_fault: bool) -> str:
        names, what = (self._faults, "fault") if is_fault else (self._tests, "test")
        if not text:
            raise InputError(f"a {what} of the D-matrix has no name; fill it in")
        if names is not None and text not in names:
            raise unknown(what, text, names)
        return names.spelt(text) if names else text


def _cells(rows: Iterable[list[str]], column: int) -> Iterable[str]:
    return (row[column] if column < len(row) else "" for row in rows)
