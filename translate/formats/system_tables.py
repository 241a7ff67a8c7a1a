"""Systems as the four tables engineers keep: faults, gates, tests and a D-matrix."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import networkx as nx

from ...models import CTBN, DMatrix, FaultTree
from ...models.errors import InputError, UnsupportedError, some
from ...models.parts import DynamicGate, Fault, Gate, Part, Test
from ...models.system import System
from ..files import FOLDER, Format, register_format
from ..options import ReadOptions
from . import cells
from .dmatrix_rows import MARKS, Names, looks_like_dmatrix, read_dmatrix
from .fault_rows import COLUMNS, DESCRIPTION, TELLTALE, fault_grid, read_fault
from .table import EXTENSIONS, Column, Grid, Record, Sheet, load_sheets, to_csv, to_workbook

_GATES = (
    Column(("Gate", "Gates", "Id", "Name"), required=True),
    Column(("Type", "Gate type", "Logic"), required=True),
    Column(("Inputs", "Input", "Children"), required=True),
    Column(("Delay",), dimension="time"),
    Column(("Top", "Top event"), guessed=False),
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

Entry = tuple[str, Part, list[str], str]


def read_tables(paths: Sequence[Path], options: ReadOptions) -> System:
    """A fault tree, a D-matrix or, when the tables hold both, their CTBN."""
    sheets = _sort_sheets([sheet for path in paths for sheet in load_sheets(path, options)], options)
    if not sheets["faults"]:
        raise InputError("has no table of faults; add faults.csv with the columns Fault, MTBF, MTTR and Cost")
    test_records = [record for sheet in sheets["tests"] for record in sheet.records(_TESTS)]
    # Error rates are fractions, so their table shows the decimal mark that the others may leave open.
    decimal = test_records[0].decimal if test_records else None

    def records(kind: str, columns: Sequence[Column]) -> list[Record]:
        alike = {record.sheet.delimiter for record in test_records[:1]}
        return [
            r for sheet in sheets[kind] for r in sheet.records(columns, decimal if sheet.delimiter in alike else None)
        ]

    faults: list[Entry] = [(r.text("Fault"), read_fault(r), [], r.where) for r in records("faults", COLUMNS)]
    if not faults:
        raise InputError("the table of faults has no rows; add one for each fault", sheets["faults"][0].place)
    gate_records = records("gates", _GATES)
    names = Names([*(entry[0] for entry in faults), *(record.text("Gate") for record in gate_records)])
    gates = [_gate(record, names) for record in gate_records]
    FaultTree().add_all([*faults, *gates])  # their own errors explain more than those they cause in the D-matrix
    tests = _tests(test_records, sheets["dmatrix"], names, options)
    watches_gates = not {name for entry in tests for name in entry[2]}.isdisjoint(entry[0] for entry in gates)
    system = CTBN() if (gates and tests) or watches_gates else DMatrix() if tests else FaultTree()
    system.name = paths[0].resolve().stem
    system.add_all([*faults, *gates, *tests])
    system.refuse_cycles("these gates")
    for record in gate_records:
        mark = MARKS.get(record.text("Top").lower())
        if mark is None or (mark and "top" in system.graph):
            raise InputError(f"Top is '{record.text('Top')}'; mark one gate with X and leave the rest", record.where)
        if mark:
            system.graph["top"] = record.text("Gate")
    return system


def _sort_sheets(sheets: list[Sheet], options: ReadOptions) -> dict[str, list[Sheet]]:
    found: dict[str, list[Sheet]] = {"faults": [], "gates": [], "tests": [], "dmatrix": []}
    for sheet in sheets:
        kind = re.sub(r"[\W_]", "", sheet.name.lower())
        if kind not in found:
            kind = next((name for name, columns in _TELLTALES.items() if sheet.header_row(columns)), "")
        if not kind and looks_like_dmatrix(sheet):
            kind = "dmatrix"
        if kind:
            found[kind].append(sheet)
        else:
            options.note(f"{sheet.place}: not used, as its header is not that of faults, gates, tests or a D-matrix")
    return found


def _gate(record: Record, names: Names) -> Entry:
    kind = re.sub(r"^(\d+) ?(?:/|oo|of|out of) ?(\d+)$", r"\1/\2", cells.narrow(record.text("Type")).lower())
    if cells.is_date(kind):
        raise InputError(f"the type '{kind}' is a k/n that a spreadsheet made a date; write it as 2oo3", record.where)
    if kind in DynamicGate.types:
        raise UnsupportedError(f"tables hold no {kind} gates; write this tree as .yaml or .dft", record.where)
    part = Gate(type=kind, delay=record.number("Delay"), description=record.text("Description"))
    return record.text("Gate"), part, _split_inputs(record.text("Inputs"), names), record.where


def _split_inputs(text: str, names: Names) -> list[str]:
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
        inputs.append(names.spelt("".join(pieces[start:end])))
        start = end + 1
    return inputs


def _tests(records: list[Record], matrices: list[Sheet], names: Names, options: ReadOptions) -> list[Entry]:
    entries: list[Entry] = [(record.text("Test"), _test(record), [], record.where) for record in records]
    if entries and not matrices:
        raise InputError("there are tests but no D-matrix; add dmatrix.csv, a row per fault and a column per test")
    monitored = {name: parents for name, _, parents, _ in entries}
    listed = set()
    for sheet in matrices:
        for test, (watched, where) in read_dmatrix(sheet, names, Names(monitored) if records else None).items():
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


def _misfits(system: System) -> Iterator[str]:
    """What would not read back as it is."""
    names = Names(system.with_role("fault", "gate"))
    for name, role in system.nodes(data="role"):
        if role not in ("fault", "gate", "test") or (role == "test" and system.succ[name]):
            yield f"the {role} node '{name}'" + (", on which others depend" if role == "test" else "")
        if system.nodes[name].get("dormancy") is not None:
            yield f"the dormancy of '{name}'"
        if cells.tidy(name) != name:
            yield f"the name {name!r}, whose spaces or accents a reader would tidy"
        if role == "gate" and _split_inputs(", ".join(system.parents(name)), names) != system.parents(name):
            yield f"the inputs of '{name}', whose names run together in one cell"
    if "top" in system.graph and system.nodes[system.graph["top"]]["role"] != "gate":
        yield f"the top event '{system.graph['top']}', which is not a gate"
    if "initial" in system.graph:
        yield "the initial Bayesian network"
    if not nx.is_directed_acyclic_graph(system):
        yield "a cycle of delayed gates"


def system_grids(system: System) -> dict[str, Grid]:
    """The tables of a system, by name."""
    for problem in _misfits(system):
        raise UnsupportedError(f"tables cannot hold {problem}; write .yaml")

    def rows(role: str, *fields: str) -> list[list[str | float | None]]:
        return [[name, *(system.nodes[name].get(field) for field in fields)] for name in system.with_role(role)]

    gates, tests = rows("gate", "type", "delay", "description"), system.with_role("test")
    for row in gates:
        row.insert(2, ", ".join(system.parents(str(row[0]))))
        row.extend(["X" if row[0] == system.graph["top"] else None] if "top" in system.graph else [])
    tested = set(tests)
    watched = [
        name for name in system if system.nodes[name]["role"] == "fault" or not tested.isdisjoint(system.succ[name])
    ]
    grids: dict[str, Grid] = {
        "faults": fault_grid({name: part for name in system if isinstance(part := system.part(name), Fault)}),
        "gates": [["Gate", "Type", "Inputs", "Delay", "Description", *["Top"] * ("top" in system.graph)], *gates],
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
