"""Systems as the four tables engineers keep: faults, gates, tests and a D-matrix."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import networkx as nx

from ...models import CTBN, DMatrix, FaultTree, limits
from ...models.errors import InputError, UnsupportedError, located, some
from ...models.parts import DynamicGate, Fault, Gate, Test
from ...models.system import Entry, System
from ..files import FOLDER, Format, register_format
from ..options import ReadOptions
from . import cells
from .columns import Column, key
from .dates import is_date
from .dmatrix_rows import looks_like_dmatrix, mark_of, read_dmatrix
from .fault_rows import COLUMNS, DESCRIPTION, NAME, TELLTALE, fault_grid, read_fault
from .grids import LONGEST_CELL, Grid, Sheet, to_csv, to_workbook
from .names import Names
from .table import EXTENSIONS, OTHER_WORKBOOKS, Record, header_row, load_sheets, records_of, share_decimal

_GATES = (
    Column(("Gate", "Gates", "Gate id", "Id", "Gate name", "Name"), required=True),
    Column(("Type", "Gate type", "Logic"), required=True),
    Column(("Inputs", "Input", "Children"), required=True, runs_on=True),
    Column(("Delay",), dimension="time"),
    Column(("Top", "Top event"), guessed=False),
    DESCRIPTION,
)
_TESTS = (
    Column(("Test", "Tests", "Test id", "Id", "Test name", "Name", "Sensor"), required=True),
    Column(("ND", "No detect", "Non-detect", "Non-detection", "Missed detection"), required=True, dimension="fraction"),
    Column(("FA", "False alarm", "False alarms", "False alarm rate"), required=True, dimension="fraction"),
    Column(("Interval", "Test interval"), dimension="time"),
    DESCRIPTION,
)
_COLUMNS = {"faults": COLUMNS, "gates": _GATES, "tests": _TESTS}
_TELLTALES = {"gates": _GATES, "tests": _TESTS, "faults": (NAME, TELLTALE)}
_KINDS = (*_COLUMNS, "dmatrix")
_SEPARATORS = re.compile(r"([,; ]+)")
_MOST_ZEROS = 100_000
"""A larger D-matrix is written with blanks in a workbook, where each 0 costs as much as a mark."""


def read_tables(paths: Sequence[Path], options: ReadOptions) -> System:
    """A fault tree, a D-matrix or, when the tables hold both, their CTBN."""
    sheets = _sort_sheets([sheet for path in paths for sheet in load_sheets(path, options, texts=_KINDS)])
    tables = {
        kind: [records_of(sheet, columns, sections=True) for sheet in sheets[kind]]
        for kind, columns in _COLUMNS.items()
    }
    share_decimal(table for found in tables.values() for table in found)
    records = {kind: [record for table in found for record in table] for kind, found in tables.items()}
    faults: list[Entry] = [(r.text("Fault"), read_fault(r), [], r.where) for r in records["faults"]]
    if not faults:
        raise InputError("the table of faults has no rows; add one for each fault", sheets["faults"][0].place)
    names = _Inputs([*(entry[0] for entry in faults), *(record.text("Gate") for record in records["gates"])])
    gates = [_gate(record, names) for record in records["gates"]]
    try:
        tests = _tests(records["tests"], sheets, names)
    except InputError:
        FaultTree().add_all([*faults, *gates])  # their own errors explain more than those they cause in the D-matrix
        raise
    watches_gates = not {name for entry in tests for name in entry[2]}.isdisjoint(entry[0] for entry in gates)
    system = CTBN() if (gates and tests) or watches_gates else DMatrix() if tests else FaultTree()
    system.name = paths[0].resolve().stem
    system.add_all([*faults, *gates, *tests])
    system.refuse_cycles("these gates")
    for record in records["gates"]:
        mark = mark_of(record.text("Top"))
        if mark is None or (mark and "top" in system.graph):
            raise InputError(f"Top is '{record.text('Top')}'; mark one gate with X and leave the rest", record.where)
        if mark:
            system.graph["top"] = record.text("Gate")
    return system


def _sort_sheets(sheets: list[Sheet]) -> dict[str, list[Sheet]]:
    """By their names, else by their headers. The rest, under '', may be D-matrices, which only the faults can tell."""
    found: dict[str, list[Sheet]] = defaultdict(list)
    for sheet in sheets:
        if key(sheet.name) in _KINDS:
            found[key(sheet.name)].append(sheet)
        elif sheet.is_hidden:
            sheet.options.note(f"{sheet.place}: not used, as it is hidden")
        else:
            kinds = (kind for kind, columns in _TELLTALES.items() if header_row(sheet, columns) is not None)
            found[next(kinds, "")].append(sheet)
    if not found["faults"]:
        found["faults"] = [sheet for sheet in found[""] if header_row(sheet, [TELLTALE]) is not None]
    if not found["faults"]:
        raise InputError("has no table of faults; add faults.csv with the columns Fault, MTBF, MTTR and Cost")
    return found


class _Inputs(Names):
    """The faults and gates, whose names may hold the very marks that part a gate's inputs."""

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__(names)
        self._lengths: dict[str, set[int]] = defaultdict(set)
        for pieces in map(_SEPARATORS.split, self):
            self._lengths[pieces[0].casefold()].add(len(pieces))

    def split(self, text: str) -> list[str]:
        """At commas, semicolons and spaces, except within the longest name that is defined."""
        pieces, is_listed = _SEPARATORS.split(text.strip(",; ")), bool(re.search("[,;]", text))
        inputs, start = [], 0
        while start < len(pieces):
            ends = (start + length for length in sorted(self._lengths.get(pieces[start].casefold(), ()), reverse=True))
            end = next((end for end in ends if end <= len(pieces) and "".join(pieces[start:end]) in self), None)
            if end is None:  # an unknown name: keep its words together, for the message to show
                end = start + 1
                while is_listed and pieces[end : end + 1] == [" "]:
                    end += 2
            inputs.append(self.spelt("".join(pieces[start:end])))
            start = end + 1
        for name in inputs if len(inputs) > 1 and not is_listed else ():
            if " " in name and all(word in self for word in name.split()):
                raise InputError(f"the input '{name}' may be one name or several; part the inputs with commas")
        return inputs


