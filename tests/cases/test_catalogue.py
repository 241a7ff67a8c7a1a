"""What all the cases share."""

import pytest

import faultgraph as fg

NAMES = [row["case"] for row in fg.case().details["cases"].rows]


@pytest.mark.parametrize("name", NAMES)
def test_an_exported_case_is_a_model_with_its_source(name, tmp_path):
    fg.case(name, export=tmp_path)
    assert len(fg.read(tmp_path / f"{name}.yaml")) > 3
    assert (tmp_path / "SOURCE.md").exists() == (name != "comparison")


def test_a_case_names_its_paper_and_what_it_assumes():
    result = fg.case("workcell")
    assert result.title == "A robot workcell, after Torshizi and Hejazi"
    assert result.warnings[0].endswith("the net's arcs and initial marking")


@pytest.mark.parametrize(
    ("words", "said"), [(["--export", "x"], "name of a case"), (["pump", "--samples", 0], "--samples")]
)
def test_a_wrong_request_is_refused(cli, words, said):
    run = cli("case", *words)
    assert (run.status, said in run.err) == (2, True)
