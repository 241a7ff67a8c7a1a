import datetime

import openpyxl
import pytest

from faultgraph import InputError, Query, read
from faultgraph.models.distributions import GammaRate, Lognormal, Weibull

CLEAN = "Fault,MTBF,MTTR\njoint usé,183000,1.5\nfan,2400,48\n"
TESTS = "Test,ND,FA\nheat,0.02,0.01\nleak,0,0\n"


@pytest.fixture
def tables(tmp_path):
    def save_and_read(options=None, **files):
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(tmp_path, **(options or {}))

    return save_and_read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("é", "e\u0301"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        f"```csv\n{CLEAN}```\n",
        CLEAN + "Total,185400,49.5\n",
        "Fault;MTBF;MTTR\njoint usé;183.000;1,5\nfan;2 400;48\n",
        'Fault,MTBF,MTTR\njoint usé,"183,000",1.5\nfan,2.4E+03,\uff14\uff18\n',
        "Plant 4, rev B\n\n FAULT , mtbf (H),Owner,mttr\n\njoint  usé ,183000,me,90 min\nfan,100 days,,48\n,,,\n",
        "Fault,MTBF [years],MTTR days\njoint usé,183000 h,0.0625\nfan,2400 h,2\n",
        "Fault,MTBF,MTTR\n,[h],[min]\njoint usé,183000,90\nfan,2400,2880\n",
        "Fault,Failure rate (FIT),MTTR_h\njoint usé,5464.4809,1.5\nfan,416666.67,48\n",
        "Fault,FIT,Repair rate per day\njoint usé,5464.4809,16\nfan,416666.67,0.5\n",
    ],
)
def test_faults_read_the_same_however_they_were_saved(tables, content):
    times = {name: (data["mtbf"], data["mttr"]) for name, data in tables(list=content).nodes(data=True)}
    assert times == {"joint usé": pytest.approx((183_000, 1.5)), "fan": pytest.approx((2400, 48))}


def test_a_lone_comma_needs_the_option_or_another_table(tables):
    faults = 'Fault,MTBF\nfan,"1,200"\n'
    with pytest.raises(InputError, match=r"may mean 1200 or 1\.2.*--decimal"):
        tables(faults=faults)
    assert tables({"decimal": ","}).nodes["fan"]["mtbf"] == 1.2
    assert tables(tests=TESTS, dmatrix="Fault,heat,leak\nfan,1,0").nodes["fan"]["mtbf"] == 1200


def test_a_row_of_dashes_under_the_header_is_one_of_units(tables):
    assert tables(faults="Fault,MTBF,Cost\n,-,-\nfan,5,2\n").nodes["fan"]["mtbf"] == 5


def test_another_script_needs_its_encoding_named(tables):
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        tables(faults="\n".join(["Fault,MTBF", "насос,5"]).encode("cp1251"))
    assert list(tables({"encoding": "cp1251"})) == ["насос"]
    with pytest.raises(InputError, match="line 4: mixes UTF-8"):
        tables(faults=CLEAN.encode() + b"caf\xe9,5\n")


def test_a_fault_that_is_only_called_total_stays(tables):
    assert "Total" in tables(faults=CLEAN + "Total,7,3\n")


@pytest.mark.parametrize(
    "matrix",
    [
        "Fault,heat,leak\njoint usé,1,1\nfan,1,0\n",
        "Coverage\n,HEAT,Leak\nJoint Usé,X,x\nFAN,X\n",
        "Test,fan,joint usé\nheat,X,X\nleak,,X\n",
        "leak,heat,Fault\nX,X,joint usé\n,X,fan\n",
        "Fault,Description,heat,leak,Remarks\njoint usé,old,yes,yes,new\nfan,,yes,no\nTotal,,2,1\n",
    ],
)
def test_a_dmatrix_reads_the_same_in_any_layout(tables, matrix):
    model = tables(faults=CLEAN, sensors="Test,ND (%),FA\nheat,2,1%\nleak,0,0\n", coverage=matrix)
    assert set(model.edges) == {("joint usé", "heat"), ("joint usé", "leak"), ("fan", "heat")}
    assert (model.kind, model.nodes["heat"]["nd"], model.nodes["heat"]["fa"]) == ("dmatrix", 0.02, 0.01)


