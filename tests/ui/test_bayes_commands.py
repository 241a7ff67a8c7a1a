import math

import numpy as np
import pytest

from faultgraph import FaultTree, diagnose, validate, write
from faultgraph.engines.bayes import reference, schemes
from faultgraph.models.distributions import Weibull
from support.bayes import chest_clinic, joint, marginals

SEEN = ["xray=yes", "dysp=yes"]


@pytest.fixture
def chest(tmp_path):
    write(chest_clinic(), tmp_path / "chest.bif")
    return tmp_path / "chest.bif"


def test_validate_sets_each_sampler_beside_both_exact_engines(cli, chest, tmp_path):
    run = cli("validate", chest, "--observe", SEEN[0], "--observe", SEEN[1], "--json", "--plot", tmp_path / "plot.svg")
    assert (run.status, run.json["verdict"]) == (0, "agree")
    engines = {row["engine"]: row for row in run.json["engines"]}
    assert list(engines) == ["junction-tree", "pgmpy", "rejection", "likelihood-weighting", "adaptive"]
    assert engines["rejection"]["effective_sample_size"] == pytest.approx(7067, rel=0.05)
    lung = marginals(chest_clinic(), {"xray": [1, 0], "dysp": [1, 0]})["lung"][0]
    rows = [row for row in run.json["comparisons"] if (row["target"], row["state"]) == ("lung", "yes")]
    assert [(row["exact"], row["pgmpy"]) for row in rows] == [pytest.approx((lung, lung))] * 3
    errors = [row["error"] for row in run.json["convergence"] if row["engine"] == "adaptive"]
    assert errors[-1] < errors[0] / 8
    assert "likelihood-weighting" in (tmp_path / "plot.svg").read_text()


def test_validate_catches_a_biased_sampler(cli, chest, monkeypatch):
    honest = schemes.rejection
    monkeypatch.setattr(schemes, "rejection", lambda *given: honest(*given)._replace(weights=[]))
    run = cli("validate", chest, "--observe", "dysp=yes", "--target", "bronc", "--json")
    assert run.status == 1
    assert [row["engine"] for row in run.json["engines"] if row["agrees"] is False] == ["rejection"]


def test_validate_catches_exact_engines_that_differ(monkeypatch):
    honest = reference._ask
    monkeypatch.setattr(reference, "_ask", lambda *given: honest(*given) * (1 + 1e-6))
    assert validate(chest_clinic(), target="lung").details["verdict"] == "disagree"


def test_a_sampler_that_misses_the_evidence_is_reported_and_not_judged():
    result = validate(chest_clinic(), observe=["asia=yes", "tub=yes", "xray=no"], target="smoke", samples=2000)
    assert result.details["engines"].rows[2]["remark"] == "no run reached the evidence"
    assert result.details["verdict"] == "agree"


def test_the_pump_s_sampled_posterior_is_checked_by_pgmpy(pump):
    result = validate(
        pump, measure="probability", target="Fmp1", observe=["BT=fail@100", "BT=fail@101"], samples=20_000
    )
    assert result.details["verdict"] == "agree"
    row = next(row for row in result.details["comparisons"].rows if row["state"] == "failed")
    assert row["pgmpy"] == pytest.approx(row["exact"], rel=1e-9)
    assert row["sampled"].value == pytest.approx(row["pgmpy"], abs=0.03)


def test_a_tree_of_constants_is_validated_through_its_network_on_request(cli, tmp_path):
    nodes = "{a: {probability: 0.1}, b: {probability: 0.2}, top: {gate: and, inputs: [a, b]}}"
    (tmp_path / "tree.yaml").write_text(f"kind: faulttree\nnodes: {nodes}\n")
    run = cli("validate", tmp_path / "tree.yaml", "--engine", "pgmpy", "--json")
    (row,) = (row for row in run.json["comparisons"] if row["state"] == "failed")
    assert (run.status, row["pgmpy"], row["junction-tree"]) == (0, pytest.approx(0.02), pytest.approx(0.02))


def test_the_error_of_a_fitted_life_is_stated_and_not_judged():
    tree = FaultTree()
    tree.gate("top", "or", [tree.fault("wear", life=Weibull(shape=2.5, scale=10))])
    details = validate(tree, measure="probability", time=5, engine="pgmpy").details
    assert details["verdict"] == "agree"
    assert "lives fitted by phases; their error here is up to" in details["bayesian_network"]


def test_diagnose_ranks_faults_and_tests():
    net = chest_clinic()
    for name in ("tub", "lung", "bronc"):
        net.mark(name, faults="yes")
    result = diagnose(net, observe="dysp=yes")
    posterior = marginals(net, {"dysp": [1, 0]})
    assert [(row.target, row.value) for row in result.estimates] == [
        (name, pytest.approx(posterior[name][0])) for name in ("bronc", "lung", "tub")
    ]
    assert result.details["faults"].rows[0]["prior"].value == pytest.approx(0.45)
    assert result.details["explanation"].rows[0]["faults"] == ["bronc=yes"]
    table, bits = joint(net, {"dysp": [1, 0]}), 0.0
    for axis in (2, 3, 4):
        pair = np.einsum(table, range(8), [axis, 6]) / table.sum()
        bits += (pair * np.log2(pair / np.outer(pair.sum(axis=1), pair.sum(axis=0)))).sum()
    (advice,) = result.details["next_tests"].rows
    assert (advice["test"], advice["tells_most_about"], advice["bits"]) == ("xray", "lung", pytest.approx(bits))


def test_without_marks_the_roots_are_the_faults(cli, chest):
    run = cli("diagnose", chest, "--observe", "xray=yes", "--json")
    assert [(row["target"], row["state"]) for row in run.json["estimates"]] == [("smoke", "yes"), ("asia", "yes")]
    assert "taken as the faults" in cli("diagnose", chest).out


def test_info_shows_the_memory_needed_and_any_table(cli, chest):
    assert cli("info", chest, "--json").json["junction_tree"]["entries"] == 2**8
    rows = cli("info", chest, "--node", "dysp", "--given", "either=no", "--json").json["table"]
    assert [(row["given"][0], row["P(yes)"]) for row in rows] == [("bronc=yes", 0.8), ("bronc=no", 0.1)]


def test_convert_writes_a_snapshot_that_analyze_reads(cli, pump_folder, tmp_path):
    assert (
        cli("convert", pump_folder, "--to", "bayes", "--time", "100", "--no-repair", "-o", tmp_path / "p.net").status
        == 0
    )
    rows = cli("analyze", tmp_path / "p.net", "--target", "Fem1", "--json").json["estimates"]
    mtbf = cli("info", pump_folder, "--json").json["faults"][0]["mtbf"]
    assert [row["state"] for row in rows] == ["ok", "failed"]
    assert rows[0]["value"] == pytest.approx(math.exp(-100 / mtbf))
    assert len(cli("diagnose", tmp_path / "p.net", "--observe", "BT=fail", "--json").json["estimates"]) == 21
