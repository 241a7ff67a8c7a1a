import datetime

import openpyxl
import pytest

from faultgraph import InputError, LimitError, Query, read, use_limits
from support.sheets import bare_workbook, zipped

HEADER = '<row><c t="s"><v>0</v></c><c t="s"><v>1</v></c></row>'
FAN = '<row><c t="s"><v>2</v></c><c><v>5</v></c></row>'
STRINGS = "<si><t>Fault</t></si><si><t>MTBF</t></si><si><t>fan</t></si>"


@pytest.fixture
def book(tmp_path):
    def save(*, merged=(), formats=(), **sheets):
        content = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = content.create_sheet(title)
            for row in rows:
                sheet.append(row)
        for area in merged:
            sheet.merge_cells(area)
        for cell, code in dict(formats).items():
            sheet[cell].number_format = code
        content.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.fixture
def bare(tmp_path):
    def save_and_read(rows=HEADER + FAN, strings=STRINGS, **parts):
        (tmp_path / "bare.xlsx").write_bytes(zipped(bare_workbook(rows, strings, **parts)))
        return read(tmp_path / "bare.xlsx")

    return save_and_read


@pytest.mark.parametrize(
    ("value", "code", "hours"),
    [
        (1.234, "#,##0", 1.234),
        (90, '0 "min"', 1.5),
        (2, r"0.0\ \d", 48),
        (datetime.timedelta(hours=26.5), "[h]:mm", 26.5),
        (datetime.time(1, 30), "h:mm", 1.5),
        (1.0625, "h:mm", 25.5),
    ],
)
def test_a_number_format_may_hold_the_unit(book, value, code, hours):
    path = book(faults=[["Fault", "MTBF", "MTTR"], ["fan", 500, value]], formats={"C2": code})
    assert read(path).nodes["fan"]["mttr"] == hours


def test_a_per_cent_sign_multiplies_only_outside_quotes(book):
    path = book(
        A=[["Fault", "MTBF"], [7, 5]],
        B=[["Fault", "heat"], [7, True]],
        C=[["Test", "ND", "FA"], ["heat", 0.07, 0.5]],
        formats={"B2": "0%", "C2": '0.0"%"'},
    )
    model = read(path)
    assert (model.nodes["heat"]["nd"], model.nodes["heat"]["fa"], list(model.edges)) == (0.07, 0.005, [("7", "heat")])


def test_merged_cells_make_a_header_a_subtitle_or_a_shared_value(book):
    rows = [["Fault", "Times"], [None, "MTBF", "MTTR"], ["Cooling"], ["a", 100, 4], ["b", 200], ["c", 300]]
    model = read(book(faults=rows, merged=["A1:A2", "B1:C1", "A3:C3", "C4:C5"]))
    assert dict(model.nodes(data="mttr")) == {"a": 4, "b": 4, "c": None}
    assert "'Cooling' (row 3)" in model.notes[0]


def test_dates_and_times_of_day_in_cells_of_their_own(book):
    day, header = datetime.date(2026, 3, 4), ["Date", "Time", "Test", "Result"]
    path = book(
        log=[header, [day, datetime.time(8), "a", "OK"], [None, datetime.time(9, 30), "a", "NOK"]], merged=["A2:A3"]
    )
    assert [seen.time for seen in Query.of(evidence=path, start="2026-03-04").observations] == [8, 9.5]


def test_a_formula_with_no_value_is_refused_only_where_it_is_needed(book):
    rows = [["=TODAY()"], ["Fault", "MTBF", "Check"], ["a", 5, "=B3>0"], ["b", 6], ["Total", "=SUM(B3:B4)"]]
    assert list(read(book(faults=rows))) == ["a", "b"]
    with pytest.raises(InputError, match=r"sheet faults, row 2: the formula '=1\+1'"):
        read(book(faults=[["Fault", "MTBF", "MTTR"], ["a", 5, "=1+1"]]))


def test_the_zero_that_a_program_stores_for_a_formula_is_no_value(bare):
    with pytest.raises(InputError, match="no stored value"):
        bare(HEADER + FAN.replace("<v>5", "<f>2+3</f><v>0"), book='<calcPr fullCalcOnLoad="1"/>')


def test_rich_text_escapes_and_prefixes(bare):
    rich = "<r><t>f</t></r><r><rPr><b/></rPr><t>an_x000D_ A</t></r><rPh><t>sound</t></rPh>"
    rows = (HEADER + FAN).replace("<", "<x:").replace("<x:/", "</x:")
    assert list(bare(rows, STRINGS.replace("<t>fan</t>", rich))) == ["fan A"]


def test_a_far_cell_is_a_note_in_the_margin(bare):
    model = bare(HEADER + FAN + '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>')
    assert (list(model), "to the right of the last heading" in model.notes[0]) == (["fan"], True)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"prologue": '<!DOCTYPE sst [<!ENTITY a "aaaa">]>'}, "XML entities"),
        ({"rows": "<a>" * 30_000}, "nested far deeper"),
        ({"rows": HEADER + FAN.replace("<row>", '<row r="1">')}, "out of order"),
    ],
)
def test_what_no_spreadsheet_writes_is_refused(bare, parts, message):
    with pytest.raises(InputError, match=rf"bare\.xlsx: .*{message}"):
        bare(**parts)


def test_a_small_workbook_that_expands_is_refused_until_the_limit_is_raised(bare):
    rows = HEADER + FAN + f"<a>{' ' * 10**6}</a>" * 11
    with pytest.raises(LimitError, match="--max workbook-expansion=N"):
        bare(rows)
    with use_limits(workbook_expansion=2000):
        assert list(bare(rows)) == ["fan"]


@pytest.mark.parametrize(
    ("limit", "low", "files"),
    [
        ("table-rows", 2, "csv xlsx"),
        ("table-cells", 8, "csv xlsx"),
        ("table-columns", 2, "csv"),
        ("cell-characters", 35_000, "csv xlsx"),
        ("dmatrix-marks", 2, "csv xlsx"),
        ("workbook-bytes", 1000, "xlsx"),
    ],
)
def test_each_limit_refuses_and_moves(tmp_path, limit, low, files):
    (tmp_path / "faults.csv").write_text("Fault,MTBF\na,1\nb,2\n")
    rows = [["Fault", "s", "t"], ["a", "X", "X"], ["b", "X", "0" + " " * 40_000]]
    xml = "".join("<row>" + "".join(f'<c t="str"><v>{cell}</v></c>' for cell in row) + "</row>" for row in rows)
    (tmp_path / "matrix.csv").write_text("\n".join(map(",".join, rows)))
    (tmp_path / "matrix.xlsx").write_bytes(zipped(bare_workbook(xml)))
    for kind in files.split():
        paths = tmp_path / f"matrix.{kind}", tmp_path / "faults.csv"
        with use_limits(**{limit: low}), pytest.raises(LimitError, match=rf"matrix\.{kind}.*--max {limit}=N"):
            read(*paths)
        with use_limits(**{limit: 50_000}):
            assert read(*paths).number_of_edges() == 3
