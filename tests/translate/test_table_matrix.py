"""Every table in every spelling gives what was meant, and a damaged one a located error or a valid result."""

import csv
import functools
from pathlib import Path

import pytest

import faultgraph as fg
from faultgraph import cases
from faultgraph.engines.ltpn.log import log_of
from faultgraph.engines.mbspn.logs import understood
from support.mangling import mangled
from support.sheets import START, Name, Share, Style, Time, When, save, unzipped, zipped

CASES = Path(cases.__file__).parent
SEAL, FAN, BELT = Name("joint usé"), Name("fan A"), Name("belt")
HEAT, LEAK = Name("Température"), Name("leak")

SYSTEM = {
    "faults": [
        ["Fault", "MTBF", "MTTR", "Cost"],
        [str(SEAL), Time(183_000), Time(1.5), 1200],
        [str(FAN), Time(2400), Time(48), 80.25],
        [str(BELT), Time(8_015_040), "", ""],
    ],
    "gates": [
        ["Gate", "Type", "Inputs", "Delay"],
        ["drive", Name("and"), (FAN, BELT), Time(0.75)],
        ["arrêt", Name("2oo3"), (SEAL, "drive", FAN), ""],
    ],
    "tests": [
        ["Test", "ND", "FA", "Interval"],
        [str(HEAT), Share(0.02), Share(1.2e-5), Time(12)],
        [str(LEAK), Share(0.07), Share(0), ""],
    ],
    "dmatrix": [["Fault", HEAT, LEAK], [SEAL, False, True], [FAN, True, True], [BELT, False, False]],
}
TABLES = {
    **SYSTEM,
    "transposed": list(map(list, zip(*SYSTEM["dmatrix"], strict=True))),
    "readings": [["Time", "Test", "Result"], [When(1.5), HEAT, "pass"], [When(1200), LEAK, "fail"]],
    "rounds": [["Time", HEAT, LEAK], [When(1.5), "pass", ""], [When(1200), "", "fail"]],
    "events": [
        ["Unit", "Time", "Node", "State"],
        [Name("pé"), When(24), "", Name("start")],
        [Name("pé"), When(1200), FAN, Name("failed")],
        ["pé", When(1207.5), FAN, Name("ok")],
    ],
    "outages": [["Fault", "Failed at", "Repaired at"], [SEAL, When(1200), When(1207.5)], [FAN, When(1992), ""]],
    "plant": [
        ["Time", "mode", "tank.level", "flow2"],
        [When(0), Name("active"), 1.6, 0.0063],
        [When(300), "", 1.75, 0],
    ],
    "labels": [["Time", "Label"], [When(1.5), Name("a")], [When(1200), Name("b")]],
    "ratings": [
        ["Chain", "Failure", "Occurrence", "Severity", "Detection"],
        ["arrêt", "fan A", Name("Absolutely-high"), 0.5, Share(0.25)],
        [Name("arrêt"), "belt", 0.5, Name("Absolutely high"), 1],
    ],
    "terms": [["Term", "a", "b", "c", "d"], ["léger", 0, 0, 0.25, 0.5], ["très grave", 0.5, 0.75, 1, 1]],
}


@functools.cache
def system():
    net = fg.CTBN()
    net.fault(SEAL, mtbf=183_000, mttr=1.5, cost=1200)
    net.fault(FAN, mtbf=2400, mttr=48, cost=80.25)
    net.fault(BELT, mtbf=8_015_040)
    net.gate("drive", "and", [FAN, BELT], delay=0.75)
    net.gate("arrêt", "2/3", [SEAL, "drive", FAN])
    net.test(HEAT, [FAN], nd=0.02, fa=1.2e-5, interval=12)
    net.test(LEAK, [SEAL, FAN], nd=0.07)
    return net


@functools.cache
def case(file):
    return fg.read(CASES / file)


def parts_of(model):
    return [entry[:3] for entry in model.entries()]


def outcome(table, path, style):
    """What the commands that take this table make of it, and what they should."""
    start = START if style.date else None
    if table in (*SYSTEM, "transposed"):
        return parts_of(fg.read(path.parent)), parts_of(system())
    if table in ("readings", "rounds"):
        seen = fg.Query.of(system(), evidence=path, start=start).observations
        found = [(each.name, each.time, each.weights(("pass", "fail")).tolist()) for each in seen]
        return found, [(HEAT, 1.5, [1, 0]), (LEAK, 1200, [0, 1])]
    if table in ("events", "outages"):
        rows = fg.fit(system(), path, start=start, until=2000).details["mtbf"].rows
        meant = [(0, 1976), (1, 1968.5), (0, 1976)] if table == "events" else [(1, 1992.5), (1, 1992), (0, 2000)]
        return [(row["failures"], row["hours_up"]) for row in rows], meant
    if table == "plant":
        net = case("water_tank/water-tank.yaml")
        seen = understood(net, fg.Query.of(net, evidence=path, start=start).observations)
        meant = ["mode=active", "tank.level=normal", "flow2=flow", "tank.level=high", "flow2=none"]
        end = 300 * 3600 if style.unit or style.date else 300  # the tank counts seconds
        return [(f"{each.name}={each.state}", each.time) for each in seen], list(
            zip(meant, [0, 0, 0, end, end], strict=True)
        )
    if table == "labels":
        net = case("alternating_bit/alternating-bit.yaml")
        log = log_of(net, fg.Query.of(net, evidence=path, start=start))
        return [(seen.label, seen.time) for seen in log.sightings], [("a", 1.5), ("b", 1200)]
    if table == "ratings":
        return [(row["chain"], row["centroid"]) for row in fg.risk(path).details["ranking"].rows], [("arrêt", 1 / 16)]
    terms = fg.risk(save([TABLES["ratings"][0], ["c", "f", 1, 1, 1]], path.parent, "chains", Style()), terms=path)
    return terms.details["terms"], {row[0]: [*row[1:], 1] for row in TABLES["terms"][1:]}


