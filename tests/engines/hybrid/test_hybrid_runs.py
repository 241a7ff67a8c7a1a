"""One run of a hybrid net: its timing, its exactness, and what it refuses."""

import math

import pytest

from faultgraph import (
    HybridNet,
    InputError,
    LimitError,
    UnsupportedError,
    analyze,
    info,
    read,
    simulate,
    use_limits,
    write,
)


def net_of(places, **transitions):
    net = HybridNet()
    for name, tokens in places.items():
        net.place(name, **(tokens if isinstance(tokens, dict) else {"tokens": tokens}))
    for name, fields in transitions.items():
        net.transition(name, **fields)
    return net


def final(net, **options):
    return {row["node"]: row["state"] for row in simulate(net, **options).details["final"].rows}


def firings(net, **options):
    rows = simulate(net, **options).details["events"].rows
    return list(dict.fromkeys((row["time"], row["transition"]) for row in rows))


@pytest.fixture
def blinker():
    """Dark for 2, then lit for 1, for ever."""
    light = {"inputs": "dark", "outputs": "lit", "delay": 2}
    return net_of({"dark": 1, "lit": 0}, light=light, dim={"inputs": "lit", "outputs": "dark", "delay": 1})


def test_sixty_steps_of_a_sixtieth_empty_a_tank():
    net = net_of({"tank": {"tokens": 1, "continuous": True}}, drain={"inputs": {"tank": "1/60"}, "delay": "1/60"})
    assert len(firings(net)) == 60
    assert firings(net)[-1] == (1.0, "drain")
    assert final(net) == {"tank": 0}


def test_a_disabled_transition_starts_its_delay_anew():
    net = net_of(
        {"job": 1, "pause": 0, "once": 1},
        work={"inputs": "job", "inhibitors": "pause", "delay": 3},
        interrupt={"inputs": "once", "outputs": "pause", "delay": 2},
        resume={"inputs": "pause"},
    )
    assert firings(net) == [(2, "interrupt"), (2, "resume"), (5, "work")]


def test_a_failure_comes_after_what_is_due_and_before_what_is_untimed():
    net = net_of({"start": 1, "order": 0, "moved": 0}, call={"inputs": "start", "outputs": "order", "delay": 1})
    net.component("valve", ["stuck"])
    net.transition("move", "order", "moved", tests="valve.ok")
    assert firings(net, inject="valve=stuck@1") == [(1, "call"), (1, "valve=stuck")]
    assert final(net, inject="valve=stuck@1.001")["moved"] == 1


def test_flows_that_end_together_see_the_same_marking():
    tanks = {"a": {"tokens": 8, "continuous": True}, "b": {"continuous": True}}
    there = {"inputs": {"a": "a / 2"}, "outputs": {"b": "a / 2"}, "delay": 1}
    back = {"inputs": {"b": "b / 4"}, "outputs": {"a": "b / 4"}, "delay": 1}
    result = analyze(net_of(tanks, there=there, back=back), measure="tokens", target="a", time=3)
    assert result.get().value == 2.75  # 8, 4, 3, 2.75
    assert "rounded to 1e-06" in result.warnings[0]


def test_a_loop_of_untimed_transitions_is_named():
    net = net_of({"a": 1, "b": 0}, ping={"inputs": "a", "outputs": "b"}, pong={"inputs": "b", "outputs": "a"})
    with pytest.raises(InputError, match=r"\(ping, pong\) loop for ever"):
        simulate(net)


def test_an_untimed_source_is_named():
    with (
        pytest.raises(LimitError, match=r"\(spring\) still fire, past the limit of 50"),
        use_limits(firings_at_once=50),
    ):
        simulate(net_of({"a": 0}, spring={"outputs": "a"}))


