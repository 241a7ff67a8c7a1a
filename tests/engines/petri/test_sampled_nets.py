import math

import jax
import numpy as np
import pytest
from scipy import stats

import faultgraph as fg
from faultgraph.engines.petri.recorder import histories
from faultgraph.engines.petri.timing import TimedNet
from faultgraph.engines.sampling.draws import draw
from faultgraph.engines.validation import z_score
from faultgraph.models.distributions import parse_distribution
from support.stochastic_nets import RandomNet, pumps, queue


def sampled(net, **question):
    return fg.analyze(net, engine="sample", seed=1, **{"samples": 20_000, **question})


def assert_near(estimate, exact, width=0.05):
    assert abs(z_score(estimate, exact)) < 4
    assert estimate.high - estimate.low < width


def test_a_net_with_every_feature_agrees_with_the_exact_engine():
    reference = max((net for net in map(RandomNet, range(12)) if net.solve()), key=lambda net: net.size)
    result = fg.validate(reference.build(), time=[0.5, 2], since=0, samples=50_000)
    assert (result.details["verdict"], len(result.estimates)) == ("agree", 26)


def test_every_measure_agrees_under_injections():
    measures = ["probability", "unreliability", "uptime", "failures", "mttf"]
    question = {"time": [1, 2, 6], "since": 1, "inject": ["A=seized@2", "B=worn@0", "A=ok@3"]}
    result = fg.validate(pumps(), measure=measures, target=["dry", "A"], samples=30_000, **question)
    assert (result.details["verdict"], len(result.estimates)) == ("agree", 35)


def test_a_fixed_service_time_has_the_mean_queue_of_pollaczek_and_khinchine():
    result = sampled(queue(0.6, capacity=None, delay=1), samples=4_000)
    assert_near(result.get("tokens"), 0.6 + 0.6**2 / (2 * 0.4))
    assert_near(result.get("throughput", "serve"), 0.6)


def test_the_long_run_waits_for_a_slow_start():
    net = fg.GSPN()
    net.transition("work", net.place("backlog", 400), rate=1)
    net.transition("finish", net.place("working", 1), net.place("done"), inhibitors="backlog", rate=1)
    assert sampled(net, measure="tokens", target="done", samples=200).get().value == 1


def test_a_net_that_never_settles_gets_no_steady_state():
    with pytest.raises(fg.LimitError, match="waiting had not settled"):
        sampled(queue(3, capacity=None), measure="tokens", samples=10**8)


def test_an_interrupted_delay_starts_anew_unless_it_ages():
    net = fg.GSPN()
    net.transition("pause", net.place("on", 1), net.place("off"), rate=1)
    net.transition("resume", "off", "on", delay="erlang(stages=2, rate=4)")
    for memory in ("enabling", "age"):
        job, done = net.place(f"{memory}.job", 1), net.place(memory)
        net.transition(f"{memory}.end", job, done, tests="on", delay=1, memory=memory)
    result = sampled(net, measure="mttf", target=["enabling", "age"])
    assert_near(result.get(target="enabling"), (math.e - 1) * (1 + 0.5), width=0.1)
    assert_near(result.get(target="age"), 1 + 0.5)


def test_delays_that_end_together_go_by_priority_and_then_by_weight():
    net = fg.GSPN()
    net.transition("tick", outputs=net.place("ticks"), delay=0.1, priority=2)
    for name, timing in {"a": {"weight": 3, "priority": 1}, "b": {"priority": 1}, "c": {"weight": 100}}.items():
        prize = "prize" if "prize" in net else net.place("prize", 1)
        net.transition(f"take_{name}", prize, {net.place(name): "ticks"}, delay=0.3, **timing)
    result = sampled(net, measure="tokens", time=0.3)
    assert [result.get(target=name).value for name in ("ticks", "c")] == [3, 0]
    assert_near(result.get(target="a"), 3 * 3 / 4)


def test_each_family_is_drawn_from_its_own_distribution():
    texts = ["weibull(shape=0.7, scale=2)", "lognormal(median=3, sigma=1)", "uniform(low=0, high=2)"]
    texts += ["gamma(shape=0.4, scale=2)", "gamma_rate(shape=3, exposure=5)"]
    families = [parse_distribution(text) for text in texts]
    with jax.enable_x64(True):
        drawn = jax.jit(lambda key: [draw(key, each, (40_000,)) for each in families])(
            jax.random.key(0, impl="philox4x32")
        )
    for values, family in zip(drawn, families, strict=True):
        assert stats.kstest(np.asarray(values), family.cdf).pvalue > 1e-3, family


def test_a_timeless_trap_is_named_but_a_long_burst_is_not_one():
    net = fg.GSPN()
    net.transition("drain", net.place("heap", 3_000), weight=1)
    net.transition("enter", net.place("start", 1), net.place("a"), delay=2)
    net.transition("there", "a", net.place("b"), weight=1)
    net.transition("back", "b", "a", weight=1)
    assert sampled(net, measure="tokens", target="heap", time=1, samples=2).get().value == 0
    with pytest.raises(fg.InputError, match=r"timeless trap.*there, back"):
        fg.simulate(net, time=3)


@pytest.mark.parametrize(
    ("net", "question", "error", "said"),
    [
        (queue(rate="2 - waiting"), {"time": 50}, fg.InputError, r"rate of 'serve'.*\{waiting=3\}"),
        (queue(), {"time": 1e15, "samples": 10**9}, fg.LimitError, "firings to reach the --time"),
        (queue(delay=1), {"time": 1, "target": "serve"}, fg.UnsupportedError, "add --since"),
    ],
)
def test_what_cannot_be_sampled_is_refused(net, question, error, said):
    with pytest.raises(error, match=said):
        sampled(net, **question)


def test_histories_follow_their_own_injections():
    net = fg.GSPN()
    net.component("pipe", ["blocked"])
    net.transition("drain", net.place("water", 1_000), tests="pipe.ok", delay=0.1)
    scenarios = [[], ["pipe=blocked@10"], ["pipe=blocked@0", "pipe=ok@25.05", "water=7@30"]]
    found = histories(
        TimedNet(net), [list(map(fg.Injection.parse, each)) for each in scenarios], end=30, max_events=1000
    )
    water = [
        history.markings[2, np.searchsorted(history.times, [5.01, 29.99, 30.01]) - 1].tolist() for history in found
    ]
    assert water == [[950, 701, 700], [950, 900, 900], [1_000, 951, 7]]


def test_the_log_of_simulate_replays(cli, tmp_path):
    net = queue()
    net.sensor("full", "waiting == 5")
    fg.write(net, tmp_path / "queue.yaml")
    events = cli("simulate", tmp_path / "queue.yaml", "--time", 400, "--runs", 2, "--json").json["events"]
    for run in (1, 2):
        rows = [row for row in events if (row["run"], row["node"]) == (run, "waiting")]
        steps = [1 if row["transition"] == "arrive" else -1 for row in rows]
        assert np.cumsum(steps).tolist() == [row["state"] for row in rows]
        alarms = [row["time"] for row in events if (row["run"], row["state"]) == (run, "fail")]
        assert alarms == [row["time"] for row in rows if row["state"] == 5]
        assert 320 < steps.count(1) < 470
