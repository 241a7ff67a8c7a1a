"""Systems as the four tables engineers keep: faults, gates, tests and a D-matrix."""

import re
from collections.abc import Container, Sequence
from pathlib import Path

from ...models import CTBN, DMatrix, FaultTree, checks
from ...models.errors import InputError, UnsupportedError, located, some, unknown
from ...models.parts import Fault, Gate, Part, Test
from ...models.system import System
from ..files import FOLDER, Format, register_format
from ..options import ReadOptions
from .fault_rows import COLUMNS, DESCRIPTION, TELLTALE, fault_grid, read_fault
from .table import EXTENSIONS, Column, Grid, Record, Sheet, load_sheets, to_csv, to_workbook

_GATES = (
    Column(("Gate", "Gates", "Id", "Name"), required=True),
    Column(("Type", "Gate type", "Logic"), required=True),
    Column(("Inputs", "Input", "Children"), required=True),
    Column(("Delay",), dimension="time"),
    DESCRIPTION,
)
_TESTS = (
    Column(("Test", "Tests", "Id", "Name"), required=True),
    Column(("ND", "No detect", "Non-detection"), required=True, dimension="fraction"),
    Column(("FA", "False alarm"), required=True, dimension="fraction"),
    Column(("Interval",), dimension="time"),
    DESCRIPTION,
)
_TELLTALES = {
    "gates": _GATES,
    "tests": _TESTS,
    "faults": (TELLTALE,),
}
_MARKS = {
    **dict.fromkeys(("1", "1.0", "1,0", "x", "y", "yes", "true", "✓"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "", "-", "n", "no", "false"), False),
}

Entry = tuple[str, Part, list[str], str]


def read_tables(paths: Sequence[Path], options: ReadOptions) -> System:
    """A fault tree, a D-matrix or, when the tables hold both, their CTBN."""
    sheets = _sort_sheets([sheet for path in paths for sheet in load_sheets(path, options)], options)
    if not sheets["faults"]:
        raise InputError("has no table of faults; add faults.csv with the columns Fault, MTBF, MTTR and Cost")
    records = [record for sheet in sheets["faults"] for record in sheet.records(COLUMNS)]
    faults: list[Entry] = [(record.text("Fault"), read_fault(record), [], record.where) for record in records]
    records = [record for sheet in sheets["gates"] for record in sheet.records(_GATES)]
    names = {entry[0] for entry in faults} | {record.text("Gate") for record in records}
    gates = [_gate(record, names) for record in records]
    tests = _tests(sheets["tests"], sheets["dmatrix"], [entry[0] for entry in faults], names, options)
    watches_gates = not {name for entry in tests for name in entry[2]}.isdisjoint(entry[0] for entry in gates)
    system = CTBN() if (gates and tests) or watches_gates else DMatrix() if tests else FaultTree()
    system.name = paths[0].resolve().stem
    system.add_all([*faults, *gates, *tests])
    system.refuse_cycles("these gates")
    return system


def _sort_sheets(sheets: list[Sheet], options: ReadOptions) -> dict[str, list[Sheet]]:
    found: dict[str, list[Sheet]] = {"faults": [], "gates": [], "tests": [], "dmatrix": []}
    for sheet in sheets:
        kind = re.sub(r"[\W_]", "", sheet.name.lower())
        if kind not in found:
            kind = next((name for name, columns in _TELLTALES.items() if sheet.header_row(columns)), "")
        if not kind and _looks_like_dmatrix(sheet):
            kind = "dmatrix"
        if kind:
            found[kind].append(sheet)
        else:
            options.note(f"{sheet.place}: not used, as its header is not that of faults, gates, tests or a D-matrix")
    return found


def _looks_like_dmatrix(sheet: Sheet) -> bool:
    marks = [cell.lower() in _MARKS for row in list(sheet.rows.values())[1:] for cell in row[1:] if cell]
    return sum(marks) > len(marks) / 2


def _gate(record: Record, names: Container[str]) -> Entry:
    kind = re.sub(r"^(\d+) ?(?:/|oo|of|out of) ?(\d+)$", r"\1/\2", record.text("Type").lower())
    part = Gate(type=kind, delay=record.number("Delay"), description=record.text("Description"))
    return record.text("Gate"), part, _split_inputs(record.text("Inputs"), names), record.where


def _split_inputs(text: str, names: Container[str]) -> list[str]:
    """Split at commas, semicolons and spaces, except within the longest name that is defined."""
    pieces = re.split(r"([,; ]+)", text.strip(",; "))
    inputs, start = [], 0
    while start < len(pieces):
        ends = range(min(len(pieces), start + 41), start, -2)
        end = next((end for end in ends if "".join(pieces[start:end]) in names), None)
        if end is None:  # an unknown name: keep its words together, for the message to show
            end = start + 1
            while re.search("[,;]", text) and pieces[end : end + 1] == [" "]:
                end += 2
        inputs.append("".join(pieces[start:end]))
        start = end + 1
    return inputs


