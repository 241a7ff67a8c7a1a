import datetime

import pytest

from faultgraph import InputError, Query, fit, read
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


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Failure rate (per 10^6 h)", "20"),
        ("λ (\xd710⁻⁶/h)", "20"),
        ("Failure rate per million hours", "20"),
        ("Lambda [h⁻¹]", "2 \xd7 10⁻⁵"),
        ("Rate (%/1000 h)", "2"),
        ("FIT rate", "20 000"),
        ("Rate", "0.1752/year"),
        ("MTBF (x1000 hrs.)", "50"),
        ("MTBF", "50000:00"),
        ("MTBF", '"50,000"'),
        ("MTBF (years),MTBF (h),MTBF (old)", "5.70776255708,50000,7"),
        ("MTBF,Date,Failure cause,Repair team", "50000,2026-01-01,wear,B"),
    ],
)
def test_units_and_bystanders_in_a_header(tables, heading, cell):
    assert tables(faults=f"Fault,{heading}\nfan,{cell}\n").nodes["fan"]["mtbf"] == pytest.approx(50_000)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"faults": "Fault,MTBF,MTTR,Cost\na,5,2,\nb,70,100,2,\n"}, "row 3.*if 70,100 or the like is one number"),
        ({"faults": "Fault,MTBF,Avg MTTR\na,5,2\n"}, "did you mean 'MTTR'"),
        ({"faults": "Fault,MTBF (h),MTBF (days)\na,48,3\n"}, "row 2.*disagree"),
        ({"faults": "Fault;MTBF\na;183.000\n"}, "--decimal"),
        ({"faults": "Fault\tMTBF\na\t183.000\n"}, "--decimal"),
        ({"faults": "Fault,MTBF\na,5\n\nb\n"}, "row 4.*no MTBF"),
        ({"faults": 'Fault,MTBF\n"a,5\nb,6\n'}, "row 2.*check the quotes"),
        ({"gates": "Gate,Type,Inputs,Description\ntop,and,a,b\n"}, "'b' looks like an input"),
        ({"gates": "Gate,Type,Inputs\ntop,and,a b c\n"}, "'a b' may be one name or several"),
        ({"dmatrix": "Fault,t\na,0.8\nb,0.9\nc,1\n"}, "no column of marks"),
    ],
)
def test_what_could_be_misread_is_refused(tables, files, message):
    with pytest.raises(InputError, match=message):
        tables(**{"faults": "Fault,MTBF\na,1\nb,2\nc,3\na b,4\n", **files})


def test_the_decimal_option_spares_a_table_of_plain_points(tables):
    model = tables(
        {"decimal": ","}, faults="Fault,MTBF\na,1.234\nb,0.5\n", gates="Gate;Type;Inputs;Delay\ng;or;a;1,200"
    )
    assert (model.nodes["a"]["mtbf"], model.nodes["g"]["delay"]) == (1.234, 1.2)


def test_round_thousands_are_read_with_a_warning(tables):
    faults = 'Fault,MTBF\na,"183,000"\nb,"1,200"\n'
    model = tables(faults=faults)
    assert (model.nodes["b"]["mtbf"], "--decimal ," in model.notes[0]) == (1200, True)
    assert tables({"decimal": ","}).nodes["a"]["mtbf"] == 183


def test_subtotals_and_a_series_mtbf_are_totals(tables):
    model = tables(faults="Fault,MTBF,Cost\na,200,1\nb,200,2\nSubtotal,,3\nc,100,4\nTotal,50,\n")
    assert (list(model), len(model.notes)) == (["a", "b", "c"], 2)


@pytest.mark.parametrize(
    "gates",
    [
        "Gate,Type,Inputs\ntop,OR gate,joint usé,fan\n",
        "Gate,Type,Input 1,Input 2,Input 3,Description\ntop,or,joint usé,fan,,the top\n",
        'Gate,Type,Inputs\n"top" , or , "joint usé, fan" \n',
    ],
)
def test_gate_inputs_may_run_on_in_further_cells(tables, gates):
    assert tables(faults=CLEAN, gates=gates).parents("top") == ["joint usé", "fan"]


