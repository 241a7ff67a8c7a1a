"""The commands on systems, as a user runs them."""

import shutil

import pytest

from faultgraph.engines.sampling import ctbn

KEYS = {"measure", "target", "state", "time", "value", "stderr", "low", "high"}


def test_json_is_one_object_in_the_fixed_shape(cli, pump_folder):
    found = cli(
        "analyze", pump_folder, "--measure", "probability", "--measure", "mttf", "--target", "The motor", "--json"
    )
    assert {"engine", "seconds", "warnings", "estimates"} <= found.json.keys()
    assert all(row.keys() == KEYS and row["target"] == "The motor" for row in found.json["estimates"])
    assert [row["time"] for row in found.json["estimates"]] == ["steady", "steady", None]


def test_validate_fails_when_the_sampler_has_a_wrong_rate(cli, pump_folder, monkeypatch):
    words = ("validate", pump_folder, "--measure", "failures", "--target", "Fmm", "--time", 10_000, "--json")
    right = cli(*words)
    assert (right.status, right.json["verdict"]) == (0, "agree")
    pose = ctbn.pose

    def mistaken(model, query):
        wrong = model.copy()
        wrong.set_value("Fmm1.mtbf", 1.03 * model.nodes["Fmm1"]["mtbf"])
        return pose(wrong, query)

    monkeypatch.setattr(ctbn, "pose", mistaken)
    wrong = cli(*words)
    assert (wrong.status, wrong.json["verdict"]) == (1, "disagree")


def test_info_prints_an_intensity_matrix(cli, pump_folder):
    assert "-0.5" in cli("info", pump_folder, "--node", "Fem1").out


@pytest.mark.parametrize(
    ("file", "old", "new", "parts"),
    [
        ("gates.csv", "Fmm1 Fmm2", "Fmm1 Fmm2 System", ["gates.csv", "cycle", "System"]),
        ("gates.csv", "Fsh1 Fsh2", "Fsh1 Fhs2", ["gates.csv", "7", "Fhs2", "Fsh2"]),
        ("faults.csv", "70100", "-70100", ["faults.csv", "4", "-70100"]),
        ("dmatrix.csv", "Fmp4,", "Fmp44,", ["dmatrix.csv", "Fmp44", "Fmp4'"]),
    ],
)
def test_bad_tables_get_one_message_and_no_file(cli, pump_folder, tmp_path, file, old, new, parts):
    folder = shutil.copytree(pump_folder, tmp_path / "pump", ignore=shutil.ignore_patterns("*.py*", "__*"))
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    run = cli("convert", folder, "--to", "ctbn", "-o", tmp_path / "out.yaml")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert all(part in run.err for part in parts), run.err
    assert not (tmp_path / "out.yaml").exists()


def test_a_misspelt_target_gets_the_likely_name(cli, pump_folder):
    run = cli("analyze", pump_folder, "--target", "Motr")
    assert run.status == 2
    assert "'Motor'" in run.err
