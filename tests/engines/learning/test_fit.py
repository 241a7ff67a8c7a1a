import itertools
from datetime import datetime, timedelta

import jax
import numpy as np
import pytest
from scipy import integrate, stats

from faultgraph import (
    CTBN,
    CTMC,
    BayesNet,
    FaultTree,
    InputError,
    LimitError,
    fit,
    log_likelihood,
    read,
    simulate,
    use_limits,
)
from faultgraph.models.distributions import Gamma, GammaRate, Lognormal, Uniform, Weibull
from faultgraph.models.laws import TIME, Law


def seal_and_shaft(**seal):
    tree = FaultTree()
    tree.gate("pump", tree.fault("seal", **{"mtbf": 1000, "mttr": 5, **seal}) | tree.fault("shaft", mtbf=4000))
    return tree


def rows(*events):
    return [dict(zip(("unit", "time", "node", "state"), event, strict=True)) for event in events]


@pytest.fixture
def fitted(tmp_path):
    def from_text(text, model=None, **options):
        (tmp_path / "log.csv").write_text(text)
        return fit(model or seal_and_shaft(), tmp_path / "log.csv", **options)

    return from_text


def data(result, table="mtbf"):
    return {row["node"]: tuple(row.values())[3:5] for row in result.details[table].rows}


# Unit A is watched for 480 h and B for 240 h. The seal fails twice, and its second repair is not over.
SAME_LOG = [
    ("Unit,Time,Node,State\nA,48,seal,failed\nA,60,seal,ok\nA,480,,end\nB,216,seal,failed\nB,240,,end\n", {}),
    (
        "Asset;Age (days);Part;Event\nB;10;;end\nB;9;seal;Failure\nA;2,5;seal;Repaired\nA;2;seal;Failure\n",
        {"until": 480},
    ),
    ("Unit,Fault,Failed at,Repaired at\nA,seal,48,60\nB,seal,216,\nA,end,480,\nB,end,240,\n", {}),
    (
        "Unit,Date,Fault,Event\nA,2026-01-03,seal,failed\nA,2026-01-03 12:00,seal,replaced\n"
        "B,2026-01-11,,installed\nB,2026-01-20,seal,failed\n",
        {"start": "2026-01-01", "until": "2026-01-21"},
    ),
]


@pytest.mark.parametrize(("text", "options"), SAME_LOG)
def test_every_form_of_a_log_gives_the_conjugate_posterior(fitted, text, options):
    result = fitted(text, strength=2, **options)
    assert data(result) == {"seal": (2, 684), "shaft": (0, 720)}
    assert data(result, "mttr") == {"seal": (1, 36)}
    rate, estimate = stats.gamma(2 + 2, scale=1 / (2000 + 684)), result.get("mtbf", "seal")
    assert (estimate.value, estimate.high, estimate.low) == pytest.approx(
        1 / np.array([rate.mean(), *rate.interval(0.95)])
    )
    assert result.model.nodes["seal"]["mttr_distribution"] == GammaRate(shape=3, exposure=46)
    assert result.warnings == []


def test_censoring_by_until_by_quiet_units_and_by_part(fitted):
    text = "Unit,Fault,Time,Downtime (min)\nA,seal,10,120\nB,seal,95,600\nB,shaft,150,\n"
    result = fitted(text, until=100, units=5)
    assert (data(result), data(result, "mttr")) == ({"seal": (2, 493), "shaft": (0, 500)}, {"seal": (1, 7)})
    lives = fitted("Unit,Time,Part,Status\n1,30,shaft,failed\n2,50,shaft,suspended\n", target="shaft")
    assert (data(lives), lives.warnings) == ({"shaft": (1, 80)}, [])


def test_quiet_units_count_as_if_each_had_its_end_row():
    tree, failure = seal_and_shaft(mtbf=None, life=Weibull(shape=2, scale=900)), ("A", 500, "seal", "failed")
    listed = fit(tree, rows(failure, *((unit, 800, "", "end") for unit in "BCD")), until=800)
    counted = fit(tree, rows(failure), until=800, units=4)
    assert [e.value for e in counted.estimates] == pytest.approx([e.value for e in listed.estimates])
    assert data(fit(tree, rows(failure), until=800, units=10**9))["shaft"] == (0, 8e11)


def test_rows_in_memory_may_hold_dates_and_durations():
    log = [{"failed at": datetime(2026, 3, 4), "fault": "seal", "downtime": timedelta(minutes=90)}]
    assert data(fit(seal_and_shaft(), log, start="2026-03-01"), "mttr") == {"seal": (1, 1.5)}
    with pytest.raises(InputError, match="rows as mappings; not 3"):
        fit(seal_and_shaft(), [3])


