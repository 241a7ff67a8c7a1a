import csv
import itertools
import math

import numpy as np
import pytest
from scipy import integrate

from faultgraph import (
    TIME,
    FaultTree,
    ImpossibleEvidenceError,
    InputError,
    Law,
    LimitError,
    UnsupportedError,
    analyze,
    at_least,
    convert,
    diagnose,
    read,
)
from faultgraph.models.distributions import Weibull
from support.static_trees import entangled, random_tree, scenario_chances, truth_table


def failed(model, **question):
    return analyze(model, **question).get(state="failed").value


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("coherent", [True, False])
def test_every_node_has_the_probability_of_its_truth_table(coherent):
    for seed in range(60):
        tree = random_tree(seed, coherent=coherent)
        values = truth_table(tree)
        chances = scenario_chances(tree, values)
        for target in ("all", ()):
            for row in analyze(tree, target=target).estimates:
                assert row.value == close(chances[values[row.target] == (row.state == "failed")].sum()), seed


@pytest.mark.parametrize("coherent", [True, False])
def test_posteriors_follow_bayes_rule(coherent):
    refused = 0
    for seed in range(50):
        tree = random_tree(seed, coherent=coherent)
        values, seen = truth_table(tree), ["g8=failed", "g2!=failed", "g4=ok:0.3,failed:2"]
        joint = scenario_chances(tree, values) * values["g8"] * ~values["g2"] * np.where(values["g4"], 2, 0.3)
        if not joint.sum():
            with pytest.raises(ImpossibleEvidenceError, match=r"g8=failed|g2!=failed"):
                analyze(tree, observe=seen)
            refused += 1
            continue
        result = analyze(tree, measure=["probability", "evidence"], target="all", observe=seen)
        assert result.get("evidence").value == close(joint.sum())
        for name in tree:
            assert result.get(target=name, state="failed").value == close(joint[values[name]].sum() / joint.sum())
    assert 0 < refused < 35


def test_the_failure_frequency_counts_every_crossing():
    for seed, coherent in itertools.product(range(12), (True, False)):
        tree = random_tree(seed, coherent=coherent, events=5, rates=True)
        question = {"measure": ["failures", "uptime"], "target": "gates", "time": 4}
        chain = analyze(tree, engine="ctbn-chain", **question).estimates
        diagram = analyze(tree, engine="ctbn-independent", **question).estimates
        assert [row.value for row in diagram] == pytest.approx([row.value for row in chain], abs=1e-8), seed


def test_tiny_probabilities_keep_their_digits_on_both_sides():
    tree = FaultTree()
    a, b = tree.event("a", 1e-150), tree.event("b", 3e-150)
    tree.gate("top", ~(a | b))
    assert analyze(tree).get(state="ok").value == close(4e-150)


def test_deep_and_wide_trees():
    deep, wide = FaultTree(), FaultTree()
    last, shared, expected = deep.event("e", 0.5), deep.event("shared", 0.0), 0.5
    for i in range(3000):
        last = deep.gate(f"g{i}", "and" if i % 2 else "or", [last, deep.event(f"e{i}", 0.4), *[shared] * (1 - i % 2)])
        expected = expected * 0.4 if i % 2 else 1 - (1 - expected) * 0.6
    assert failed(deep) == close(expected)
    wide.gate("top", "or", [wide.event(f"e{i}", 1e-5) for i in range(3000)])
    assert failed(wide) == close(-math.expm1(3000 * math.log1p(-1e-5)))


def test_the_node_limit_offers_bounds_that_hold():
    tree = entangled(24)
    exact = failed(tree)
    with pytest.raises(LimitError, match=r"limit of 1,000; raise --max-states.*tree-bounds.*--engine sample"):
        analyze(tree, engine="exact", max_states=1000)
    bounds = analyze(tree, engine="tree-bounds", max_states=1000).get(state="failed")
    assert exact / 3 < bounds.low < exact < bounds.high < exact * 1.1
    assert analyze(tree, engine="tree-bounds").get(state="failed").low == close(exact)


@pytest.mark.parametrize("coherent", [True, False])
def test_bounds_hold_however_little_fits(coherent):
    widths = []
    for seed, limit in itertools.product(range(10), (12, 90, 200)):
        tree = random_tree(seed, coherent=coherent, events=12, gates=40)
        exact = analyze(tree).estimates
        for row, truth in zip(analyze(tree, engine="tree-bounds", max_states=limit).estimates, exact, strict=True):
            assert row.low - 1e-12 <= truth.value <= row.high + 1e-12
            widths.append(row.high - row.low)
    assert any(1e-9 < width < 0.9 for width in widths)


def test_the_sampler_agrees_and_repeats():
    tree = random_tree(3, coherent=False)
    question = {"target": "all", "observe": "g4=ok:1,failed:0.2", "measure": ["probability", "evidence"]}
    sampled = analyze(tree, engine="sample", samples=40_000, seed=2, **question)
    assert sampled.engine == "tree-sampler"
    assert sampled.estimates == analyze(tree, engine="sample", samples=40_000, seed=2, **question).estimates
    for row, truth in zip(sampled.estimates, analyze(tree, **question).estimates, strict=True):
        assert row.key == truth.key
        assert abs(row.value - truth.value) < 4 * row.stderr < 0.03