def saved(table, folder, style):
    """A system's table goes under a name that says nothing, beside clean copies of the others."""
    for other in SYSTEM.keys() - {table.replace("transposed", "dmatrix")} if table in (*SYSTEM, "transposed") else ():
        save(SYSTEM[other], folder, other, Style())
    return save(TABLES[table], folder, "export", style)


TITLE = (["Faults"], ["Name", "Line 4, rev. B"], ["Date", "2026-01-15"], [])
EUROPEAN = {"delimiter": ";", "marks": ",.", "number": ",.12g"}
MESSY = {"title": TITLE, "gaps": True, "extras": True, "footer": True, "case": str.upper, "padding": " "}
TEXT_STYLES = {
    **{encoding: {"encoding": encoding} for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "old Mac": {"line_end": "\r"},
    "quoted": {"quoting": csv.QUOTE_ALL, "line_end": "\r\n"},
    "semicolons": {"delimiter": ";"},
    "tabs": {"delimiter": "\t"},
    "quoted decimal commas": {"marks": ",."},
    "European": EUROPEAN,
    "French": {**EUROPEAN, "marks": ",\u202f", "date": "%d/%m/%Y %H:%M"},
    "Unicode text": {"encoding": "utf-16", "delimiter": "\t", "marks": ",.", "line_end": "\r\n", "title": TITLE},
    "all at once": {**EUROPEAN, **MESSY, "encoding": "utf-16", "percent": True, "date": "%d.%m.%Y %H:%M"},
}
STYLES = {
    "clean": {},
    "thousands": {"number": ",.12g"},
    "exponents": {"number": ".6E"},
    "per cent": {"percent": True},
    "title": {"title": TITLE},
    "empty rows": {"gaps": True},
    "extra columns": {"extras": True},
    "margins": {"margin": True, "title": TITLE},
    "footer": {"footer": True},
    "upper case": {"case": str.upper},
    "lower case": {"case": str.lower},
    "spaces": {"padding": " \xa0"},
    "decomposed accents": {"decomposed": True},
    "hours": {"unit": (" (h)", 1)},
    "minutes": {"unit": (" [min]", 60)},
    "days": {"unit": (" in days", 1 / 24)},
    "crosses": {"crosses": ("X", ""), "joiner": " ", "verdicts": ("OK", "NOK")},
    "words": {"crosses": ("yes", "no"), "joiner": ";", "verdicts": ("Passed", "not OK")},
    **{
        date: {"date": date}
        for date in ("%Y-%m-%dT%H:%M:%S", "%m/%d/%y %I:%M %p", "%d-%b-%Y %H:%M", "%a %B %d, %Y %H:%M")
    },
}
WORKBOOK_STYLES = {
    "date cells": {"date": "cell"},
    "formulas": {"formulas": True, "percent": True},
    "hidden sheet": {"hidden_twin": True},
    "all at once": {**MESSY, "margin": True, "date": "cell", "percent": True, "formulas": True, "hidden_twin": True},
}
SPELLINGS = {
    **{f"csv, {name}": Style(**style) for name, style in (STYLES | TEXT_STYLES).items()},
    **{f"xlsx, {name}": Style(workbook=True, **style) for name, style in (STYLES | WORKBOOK_STYLES).items()},
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_table_gives_the_clean_result(tmp_path, spelling):
    style = SPELLINGS[spelling]
    for table in TABLES:
        (tmp_path / table).mkdir()
        found, meant = outcome(table, saved(table, tmp_path / table, style), style)
        assert found == meant, table


def damaged(content, seed):
    """A workbook's checksums catch nearly all damage to its bytes, so most goes to the parts within."""
    if not content.startswith(b"PK") or seed % 4 == 0:
        return mangled(content, seed)
    parts = unzipped(content)
    names = [name for name in parts if "theme" not in name and name.startswith("xl/")]
    name = "xl/worksheets/sheet2.xml" if seed % 2 else names[seed // 4 % len(names)]
    return zipped(parts | {name: mangled(parts[name], seed)})


@pytest.mark.parametrize("spelling", ["csv, clean", "csv, %m/%d/%y %I:%M %p", "xlsx, date cells"])
@pytest.mark.parametrize("table", TABLES)
def test_a_damaged_table_gives_a_located_error_or_a_result(tmp_path, table, spelling):
    style = SPELLINGS[spelling]
    path = saved(table, tmp_path, style)
    content, places = path.read_bytes(), []
    for seed in range(20):
        path.write_bytes(damaged(content, seed))
        try:
            outcome(table, path, style)
        except fg.FaultgraphError as error:
            places.append(error.where)
    assert places
    assert all(str(place).startswith(str(tmp_path)) for place in places)