def test_too_many_overlapping_causes_are_refused():
    net = CTBN()
    net.disjunctive("x", {net.fault("a", mtbf=9): 0.1}, leak=0.1)
    log = rows((1, 1, "a", "failed"), (1, 2, "x", "failed"))
    with use_limits(cause_overlaps=1), pytest.raises(LimitError, match="--max cause-overlaps"):
        fit(net, log)
    with use_limits(cause_overlaps=2):
        assert "overlap" in fit(net, log).warnings[-1]


def test_what_is_assumed_is_said(fitted):
    bare = fitted("Time,Fault\n100,seal\n300,seal\n")
    assert data(bare)["seal"] == (2, 300)
    assert bare.model.nodes["seal"]["mttr_distribution"] is None
    assert ["last row" in bare.warnings[0], "only failures" in bare.warnings[1]] == [True, True]
    same_day = fitted("Time,Fault,State\n5,seal,repaired\n5,seal,failed\n", until=10)
    assert "take no time" in same_day.warnings[0]
    assert "no change of shaft" in fitted("Time,Fault\n100,seal\n", until=1e5).warnings[-1]
    often = "Time,Fault\n" + "".join(f"{hour},seal\n" for hour in range(1, 30))
    assert "lower --strength" in fitted(often, until=30).warnings[-1]


def test_two_logs_in_turn_equal_both_at_once():
    first = rows(("A", 10, "seal", "failed"), ("A", 14, "seal", "ok"), ("A", 500, "", "end"))
    second = rows(("B", 70, "seal", "failed"), ("B", 71, "seal", "ok"), ("B", 300, "", "end"))
    assert fit(fit(seal_and_shaft(), first).model, second).estimates == fit(seal_and_shaft(), first + second).estimates


def test_intervals_hold_the_true_rates_95_times_in_100(pump):
    """Each log has about 10 failures of each fault, and the prior is wrong by up to a factor of two."""
    truth, generator = CTBN(), np.random.default_rng(0)
    for name in pump.with_role("fault"):
        truth.fault(name, mtbf=10_000, mttr=pump.nodes[name]["mttr"] * 2 ** generator.uniform(-1, 1))
        pump.set_value(f"{name}.mtbf", 10_000 * 2 ** generator.uniform(-1, 1))
    events = simulate(truth, time=100_000, runs=40, seed=3).details["events"].rows
    held = [
        estimate.low < truth.nodes[estimate.target][estimate.measure] < estimate.high
        for _, log in itertools.groupby(events, key=lambda row: row["run"])
        for estimate in fit(pump, log).estimates
    ]
    assert len(held) == 40 * 42
    assert 0.93 < np.mean(held) < 0.97


def cyclic_net(scale=1.0):
    net = CTBN()
    load = np.array([[[-1, 1], [2, -2]], [[-0.3, 0.3], [4, -4]]])
    wear = np.array([[[-0.5, 0.5, 0], [0, -1, 1], [3, 0, -3]], [[-2, 1.5, 0.5], [0, -2, 2], [1, 0, -1]]])
    net.variable("load", ["low", "high"], load * scale, parents=["stop"], initial={"low": 0.5, "high": 0.5})
    belt = net.variable("belt", ["ok", "worn", "failed"], wear * scale, parents=["load"])
    net.gate("stop", belt | net.fault("fuse", mtbf=3 / scale, mttr=1 / scale))
    return net


def test_tables_are_recovered_through_gates_cycles_and_injections():
    log = simulate(cyclic_net(), time=10, runs=150, inject=["belt=failed@3", "fuse=ok@4"])
    result, truth = fit(cyclic_net(2.0), log), log_likelihood(cyclic_net(), log)
    true = dict(zip(truth.names, truth.rates, strict=True))
    scores = [(e.value - true[f"{e.target}.{e.state}"]) / e.stderr for e in result.estimates if e.measure == "rate"]
    assert len(scores) == 11
    assert stats.chi2(11).sf(np.sum(np.square(scores))) > 0.01
    result.model.check()
    assert result.model.intensity("belt", {"load": "high"})[0, 2] == result.get(state="ok->failed|load=high").value


def test_initial_states_from_a_bayesian_network_are_logged_and_are_no_failures():
    start, net = BayesNet(), CTBN()
    start.variable("a", ["ok", "failed"], [0.5, 0.5])
    start.variable("b", ["ok", "failed"], [[0, 1], [1, 0]], parents=["a"])
    for name in start:
        net.fault(name, mtbf=1e12)
    net.start_from(start)
    result = fit(net, simulate(net, time=1, runs=100))
    (a_failures, a_hours), (b_failures, b_hours) = data(result).values()
    assert (a_failures, b_failures, a_hours + b_hours, result.warnings) == (0, 0, 100, [])
    assert 35 < a_hours < 65