def test_a_folder_has_its_text_tables_read_and_its_old_workbooks_named(tables, tmp_path):
    (tmp_path / "gates.txt").write_text("Gate\tType\tInputs\r\ntop\tor\tfan\r\n", encoding="utf-16")
    (tmp_path / "readme.txt").write_text('"Never read')
    (tmp_path / "tests.xls").write_bytes(b"old")
    model = tables(faults=CLEAN)
    assert (model.parents("top"), len(model.notes), "tests.xls: not used" in model.notes[0]) == (["fan"], 1, True)
    with pytest.raises(InputError, match=r"save it as \.xlsx"):
        read(tmp_path / "tests.xls")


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
        ("Date", "Wed 04/03/2026", "09:30 14/03/2026"),
        ("Date", "20260304", "20260314T0930"),
        ("Date (mm/dd/yyyy)", "03/01/2026", "03/11/2026 09:30"),
        ("Time", "2026-03-20 01:00 GMT+1", "2026-03-30 11:30 GMT+2"),
        ("Elapsed", "0:00", "249:30"),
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
        ("26-03-04,heat,pass\n26-03-14,heat,pass", "row 2.*--dates dmy or ymd"),
        ("23:50,heat,pass\n00:10,heat,pass", "row 2.*time of day with no date"),
        ("2026-02-03,heat,", "row 2.*no result"),
        ("", "no observations"),
    ],
)
def test_doubtful_readings_are_refused(readings, rows, message):
    with pytest.raises(InputError, match=message):
        readings(f"Date,Test,Result\n{rows}\n")


def test_the_year_may_come_first(readings):
    assert readings("Date,Test,Result\n26-03-04,a,ok\n26-03-14,a,ok\n", dates="ymd")[1].time == 240


def test_label_times_are_converted_exactly_and_with_a_warning(tmp_path):
    (tmp_path / "log.csv").write_text("Time (min),Event\n" + "".join(f"{minutes},a\n" for minutes in range(0, 600, 6)))
    query = Query.of(evidence=tmp_path / "log.csv")
    assert [seen.time for seen in query.observations] == [tenths / 10 for tenths in range(100)]
    assert "converted to hours" in query.notes[0]


def test_a_sensor_may_have_a_name_that_could_be_the_time(readings):
    assert list(map(str, readings("Time,T,Hours\n5,hot,many\n"))) == ["T=hot@5", "Hours=many@5"]


def test_two_columns_of_times_are_refused_at_their_row(readings):
    with pytest.raises(InputError, match="row 1: two columns are called 'Time'"):
        readings("Time,Time,heat\n1,2,pass\n")


def test_a_column_that_is_nearly_a_sensor_is_no_extra_one(pump, tmp_path):
    (tmp_path / "log.csv").write_text("Time,BT,PTCAA\n5,pass,fail\n")
    with pytest.raises(InputError, match="did you mean 'PTCA'"):
        Query.of(pump, evidence=tmp_path / "log.csv")


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("Failure date,Failure time,Repair date,End time", "2026-03-04,22:00,2026-03-05,1:30", ""),
        ("Failed at,Downtime", "2026-03-04 22:00,3:30", ""),
        ("Failure date,Failure time,Repair date,Repair time", "2026-03-04,22:00,2026-03-05,1:30", "time of day or"),
        ("Failed at,Repaired at", "46085.9,46086.1\nFem2,46090,46091", "counts of days"),
    ],
)
def test_the_two_ends_of_an_outage(pump, tmp_path, columns, cells, message):
    (tmp_path / "log.csv").write_text(f"Fault,{columns}\nFem1,{cells}\n")
    if message:
        with pytest.raises(InputError, match=message):
            fit(pump, tmp_path / "log.csv")
    else:
        assert fit(pump, tmp_path / "log.csv", start="2026-03-01").details["mttr"].rows[0]["hours_down"] == 3.5


@pytest.mark.parametrize(
    ("words", "text", "options"),
    [
        ("info LOG", 'Fault,MTBF\na,"1,200"', "--decimal ."),
        ("analyze MODEL --evidence LOG", "Time;Test;Result\n1,200;Fem1;ok", "--decimal ,"),
        ("diagnose MODEL --evidence LOG", "Date,Test,Result\n03/04/2026,Fem1,ok", "--dates mdy"),
        ("fit MODEL --log LOG", 'Time,Fault\n"1,200",Fem1', "--decimal ."),
        ("fit MODEL --log LOG", "Date,Fault\n03/04/2026,Fem1\n05/04/2026,Fem1", "--dates dmy"),
        ("risk LOG", "Failure,O,S,D\n" + "фильтр,Low,Low,Low", "--encoding cp1251"),
    ],
)
def test_the_option_that_a_message_names_settles_it(cli, tmp_path, words, text, options):
    (tmp_path / "model.csv").write_text("Fault,MTBF,MTTR\nFem1,500,2\n")
    (tmp_path / "log.csv").write_text(text, encoding="cp1251")
    words = [{"LOG": tmp_path / "log.csv", "MODEL": tmp_path / "model.csv"}.get(word, word) for word in words.split()]
    refused = cli(*words)
    assert (refused.status, options.split()[0] in refused.err) == (2, True)
    assert cli(*words, *options.split()).status == 0
