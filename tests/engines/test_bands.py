import math

import numpy as np
import pytest
from scipy import integrate, stats

from faultgraph import CTBN, Estimate, FaultTree, InputError, LimitError, analyze, uncertainty, use_limits
from faultgraph.engines.spread import Spread
from faultgraph.models.distributions import Gamma, GammaRate, Lognormal, Uniform
from faultgraph.models.laws import Law

ASKED = Estimate.exact("mttf", 0.0)


def holds(estimate, truth, widening=1.5):
    """Whether the truth is within a Monte Carlo interval, widened to about 99.7%."""
    return (
        (estimate.low - estimate.value) * widening
        <= truth - estimate.value
        <= (estimate.high - estimate.value) * widening
    )


def test_a_series_of_gamma_rates_has_a_gamma_total():
    tree = FaultTree()
    a, b = (tree.fault(name, mtbf=GammaRate(shape=k, exposure=1000), mttr=1) for name, k in (("a", 9), ("b", 1)))
    tree.gate("top", a | b)
    result, mttf = uncertainty(tree, measure="mttf"), stats.invgamma(10, scale=1000)
    errors = result.details["monte_carlo"].rows[0]
    truths = {"mean": mttf.mean(), "low": mttf.ppf(0.025), "median": mttf.median(), "high": mttf.ppf(0.975)}
    assert all(holds(errors[name], truth) for name, truth in truths.items())
    assert result.get().stderr == pytest.approx(mttf.std(), rel=0.05)
    assert (result.get().low, result.get().high) == (errors["low"].value, errors["high"].value)
    assert next(iter(result.details["bands"].rows[0]["mostly_from"])) == "a.mtbf"


@pytest.mark.parametrize(
    "question",
    [
        {"time": 30, "since": 5, "target": ["top", "a"]},
        {"time": "steady", "target": "gates"},
        {"time": 30, "measure": ["unreliability", "mttf"], "target": "any"},
    ],
)
def test_the_sweep_equals_the_chain_engine_draw_by_draw(question):
    net = CTBN()
    a = net.fault("a", mtbf=Lognormal(median=50, sigma=1), mttr=Uniform(low=1, high=9), cost=7)
    b = net.fault("b", mtbf=80, mttr=Gamma(shape=2, scale=3), cost=2)
    c = net.fault("c", mtbf=GammaRate(shape=3, exposure=200), cost=1)
    spare = net.variable("spare", ["ok", "failed"], [[0, 0], [0, 0]], initial={"ok": 0.8, "failed": 0.2})
    net.gate("top", "xor", [net.gate("vote", "2/3", [a, b, spare]), c])
    net.gate("any", a | b | c)
    swept, chained = (uncertainty(net, draws=40, engine=engine, **question) for engine in (None, "ctbn-chain"))
    assert (swept.engine, chained.engine) == ("ctbn-sweep", "ctbn-chain")
    for fast in swept.estimates:
        slow = chained.get(fast.measure, fast.target, state=fast.state, time=fast.time)
        assert (fast.value, fast.low, fast.high) == pytest.approx(
            (slow.value, slow.low, slow.high), rel=1e-6, abs=1e-12
        )


def test_evidence_also_tells_about_the_rates():
    """100 h without a failure turn the rate's gamma(2, 100) into gamma(2, 200)."""
    net = CTBN()
    net.fault("a", mtbf=GammaRate(shape=2, exposure=100))
    result = uncertainty(net, measure=["unreliability", "evidence"], observe="a=ok@100", time=150, draws=160)
    ahead, evidence = result.details["monte_carlo"].rows
    assert holds(ahead["mean"], 1 - (200 / 250) ** 2)
    assert holds(ahead["median"], -math.expm1(-50 * stats.gamma(2, scale=1 / 200).median()))
    assert holds(evidence["mean"], 0.25)
    assert result.details["effective_draws"] == pytest.approx(160 * 9 / 16, rel=0.15)


