import math

import numpy as np
import pytest

import faultgraph
from faultgraph import GSPN, MBSPN, DiagnosticRun, Injection, InputError, LimitError
from faultgraph.engines.mbspn.monitor import Monitor
from faultgraph.engines.petri.follower import LeftToChanceError, follow
from faultgraph.engines.petri.recorder import histories
from faultgraph.engines.petri.timing import TimedNet
from support import tank

METHODS = ("rejection", "likelihood-weighting")
SEEN = {"operator": "open", "flow": "none"}


@pytest.fixture(scope="module")
def valve():
    return faultgraph.read(tank.FOLDER.parent / "valve" / "valve.yaml")


def counter(tick=1):
    net = MBSPN(tick=tick)
    net.transition("count", outputs=net.place("n"), delay=1)
    return net


def tokens(net, place, *times, **question):
    result = faultgraph.analyze(net, measure="tokens", target=place, time=times, **question)
    return [row.value for row in result.estimates]


def endings(run, chance=1.0):
    """Every way in which a diagnostic run can go on, with its probability."""
    if not run.enabled():
        return [(run, chance)]
    name = run.enabled()[0]
    return [end for state, p in run.chances(name).items() for end in endings(run.fire(name, state), chance * p)]


def test_a_conditional_reset_clears_its_places_and_marks_the_first_that_holds():
    net = counter(tick=2)
    net.place("few", 5)
    net.conditional_reset("look", {"other": "else", "many": "n >= 4", "few": "n >= 1"})
    assert tokens(net, "other", 0, 1.5, 2) == [1, 1, 0]
    assert tokens(net, "few", 0, 2, 3.9, 4) == [0, 1, 1, 0]
    assert tokens(net, "many", 3.9, 4, 100) == [0, 1, 1]


def test_a_disabled_conditional_reset_leaves_its_places_alone():
    net = counter()
    net.conditional_reset("look", {"odd": "n % 2 == 1"}, inhibitors={"n": 4})
    assert tokens(net, "odd", 1, 2, 3, 4, 10) == [1, 0, 1, 1, 1]


def test_conditional_resets_fire_in_order_so_that_one_can_remember():
    net = counter()
    net.place("now")
    net.conditional_reset("remember", {"before": "now"})
    net.conditional_reset("look", {"now": "n == 2"})
    net.conditional_reset("copy", {"same": "now"})
    assert [tokens(net, place, 2, 3) for place in ("now", "same", "before")] == [[1, 0], [1, 0], [0, 1]]


def test_an_alarm_can_stop_the_plant():
    net = counter(tick=2)
    net.conditional_reset("look", {"stop": "n >= 3"})
    net.arc("count", "inhibitors", "stop")
    assert tokens(net, "n", 100) == [4]


def test_all_ticks_at_once_give_what_the_net_gives_tick_by_tick():
    injections = tuple(map(Injection.parse, ["S1=high@0", "S1=low@2.1", "V2=closed@3", "water=3795@5", "P6=blocked@9"]))
    monitor = Monitor(tank.model())
    assert monitor.timed is not monitor.whole
    at_once, one_by_one = (
        monitor.readings(monitor.ticks(follow(timed, injections, 12), 12)) for timed in (monitor.timed, monitor.whole)
    )
    assert len(at_once) > 10
    assert at_once == one_by_one


def test_the_exact_history_is_the_one_that_the_simulator_draws():
    net = GSPN()
    for name, count in {"on": 1, "off": 0, "aged": 0, "fresh": 0, "moved": 0}.items():
        net.place(name, count)
    net.transition("stop", "on", "off", delay=0.7, priority=4)
    net.transition("go", "off", "on", delay="0.2 + aged / 10", priority=3)
    net.transition("age", outputs="aged", tests="on", delay=1.1, memory="age", priority=2)
    net.transition("start_over", outputs="fresh", tests="on", delay=0.3, priority=1)
    net.transition("move", {"fresh": 3}, {"moved": "aged + 1"}, weight=1)
    timed, injections = TimedNet(net), (Injection("fresh", "7", 0.7), Injection("aged", "0", 6.05))
    ours, (theirs,) = follow(timed, injections, 12), histories(timed, [injections], end=12, max_events=1000)
    assert np.array_equal(ours.markings, theirs.markings)
    assert ours.times == pytest.approx(theirs.times)


def test_measures_along_a_history():
    question = {"target": "V1", "inject": ["V1=closed@2", "V1=ok@5", "V1=open@9"], "time": 10}
    result = faultgraph.analyze(tank.model(), measure=["uptime", "failures", "unreliability"], **question)
    assert [row.value for row in result.estimates] == [0.6, 2, 1]
    assert tokens(counter(), "n", 4, since=2) == [2.5]