def _gate(record: Record, names: _Inputs) -> Entry:
    kind = re.sub(r"[ _-]gate$", "", cells.narrow(record.text("Type")).lower())
    kind = re.sub(r"^(\d+)[ -]?(?:/|oo|of|out[ -]of)[ -]?(\d+)$", r"\1/\2", kind)
    if is_date(kind):
        raise InputError(f"the type '{kind}' is a k/n that a spreadsheet made a date; write it as 2oo3", record.where)
    if kind in DynamicGate.types:
        raise UnsupportedError(f"tables hold no {kind} gates; write this tree as .yaml or .dft", record.where)
    with located(record.where):
        name, inputs = record.text("Gate"), names.split(record.text("Inputs"))
    after = record.layout.places["Inputs"][-1] + 1
    for text in (
        record.cells[after : after + 1] if record.layout.sheet.delimiter in (",", ";") and len(inputs) == 1 else ()
    ):
        if kind != "not" and text in names and not text.isdigit() and names.spelt(text) not in (name, *inputs):
            raise InputError(f"'{text}' looks like an input, but is in the next column; quote the inputs", record.where)
    part = Gate(type=kind, delay=record.number("Delay"), description=record.text("Description"))
    return name, part, inputs, record.where


def _tests(records: list[Record], sheets: dict[str, list[Sheet]], names: Names) -> list[Entry]:
    entries: list[Entry] = [(record.text("Test"), _test(record), [], record.where) for record in records]
    monitored = {name: parents for name, _, parents, _ in entries}
    tests, matrices = Names(monitored) if records else None, list(sheets["dmatrix"])
    for sheet in sheets[""]:
        if looks_like_dmatrix(sheet, names, tests):
            matrices.append(sheet)
        else:
            sheet.options.note(
                f"{sheet.place}: not used, as its header is not that of faults, gates, tests or a D-matrix"
            )
    if entries and not matrices:
        raise InputError("there are tests but no D-matrix; add dmatrix.csv, a row per fault and a column per test")
    listed = set()
    for sheet in matrices:
        for test, (watched, where) in read_dmatrix(sheet, names, tests).items():
            if test not in monitored:
                monitored[test] = []
                entries.append((test, Test(), monitored[test], where))
                sheet.options.note("there is no table of tests, so every test is taken as perfect (ND = FA = 0)")
            monitored[test] += watched
            listed.add(test)
    if missing := [test for test in monitored if test not in listed]:
        matrices[0].options.note(f"the D-matrix leaves out {some(missing)}, which therefore monitor nothing")
    return entries


def _test(record: Record) -> Test:
    if record.is_blank("ND") or record.is_blank("FA"):
        sheet = record.layout.sheet
        sheet.options.note(f"{sheet.place}: an ND or FA that is a dash or n/a was taken as 0")
    return Test(
        nd=record.number("ND") or 0.0,
        fa=record.number("FA") or 0.0,
        interval=record.number("Interval"),
        description=record.text("Description"),
    )


