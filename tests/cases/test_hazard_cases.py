"""The studies of Wang, Wu and Chang (2002) and of Torshizi and Hejazi (2010), and the commands on their files."""

import csv

import pytest

from faultgraph import case, read
from support.timed_nets import causes_of


@pytest.fixture
def dryer(tmp_path):
    case("air-dryer", export=tmp_path)
    return tmp_path / "air-dryer.yaml"


def test_batch_mixing_gives_tables_3_4_and_5():
    result = case("batch-mixing")
    assert [row["agrees"] for table in (3, 4, 5) for row in result.details[f"table_{table}"].rows] == [True] * 12
    expected = {("V1", "closed", 0.5): 31 / 60, ("V2", "closed", 0.5): 31 / 60, ("V2", "sticking", 0.5): 61 / 60}
    assert causes_of(result) == {frozenset([failure]): time for failure, time in expected.items()}


def test_the_air_dryer_gives_tables_9_and_10():
    details = case("air-dryer").details
    assert [row["agrees"] for table in (9, 10) for row in details[f"table_{table}"].rows] == [True] * 40
    assert all(row["minimal"] == ("," not in row["failures_by_period"]) for row in details["table_10"].rows)
    assert [row["shows_in_period"] for row in details["not_in_table_10"].rows] == [1, 3, 1, 3]


def test_the_exported_dryer_lists_its_causes(cli, dryer):
    found = cli("hazards", dryer, "--target", "wet_air", "--json", "--engine", "hazard-batches").json
    sticks = [cause for cause in found["causes"] if cause["failures"][0]["component"] == "3W"]
    assert sticks[0] == {"failures": [{"component": "3W", "mode": "sticking", "time": 0.5}], "time": 2.0}
    assert [int(cause["time"]) % 4 + 1 for cause in sticks] == [3, 1, 1, 3] * 2  # Table 9, in both cycles
    assert found["scenarios"]["covered"] == 9 * 17 * 17 * 9 - 1  # equations 3 and 4


def test_the_command_writes_a_tree_a_worksheet_and_a_plot(cli, dryer):
    tree, sheet, plot = (dryer.with_name(name) for name in ("tree.xml", "hazop.csv", "causes.svg"))
    run = cli("hazards", dryer, "--at", 0.5, "--tree", tree, "--hazop", sheet, "--plot", plot, "--trace", 1)
    assert run.status == 0
    assert "Trace of cause 1: 3W sticking at 0.5" in run.out
    assert len(read(tree).with_role("event")) == 6
    assert [row["Node"] for row in csv.DictReader(sheet.read_text().splitlines())][:2] == ["3W", "4W-I"]
    assert plot.stat().st_size
    refused = cli("hazards", dryer, "--max-scenarios", 1000)
    assert (refused.status, "23,408 scenarios" in refused.err) == (3, True)


def test_the_workcells_chains_come_from_its_net(cli, tmp_path):
    # Recomputed from the paper's equations 3 to 8; its own figures for the second chain are wrong.
    expected = {
        "Robot failure": [0.99893, 0.89555, 0.66937, 0.49538, 0.32597, 0.18832, 0.10690, 0.02081, 0.00021],
        "Buffer2 failure": [0.95689, 0.93435, 0.69973, 0.51905, 0.34324, 0.20113, 0.11723, 0.03024, 0.00910],
    }
    case("workcell", export=tmp_path)
    found = cli("risk", tmp_path / "workcell.yaml", "--json", "--plot", tmp_path / "risk.svg").json
    assert [row["chain"] for row in found["ranking"]] == [f"{name} -> Machine1 failure" for name in [*expected][::-1]]
    for name, similarities in expected.items():
        ours = [row["value"] for row in found["estimates"] if row["target"].startswith(name)]
        assert ours == pytest.approx(similarities, abs=6e-6)
    assert [row["agrees"] for row in case("workcell").details["chain_1"].rows] == [True] * 8 + [False]
