"""Each limit of the nets refuses with the option that moves it, and large nets below them stay cheap."""

import math
import tracemalloc

import pytest

import faultgraph as fg
from support.stochastic_nets import pumps, queue, value


def machines(count):
    net = fg.GSPN()
    for i in range(count):
        net.component(f"m{i}", {"down": {"rate": 1, "repair": 3}})
    return net


def ring(count, kind=fg.GSPN, **timing):
    net = kind()
    places = [net.place(f"p{i}", int(i == 0)) for i in range(count)]
    for i, place in enumerate(places):
        net.transition(f"t{i}", place, places[(i + 1) % count], **(timing or {"rate": 1}))
    return net


def draining(kind, tokens, **timing):
    net = kind()
    net.transition("drain", net.place("full", tokens), net.place("out"), **timing)
    return net


def coins(count):
    net = fg.GSPN()
    for i in range(count):
        coin = net.place(f"coin{i}", 1)
        net.transition(f"heads{i}", coin, net.place(f"up{i}"), weight=1)
        net.transition(f"tails{i}", coin, weight=3)
    return net


def rivals(count):
    net = fg.HybridNet()
    net.place("done")
    for i in range(count):
        net.transition(f"t{i}", net.place(f"p{i}", 1), "done", guard="done < 99")
    return net


def copies():
    part, net = fg.GSPN(), fg.GSPN()
    for name in "abcde":
        part.parameter(name, 1)
    for i in range(3):
        net.include(part, f"copy{i}")
    return len(net.parameters)


def chained(length):
    net = queue(rate=f"x{length}")
    for i in range(length + 1):
        net.parameter(f"x{i}", f"x{i - 1} * 1" if i else 1)
    return net


def monitored(count):
    net = fg.MBSPN(tick=1)
    names = [net.component(f"v{i}", {"stuck": {"prior": 0.1}}) for i in range(count)]
    net.monitor(net.sensor("alarm", " or ".join(names)), expects="pass")
    net.derive_diagnosis()
    return net


def exactly(net, target, time=None):
    return value(net, "tokens", target, time, engine="exact")


@pytest.mark.parametrize(
    ("limit", "low", "work", "expected"),
    [
        ("net-nodes", 12, copies, 15),
        ("nesting", 20, lambda: exactly(chained(30), "waiting"), 2.5),
        ("markings", 100, lambda: value(machines(7), "markings"), 128),
        ("immediate-outcomes", 50, lambda: exactly(coins(4), "up0", 0), 1 / 4),
        ("converted-entries", 50, lambda: len(fg.convert(machines(3), "ctmc")), 8),
        ("converted-entries", 50, lambda: len(fg.convert(ring(8), "ctbn")), 1),
        ("table-entries", 30, lambda: len(monitored(4).table("alarm").ravel()), 32),
        ("firings-at-once", 50, lambda: exactly(draining(fg.MBSPN, 60, weight=1), "out", 1), 60),
        ("firings-at-once", 50, lambda: exactly(draining(fg.HybridNet, 60), "out", 1), 60),
        ("plant-firings", 50, lambda: exactly(draining(fg.MBSPN, 60, delay=1), "out", 99), 60),
        ("hybrid-steps", 50, lambda: exactly(draining(fg.HybridNet, 60, delay=1), "out", 99), 60),
        ("history-size", 150, lambda: exactly(draining(fg.MBSPN, 60, delay=1), "out", 99), 60),
        ("history-size", 150, lambda: exactly(draining(fg.HybridNet, 60, delay=1), "out", 99), 60),
        ("conflict-states", 10, lambda: exactly(rivals(5), "done", 1), 5),
        ("campaign-runs", 4, lambda: len(fg.campaign(monitored(4), time=2).details["ambiguity_groups"]), 1),
    ],
)
def test_a_limit_refuses_until_it_is_raised(limit, low, work, expected):
    option = "--max-states" if limit == "markings" else f"--max {limit}=N"
    with fg.use_limits(**{limit: low}), pytest.raises(fg.LimitError, match=f"past the limit of {low};.*{option}"):
        work()
    with fg.use_limits(**{limit: 10 * low}):
        assert work() == pytest.approx(expected)


def test_the_sampler_refuses_a_net_before_it_compiles_it():
    with fg.use_limits(sampled_arcs=10), pytest.raises(fg.LimitError, match="--max sampled-arcs=N"):
        fg.analyze(pumps(), engine="sample", time=1)


def test_a_long_burst_in_the_simulator_is_no_trap():
    net = draining(fg.GSPN, 1_500, weight=1)
    with fg.use_limits(firings_at_once=1_200), pytest.raises(fg.LimitError, match="--max firings-at-once=N"):
        fg.simulate(net, time=1)
    assert fg.simulate(net, time=1).details["events"].rows[-1]["state"] == 1_500


def test_info_goes_on_without_the_invariants():
    with fg.use_limits(invariant_steps=20):
        found = fg.info(ring(6))
    assert (found.details["markings"], "place_invariants" in found.details) == (6, False)
    assert "--max invariant-steps=N" in found.warnings[0]


@pytest.mark.parametrize(("kind", "timing"), [(fg.GSPN, "rate"), (fg.MBSPN, "delay"), (fg.HybridNet, "delay")])
def test_tokens_that_double_are_refused_before_they_lose_digits(kind, timing):
    net = kind()
    net.transition("double", outputs={net.place("n", 1): "n"}, **{timing: 1})
    with pytest.raises(fg.LimitError, match=r"tokens of n pass the limit of 2\^53"):
        exactly(net, "n", 100)


def test_a_wide_net_is_refused_in_little_memory():
    net = machines(600)
    tracemalloc.start()
    try:
        with pytest.raises(fg.LimitError, match="past the limit of 3,000"):
            value(net, "markings", max_states=3_000)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_a_wide_net_has_its_closed_form():
    """Its markings take more words than a full table of the firings is kept for."""
    net = machines(5)
    for i in range(40):
        net.place(f"store{i}", 2**40)
    net.transition("ship", {"store39": 2**39}, {"store0": 3}, rate=1)
    assert value(net, "markings") == 32 * 3
    assert exactly(net, "store39", 1) == pytest.approx(3 * 2**39 / math.e)
    assert exactly(net, "m4.down") == pytest.approx(1 / 4)


def test_a_transition_with_many_inputs_needs_them_all():
    net = fg.GSPN()
    parts = [net.place(f"p{i}", int(i != 30)) for i in range(40)]
    net.transition("supply", net.place("source", 1), "p30", rate=1)
    net.transition("join", parts, net.place("whole"), rate=1)
    assert value(net, "mttf", "whole") == pytest.approx(2)


def test_a_long_ring_has_one_invariant_of_each_kind():
    found = fg.info(ring(2_000), max_states=10).to_dict()
    assert found["place_invariants"] == [{"places": " + ".join(f"p{i}" for i in range(2_000)), "tokens": 1}]
    assert len(found["transition_invariants"]) == 1


def test_a_long_queue_is_solved_exactly():
    assert len(fg.convert(queue(capacity=1_500), "ctmc")) == 1_501