@pytest.mark.parametrize("row", ["1/2,joint usé fan", '1oo2,"joint usé, fan"', "1 of 2,Joint usé; FAN"])
def test_gate_inputs_split_around_names_with_spaces(tables, row):
    tree = tables(faults=CLEAN, gates=f"Gate,Type,Inputs\ntop,{row}\n")
    assert (tree.nodes["top"]["type"], tree.parents("top")) == ("1/2", ["joint usé", "fan"])


def test_lives_and_uncertain_times_are_plain_columns(tables):
    tree = tables(
        faults="Fault,MTBF,MTTR,Life,Shape,Scale (days),Sigma,Phases,Error factor,MTTR distribution\n"
        "a,,,,2,10,,5\nb,1000,,Weibull,1\nc,1000,,lognormal,,,1\n"
        "d,1000,,exponential,,,,,3,gamma_rate(shape=2 exposure=9)"
    )
    assert (tree.nodes["a"]["life"], tree.nodes["a"]["phases"]) == (Weibull(shape=2, scale=240), 5)
    assert tree.nodes["b"]["life"] == Weibull(shape=1, scale=1000)
    assert tree.nodes["c"]["life"].median == pytest.approx(606.5307)
    fault = tree.part("d")
    assert (fault.life, fault.mtbf, fault.mtbf_distribution) == (None, 1000, Lognormal(median=1000, error_factor=3))
    assert (fault.mttr, fault.mttr_distribution) == (4.5, GammaRate(shape=2, exposure=9))


def test_a_workbook_keeps_typed_numbers_and_refuses_unsaved_formulas(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "plant.xlsx"
    for title, rows in {
        "A": [["Plant"], [], [None, "Fault", "MTBF"], [None, "fan", 1.234]],
        "B": [["Test", "ND", "FA"], ["heat", 0.07, "0,5%"]],
        "C": [["Fault", "heat"], ["fan", True]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["B"]["B2"].number_format = "0%"
    book.save(path)
    model = read(path)
    assert (model.nodes["fan"]["mtbf"], model.nodes["heat"]["nd"], model.nodes["heat"]["fa"]) == (1.234, 0.07, 0.005)
    assert list(model.edges) == [("fan", "heat")]
    book["A"]["C4"] = "=1+1"
    book.save(path)
    with pytest.raises(InputError, match="sheet A, row 4: the formula"):
        read(path)


@pytest.fixture
def readings(tmp_path):
    def save_and_read(text, **options):
        (tmp_path / "log.csv").write_text(text)
        return Query.of(evidence=tmp_path / "log.csv", **options).observations

    return save_and_read


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Time", "0", "249.5"),
        ("Time (min)", "0", "14970"),
        ("Date", "2026-03-04", "2026-03-14T09:30"),
        ("Date", "04/03/2026", "14/03/2026 09:30"),
        ("Date", "3/4/26", "3/14/26 9:30 AM"),
        ("Timestamp", "4 Mar 2026", '"March 14, 2026 09:30"'),
        ("Time", "2026-03-04T01:00+01:00", "2026-03-14T09:30Z"),
        ("Date,Time", "04.03.2026,0:00", "14.03.2026,09:30:00"),
    ],
)
def test_readings_take_hours_or_dates(readings, heading, first, second):
    seen = readings(f"{heading},Test,Result\n{first},heat,OK\n{second},heat,NOK\n")
    assert [item.time for item in seen] == pytest.approx([0, 249.5])
    assert [item.weights(("pass", "fail")).tolist() for item in seen] == [[1, 0], [0, 1]]


def test_options_settle_the_order_and_the_start_of_dates(readings):
    text = "Date,Until,Test,Result\n03/04/2026,04/04/2026,heat,!fail\n"
    (seen,) = readings(text, dates="dmy", start=datetime.datetime(2026, 4, 1))
    assert str(seen) == "heat!=fail@48..72"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("03/04/2026,heat,pass", "row 2.*--dates"),
        ("14/03/2026,heat,pass\n03/15/2026,heat,pass\n03/04/2026,heat,pass", "row 3.*not in dmy order"),
        ("2026-02-30,heat,pass", "row 2: cannot read the date"),
        ("2026-02-03 10:00 XYZ,heat,pass", "row 2: cannot read the date"),
        ("March,heat,pass", "row 2: cannot read the date"),
        ("46085,heat,pass", "count of days"),
        ("2026-02-03,heat,", "row 2.*no result"),
        ("", "no observations"),
    ],
)
def test_doubtful_readings_are_refused(readings, rows, message):
    with pytest.raises(InputError, match=message):
        readings(f"Date,Test,Result\n{rows}\n")