def test_a_chain_is_fitted_from_its_state():
    chain = CTMC()
    chain.state("up", initial=1)
    chain.state("out")
    chain.transition("up", "out", rate=0.5)
    chain.transition("out", "up", rate=1)
    result = fit(chain, rows(("1", 4, "state", "out"), ("1", 7, "state", "up")), until=8)
    assert [rate for *_, rate in result.model.edges(data="rate")] == pytest.approx([2 / (2 + 5), 2 / (1 + 3)])


def test_a_basic_event_with_an_exponential_law_is_fitted():
    tree = FaultTree()
    tree.gate("top", "or", [tree.event("valve", Law("exponential", 0.01, TIME))])
    assert fit(tree, rows(("1", 40, "valve", "failed"))).model.nodes["valve"]["mtbf"] == pytest.approx(70)


def by_quadrature(density, low, high):
    """The mean and the CDF of an unnormalised density."""
    total = integrate.quad(density, low, high, epsabs=0)[0]
    mean = integrate.quad(lambda x: x * density(x), low, high, epsabs=0)[0] / total
    return mean, lambda x: integrate.quad(density, low, x, epsabs=0)[0] / total


@pytest.mark.parametrize(
    ("belief", "mtbf"),
    [
        (Lognormal(median=1000, sigma=0.8), stats.lognorm(0.8, scale=1000)),
        (Gamma(shape=3, scale=300), stats.gamma(3, scale=300)),
        (Uniform(low=200, high=2000), stats.uniform(200, 1800)),
    ],
)
def test_the_models_own_distribution_is_the_prior(belief, mtbf):
    result = fit(seal_and_shaft(mtbf=belief), [{"time": t, "fault": "seal"} for t in (100, 900, 1000)], until=1500)
    edges = 1 / mtbf.ppf([1 - 1e-9, 1e-9])
    mean, cdf = by_quadrature(lambda r: mtbf.pdf(1 / r) * r * np.exp(-1500 * r), edges[0], min(edges[1], 0.03))
    estimate = result.get("mtbf", "seal")
    assert 1 / estimate.value == pytest.approx(mean, rel=2e-3)
    assert (cdf(1 / estimate.high), cdf(1 / estimate.low)) == pytest.approx((0.025, 0.975), abs=2e-3)
    carried = result.model.nodes["seal"]["mtbf_distribution"]
    assert carried.cdf(1 / mean) == pytest.approx(1 - cdf(mean), abs=0.04)


LIVES = [
    (Weibull(shape=2.5, scale=100), lambda k: stats.weibull_min(2.5, scale=100 * k)),
    (Lognormal(median=100, sigma=0.5), lambda k: stats.lognorm(0.5, scale=100 * k)),
    (Gamma(shape=3, scale=30), lambda k: stats.gamma(3, scale=30 * k)),
]


@pytest.mark.parametrize(("life", "stretched"), LIVES)
def test_a_life_keeps_its_shape_and_its_scale_is_fitted(life, stretched):
    net = CTBN()
    net.fault("bearing", life=life, mttr=1)
    events = [(80, "failed"), (81, "ok"), (141, "replaced"), (291, "failed"), (292, "ok")]
    log = rows(*(("A", time, "bearing", state) for time, state in events), ("A", 332, "", "end"))

    def likelihood(rate):
        law = stretched(1 / (rate * life.mean))
        return law.pdf([80, 150]).prod() * law.sf([60, 40]).prod()

    mean, _ = by_quadrature(lambda rate: likelihood(rate) * np.exp(-rate * life.mean), 1e-4, 0.05)
    updated = fit(net, log).model.nodes["bearing"]
    assert 1 / updated["mtbf"] == pytest.approx(mean, rel=1e-3)
    assert updated["life"].cdf(90) == pytest.approx(stretched(updated["mtbf"] / life.mean).cdf(90))
    with jax.enable_x64(True):
        value, slope = jax.jit(jax.value_and_grad(log_likelihood(net, log)))(np.array([0.01, 1.0]))
    assert value == pytest.approx(np.log(likelihood(0.01)) - 2)
    assert slope[0] == pytest.approx(np.log(likelihood(0.01 + 1e-8) / likelihood(0.01 - 1e-8)) / 2e-8, rel=1e-4)


def fan_and_its_log():
    """The fan fails once in 6 h with no cause at work, and twice in 2 h of dust."""
    net = CTBN()
    net.disjunctive("fan", {net.fault("dust", mtbf=10): 0.5}, leak=0.1, mttr=1)
    fan = [(time, "fan", state) for time, state in zip((2, 3, 8, 9, 10), itertools.cycle(("failed", "ok")))]
    return net, rows(*(("A", *event) for event in (*fan, (7, "dust", "failed"), (11, "", "end"))))


