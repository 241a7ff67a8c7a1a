"""The CTBN sampler against brute force, and against exact engines that brute force has checked."""

import math

import numpy as np
import pytest

import faultgraph as fg
from faultgraph.engines import workers
from faultgraph.engines.sampling import guide
from faultgraph.models.distributions import Weibull
from support.agreement import assert_covers, values_of
from support.brute_force import BruteForce
from support.random_systems import observations, random_system, simulated_readings

WINDOWED = ["probability", "uptime", "failures", "cost", "unreliability"]


def sampled(model, samples=20_000, **question):
    return fg.analyze(model, engine="sample", samples=samples, **question)


def checked(model, samples=20_000, **question):
    result = sampled(model, samples, **question)
    assert_covers(result.estimates, values_of(fg.analyze(model, engine="exact", **question)))
    return result


@pytest.mark.parametrize(("seed", "dependent"), [(0, False), (3, False), (1, True)])
def test_every_prior_measure_in_one_pass(seed, dependent):
    model = random_system(seed, faults=2 if dependent else 4, dependent=dependent, mtbf=(50, 200))
    result = sampled(model, measure=[*WINDOWED, "mttf"], target=["top", "f0", "f1"], time=200)
    assert_covers(result.estimates, BruteForce(model).answer)
    assert all(row.high - row.low < 0.02 + 0.1 * row.value for row in result.estimates)


@pytest.mark.parametrize("dependent", [False, True])
def test_every_kind_of_evidence(dependent):
    model = random_system(3, faults=2 if dependent else 4, dependent=dependent)
    seen = [("t0", (0, 1), 40.0, 40.0), ("t1", (1, 0), 40.0, 40.0), ("t2", (0, 1), 90.0, 90.0)]
    seen += [("f1", (0.2, 0.7), 70.0, 70.0), ("top", (1, 0), 10.0, 30.0)]
    question = {"measure": [*WINDOWED, "outage", "evidence"], "target": ["top", "f0", "f1", "left"], "time": [80, 150]}
    result = sampled(model, since=20, observe=list(observations(model, seen)), inject="f0=failed@60", **question)
    assert_covers(result.estimates, lambda row: BruteForce(model, seen, [("f0", 1, 60.0)]).answer(row, 20.0))
    assert result.details["effective_sample_size"] > 2_000


def test_readings_of_probability_1e_12_cost_no_precision(pump):
    alarms = {"TOT", "HVT", "BT", "LT", "PTCA", "ITS"}
    seen = [f"{test}={'fail' if test in alarms else 'pass'}@{t}" for test in pump.with_role("test") for t in (99, 100)]
    result = checked(pump, measure=["probability", "evidence"], target="faults", observe=seen)
    assert result.get("evidence").value < 1e-12
    assert result.details["effective_sample_size"] > 15_000


def test_rival_causes_keep_their_odds_through_a_long_log():
    """Beliefs about single faults would give everything to the likelier one."""
    matrix = fg.DMatrix()
    a, b, c = (matrix.fault(name, mtbf=mtbf) for name, mtbf in (("a", 1e5), ("b", 2e5), ("c", 1e5)))
    for name, monitors in (("one", [a, b]), ("two", [a, b, c]), ("weak", [a])):
        matrix.test(name, monitors, nd=0.9 if name == "weak" else 0.01, fa=0.01)
    seen = [f"{test}={'fail' if t > 20 else 'pass'}@{t}" for test in ("one", "two") for t in range(1, 41)]
    result = checked(matrix, measure="probability", target="faults", observe=[*seen, "weak=pass@40"])
    assert 0.3 < result.get(target="b", state="failed").value < 0.4


def test_a_weak_rival_outside_the_cluster_is_still_drawn(monkeypatch):
    monkeypatch.setattr(guide, "MOST_CLUSTERED", 1)
    matrix = fg.DMatrix()
    usual, weak = matrix.fault("usual", mtbf=1e3), matrix.fault("weak", mtbf=2e5)
    matrix.test("alarm", [usual, weak])
    matrix.test("other", [weak], nd=0.5)
    result = checked(matrix, measure="probability", target="faults", observe=["alarm=fail@1", "other=pass@1"])
    assert result.get(target=weak, state="failed").value == pytest.approx(0.0025, rel=0.5)


def test_resampling_keeps_a_poorly_guided_log_honest(monkeypatch):
    monkeypatch.setattr(guide, "MOST_CLUSTERED", 1)
    model = random_system(4, faults=6, mtbf=(50, 200))
    seen = simulated_readings(model, np.arange(1, 120) * 10.0, 0)
    result = checked(model, measure=["probability", "evidence"], target="faults", time=[600, 1190], observe=seen)
    assert 100 < result.details["effective_sample_size"] < 10_000


