"""The exact CTBN engines against brute force and closed forms."""

import math

import numpy as np
import pytest

import faultgraph as fg
from support.brute_force import BruteForce
from support.random_systems import observations, random_system

WINDOWED = ["probability", "uptime", "failures", "cost", "unreliability", "outage"]


def assert_matches(result, brute, since=0.0):
    for estimate in result.estimates:
        assert estimate.stderr == 0
        assert estimate.value == pytest.approx(brute.answer(estimate, since), rel=1e-6, abs=1e-11), estimate


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("engine", ["ctbn-independent", "ctbn-chain"])
def test_independent_faults(seed, engine):
    model = random_system(seed, faults=4)
    result = fg.analyze(model, engine=engine, measure=WINDOWED, target=["gates", "f0"], time=300)
    assert_matches(result, BruteForce(model))


@pytest.mark.parametrize("seed", range(3))
def test_dependent_nodes(seed):
    model = random_system(seed, faults=2, dependent=True)
    result = fg.analyze(model, measure=[*WINDOWED[:5], "mttf"], target=["right", "worn", "load"], time=200)
    assert_matches(result, BruteForce(model))


@pytest.mark.parametrize(("seed", "dependent"), [(0, False), (1, False), (2, False), (3, True)])
def test_filtering_smoothing_and_prediction(seed, dependent):
    model = random_system(seed, faults=2 if dependent else 4, dependent=dependent)
    seen = [("t0", (0, 1), 40.0, 40.0), ("t1", (1, 0), 40.0, 40.0), ("t2", (0, 1), 90.0, 90.0)]
    seen += [("f1", (0.2, 0.7), 70.0, 70.0), ("top", (1, 0), 10.0, 30.0)]
    result = fg.analyze(
        model,
        measure=[*WINDOWED, "evidence"],
        target=["top", "f0"],
        time=[80, 150],
        since=20,
        observe=list(observations(model, seen)),
        inject=f"f0={'failed' if seed % 2 else 'ok'}@60",
    )
    assert_matches(result, BruteForce(model, seen, [("f0", seed % 2, 60.0)]), since=20.0)


def test_a_rare_top_event_keeps_its_digits():
    tree = fg.FaultTree()
    tree.gate("top", "and", [tree.fault(name, mtbf=1e6, mttr=1) for name in "abc"])
    steady = fg.analyze(tree, measure="probability").get(state="failed")
    assert steady.value == pytest.approx((1 / (1e6 + 1)) ** 3, rel=1e-9)


def test_the_chain_of_a_system_gives_the_same_answers():
    model = random_system(5, faults=2, dependent=True)
    question = {"measure": WINDOWED[:5], "target": "top", "time": 100}
    ours, chain = (fg.analyze(each, **question).to_frame().value for each in (model, fg.convert(model, "ctmc")))
    assert np.allclose(ours, chain, rtol=1e-8)


def test_the_pump_is_a_series_system(pump):
    rates = [1 / pump.nodes[name]["mtbf"] for name in pump.with_role("fault")]
    result = fg.analyze(pump, measure=["mttf", "unreliability"], time=1000)
    assert result.get("mttf").value == pytest.approx(1 / sum(rates))
    assert result.get("unreliability").value == pytest.approx(-math.expm1(-1000 * sum(rates)))


def test_prediction_on_the_pump_forgets_old_readings(pump):
    """This takes the route that splits the joint tensor in two."""
    question = {"measure": ["uptime", "failures", "cost"], "since": 1000, "time": 2000, "engine": "exact"}
    after, prior = (fg.analyze(pump, observe=seen, **question).to_frame().value for seen in ("BT=fail@10", ()))
    assert np.allclose(after, prior, rtol=1e-7)


def test_impossible_evidence_names_the_observations_that_clash(pump):
    with pytest.raises(fg.ImpossibleEvidenceError) as refusal:
        fg.analyze(pump, observe=["BT=fail@5", "Motor=ok@10", "Fmp3=ok@10", "Fem1=failed@10"])
    assert "Motor=ok@10" in str(refusal.value)
    assert "Fem1=failed@10" in str(refusal.value)
    assert "Fmp3" not in str(refusal.value)


def test_a_bayesian_network_as_the_initial_distribution(tmp_path):
    model, start = random_system(1, faults=3), fg.BayesNet()
    start.variable("f0", ["ok", "failed"], [0.7, 0.3])
    start.variable("f1", ["ok", "failed"], [[1.0, 0.0], [0.2, 0.8]], parents=["f0"])
    model.start_from(start)
    joint = {(0, 0): 0.7, (0, 1): 0.0, (1, 0): 0.06, (1, 1): 0.24}
    brute = BruteForce(model, initial=lambda state: joint[state["f0"], state["f1"]] * (state["f2"] == 0))
    fg.write(model, tmp_path / "model.yaml")
    again = fg.read(tmp_path / "model.yaml")
    assert again.same_as(model)
    assert not again.same_as(random_system(1, faults=3))
    assert_matches(fg.analyze(again, measure=WINDOWED[:5], target=["gates", "f1"], time=30), brute)


def test_an_initial_distribution_must_fit_the_nodes():
    start = fg.BayesNet()
    start.variable("f0", ["good", "bad"], [0.7, 0.3])
    with pytest.raises(fg.InputError, match="ok, failed"):
        random_system(1).start_from(start)


def test_a_wide_gate_costs_one_entry_per_input():
    net = fg.CTBN()
    top = net.gate("top", "or", [net.fault(f"f{i}", mtbf=1e5, mttr=1) for i in range(500)], delay=2.0)
    assert net.intensity(top, {"f7": "failed"}).tolist() == [[-0.5, 0.5], [0, 0]]
    assert net.number_of_edges() == 500
