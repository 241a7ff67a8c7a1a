import pytest

from faultgraph import diagnose
from faultgraph.engines.validation import z_score
from support.time_nets import tina

# A fault in a race, one without a wait, a silent firing just before a label, and a clock that runs across labels.
BUSY = """
tr go : a [1,3] p -> q
tr work [0,2] q -> r
tr slip [1,2] q -> s
tr mend [0,3] s -> r
tr pass [0,0] r -> u
tr skip [0,0] r -> u
tr done : b [0,0] u -> p
tr wear [3,14] w ->
pl p (1)
pl w (1)
"""


def chances(found):
    tables = {key: found.details[key].rows for key in ("faults", "dates", "coming")}
    return {(key, row["fault"], row.get("from")): row["probability"] for key, rows in tables.items() for row in rows}


def test_the_exponential_sampler_agrees_with_the_quadrature_on_a_log_that_needs_resampling(tmp_path):
    net = tina(tmp_path, BUSY, faults=["slip", "skip", "wear"], set={"pass.weight": 3})
    question = {"observe": ["a@2", "b@3.5", "a@5", "b@6.8", "a@8"], "time": 9.5, "horizon": 2, "step": 2.5}
    exact = chances(diagnose(net, **question))
    sampled = chances(diagnose(net, engine="sample", samples=40_000, **question))
    scores = [z_score(sampled[key], exact[key].value) for key in exact if exact[key].value > 1e-3]
    assert len(scores) > 12
    assert max(map(abs, scores)) < 3.5
    assert max(estimate.stderr for estimate in sampled.values()) < 0.02


def test_uniform_delays_against_their_closed_form(tmp_path):
    """`a` comes at 2.5 to 3 after f with the chance 1/2 * 1/8, and after g with 1/2 * 1/2 * 1/2."""
    text = """
        tr f [0,0] p -> q\ntr g [0,0] p -> r\ntr x [0,1] q -> s\ntr y : a [1,2] s -> u\ntr z : a [2,4] r -> u
        tr late [1,w[ v ->\npl p (1)\npl v (1)"""
    net = tina(tmp_path, text, faults=["f", "x", "late"], set={"late.mean": 3})
    found = chances(diagnose(net, engine="ltpn-intervals", observe="a@2.5..3", step=0.75, horizon=2, samples=30_000))
    expected = {
        ("faults", "f", None): 1 / 3,
        ("dates", "x", 0.75): 1 / 3 * 3 / 4,
        ("faults", "late", None): 1 - 0.36787944,
        ("coming", "late", None): 0.36787944 * (1 - 0.36787944),
    }
    assert [abs(z_score(found[key], value)) < 3.5 for key, value in expected.items()] == [True] * 4


def test_the_case_study_sets_the_paper_beside_both_samplers(cli, tmp_path):
    found = cli("case", "alternating-bit", "--samples", 60_000, "--json", "--plot", tmp_path / "dates.svg").json
    assert found["verdict"] == "agree"
    assert [(row["paths"], ", ".join(row["verdicts"])) for row in found["table_1"]] == [
        (row["paper_paths"], row["paper_verdicts"]) for row in found["table_1"]
    ]
    assert [round(row["with_mean_8.5"], 4) for row in found["t4_dates"]] == [row["paper"] for row in found["t4_dates"]]
    # Either loss takes one chance in three, and after the timeout their paths are alike.
    honest = found["chances"][0]["intervals"]
    assert honest["value"] == pytest.approx(0.5, abs=4 * honest["stderr"])
    assert {(row["fault"], row["from"]) for row in found["interval_dates"]} <= {
        *(("t4", start) for start in (1, 2)),
        *(("t5", start) for start in (4, 5, 6, 7)),
    }
    assert "impossible dates" in (tmp_path / "dates.svg").read_text()
