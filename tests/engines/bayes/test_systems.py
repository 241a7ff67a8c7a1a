import itertools
import math
import re

import numpy as np
import pytest

from faultgraph import CTBN, BayesNet, DMatrix, FaultTree, InputError, LimitError, UnsupportedError, analyze, convert
from faultgraph.engines.bayes import systems
from faultgraph.engines.query import Query
from faultgraph.models.distributions import Weibull
from support.bayes import found


def failed(result, name):
    return found(result, name)[1]


def plant():
    """Every kind of node that has a memory of others, and a cycle."""
    net = CTBN()
    dust, wear = net.fault("dust", mtbf=3, mttr=2), net.fault("wear", life=Weibull(shape=2, scale=4), phases=2)
    fan = net.disjunctive("fan", {dust: 0.5, "heat": 0.3}, leak=0.1, mttr=3)
    matrices = [[[-0.1, 0.1, 0], [1, -1.2, 0.2], [0, 1, -1]], [[-2, 2, 0], [0, -1, 1], [0, 0, 0]]]
    net.variable("heat", ["ok", "warm", "failed"], matrices, parents=[fan], initial={"ok": 0.8, "warm": 0.2})
    net.gate("trip", net.gate("any", "or", [fan, wear, "heat"]), delay=0.5)
    net.test("probe", [dust, fan], nd=0.1, fa=0.05, interval=1)
    net.test("look", [wear, "trip"], nd=0.2, fa=0.1)
    return net


def largest_error(system, net, time, suffix=""):
    truth = analyze(system, measure="probability", target="all", time=time, engine="exact")
    result = analyze(net, target=[name + suffix for name in system], engine="exact")
    return max(
        abs(row.value - result.get(target=row.target + suffix, state=row.state).value) for row in truth.estimates
    )


@pytest.mark.parametrize(
    ("kind", "counts"), [("or", range(1, 41)), ("and", [40]), ("xor", range(1, 41, 2)), ("7/40", range(7, 41))]
)
def test_a_wide_gate_becomes_a_chain(kind, counts):
    tree = FaultTree()
    tree.gate("top", kind, [tree.fault(f"f{i}", mtbf=100) for i in range(40)])
    net, chance = convert(tree, "bayes", time=20), -math.expm1(-0.2)
    assert max(net.table(name).size for name in net) <= (128 if "/" in kind else 8)
    assert net.visible() == list(tree)
    expected = sum(math.comb(40, k) * chance**k * (1 - chance) ** (40 - k) for k in counts)
    assert failed(analyze(net, target="top"), "top") == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("width", [0, 1, 4, 5, 30])
def test_a_wide_test_keeps_its_meaning(width):
    matrix = DMatrix()
    faults = [matrix.fault(f"f{i}", mtbf=10, mttr=5) for i in range(30)]
    matrix.test("probe", faults[:width], nd=0.3, fa=0.05)
    net = convert(matrix, "bayes", time="steady")
    assert max(net.table(name).size for name in net) <= 32
    passes = (2 / 3 + 0.3 / 3) ** width - 0.05 * (2 / 3) ** width
    assert found(analyze(net, target="probe"), "probe")[0] == pytest.approx(passes)


def test_the_pump_s_snapshot_has_its_posterior(pump):
    seen = ["BT=fail", "TOT=fail", "HVT=pass", "System=failed"]
    expected = analyze(pump, measure=["probability", "evidence"], target="Fmp3", observe=[f"{s}@800" for s in seen])
    result = analyze(convert(pump, "bayes", time=800), target="Fmp3", observe=seen)
    assert [row.value for row in result.estimates] == pytest.approx([row.value for row in expected.estimates], rel=1e-9)


def test_a_snapshot_of_dependent_nodes_keeps_their_joint_distribution():
    system = plant()
    net = convert(system, "bayes", time=1.5)
    assert net.visible() == list(system)
    assert largest_error(system, net, 1.5) < 1e-10
    seen = ["probe=fail", "trip=ok", "heat=warm", "wear=failed"]
    expected = analyze(system, measure="evidence", observe=[f"{s}@1.5" for s in seen]).get().value
    assert analyze(net, measure="evidence", observe=seen).get().value == pytest.approx(expected)
    with pytest.raises(LimitError, match="raise --max-states, or give --slices"):
        convert(system, "bayes", time=1.5, max_states=10)