def _tests(
    test_sheets: list[Sheet], matrices: list[Sheet], faults: list[str], names: set[str], options: ReadOptions
) -> list[Entry]:
    entries: list[Entry] = [
        (record.text("Test"), _test(record), [], record.where)
        for sheet in test_sheets
        for record in sheet.records(_TESTS)
    ]
    if entries and not matrices:
        raise InputError("there are tests but no D-matrix; add dmatrix.csv, a row per fault and a column per test")
    monitored = {name: parents for name, _, parents, _ in entries}
    listed = set()
    for sheet in matrices:
        for test, (watched, where) in _read_dmatrix(
            sheet, faults, names, list(monitored) if test_sheets else None
        ).items():
            if test not in monitored:
                monitored[test] = []
                entries.append((test, Test(), monitored[test], where))
                options.note("there is no table of tests, so every test is taken as perfect (ND = FA = 0)")
            monitored[test] += watched
            listed.add(test)
    if missing := [test for test in monitored if test not in listed]:
        options.note(f"the D-matrix leaves out {some(missing)}, which therefore monitor nothing")
    return entries


def _test(record: Record) -> Test:
    return Test(
        nd=record.number("ND") or 0.0,
        fa=record.number("FA") or 0.0,
        interval=record.number("Interval"),
        description=record.text("Description"),
    )


def _read_dmatrix(
    sheet: Sheet, faults: list[str], names: set[str], tests: list[str] | None
) -> dict[str, tuple[list[str], str]]:
    """For each test, what it monitors and where it is named. Faults may be the rows or the columns."""
    header = next((number for number, row in sheet.rows.items() if len(row) > 1), None)
    if header is None:
        raise InputError("the D-matrix is empty; give it a row per fault and a column per test", sheet.place)
    margin = min(next(i for i, cell in enumerate(row) if cell) for n, row in sheet.rows.items() if n >= header)
    headings = sheet.rows[header][margin + 1 :]
    body = {number: row[margin:] for number, row in sheet.rows.items() if number > header}
    transposed = len(names.intersection(headings)) > len(names.intersection(row[0] for row in body.values()))
    columns = {i: text for i, text in enumerate(headings, 1) if DESCRIPTION.rank(text) is None or text in names}

    def check_name(name: str, is_fault: bool, number: int) -> None:
        if is_fault and name not in names:
            raise unknown("fault", name, faults, sheet.where(number))
        if not is_fault and tests is not None and name not in tests:
            raise unknown("test", name, tests, sheet.where(number))

    with located(sheet.where(header)):
        checks.distinct_names("a column of the D-matrix", columns.values())
    for name in columns.values():
        check_name(name, transposed, header)
    found: dict[str, tuple[list[str], str]] = {}
    if not transposed:
        found = {name: ([], sheet.where(header)) for name in columns.values()}
    seen = set()
    for number, row in body.items():
        check_name(row[0], not transposed, number)
        if row[0] in seen or len(row) > len(headings) + 1:
            problem = "is listed twice; keep one row" if row[0] in seen else "has more cells than headings; fix the row"
            raise InputError(f"'{row[0]}' {problem}", sheet.where(number))
        seen.add(row[0])
        if transposed:
            found[row[0]] = ([], sheet.where(number))
        for i, heading in columns.items():
            mark = row[i] if i < len(row) else ""
            if mark.lower() not in _MARKS:
                message = f"the cell of '{row[0]}' and '{heading}' is '{mark}'; write 1 or X, or 0 or nothing"
                raise InputError(message, sheet.where(number))
            fault, test = (heading, row[0]) if transposed else (row[0], heading)
            if _MARKS[mark.lower()]:
                found[test][0].append(fault)
    return found


def system_grids(system: System) -> dict[str, Grid]:
    """The tables of a system, by name."""
    for name in system.with_role("table", "disjunctive"):
        raise UnsupportedError(f"tables cannot hold the {system.nodes[name]['role']} node '{name}'; write .yaml")

    def rows(role: str, *fields: str) -> list[list[str | float | None]]:
        return [[name, *(system.nodes[name].get(field) for field in fields)] for name in system.with_role(role)]

    gates, tests = rows("gate", "type", "delay", "description"), system.with_role("test")
    for row in gates:
        row.insert(2, ", ".join(system.parents(str(row[0]))))
    watched = [name for name in system if system.nodes[name]["role"] == "fault" or system.succ[name].keys() & tests]
    grids: dict[str, Grid] = {
        "faults": fault_grid({name: part for name in system if isinstance(part := system.part(name), Fault)}),
        "gates": [["Gate", "Type", "Inputs", "Delay", "Description"], *gates],
        "tests": [
            ["Test", "ND", "FA", "Interval", "Description"],
            *rows("test", "nd", "fa", "interval", "description"),
        ],
        "dmatrix": [
            ["Fault", *tests],
            *([name, *(int(system.has_edge(name, test)) for test in tests)] for name in watched),
        ],
    }
    return {name: grid for name, grid in grids.items() if len(grid) > 1 and len(grid[0]) > 1}


def write_tables(system: System, path: Path) -> dict[Path, bytes]:
    grids = system_grids(system)
    if path.suffix.lower() == ".xlsx":
        return {path: to_workbook(grids)}
    if path.suffix and not path.is_dir():
        raise InputError("one such file cannot hold all the tables; name a folder, an .xlsx or a .yaml file")
    for stale in ("gates", "tests", "dmatrix"):
        if stale not in grids and (path / f"{stale}.csv").exists():
            raise InputError(f"already holds a {stale}.csv that would be read with this model; choose another folder")
    return {path / f"{name}.csv": to_csv(grid) for name, grid in grids.items()}


register_format(
    Format(
        name="tables",
        extensions=(FOLDER, *EXTENSIONS),
        read=read_tables,
        write=write_tables,
        kinds=("faulttree", "dmatrix", "ctbn"),
        joins=True,
    )
)