def _misfits(system: System) -> Iterator[str]:
    """What would not read back as it is."""
    names = _Inputs(system.with_role("fault", "gate"))
    for name, role in system.nodes(data="role"):
        if role not in ("fault", "gate", "test") or (role == "test" and system.succ[name]):
            yield f"the {role} node '{name}'" + (", on which others depend" if role == "test" else "")
        if system.nodes[name].get("dormancy") is not None:
            yield f"the dormancy of '{name}'"
        if cells.tidy(name) != name:
            yield f"the name {name!r}, whose spaces or accents a reader would tidy"
        if role == "gate" and names.split(", ".join(system.parents(name))) != system.parents(name):
            yield f"the inputs of '{name}', whose names run together in one cell"
    if "top" in system.graph and system.nodes[system.graph["top"]]["role"] != "gate":
        yield f"the top event '{system.graph['top']}', which is not a gate"
    if "initial" in system.graph:
        yield "the initial Bayesian network"
    if not nx.is_directed_acyclic_graph(system):
        yield "a cycle of delayed gates"


def system_grids(system: System, *, is_workbook: bool) -> dict[str, Grid]:
    """The tables of a system, by name."""
    for problem in _misfits(system):
        raise UnsupportedError(f"tables cannot hold {problem}; write .yaml")
    tests = system.with_role("test")
    fields = ("nd", "fa", "interval", "description")
    grids: dict[str, Grid] = {
        "faults": fault_grid({name: part for name in system if isinstance(part := system.part(name), Fault)}),
        "gates": _gate_grid(system),
        "tests": [
            ["Test", "ND", "FA", "Interval", "Description"],
            *([name, *map(system.nodes[name].get, fields)] for name in tests),
        ],
        "dmatrix": _dmatrix_grid(system, tests, is_workbook=is_workbook),
    }
    return {name: grid for name, grid in grids.items() if len(grid) > 1 and len(grid[0]) > 1}


def _gate_grid(system: System) -> Grid:
    """Inputs that are too many for one cell of a spreadsheet run on in further columns."""
    inputs = {name: _cells_of(system.parents(name)) for name in system.with_role("gate")}
    width, has_top = max(map(len, inputs.values()), default=1), "top" in system.graph
    more = [f"Inputs {number}" for number in range(2, width + 1)]
    grid: list[list[str | float | None]] = [
        ["Gate", "Type", "Inputs", *more, "Delay", "Description", *["Top"] * has_top]
    ]
    for name, texts in inputs.items():
        data, top = system.nodes[name], "X" if name == system.graph.get("top") else None
        padding = [None] * (width - len(texts))
        grid.append(
            [name, data["type"], *texts, *padding, data.get("delay"), data.get("description"), *[top] * has_top]
        )
    return grid


def _cells_of(names: list[str]) -> list[str]:
    groups: list[list[str]] = []
    room = 0
    for name in names:
        if len(name) > room:
            groups.append([])
            room = LONGEST_CELL - 1  # and the apostrophe that may guard it
        groups[-1].append(name)
        room -= len(name) + 2
    return [", ".join(group) for group in groups]


def _dmatrix_grid(system: System, tests: list[str], *, is_workbook: bool) -> Grid:
    places = {test: place for place, test in enumerate(tests, 1)}
    watched = [
        name
        for name, role in system.nodes(data="role")
        if role == "fault" or not places.keys().isdisjoint(system.succ[name])
    ]
    size = (len(watched) + 1) * (len(tests) + 1)
    limits.tables.CELLS.check(size, f"the D-matrix would have {size:,} cells", "write .yaml")
    grid: list[list[str | float | None]] = [["Fault", *tests]]
    for name in watched:
        grid.append([name, *[None if is_workbook and size > _MOST_ZEROS else 0] * len(tests)])
        for test in filter(places.__contains__, system.succ[name]):
            grid[-1][places[test]] = 1
    return grid


def write_tables(system: System, path: Path) -> dict[Path, bytes]:
    is_workbook = path.suffix.lower() == ".xlsx"
    grids = system_grids(system, is_workbook=is_workbook)
    if is_workbook:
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
        extensions=(FOLDER, *EXTENSIONS, *OTHER_WORKBOOKS),
        read=read_tables,
        write=write_tables,
        kinds=("faulttree", "dmatrix", "ctbn"),
        joins=True,
    )
)