@pytest.mark.parametrize(
    ("rival", "delay"),
    [({"inputs": "token"}, 0), ({"inputs": "token"}, 1), ({"tests": "token", "inhibitors": "right"}, 0)],
)
def test_a_conflict_that_decides_the_outcome_is_named_and_a_priority_settles_it(rival, delay):
    left, right = {"inputs": "token", "outputs": "left"}, {**rival, "outputs": "right"}
    net = net_of({"token": 1, "left": 0, "right": 0}, west={**left, "delay": delay}, east={**right, "delay": delay})
    with pytest.raises(InputError, match=r"west, east conflict .* decides the tokens in .*right"):
        simulate(net)
    net.set_value("west.priority", 1)
    assert final(net) == {"token": 0, "left": 1, "right": 0}


def test_a_conflict_whose_orders_end_alike_is_let_through():
    net = net_of(
        {"token": 1, "detour": 0, "done": 0},
        direct={"inputs": "token", "outputs": "done"},
        aside={"inputs": "token", "outputs": "detour"},
        onward={"inputs": "detour", "outputs": "done"},
    )
    assert final(net) == {"token": 0, "detour": 0, "done": 1}


def test_two_that_would_overfill_a_place_conflict():
    fill = {name: {"inputs": name, "outputs": "cup", "delay": 1} for name in ("tea", "milk")}
    net = net_of({"tea": 1, "milk": 1, "cup": {"capacity": 1}}, add_tea=fill["tea"], add_milk=fill["milk"])
    with pytest.raises(InputError, match="add_tea, add_milk conflict"):
        simulate(net)


@pytest.mark.parametrize(
    ("question", "expected"),
    [
        ({"measure": "probability", "time": 2}, 1),
        ({"measure": "probability", "time": 3}, 0),
        ({"measure": "probability", "time": "steady"}, 1 / 3),
        ({"measure": "uptime", "time": 5.5}, 4 / 5.5),
        ({"measure": "uptime", "time": 5.5, "since": 2.5}, 2 / 3),
        ({"measure": "failures", "time": 8}, 3),
        ({"measure": "unreliability", "time": 1.9}, 0),
        ({"measure": "unreliability", "time": 2}, 1),
        ({"measure": "mttf"}, 2),
        ({"measure": "mttf", "target": "lit > 1"}, math.inf),
        ({"measure": "unreliability", "target": "lit > 1", "time": "steady"}, 0),
        ({"measure": "throughput", "target": "dim"}, 1 / 3),
        ({"measure": "throughput", "target": "dim", "since": 0, "time": 7}, 2 / 7),
    ],
)
def test_measures_of_a_cycle(blinker, question, expected):
    assert analyze(blinker, **{"target": "lit", **question}).get().value == pytest.approx(expected)


def test_far_times_are_folded_into_the_period(blinker):
    result = analyze(blinker, measure=["uptime", "probability"], target="lit", time=3e9 + 2.5)
    assert result.get("probability", time=3e9 + 2.5).value == 1
    assert result.get("uptime", time=3e9 + 2.5).value == (2e9 + 2) / (3e9 + 2.5)


def test_a_cycle_is_shown_once_and_described(blinker):
    assert "repeats every 3" in simulate(blinker).details["ends"]
    assert [row["firings"] for row in info(blinker).details["transitions"].rows] == [1, 1]


def test_what_makes_no_sense_is_refused(blinker):
    with pytest.raises(InputError, match="no randomness"):
        simulate(blinker, runs=2)
    with pytest.raises(UnsupportedError, match="observations"):
        analyze(blinker, observe="lit=1@2")
    with pytest.raises(LimitError, match="--max-events"):
        simulate(blinker, time=1000, max_events=50)
    blinker.set_value("dim.delay", -1)
    with pytest.raises(InputError, match="delay of 'dim' must be 0 or more"):
        simulate(blinker)
    with pytest.raises(InputError, match="'times' does not apply"):
        blinker.set_value("dim.times", 1)


def test_yaml_round_trip(tmp_path, pump_folder):
    for source in ("air_dryer/air-dryer.yaml", "batch_mixing/batch-mixing.yaml"):
        net = read(pump_folder.parent / source)
        write(net, tmp_path / "net.yaml")
        assert read(tmp_path / "net.yaml").same_as(net)
