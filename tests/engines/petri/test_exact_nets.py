import math

import numpy as np
import pytest

import faultgraph as fg
from faultgraph.engines.exact.state_table import StateTable
from support.stochastic_nets import RandomNet, pumps, queue, value


@pytest.mark.parametrize("seed", range(30))
def test_random_nets_agree_with_a_plain_solver(seed):
    reference = RandomNet(seed)
    net = reference.build()
    if not reference.solve():
        with pytest.raises(fg.InputError, match="timeless trap"):
            value(net, "tokens", "a")
        return
    result = fg.analyze(net, measure=["tokens", "throughput", "markings", "tangible"], time=[0.7, "steady"])
    assert result.get("markings").value == reference.size
    assert result.get("tangible").value == len(reference.markings)
    for time, span in ((0.7, 0.7), ("steady", 1e5)):
        expected = reference.distribution(span) @ np.hstack([reference.markings, reference.flows])
        assert [result.get(target=name, time=time).value for name in net] == pytest.approx(expected, abs=1e-7)
    full = reference.markings[:, :2].sum(axis=1) >= 3
    reached = reference.distribution(2, absorbing=full)[full].sum()
    assert value(net, "unreliability", "a + b >= 3", 2) == pytest.approx(reached, abs=1e-10)


def test_a_queue_with_two_servers_has_its_closed_form():
    weights = np.cumprod([1, 3, *[3 / 2] * 4])
    chances = weights / weights.sum()
    net = queue(3, rate=1, servers=2)
    assert value(net, "tokens", "waiting") == pytest.approx(chances @ np.arange(6))
    assert value(net, "throughput", "serve") == pytest.approx(3 * (1 - chances[5]))
    assert value(net, "probability", "#waiting >= 4") == pytest.approx(chances[4:].sum())
    assert value(net, "probability", "waiting") == pytest.approx(1 - chances[0])
    assert value(net, "tokens", "max(waiting - 2, 0)") == pytest.approx(chances[3:] @ [1, 2, 3])


def test_a_rate_of_one_place_is_that_of_infinite_servers():
    assert value(queue(rate="#waiting"), "tokens") == pytest.approx(value(queue(rate=1, servers="infinite"), "tokens"))


def test_a_start_too_unlikely_for_floats_does_no_harm():
    assert value(queue(4, capacity=1200), "tokens", "waiting") == pytest.approx(1199)


def test_a_passage_needs_only_the_markings_before_it():
    assert value(queue(capacity=None), "mttf", "waiting >= 3") == pytest.approx(1 + 3 + 7)


def test_closed_classes_share_the_long_run():
    net = fg.GSPN()
    start, left, up, down = net.place("start", 1), net.place("left"), net.place("up"), net.place("down")
    net.transition("stop", start, left, rate=1)
    net.transition("go", start, up, rate=3)
    net.transition("fall", up, down, rate=1)
    net.transition("rise", down, up, rate=2)
    assert [e.value for e in fg.analyze(net, measure="tokens").estimates] == pytest.approx([0, 1 / 4, 1 / 2, 1 / 4])
    assert value(net, "unreliability", "down", "steady") == pytest.approx(3 / 4)
    assert value(net, "mttf", "down") == math.inf


def test_a_loop_of_immediates_that_is_seldom_left_keeps_its_accuracy():
    net = fg.GSPN()
    a, b, won, lost = net.place("a", 1), net.place("b"), net.place("won"), net.place("lost")
    net.transition("there", a, b, weight=1)
    net.transition("back", b, a, weight=1)
    net.transition("win", a, won, weight=1e-18)
    net.transition("lose", b, lost, weight=3e-18)
    assert value(net, "tokens", "won", 0) == pytest.approx(1 / 4, rel=1e-12)
    assert value(net, "throughput", "there", 1, since=0) == pytest.approx(1 / 4e-18, rel=1e-12)


def test_windows_and_injections_have_their_closed_forms():
    net = fg.GSPN()
    net.component("valve", {"stuck": {"rate": 1, "repair": 3}})

    def down(time, start=0):
        return 1 / 4 + (start - 1 / 4) * math.exp(-4 * time)

    downtime = 2 / 4 + (down(1) - down(3)) / 4
    assert value(net, "uptime", "valve", 3, since=1) == pytest.approx(1 - downtime / 2)
    assert value(net, "failures", "valve", 3, since=1) == pytest.approx(2 - downtime)
    assert value(net, "tokens", "valve.stuck", 3, since=1) == pytest.approx(downtime / 2)
    stuck = {"inject": "valve=stuck@2"}
    assert value(net, "probability", "valve", 2.5, "stuck", **stuck) == pytest.approx(down(0.5, start=1))
    assert value(net, "probability", "valve", 1, "stuck", **stuck) == pytest.approx(down(1))
    assert value(net, "unreliability", "valve", 2, **stuck) == pytest.approx(1)
    assert value(net, "mttf", "valve", **stuck) == pytest.approx(1 - math.exp(-2))
    extra = value(net, "failures", "valve", 2, **stuck) - value(net, "failures", "valve", 2)
    assert extra == pytest.approx(1 - down(2))
    assert value(net, "probability", "valve", 0, "stuck", inject="valve=stuck") == 1