def test_a_life_is_stretched_by_its_uncertain_mtbf():
    net = CTBN()
    net.fault("a", life=Gamma(shape=1, scale=100))
    errors = uncertainty(net, measure="mttf", error_factor=2, draws=150).details["monte_carlo"].rows[0]
    assert holds(errors["high"], 100 * 2 ** (1.96 / 1.645))


def test_a_deviate_shared_by_two_events_is_one_draw():
    tree = FaultTree()
    tree.parameter("p", Law("uniform-deviate", 0, 0.5))
    tree.gate("top", tree.event("a", "p") & tree.event("b", "p"))
    result = uncertainty(tree, measure="probability", time=1, draws=200)
    failed = next(row for row in result.details["monte_carlo"].rows if row["state"] == "failed")
    assert holds(failed["mean"], integrate.quad(lambda p: 2 * p**2, 0, 0.5)[0])
    assert holds(failed["high"], (0.5 * 0.975) ** 2)


@pytest.mark.parametrize("noise", [0.0, 0.7])
def test_monte_carlo_intervals_cover_and_a_samplers_noise_is_taken_out(noise):
    generator, truth = np.random.default_rng(0), stats.norm(20, 1)
    spreads = [
        Spread(ASKED, generator.normal(20, math.hypot(1, noise), 400), np.full(400, noise), np.full(400, 1 / 400))
        for _ in range(400)
    ]
    assert np.mean([spread.deviation for spread in spreads]) == pytest.approx(1, abs=0.01)
    assert np.mean([spread.band().high for spread in spreads]) == pytest.approx(truth.ppf(0.975), abs=0.04)
    assert 0.92 < np.mean([holds(spread.mean(), 20, 1) for spread in spreads]) < 0.98
    assert np.mean([holds(spread.quantile(0.975), truth.ppf(0.975), 1) for spread in spreads]) > 0.93


def test_a_band_that_is_all_noise_is_not_claimed():
    spread = Spread(ASKED, np.zeros(40), np.full(40, 0.01), np.full(40, 1 / 40))
    assert not spread.is_resolved
    assert spread.band().high >= 0.02
    assert spread.mean().high > 0


def test_few_draws_leave_the_ends_open_and_a_heavy_tail_is_flagged():
    net = CTBN()
    net.fault("a", mtbf=GammaRate(shape=0.5, exposure=100))
    result = uncertainty(net, measure="mttf", draws=40)
    assert result.details["monte_carlo"].rows[0]["high"].high == math.inf
    assert ["too few" in result.warnings[0], "extreme draws" in result.warnings[1]] == [True, True]


def test_the_command_on_the_pump(cli, pump, pump_folder, tmp_path):
    words = ("uncertainty", pump_folder, "--measure", "failures", "--time", 10000)
    report = cli(*words, "--error-factor", 3, "--json", "--plot", tmp_path / "band.png").json
    nominal = analyze(pump, measure="failures", time=10000).get().value
    assert report["bands"][0]["nominal"]["value"] == pytest.approx(nominal)
    # The pump is nearly always up, so its failures are nearly the sum of lognormal rates.
    assert report["monte_carlo"][0]["mean"]["value"] == pytest.approx(nominal * math.exp(0.668**2 / 2), rel=0.015)
    refused = cli(*words)
    assert (refused.status, "--error-factor" in refused.err) == (2, True)


def test_refusals(pump):
    with pytest.raises(InputError, match="--draws"):
        uncertainty(pump, error_factor=3, draws=5)
    with pytest.raises(InputError, match="too wide"):
        uncertainty(pump, error_factor=1e60)


def test_the_default_draws_fit_the_limit_and_more_are_refused(pump):
    question = {"error_factor": 3, "measure": "failures", "time": 100}
    with use_limits(drawn_values=22 * 200):
        assert uncertainty(pump, **question).details["draws"] == 200
        with pytest.raises(LimitError, match="--max drawn-values=N, or lower --draws"):
            uncertainty(pump, draws=201, **question)