def test_a_history_that_is_random_endless_or_too_long_is_refused():
    net = counter()
    with pytest.raises(LimitError, match="by time 101, past the limit of 100; raise --max-states"):
        tokens(net, "n", 1000, engine="exact", max_states=100)
    net.transition("rival", "n", delay=1)
    with pytest.raises(LeftToChanceError, match="at time 2 count, rival fire together"):
        follow(Monitor(net).timed, (), 5)
    net.transition("spin", "n", "n", weight=1)
    with pytest.raises(InputError, match=r"timeless trap: .* at time 1, .*\(spin\)"):
        tokens(net, "n", 5)


def test_a_plant_may_have_a_rate_that_counts_tokens():
    net = MBSPN()
    net.transition("decay", net.place("n", 4), rate="0.5 * n")
    assert tokens(net, "n", 1) == pytest.approx([4 * math.exp(-0.5)])


def test_a_target_with_no_value_in_the_window_is_refused():
    with pytest.raises(InputError, match=r"'1 / n' has no finite value in the marking \{\}"):
        tokens(counter(), "1 / n", 3, since=0)
    assert tokens(counter(), "1 / n", 3, since=1) == [0.75]


def test_many_runs_of_one_history_are_counted_before_they_are_listed():
    assert {row["run"] for row in faultgraph.simulate(counter(), time=3, runs=3).details["events"].rows} == {1, 2, 3}
    with pytest.raises(LimitError, match="--max-events"):
        faultgraph.simulate(counter(), time=100, runs=500_000)


def test_a_plant_that_fails_at_random():
    net = MBSPN(tick=0.5)
    net.component("seal", {"worn": {"rate": 0.2, "prior": 0.1}})
    net.monitor(net.sensor("leak", {"wet": "seal.worn", "dry": "else"}), expects="dry")
    net.derive_diagnosis()
    assert faultgraph.analyze(net, target="seal", time=3).get(state="ok").value == pytest.approx(math.exp(-0.6))
    result = faultgraph.diagnose(net, time=200, seed=3)
    failed = next(
        row for row in faultgraph.simulate(net, time=200, seed=3).details["events"].rows if row["node"] == "seal"
    )
    assert result.details["detection_time"] == math.ceil(failed["time"] * 2) / 2
    assert "--seed" in result.warnings[0]
    assert faultgraph.campaign(net, time=200, at=100).details["faults"].rows[0]["detected_at"] == 100.5


def test_probabilistic_transitions_fire_once_each_in_causal_order(valve):
    run = DiagnosticRun.start(valve, "rejection", {})
    assert run.enabled() == ["valve", "operator"]
    with pytest.raises(InputError, match="not enabled"):
        run.fire("flow", "none")
    run = run.fire("valve", "closed").fire("operator", "open")
    assert (run.enabled(), run.chances("flow")) == (["flow"], {"flow": 0.005, "none": 0.995})
    assert run.fire("flow", "none").marked == {"maybe.closed", "did.open", "gives.none"}
    with pytest.raises(InputError, match="not enabled"):
        run.fire("valve", "ok")


def test_rejection_voids_a_run_and_weighting_weighs_it(valve):
    rejecting, weighting = (DiagnosticRun.start(valve, method, SEEN).fire("valve", "ok") for method in METHODS)
    assert (rejecting.fire("operator", "close").weight, rejecting.fire("operator", "close").enabled()) == (0, [])
    assert rejecting.fire("operator", "open").weight == 1
    assert weighting.fire("operator", "open").fire("flow", "none").weight == 0.7 * 0.01
    with pytest.raises(InputError, match="unknown outcome"):
        weighting.fire("operator", "close")


@pytest.mark.parametrize("method", METHODS)
def test_the_sampler_follows_the_firing_rules(valve, method):
    """Its mean, and through the effective sample size the spread of its weights, are those of the token game."""
    ends = endings(DiagnosticRun.start(valve, method, SEEN))
    mean, square = (sum(chance * run.weight**power for run, chance in ends) for power in (1, 2))
    stuck = sum(chance * run.weight for run, chance in ends if run.state("valve") == "closed") / mean
    seen = [f"{name}={state}" for name, state in SEEN.items()]
    result = faultgraph.diagnose(valve, observe=seen, engine=method, samples=200_000)
    assert abs(result.get(state="closed").value - stuck) < 4 * result.get(state="closed").stderr
    assert result.details["effective_sample_size"] == pytest.approx(200_000 * mean**2 / square, rel=0.06)