def test_time_slices_state_their_error_and_it_halves_with_the_step():
    system, errors = plant(), []
    for slices in (10, 20):
        net = convert(system, "bayes", time=1.5, slices=slices)
        errors.append(largest_error(system, net, 1.5, f"_t{slices}"))
        stated = float(re.search(r"off by up to ([\d.e-]+\d)", net.notes[-1])[1])
        assert stated == pytest.approx(errors[-1], rel=0.05)
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.15)
    assert net.find("fan@0.75") == "fan_t10"


def test_wide_nodes_with_a_memory_are_chained_within_the_stated_bound():
    system = CTBN()
    faults = [system.fault(f"f{i}", mtbf=20 + i) for i in range(7)]
    system.disjunctive("fan", {fault: 0.1 + 0.05 * i for i, fault in enumerate(faults)}, leak=0.01, mttr=4)
    system.gate("vote", "2/7", faults, delay=2)
    system.test("probe", faults[:5], nd=0.4, fa=0.1, interval=3)
    net = convert(system, "bayes", time=0.5, slices=4)
    bound = float(re.search(r"more than ([\d.e-]+\d)", net.notes[-1])[1])
    assert max(net.in_degree(name) for name in net) == 3
    assert 0 < largest_error(system, net, 0.5, "_t4") < min(bound, 0.006)


def test_slices_of_independent_faults_are_exact(pump):
    net = convert(pump, "bayes", time=100, slices=2)
    assert "they are exact" in net.notes[-1]
    assert largest_error(pump, net, 100, "_t2") < 1e-14


def test_pgmpy_answers_for_a_system_with_readings_and_an_intervention():
    system = CTBN()
    faults = [system.fault(name, mtbf=mtbf, mttr=5) for name, mtbf in zip("abc", (10, 20, 30), strict=True)]
    system.gate("top", "2/3", faults)
    system.test("probe", faults[:2], nd=0.2, fa=0.1)
    question = {
        "measure": ["probability", "evidence"],
        "target": ["a", "top", "probe"],
        "time": [1, 3, 6],
        "observe": ["probe=fail@1", "probe=fail@1", "top!=ok@3", "a=failed@3", "c=ok:0.2,failed:0.7@4"],
        "inject": "a=ok@3",
    }
    expected, result = (analyze(system, engine=engine, **question) for engine in ("exact", "pgmpy"))
    assert {r.key: r.value for r in result.estimates} == pytest.approx({r.key: r.value for r in expected.estimates})


def test_an_approximate_translation_is_never_called_exact():
    question = {"measure": "probability", "target": "heat", "observe": ["probe=fail@1", "fan=failed@1..1.5"]}
    with pytest.raises(UnsupportedError, match="only approximate"):
        analyze(plant(), engine="pgmpy", **question)
    net, query, _, step, _ = systems.translate(plant(), Query.of(**question))
    sliced = analyze(net, target=query.targets, observe=query.observations, measure="probability")
    exact = analyze(plant(), engine="exact", **question)
    assert step == pytest.approx(0.025)
    assert np.allclose(*([row.value for row in result.estimates] for result in (sliced, exact)), atol=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "add --time"),
        ({"time": -1}, "0 or more"),
        ({"time": 0, "slices": 3}, "above 0"),
        ({"time": 1, "slices": 0}, "1 or more"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        convert(plant(), "bayes", **options)


def test_a_link_never_takes_a_user_s_name():
    tree = FaultTree()
    faults = [tree.fault(name, mtbf=10) for name in itertools.chain("abcde", ["top_upto2"])]
    tree.gate("top", "or", faults)
    assert failed(analyze(convert(tree, "bayes", time=1), target="top"), "top") == pytest.approx(-math.expm1(-0.6))


@pytest.mark.parametrize(("slices", "suffix"), [(None, ""), (2, "_t2")])
def test_an_initial_bayesian_network_is_honoured(slices, suffix):
    system, start = CTBN(), BayesNet()
    for name in "ab":
        system.fault(name, mtbf=10)
    start.variable("b", ["ok", "failed"], [0.7, 0.3])
    start.variable("a", ["ok", "failed"], [[1, 0], [0.5, 0.5]], parents="b")
    system.start_from(start)
    net, fails = convert(system, "bayes", time=4, slices=slices), -math.expm1(-0.4)
    both = analyze(net, measure="evidence", observe=[f"{name}{suffix}=failed" for name in "ab"]).get().value
    assert both == pytest.approx(0.7 * fails**2 + 0.15 * fails + 0.15)
