import math

import pytest
from scipy import integrate, stats

import faultgraph as fg
from faultgraph import FaultTree, LimitError
from support.dynamic_trees import Reference, galileo, random_tree


def assert_near(estimate, expected):
    assert estimate.high - estimate.low < 0.04 * max(expected, 1) or estimate.value == math.inf
    assert estimate.value == expected or abs(estimate.value - expected) < 4.5 * estimate.stderr


def test_every_node_of_random_trees():
    """They stand in one model, as each model is compiled anew."""
    forest, expected = FaultTree(), {}
    for seed in range(12):
        tree = random_tree(seed)
        forest.add_all(
            (f"{seed}.{name}", part, [f"{seed}.{item}" for item in inputs], None)
            for name, part, inputs, _ in tree.entries()
        )
        expected |= {f"{seed}.{name}": chance for name, chance in Reference(tree).unreliabilities(1.3).items()}
    result = fg.analyze(
        forest, measure="unreliability", time=1.3, target=list(expected), engine="sample", samples=20_000
    )
    assert result.engine == "dft-sampler"
    for estimate in result.estimates:
        assert_near(estimate, expected[estimate.target])


def test_every_measure_agrees_with_the_exact_engine():
    tree = galileo(
        "T 2of3 S P C; S wsp A B; P pand A C; A lambda=1; B lambda=1 phases=2 dorm=.3; C lambda=2; D prob=.3;"
    )
    measures = ["probability", "unreliability", "uptime", "failures", "mttf"]
    result = fg.validate(tree, measure=measures, time=[1, 2, "steady"], since=0.5, target=["T", "P", "D"])
    assert (result.engine, result.details["exact_engine"]) == ("dft-sampler", "dft-chains")
    assert result.details["verdict"] == "agree"
    assert len(result.details["comparisons"].rows) == 48
    assert result.get("mttf", "P").value == math.inf


def test_a_warm_spare_ages_at_its_dormancy_with_any_life():
    tree = galileo("T wsp A B; A mean=0 stddev=0.5; B shape=3 rate=1.5 dorm=0.4;")
    first, second = stats.lognorm(0.5), stats.weibull_min(3, scale=1.5)
    expected = integrate.quad(lambda t: first.pdf(t) * second.cdf(0.4 * t + 2 - t), 0, 2)[0]
    result = fg.analyze(tree, measure="unreliability", time=2)
    assert result.engine == "dft-sampler"
    assert_near(result.get(), expected)


def test_observations_weigh_the_runs():
    tree = galileo("T pand A B; F fdep C B; A lambda=1; B lambda=1; C lambda=1;")
    seen = ["T=failed@1", "A=ok@0..0.2"]
    result = fg.analyze(tree, measure=["probability", "evidence"], target="C", observe=seen)

    def joint(last):
        """A fails at a, and the first of B and C at b; `last` is the chance of what else is asked, given b."""
        return integrate.dblquad(lambda b, a: math.exp(-a) * 2 * math.exp(-2 * b) * last(b), 0.2, 1, lambda a: a, 1)[0]

    assert_near(result.get("evidence"), joint(lambda b: 1))
    assert_near(result.get("probability", state="ok"), joint(lambda b: math.exp(b - 1) / 2) / joint(lambda b: 1))


def test_what_no_run_shows_is_not_claimed():
    tree = galileo("T por A B; A lambda=1e-3; B lambda=1e-12;")
    result = fg.analyze(tree, time=1e-6, engine="sample", samples=1000)
    assert result.get("unreliability").value == 0 < result.get("unreliability").high
    assert [warning.split(",")[0] for warning in result.warnings] == ["few or no runs failed T", "every run failed"]
    with pytest.raises(LimitError, match="did not reach it in 1,000 runs"):
        fg.analyze(tree, measure="evidence", observe="B=failed@1", engine="dft-sampler", samples=1000)
