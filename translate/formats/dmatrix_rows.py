"""The table of a D-matrix, with the faults as its rows or as its columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from ...models import checks
from ...models.errors import InputError, located, some, unknown
from .fault_rows import DESCRIPTION
from .table import Sheet

MARKS = {
    **dict.fromkeys(("1", "1.0", "1,0", "x", "y", "yes", "true", "✓"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "", "-", "n", "no", "false"), False),
}
_ASIDE = re.compile(r"(?i)(grand )?totals?:?|sum|count|remarks?|comments?|notes?")


class Names:
    """The names that one table defines and another uses. Letter case matters only where it tells two apart."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = dict.fromkeys(names)
        counts = Counter(name.casefold() for name in self._exact)
        self._folded = {name.casefold(): name for name in self._exact if counts[name.casefold()] == 1}

    def __iter__(self) -> Iterator[str]:
        return iter(self._exact)

    def __contains__(self, text: str) -> bool:
        return text in self._exact or text.casefold() in self._folded

    def spelt(self, text: str) -> str:
        """The name as it was defined; unknown text stays as it is."""
        return text if text in self._exact else self._folded.get(text.casefold(), text)


def looks_like_dmatrix(sheet: Sheet) -> bool:
    """Whether most cells under the header are marks, apart from a name in each row."""
    body = list(sheet.rows.values())[1:]
    marks = [cell.lower() in MARKS for row in body for cell in row if cell]
    return any(marks) and sum(marks) > (len(marks) - len(body)) / 2


def read_dmatrix(sheet: Sheet, faults: Names, tests: Names | None) -> dict[str, tuple[list[str], str]]:
    """For each test, what it monitors and where it is named. Without `tests`, any name is one."""
    header, body = _header_and_body(sheet)
    headings = sheet.rows[header]

    def known(text: str) -> bool:
        return text in faults or text in (tests or ())

    def aside(text: str) -> bool:
        return not known(text) and (DESCRIPTION.rank(text) is not None or bool(_ASIDE.fullmatch(text)))

    def resolved(text: str, is_fault: bool, number: int) -> str:
        names, what = (faults, "fault") if is_fault else (tests, "test")
        if not text:
            raise InputError(f"a {what} of the D-matrix has no name; fill it in", sheet.where(number))
        if names is not None and text not in names:
            raise unknown(what, text, names, sheet.where(number))
        return names.spelt(text) if names else text

    filled = [i for i in range(len(headings)) if any(row[i] for row in (headings, *body.values()))]
    key = max(filled, key=lambda i: sum(known(row[i]) and row[i].lower() not in MARKS for row in body.values()))
    others = [i for i in filled if i != key]
    transposed = sum(headings[i] in faults for i in others) > sum(row[key] in faults for row in body.values())
    columns = {i: resolved(headings[i], transposed, header) for i in others if not aside(headings[i])}
    with located(sheet.where(header)):
        checks.distinct_names("a column of the D-matrix", columns.values())
    labels = (*headings, *(row[key] for row in body.values()))
    if ignored := [text for text in labels if aside(text) and DESCRIPTION.rank(text) is None]:
        sheet.options.note(f"{sheet.place}: ignored {some(ignored)}")
    found: dict[str, tuple[list[str], str]] = {}
    if not transposed:
        found = {name: ([], sheet.where(header)) for name in columns.values()}
    seen = set()
    for number, row in body.items():
        if aside(row[key]):
            continue
        name = resolved(row[key], not transposed, number)
        if name in seen:
            raise InputError(f"'{name}' is listed twice; keep one row", sheet.where(number))
        seen.add(name)
        if transposed:
            found[name] = ([], sheet.where(number))
        for i, heading in columns.items():
            if row[i].lower() not in MARKS:
                message = f"the cell of '{name}' and '{heading}' is '{row[i]}'; write 1 or X, or 0 or nothing"
                raise InputError(message, sheet.where(number))
            fault, test = (heading, name) if transposed else (name, heading)
            if MARKS[row[i].lower()]:
                found[test][0].append(fault)
    return found


def _header_and_body(sheet: Sheet) -> tuple[int, dict[int, list[str]]]:
    """The number of the header's row, below any short lines of title, and the rows under it at its width."""
    widest = max(map(len, sheet.rows.values()), default=0)
    header = next((number for number, row in sheet.rows.items() if len(row) > max(1, widest / 2)), None)
    if header is None or header == max(sheet.rows):
        raise InputError("the D-matrix is empty; give it a row per fault and a column per test", sheet.place)
    headings, body = sheet.rows[header], {}
    for number, row in sheet.rows.items():
        if number > header and row != headings:
            if len(row) > len(headings):
                raise InputError(f"the cell '{row[-1]}' has no heading; add one, or fix the row", sheet.where(number))
            body[number] = [*row, *[""] * (len(headings) - len(row))]
    return header, body
