"""One table, saved in the many ways that people and spreadsheets save it."""

import csv
import io
import re
import unicodedata
import zipfile
from dataclasses import dataclass
from datetime import datetime, timedelta

import openpyxl

START = datetime(2026, 3, 4)


class Name(str):
    """A name that is defined elsewhere, and so may be in another letter case."""


class Time(float):
    """A length of time, in hours."""


class When(float):
    """A moment, in hours since START."""


class Share(float):
    """A probability."""


@dataclass
class Style:
    workbook: bool = False
    encoding: str = "utf-8"
    delimiter: str = ","
    line_end: str = "\n"
    quoting: int = csv.QUOTE_MINIMAL
    number: str = ""
    """A format specification."""
    marks: str = ".,"
    """The decimal mark, and the one that groups digits."""
    percent: bool = False
    unit: tuple = ()
    """How a heading names the unit of time, and how many of it make an hour."""
    date: str = ""
    """A strftime format or, in a workbook, `cell`."""
    verdicts: tuple = ("pass", "fail")
    crosses: tuple = (1, 0)
    joiner: str = ", "
    case: object = str
    padding: str = ""
    decomposed: bool = False
    title: tuple = ()
    gaps: bool = False
    extras: bool = False
    margin: bool = False
    footer: bool = False
    formulas: bool = False
    hidden_twin: bool = False


def save(rows, folder, name, style):
    """`rows` has the headings first. True and False are the marks of a D-matrix, and a tuple is a gate's inputs."""
    timed = {i for row in rows for i, cell in enumerate(row) if isinstance(cell, Time | When)}
    unit = style.unit[0] if style.unit else ""
    head = [_spaced(style.case(text) + unit * (i in timed), style) for i, text in enumerate(rows[0])]
    body = [[_cell(cell, style) for cell in row] for row in rows[1:]]
    if style.extras:
        head = ["No.", head[0], "Checked by", *head[1:], "Remarks"]
        body = [[i, row[0], "QA", *row[1:], "see log, p. 4; ok" * (i == 2)] for i, row in enumerate(body, 1)]
    if style.gaps:
        body = [row for each in body for row in ([], each)] + [[""] * len(head)] * 2
    grid = [*map(list, style.title), head, *body, *[[], ["Source: the plant's own records"]] * style.footer]
    if style.margin:
        grid = [[], *(["", *row, *[""] * (len(head) + 2 - len(row))] for row in grid)]
    path = folder / f"{name}.{'xlsx' if style.workbook else 'csv'}"
    path.write_bytes(_workbook(grid, style) if style.workbook else _csv(grid, style))
    return path


def _cell(cell, style):
    if isinstance(cell, bool):
        return style.crosses[not cell]
    if isinstance(cell, tuple):
        return _spaced(style.joiner.join(map(style.case, cell)), style)
    if isinstance(cell, When) and style.date:
        then = START + timedelta(hours=cell)
        return then if style.date == "cell" else then.strftime(style.date)
    if isinstance(cell, Time | When) and style.unit:
        cell = round(cell * style.unit[1], 9)
    if isinstance(cell, float | int):
        is_percent = style.percent and isinstance(cell, Share)
        if style.workbook and not style.number:
            return cell if is_percent else float(cell)
        text = format(float(cell) * (100 if is_percent else 1), style.number or ".12g") + "%" * is_percent
        return _spaced(text.translate(str.maketrans(".,", style.marks)), style)
    if cell in ("pass", "fail"):
        cell = Name(style.verdicts[cell == "fail"])
    return _spaced(style.case(cell) if isinstance(cell, Name) else cell, style)


def _spaced(text, style):
    return style.padding + unicodedata.normalize("NFD" if style.decomposed else "NFC", text) + style.padding


def _csv(grid, style):
    text = io.StringIO()
    csv.writer(text, delimiter=style.delimiter, lineterminator=style.line_end, quoting=style.quoting).writerows(grid)
    return text.getvalue().encode(style.encoding)


def _workbook(grid, style):
    book = openpyxl.Workbook()
    book.active.title = "Cover"
    book.active.append(["Version", 1])
    for title in ("Last year",) * style.hidden_twin + ("Data",):
        sheet = book.create_sheet(title)
        sheet.sheet_state = "visible" if title == "Data" else "hidden"
        for row in grid if title == "Data" else grid[:-1]:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if isinstance(cell.value, Share)):
            cell.number_format = "0.0%"
        if style.title:
            sheet.merge_cells(
                start_row=1 + style.margin, end_row=1 + style.margin, start_column=1 + style.margin, end_column=6
            )
    content = io.BytesIO()
    book.save(content)
    parts = unzipped(content.getvalue())
    if style.formulas:
        parts = {name: re.sub(rb'(t="n">)<v>(.*?)</v>', rb"\1<f>\2*1</f><v>\2</v>", xml) for name, xml in parts.items()}
        parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'fullCalcOnLoad="1"', b"")
    return zipped(parts)


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return content.getvalue()


def bare_workbook(rows, strings="", *, prologue="", book=""):
    """The parts of a workbook with one sheet, from the XML of its rows and of its shared strings."""

    def links(**targets):
        found = "".join(f'<Relationship Id="{kind}" Type="x/{kind}" Target="{to}"/>' for kind, to in targets.items())
        return f"<Relationships>{found}</Relationships>"

    return {
        "_rels/.rels": links(officeDocument="xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": links(worksheet="/xl/sheet.xml", sharedStrings="strings.xml"),
        "xl/workbook.xml": f'<workbook>{book}<sheets><sheet name="Data" r:id="worksheet"/></sheets></workbook>',
        "xl/strings.xml": f"{prologue}<sst>{strings}</sst>",
        "xl/sheet.xml": f'<worksheet><dimension ref="A1:XFD1048576"/><sheetData>{rows}</sheetData></worksheet>',
    }
