import pytest

from support.time_nets import PROTOCOL

LATE = ("--observe", "a@1", "--observe", "b@14", "--time", 14.5)


def test_diagnose_has_the_fixed_json(cli, shared):
    found = cli("diagnose", shared / "papers" / "abp.net", "--fault", "t4", "--fault", "t5", *LATE, "--json").json
    assert (found["verdicts"], len(found["paths"])) == ({"t4": "Un", "t5": "Un"}, 6)
    assert sum(estimate["value"] for estimate in found["estimates"]) == pytest.approx(1)


def test_diagnose_on_a_terminal(cli):
    run = cli("diagnose", PROTOCOL, *LATE, "--horizon", 5, "--paths", 2)
    assert all(text in run.out for text in ("0.429812", "2 to 3", "t1 t4 t2 t6 t8 t3", "first 2 found, of 6", "15.5"))


def test_a_misfit_has_status_2(cli):
    run = cli("diagnose", PROTOCOL, "--observe", "a@1", "--observe", "b@9")
    assert (run.status, "5 to 8, 14 to 18" in run.err) == (2, True)


def test_a_simulated_log_is_evidence(cli, tmp_path):
    run = cli("simulate", PROTOCOL, "--time", 40, "-o", tmp_path / "log.csv", "--plot", tmp_path / "run.svg", "--json")
    found = cli(
        "diagnose", PROTOCOL, "--evidence", tmp_path / "log.csv", "--time", 40, "--paths", 10_000, "--json"
    ).json
    assert [row["transition"] for row in run.json["events"]] in found["paths"]
    assert "t1 : a" in (tmp_path / "run.svg").read_text()


def test_classes_are_listed_and_drawn(cli, tmp_path):
    assert cli("info", PROTOCOL, "--json").json["state_space"] == {
        "classes": 6,
        "markings": 5,
        "edges": 9,
        "deadlocks": 0,
    }
    assert len(cli("classes", PROTOCOL, "--modified", "--json").json["edges"]) == 9
    pytest.importorskip("pygraphviz")
    for flags, text in (((), "7 ≤ t2 ≤ 9"), (("--modified",), "Δ3 := Δ4")):
        assert cli("classes", PROTOCOL, *flags, "-o", tmp_path / "graph.dot").status == 0
        assert text in (tmp_path / "graph.dot").read_text()


@pytest.mark.parametrize(("last", "text"), [("b@7", "No fault can have occurred"), ("b@33", "mean number of firings")])
def test_the_dates_are_drawn(cli, tmp_path, last, text):
    assert (
        cli("diagnose", PROTOCOL, "--observe", "a@1", "--observe", last, "--plot", tmp_path / "dates.svg").status == 0
    )
    assert text in (tmp_path / "dates.svg").read_text()
