import math

import numpy as np
import pytest
from scipy import linalg, stats

from faultgraph import CTBN, FaultTree, InputError, analyze, info
from faultgraph.engines.lowering import lower
from faultgraph.models import phase_type
from faultgraph.models.distributions import Gamma, GammaRate, Lognormal, Uniform, Weibull, parse_distribution
from faultgraph.models.phase_type import fit_phases

BEARING = Weibull(shape=2, scale=9000)
LIVES = [
    *((Weibull(shape=k, scale=9000), stats.weibull_min(k, scale=9000)) for k in (0.5, 0.8, 1.5, 2, 3)),
    *((Lognormal(median=700, sigma=s), stats.lognorm(s, scale=700)) for s in (0.5, 1.5)),
]
OTHERS = [
    (Gamma(shape=3, scale=20), stats.gamma(3, scale=20)),
    (GammaRate(shape=4, exposure=900), stats.invgamma(4, scale=900)),
    (Uniform(low=2, high=7), stats.uniform(2, 5)),
    (Lognormal(median=5, error_factor=3), stats.lognorm(math.log(3) / stats.norm.ppf(0.95), scale=5)),
]


def one_fault(**fields):
    net = CTBN()
    net.fault("part", **fields)
    return net


def values(model, measure, **question):
    estimates = analyze(model, engine="exact", measure=measure, **question).estimates
    return np.array([estimate.value for estimate in estimates if estimate.state != "ok"])


@pytest.mark.parametrize(("ours", "peer"), LIVES + OTHERS)
def test_distributions_agree_with_scipy(ours, peer):
    chances = np.array([1e-9, 0.01, 0.5, 0.999])
    assert ours.mean == pytest.approx(peer.mean())
    np.testing.assert_allclose(ours.quantile(chances), peer.ppf(chances))
    np.testing.assert_allclose(ours.cdf([-1, 0, *peer.ppf(chances)]), [0, 0, *chances], rtol=1e-6)
    np.testing.assert_allclose(ours.scaled(3).quantile(chances), 3 * peer.ppf(chances))
    assert stats.kstest(ours.draw(np.random.default_rng(1), 2000), peer.cdf).pvalue > 0.01
    assert parse_distribution(str(ours)) == ours


@pytest.mark.parametrize(("life", "peer"), LIVES)
def test_unreliability_is_that_of_the_life_within_the_reported_error(life, peer):
    net = one_fault(life=life, mttr=6)
    fit = net.phase_fits()["part"]
    chances = np.concatenate([np.geomspace(1e-4, 0.1, 25), np.linspace(0.12, 0.99, 25)])
    gaps = np.abs(values(net, "unreliability", time=peer.ppf(chances).tolist()) - chances)
    assert 0.8 * fit.cdf_error < gaps.max() <= 1.01 * fit.cdf_error <= 0.0051
    assert 0.8 * fit.tail_error < (gaps / chances)[:25].max() <= 1.01 * fit.tail_error <= 0.051
    assert values(net, "mttf") == pytest.approx(peer.mean(), rel=1e-8)


@pytest.mark.parametrize(("life", "peer"), [LIVES[1], LIVES[3], LIVES[5]])
def test_availability_follows_renewal_theory(life, peer):
    mttr, steps = peer.mean() / 3, 3000
    step = 3 * peer.mean() / steps
    # The chance of being down, on a grid: a failure in a step is followed by a repair, then a new life.
    failing = np.diff(peer.cdf(step * (np.arange(steps + 1) - 0.5)))
    repairing = np.diff(stats.expon(scale=mttr).cdf(step * (np.arange(steps + 1) - 0.5)))
    cycle = np.convolve(failing, repairing)[:steps]
    renewals = linalg.solve_triangular(np.eye(steps) - linalg.toeplitz(cycle, np.zeros(steps)), failing, lower=True)
    down = np.convolve(renewals, 1 - np.cumsum(repairing))[:steps]
    net, at = one_fault(life=life, mttr=mttr, cost=10), np.array([300, 1000, 2000, 2999])
    np.testing.assert_allclose(values(net, "probability", time=(at * step).tolist()), down[at], atol=0.005)
    assert values(net, "cost", time=steps * step) == pytest.approx(10 * renewals.sum(), rel=0.005)
    assert values(net, "uptime", time="steady") == pytest.approx(0.75)


def test_a_part_seen_working_has_aged_and_a_replaced_one_is_new():
    net, peer = one_fault(life=BEARING), LIVES[3][1]
    aged = values(net, "probability", time=10_000, observe="part=ok@8000")
    replaced = values(net, "probability", time=10_000, inject="part=ok@8000")
    assert aged == pytest.approx(1 - peer.sf(10_000) / peer.sf(8000), abs=0.01)
    assert replaced == pytest.approx(peer.cdf(2000), abs=0.003)