def test_overlapping_causes_against_a_grid():
    result = fit(*fan_and_its_log())
    leak, dust = np.meshgrid(np.linspace(0, 2, 2001), np.linspace(0, 8, 2001), sparse=True)
    density = leak * (leak + dust) ** 2 * np.exp(-leak * (8 + 10) - dust * (2 + 2))
    for move, rate in (("leak", leak), ("failure|dust", dust)):
        assert result.get(state=move).value == pytest.approx((rate * density).sum() / density.sum(), rel=0.01)
    assert result.model.nodes["fan"]["rates"] == (result.get(state="failure|dust").value,)
    assert "sampled" in result.warnings[0]


def test_the_log_likelihood_takes_jit_grad_and_vmap():
    function = log_likelihood(*fan_and_its_log())
    assert function.names == ("dust.failure", "fan.leak", "fan.failure|dust", "fan.repair")

    def by_hand(dust, leak, caused, repair):
        return np.log(dust * leak * (leak + caused) ** 2 * repair**2) - 7 * dust - 8 * leak - 2 * caused - 3 * repair

    points = np.random.default_rng(0).uniform(0.1, 2, (5, 4))
    assert np.asarray(jax.jit(jax.vmap(function))(points)) == pytest.approx(by_hand(*points.T), rel=1e-5)
    assert jax.jit(jax.grad(function))({"fan.leak": 0.5})["fan.leak"] == pytest.approx(1 / 0.5 + 2 / 1.0 - 8)
    with pytest.raises(InputError, match=r"did you mean 'fan\.leak'"):
        function({"fan.lek": 1.0})


@pytest.mark.parametrize("name", ["fitted.yaml", "fitted.xlsx"])
def test_the_command_writes_a_model_that_carries_the_posterior(cli, pump_folder, tmp_path, name):
    (tmp_path / "log.csv").write_text("Fault,Failed at,Downtime\nSeals worn,1800,4\n")
    words = ("fit", pump_folder, "--log", tmp_path / "log.csv", "--until", 1804, "-o", tmp_path / name)
    assert "posterior" in cli(*words, "--plot", tmp_path / "fit.png").out
    seal = read(tmp_path / name).nodes["Fmp4"]
    assert (seal["mtbf"], seal["mttr"]) == pytest.approx((15_000, 3))
    assert seal["mtbf_distribution"] == GammaRate(shape=2, exposure=30_000)
    assert cli(*words, "--json").json["rates_without_data"] == 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time,Node,State\n", "holds no events"),
        ("Time,Node,State\n1,seel,failed\n", "row 2: unknown node 'seel'; did you mean 'seal'"),
        ("Time,Node,State\n1,seal,leaky\n", "row 2: unknown state"),
        ("Time,Node,State\n1,seal,\n", "row 2: 'seal' has no state"),
        ("Time,Node,State\n1,,failed\n", "row 2: the row names no node"),
        ("Time,Node,State\n-1,seal,failed\n", "row 2: Time must be 0 or more"),
        ("Time,Node,State\n1,seal,failed\n2,seal,failed\n", "row 3: 'seal' is already failed"),
        ("Time,Node,State\n1,seal,repaired\n", "row 2: 'seal' is already ok"),
        ("Time,Node,State\n1,shaft,failed\n2,shaft,ok\n", "row 3: 'shaft' is repaired, but has no MTTR"),
        ("Time,Node,State\n1,pump,failed\n", "row 2: 'pump' has no rates of its own"),
        ("Time,Node,State\n1,,end\n2,seal,failed\n", "row 3: this event comes after"),
        ("Time,Node,State\n1,,end\n2,,end\n", "row 3: the unit has a second end"),
        ("Time,Node,State\n1,seal,censored\n2,seal,failed\n", "row 3: the watch on 'seal' ended"),
        ("Unit,Time,Node\nA,1,seal\n,2,seal\n", "row 3: the Unit cell is empty"),
        ("Fault,Failed at,Repaired at\nseal,5,4\n", "row 2: 'seal' is repaired before it fails"),
        ("Fault,Failed at,Repaired at\nseal,2026-01-02,4\n", "row 2: one time is a date"),
        ("Fault,Failed at,Repaired at,Downtime\nseal,1,2,9\n", "row 2: the Downtime is 9 h"),
    ],
)
def test_a_bad_log_is_refused_at_its_row(fitted, text, message):
    with pytest.raises(InputError, match=message):
        fitted(text)


def test_dates_that_a_spreadsheet_turned_into_numbers_are_refused(fitted):
    with pytest.raises(InputError, match="count of days"):
        fitted("Fault,Failed at\nseal,45730.25\n", start="2025-01-01")


def test_a_move_that_the_table_forbids_is_refused():
    log = rows(("A", 0, "load", "low"), ("A", 1, "belt", "failed"))
    with pytest.raises(InputError, match="row 2: 'belt' goes from ok to failed where the model's rate is 0"):
        fit(cyclic_net(), log)