def standby():
    tree = FaultTree()
    tested = tree.event("valve", Law("periodic-test", 1e-3, 100, 30, TIME))
    tree.gate("top", tested & tree.fault("pump", mtbf=200, mttr=20))
    return tree


def test_periodic_tests_give_a_sawtooth_and_its_mean():
    def unavailability(t):
        return -math.expm1(-1e-3 * (t if t <= 30 else (t - 30) % 100)) * -math.expm1(-0.055 * t) / 11

    assert failed(standby(), time=250) == close(unavailability(250))
    mean = integrate.quad(unavailability, 10, 400, points=[30, 130, 230, 330], epsabs=0)[0] / 390
    assert 1 - analyze(standby(), measure="uptime", time=400, since=10).get().value == pytest.approx(mean, rel=1e-6)


def test_what_a_law_cannot_answer_is_refused_by_name():
    with pytest.raises(InputError, match=r"'valve'.*--time"):
        analyze(standby())
    for question in ({"measure": "mttf"}, {"measure": "unreliability", "time": 9}, {"time": "steady"}):
        with pytest.raises(UnsupportedError, match="'valve'"):
            analyze(standby(), **question)
    with pytest.raises(UnsupportedError, match="periodic-test"):
        convert(standby(), "ctbn")


def test_unreliability_is_not_mistaken_for_probability():
    tree = FaultTree()
    tree.gate("top", tree.fault("a", mtbf=1) & ~tree.event("b", Law("exponential", 3, TIME)))
    result = analyze(tree, measure="unreliability", time=2)
    assert result.get().value == pytest.approx(-math.expm1(-8) / 4)
    repaired = FaultTree()
    repaired.gate("top", "or", [repaired.event("a", Law("GLM", 0.1, 0.5, 4, TIME))])
    assert analyze(repaired, measure="unreliability", time=2).get().value == pytest.approx(1 - 0.9 * math.exp(-1))
    repaired.remove_repair()
    assert failed(repaired, time=2) == close(1 - 0.9 * math.exp(-1))


def test_a_life_without_repair_is_exact():
    tree = FaultTree()
    tree.gate("top", at_least(2, *(tree.fault(name, life=Weibull(shape=3, scale=10)) for name in "abc")))
    q = -math.expm1(-(0.5**3))
    assert failed(tree, measure="unreliability", time=5) == close(3 * q**2 - 2 * q**3)


def test_a_tree_keeps_its_answer_along_every_route():
    tree = FaultTree()
    a, b = tree.event("a", 0.2), tree.event("b", Law("GLM", 0.1, tree.parameter("rate", 0.3), 0.5, Law("mul", 3, TIME)))
    c, d = tree.common_cause("pair", ["c", "d"], 0.3, factors=[0.2])
    tree.gate("top", (a & b) | (c & ~d & tree.house("on", True)))
    expected = failed(tree, time=2)
    assert failed(tree, target="b", time=2) == close(0.375 - 0.275 * math.exp(-4.8))
    for kind in ("ctbn", "ctmc", "gspn"):
        assert failed(convert(tree, kind), measure="probability", target="top", time=2) == pytest.approx(expected)
    assert failed(convert(convert(tree, "ctbn"), "faulttree"), time=2) == close(expected)
    assert failed(convert(tree, "bayes", time=2), target="top") == close(expected)
    assert failed(convert(standby(), "bayes", time=250), target="top") == close(failed(standby(), time=250))


def test_diagnose_ranks_the_events_and_injection_cuts_them():
    tree = FaultTree()
    tree.gate("top", tree.event("a", 0.1) | tree.event("b", 0.3))
    result = diagnose(tree, observe="top=failed")
    assert [(row.target, row.value) for row in result.estimates] == [("b", close(0.3 / 0.37)), ("a", close(0.1 / 0.37))]
    assert failed(tree, inject="b=ok") == close(0.1)


def test_the_static_engines_refuse_a_dependency_that_is_not_under_the_top():
    tree = FaultTree()
    tree.gate("top", tree.event("a", 0.1) & tree.event("b", 0.1))
    tree.dependency("link", "a", ["b"])
    for engine in ("tree-bdd", "tree-sampler", "tree-bounds"):
        with pytest.raises(UnsupportedError, match="fdep 'link'"):
            analyze(tree, engine=engine, measure="probability", time=1)


def test_the_smaller_trees_of_the_corpus(shared):
    folder = shared / "corpus" / "openpsa"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    for row in (row for row in rows if (folder / row["file"]).stat().st_size < 15_000):
        result = analyze(read(folder / row["file"]), measure=row["measure"], time=row["time"] or None)
        assert result.get(state=row["state"] or None).value == pytest.approx(float(row["value"]), rel=1e-8), row
