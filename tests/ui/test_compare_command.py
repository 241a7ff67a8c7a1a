import csv
import math
import re

import openpyxl
import pytest

import faultgraph as fg
from faultgraph.engines.result import Estimate, Result, Table
from faultgraph.translate.formats.yaml_file import model_hash

NAMES = ("Seal<b>&</b>", "=1+1")
ASKED = ("--time", 50, "--target", NAMES[0], "--target", NAMES[1], "--engine", "tree-bdd", "--engine", "gspn-chain")


@pytest.fixture
def path(tmp_path):
    tree = fg.FaultTree()
    tree.gate("top", tree.fault(NAMES[0], mtbf=100) | tree.fault(NAMES[1], mtbf=200))
    fg.write(tree, tmp_path / "tree.yaml")
    return tmp_path / "tree.yaml"


def test_every_output_keeps_names_as_text_and_says_how_to_repeat_it(cli, path):
    files = {end: path.with_suffix(f".{end}") for end in ("csv", "xlsx", "tex", "svg", "html")}
    written = [word for end in ("csv", "xlsx", "tex") for word in ("-o", files[end])]
    drawn = ("--plot", files["svg"], "--report", files["html"])
    run = cli(
        "compare", path, *ASKED, "--route", "gspn", "--route", "ltpn", "--route", "bayes", "--seed", 7, *written, *drawn
    )
    digest = model_hash(fg.read(path))
    assert run.status == 0
    assert all(text in run.out for text in (*NAMES, digest, "seed: 7", f"faultgraph {fg.__version__}"))

    rows = list(csv.DictReader(files["csv"].read_text().splitlines()))
    values = {row["target"]: float(row["value"]) for row in rows if row["engine"] == "gspn-chain"}
    assert values == pytest.approx({NAMES[0]: -math.expm1(-0.5), f"'{NAMES[1]}": -math.expm1(-0.25)})
    assert {(row["first_seed"], row["model_hash"]) for row in rows} == {("7", f"SHA-256 {digest}")}

    cells = [cell for row in openpyxl.load_workbook(files["xlsx"]).active.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == NAMES[1]} == {"s"}

    latex = files["tex"].read_text()
    assert r"Seal\textless{}b\textgreater{}\&\textless{}/b\textgreater{} & faulttree $\to$ gspn" in latex
    assert digest in latex
    assert NAMES[0] not in latex + files["html"].read_text()


def test_a_sweep_is_listed_and_drawn(cli, path):
    words = ("--time", 50, "--engine", "tree-bdd", "--sweep", f"{NAMES[0]}.mtbf=10,1000", "--json")
    rows = cli("compare", path, *words, "--plot", path.with_suffix(".png")).json["rows"]
    assert {row["setting"]: row["value"] for row in rows} == pytest.approx(
        {mtbf: -math.expm1(-50 / mtbf - 0.25) for mtbf in (10, 1000)}
    )
    assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_kind_of_file_is_refused_before_anything_is_written(cli, path):
    run = cli("compare", path, *ASKED, "-o", path.with_suffix(".csv"), "-o", path.with_suffix(".doc"))
    assert (run.status, list(path.parent.iterdir())) == (2, [path])
    assert "use .csv, .xlsx or .tex" in run.err


def test_latex_has_no_command_or_column_that_a_name_made():
    name = "[1em]\\input{x} $a_1^2$ 5% #1 ~ & \n\\\\ --"
    rows = [{"name": name, "value": Estimate("m", None, None, None, 1.5e-9, 1e-11, 1.48e-9, 1.52e-9)}]
    latex = Result("any", warnings=[name], details={"t": Table(name, rows, name)}).to_latex()
    (line,) = [line for line in latex.splitlines() if "times" in line]
    assert line.startswith("{[}1em{]}")
    assert line.endswith(r"& $1.500\times10^{-9}$ $\pm$ $2.0\times10^{-11}$ \\")
    assert len(re.findall(r"(?<!\\)&", line)) == 1
    assert r"\input" not in latex
    assert not re.search(r"(?<!\\)[%#_~]|--", latex.partition("\n")[2])