def test_the_defaults_follow_the_net():
    assert [e.key for e in fg.analyze(pumps()).estimates] == [
        ("probability", "dry", state, "steady") for state in ("ok", "failed")
    ]
    assert [e.measure for e in fg.analyze(queue()).estimates] == ["tokens", "throughput", "throughput"]
    asked = fg.analyze(queue(), target=["serve", "waiting", "waiting > 1"]).estimates
    assert [e.measure for e in asked] == ["throughput", "tokens", "probability"]


def test_wide_markings_and_late_growth_are_counted():
    net = fg.GSPN()
    for i in range(3):
        net.transition(f"t{i}", {net.place(f"p{i}", 30 << 20): 1 << 20}, {net.place(f"q{i}"): 1 << 30}, rate=1)
    net.transition("last", outputs={net.place("late"): "q0 + q1"}, inhibitors=["p0", "p1", "p2", "late"], rate=1)
    assert value(net, "markings") == 31**3 + 1


def test_the_table_numbers_keys_as_a_dictionary_would():
    rng, table, known = np.random.default_rng(0), StateTable(2), {}
    for size in (0, 1, 50, 20_000, 20_000):
        keys = rng.integers(0, 150, (2, size)).astype(np.uint64) << np.uint64(56)
        for key, number in zip(map(tuple, keys.T.tolist()), table.add(keys).tolist(), strict=True):
            assert known.setdefault(key, number) == number
    assert sorted(known.values()) == list(range(table.size))


def test_an_unbounded_net_names_its_places_and_goes_to_the_sampler(cli, tmp_path):
    fg.write(queue(capacity=None), tmp_path / "queue.yaml")
    run = cli("analyze", tmp_path / "queue.yaml", "--engine", "exact")
    assert run.status == 3
    assert "unbounded: waiting" in run.err
    assert "--engine sample" in run.err


def test_growth_that_a_guard_stops_is_not_called_unbounded():
    net = queue(capacity=None)
    net.set_value("arrive.guard", "waiting < 1500")
    assert value(net, "markings") == 1501
    with pytest.raises(
        fg.LimitError, match=r"501 markings, with waiting still growing, past the limit of 500; raise --max-states"
    ):
        value(net, "markings", max_states=500)


@pytest.mark.parametrize(
    ("net", "question", "error", "said"),
    [
        (queue(delay=1), {}, fg.UnsupportedError, "delay of serve is not exponential"),
        (queue(rate="2 - waiting"), {}, fg.InputError, r"rate of 'serve'.*\{waiting=3\}"),
        (queue(), {"target": "1 / waiting"}, fg.InputError, "no finite value"),
        (queue(), {"target": "wating"}, fg.InputError, "did you mean 'waiting'"),
        (queue(), {"target": "serve", "measure": "tokens"}, fg.InputError, "ask for throughput"),
        (queue(), {"inject": "waiting=9@1"}, fg.InputError, "room for 5"),
        (pumps(), {"measure": "failures"}, fg.InputError, "needs a time"),
        (pumps(), {"observe": "A=worn@1"}, fg.UnsupportedError, "no observations"),
    ],
)
def test_what_has_no_answer_is_refused(net, question, error, said):
    with pytest.raises(error, match=said):
        fg.analyze(net, engine="exact", **question)


def test_assumptions_are_reported():
    net = fg.GSPN()
    net.transition("go", net.place("a", 1), net.place("brief"))
    net.transition("on", "brief", weight=1)
    result = fg.analyze(net, measure="mttf", target="brief")
    assert result.get().value == math.inf
    assert ["rate 1" in result.warnings[0], "only in vanishing" in result.warnings[1]] == [True, True]


def test_info_gives_bounds_a_shortest_way_to_a_deadlock_and_invariants():
    net = fg.GSPN()
    for name, tokens in {"p": 1, "q": 1, "x": 1, "y": 1, "px": 0, "qy": 0}.items():
        net.place(name, tokens)
    net.transition("p1", ["p", "x"], "px")
    net.transition("p2", ["px", "y"], ["p", "x", "y"])
    net.transition("q1", ["q", "y"], "qy")
    net.transition("q2", ["qy", "x"], ["q", "x", "y"])
    net.transition("never", {"p": 2}, {"p": 2})
    found = fg.info(net).to_dict()
    assert (found["markings"], found["deadlocks"], sorted(found["deadlock_path"])) == (4, 1, ["p1", "q1"])
    assert (found["deadlock_marking"], found["dead_transitions"]) == ({"px": 1, "qy": 1}, ["never"])
    assert [row["bound"] for row in found["places"]] == [1] * 6
    assert [row["places"] for row in found["place_invariants"]] == ["p + px", "q + qy", "x + px", "y + qy"]
    assert [row["transitions"] for row in found["transition_invariants"]] == ["p1 + p2", "q1 + q2", "never"]


def test_info_weighs_invariants_and_marks_unbounded_places():
    net = fg.GSPN()
    net.transition("burn", {net.place("H2", 4): 2, net.place("O2", 3): 1}, {net.place("H2O"): 2}, rate=1)
    net.transition("tick", outputs=net.place("clock"), rate=1)
    found = fg.info(net).to_dict()
    assert found["place_invariants"] == [{"places": "H2 + H2O", "tokens": 4}, {"places": "2 O2 + H2O", "tokens": 6}]
    assert found["places"][3]["bound"] == "inf"