def test_the_fit_repeats_and_takes_no_more_phases_than_it_needs():
    fit = fit_phases(BEARING)
    phase_type._fit.cache_clear()
    assert np.array_equal(fit_phases(BEARING).intensity(), fit.intensity())
    assert fit.misfit <= 1 < fit_phases(BEARING, fit.phases - 1).misfit
    assert fit_phases(Weibull(shape=1, scale=4)).intensity() == pytest.approx(np.array([[-0.25, 0.25], [0, 0]]))


def test_the_phase_matrix_is_the_one_engines_use():
    net = one_fault(life=BEARING, mttr=4, phases=3)
    matrix = net.intensity("part")
    assert matrix.shape == (4, 4)
    assert matrix[-1].tolist() == [0.25, 0, 0, -0.25]
    np.testing.assert_allclose(lower(net).variables["part", "phase"].generator(), matrix)
    rows = info(net, node="part").details["intensities"].rows
    assert [row["to failed"] for row in rows[:3]] == matrix[:3, 3].tolist()


def test_the_error_is_reported():
    good, poor = one_fault(life=BEARING), one_fault(life=BEARING, phases=2)
    assert info(good).details["phase_fits"].rows[0]["CDF_error"] == fit_phases(BEARING).cdf_error
    assert [f"{fit_phases(BEARING).cdf_error:.2g}" in note for note in lower(good).notes] == [True]
    assert "give more phases" in lower(poor).notes[1]
    assert "20 are the most" in lower(one_fault(life=Weibull(shape=9, scale=1))).notes[1]
    assert set(lower(good).notes) <= set(analyze(good, time=100).warnings)


def test_setting_values_keeps_a_life_and_its_mean_together():
    net = one_fault(life=BEARING, mttr=Lognormal(median=4, error_factor=2))
    net.set_value("part.mtbf", BEARING.mean * 2)
    assert net.nodes["part"]["life"].scale == pytest.approx(18_000)
    net.set_value("part.shape", "1")
    assert net.nodes["part"]["mtbf"] == pytest.approx(18_000)
    net.set_value("part.mttr", "8")
    assert net.nodes["part"]["mttr_distribution"] == Lognormal(median=8, error_factor=2)
    net.set_value("part.life", "lognormal(median=10 sigma=1)")
    net.set_value("part.phases", "4")
    assert net.intensity("part").shape == (5, 5)
    net.set_value("part.life", "")
    net.remove_repair()
    assert net.same_as(one_fault(mtbf=10 * math.exp(0.5)))


def test_uncertain_times_have_a_point_value_and_can_be_drawn():
    tree = FaultTree()
    tree.fault("sure", mtbf=5)
    tree.fault("seal", mtbf=GammaRate(shape=4, exposure=1000), mttr=Uniform(low=1, high=3))
    tree.fault("bearing", life=BEARING, mtbf=Lognormal(median=BEARING.mean, error_factor=2))
    assert (tree.nodes["seal"]["mtbf"], tree.nodes["seal"]["mttr"]) == (250, 2)
    assert tree.uncertain_faults() == ["seal", "bearing"]
    generator = np.random.default_rng(0)
    draws = [tree.drawn(generator) for _ in range(400)]
    assert (
        stats.kstest([1 / draw.nodes["seal"]["mtbf"] for draw in draws], stats.gamma(4, scale=1e-3).cdf).pvalue > 0.01
    )
    assert stats.kstest([draw.nodes["seal"]["mttr"] for draw in draws], stats.uniform(1, 2).cdf).pvalue > 0.01
    draws[0].check()
    assert draws[0].uncertain_faults() == []
    assert draws[0].nodes["bearing"]["life"].shape == 2
    assert draws[0].nodes["bearing"]["life"].scale != 9000


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Weibull(shape=0, scale=1), "shape of a weibull"),
        (lambda: Lognormal(median=1), "sigma or an error_factor"),
        (lambda: Lognormal(median=1, error_factor=0.5), "above 1"),
        (lambda: Uniform(low=2, high=1), "low below high"),
        (lambda: parse_distribution("weibul(shape=2, scale=1)"), "did you mean 'weibull'"),
        (lambda: parse_distribution("weibull(2, 9000)"), "name each number"),
        (lambda: parse_distribution("weibull(shape=2)"), "has no scale"),
        (lambda: parse_distribution("weibull(shape=2, scal=1)"), "did you mean 'scale'"),
        (lambda: one_fault(life="weibull", mtbf=5), "must be a distribution"),
        (lambda: one_fault(life=BEARING, mtbf=9000), "its life has mean 7976"),
        (lambda: one_fault(life=BEARING, phases=21), "from 1 to 20"),
        (lambda: one_fault(mtbf=5, phases=2), "no life"),
        (lambda: one_fault(life=Weibull(shape=0.05, scale=1)), "too many decades"),
        (lambda: one_fault(life=Weibull(shape=0.001, scale=1)), "finite"),
    ],
)
def test_bad_distributions_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