def test_an_observed_state_with_no_way_out():
    net = fg.CTBN()
    stress = net.fault("stress", mtbf=50, mttr=10)
    crack = net.disjunctive("crack", {stress: 1e-3}, leak=1e-7)
    net.test("scan", [crack], nd=0.1, fa=1e-4, interval=5.0)
    seen = ["crack=ok@30", "scan=fail@40..45", "crack=failed@60"]
    checked(net, measure=["probability", "evidence"], target=[stress, crack], time=35, observe=seen)


def test_wear_out_under_evidence():
    matrix = fg.DMatrix()
    faults = [matrix.fault("belt", life=Weibull(shape=2, scale=3000), phases=4), matrix.fault("fuse", mtbf=1e5)]
    matrix.test("runs", faults, nd=0.01, fa=0.001)
    checked(matrix, measure=["probability", "evidence"], target="faults", observe=["runs=pass@100", "runs=fail@120"])


def test_a_bayesian_network_as_the_initial_distribution():
    model, start = random_system(1, faults=3), fg.BayesNet()
    start.variable("f0", ["ok", "failed"], [0.99, 0.01])
    start.variable("f1", ["ok", "failed"], [[1.0, 0.0], [0.2, 0.8]], parents=["f0"])
    model.start_from(start)
    checked(model, measure=["probability", "evidence"], target="faults", time=[0, 5], observe="f1=failed@2")


@pytest.mark.parametrize("delay", [None, 1.0])
def test_a_top_event_of_1e_9_gets_a_useful_interval(delay):
    net = fg.CTBN()
    pair = net.gate("pair", "and", [net.fault(name, mtbf=2e5, mttr=5) for name in "ab"], delay=delay)
    net.gate("top", "or", [pair, net.fault("common", mtbf=5e9, mttr=2)])
    question = {"measure": ["unreliability", "uptime", "failures", *["probability"] * (not delay)], "time": 20}
    result = checked(net, **question)
    for row in result.estimates:
        rare = min(row.value, 1 - row.value)
        assert 1e-10 < rare < 1e-7
        assert row.high - row.low < 0.4 * rare


def test_a_chance_too_small_to_square_keeps_an_interval_that_holds():
    tree = fg.FaultTree()
    tree.gate("top", "and", [tree.fault(f"f{i}", mtbf=1e20, mttr=1) for i in range(10)])
    question = {"measure": "failures", "time": 1}
    found, exact = sampled(tree, 20_000, **question), fg.analyze(tree, **question).get().value
    assert 0 <= found.get().low < exact < found.get().high
    assert "only the upper bound says anything" in found.warnings[0]


def test_steady_state():
    net = fg.CTBN()
    net.disjunctive("fan", {net.fault("dust", mtbf=10, mttr=5): 0.5}, leak=0.05, mttr=4)
    assert "steady state is read" in checked(net, measure="probability", target="all").warnings[0]


def test_the_numbers_depend_on_the_seed_alone(monkeypatch):
    tree = fg.FaultTree()
    tree.gate("top", "or", [tree.fault("a", mtbf=10, mttr=5)])
    first = sampled(tree, 50_000, measure="probability", seed=1).estimates
    assert first[1].value == pytest.approx(1 / 3, abs=0.01)
    assert first != sampled(tree, 50_000, measure="probability", seed=2).estimates
    monkeypatch.setattr(workers, "_cores", lambda: 5)
    assert first == sampled(tree, 50_000, measure="probability", seed=1).estimates


def test_impossible_evidence_is_refused(pump):
    with pytest.raises(fg.ImpossibleEvidenceError, match=r"Fem=ok@10, Fem1=failed@10"):
        sampled(pump, 100, measure="evidence", observe=["Fem=ok@10", "Fem1=failed@10"])


def test_evidence_that_no_run_reached_is_reported_as_that():
    tree = fg.FaultTree()
    tree.gate("top", "or", [tree.fault(name, mtbf=1e6, mttr=0.01) for name in "ab"])
    with pytest.raises(fg.LimitError, match="is possible, but rare: the sampler did not reach it"):
        sampled(tree, 64, measure="evidence", observe="top=failed@0.5..100")


def test_hopeless_work_is_refused_at_once(pump):
    with pytest.raises(fg.LimitError, match="lower --samples"):
        sampled(pump, 10**9, measure="failures", time=math.pow(10, 9))
