import itertools

import jax
import numpy as np
import pytest

import faultgraph as fg
from faultgraph.models.petri.compiled import CompiledNet
from support.stochastic_nets import RandomNet, pumps, queue, value


@pytest.mark.parametrize("seed", range(8))
def test_both_forms_of_the_rule_agree_with_a_plain_one(seed):
    reference = RandomNet(seed)
    net = CompiledNet(reference.build())
    markings = list(itertools.product(*(range(most + 1) for most in reference.capacity.values())))
    array = np.array(markings).T
    enabled = net.enabled(array)
    for t, name in enumerate(net.transitions):
        after = np.array(np.broadcast_arrays(*net.after(t, array)))
        for i, marking in enumerate(markings):
            expected = reference.firing(name, marking)
            assert enabled[t, i] == net.enables(t, marking) == (expected is not None)
            if expected:
                assert tuple(after[:, i]) == tuple(net.after(t, marking)) == expected[1]
                assert tuple(net.after_all([t], marking)) == expected[1]


def test_the_rule_runs_under_jax():
    net = CompiledNet(RandomNet(3).build())
    markings = np.random.default_rng(0).integers(0, 3, (4, 50))

    def step(marking):
        return net.with_assignments(marking, marking, dict(enumerate(net.enabled(marking))))

    with jax.enable_x64(True):
        assert np.array_equal(jax.jit(step)(markings), step(markings))


def test_a_compiled_guard_keeps_an_exact_tie():
    net = CompiledNet(queue(capacity=None, rate=1, guard="waiting / 49 == 1"))
    with jax.enable_x64(True):
        assert np.flatnonzero(jax.jit(net.enabled)(np.arange(100)[None])[1]).tolist() == [49]


def test_fractions_of_a_token_add_up_exactly():
    class Fluid(fg.GSPN):
        def is_continuous(self, place):
            return True

    tank = Fluid()
    tank.transition("drain", {tank.place("level", 1): "1/60"}, {tank.place("out"): 0.1})
    net = CompiledNet(tank)
    marking, steps = net.initial.tolist(), 0
    while net.enables(0, marking):
        marking, steps = net.after(0, marking), steps + 1
    assert (steps, net.describe(marking)) == (60, "{out=6}")


def test_an_injection_moves_a_component_between_its_modes():
    net = CompiledNet(pumps())
    worn = net.inject(net.initial, "A", "worn")
    assert net.describe(worn) == "{A.worn=1, B.ok=1}"
    assert net.describe(net.inject(worn, "A", "worn")) == "{A.worn=1, B.ok=1}"
    assert net.describe(net.inject(worn, "A", "seized")) == "{A.seized=1, B.ok=1}"
    assert np.array_equal(net.inject(worn, "A", "OK"), net.initial)
    with pytest.raises(fg.InputError, match="did you mean 'seized'"):
        net.inject(worn, "A", "siezed")


def test_the_first_state_that_holds_is_the_one():
    tank = queue()
    tank.sensor("level", {"low": "else", "high": "waiting > 3", "middle": "waiting > 1"})
    assert CompiledNet(tank).state("level", np.arange(6)[None]).tolist() == [0, 0, 2, 2, 1, 1]


def test_copies_of_a_part_have_their_own_places_and_parameters():
    server = fg.GSPN()
    server.parameter("speed", 1)
    server.component("self", {"down": {"rate": "wear", "repair": 3}})
    server.transition("serve", server.port("source"), server.port("sink"), rate="speed", guard="not self")
    line = fg.GSPN()
    line.parameter("wear", 1)
    here, there = line.place("here", 1), line.place("there")
    line.include(server, "out", source=here, sink=there, speed=2)
    line.include(server, "back", source=there, sink=here)
    assert line.parameters == {"wear": 1, "out.speed": 2, "back.speed": 1}
    assert str(line.nodes["back.serve"]["guard"]) == "not back"
    assert value(line, "uptime", "out") == pytest.approx(3 / 4)
    line.set_value("out.speed", "back.speed")
    assert value(line, "tokens", "here") == pytest.approx(1 / 2)


def test_values_can_be_set_and_repair_removed_on_a_copy():
    net = pumps()
    net.parameter("x", 1)
    twin = net.copy()
    twin.set_value("x", 2)
    twin.set_value("A.to_worn.rate", "0.45")
    twin.remove_repair()
    assert value(twin, "mttf", "A") == pytest.approx(2)
    assert value(twin, "uptime", "dry") == 0
    assert net.parameters == {"x": 1}
    assert value(net, "mttf", "A") == pytest.approx(1 / 0.15)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda net: net.place("serve"), "given twice"),
        (lambda net: net.transition("t", "wating", rate=1), "did you mean 'waiting'"),
        (lambda net: net.transition("t", rat=1), "did you mean 'rate'"),
        (lambda net: net.transition("t", rate=1, delay=2), "'delay' does not apply"),
        (lambda net: net.transition("t", rate=-1), "0 or more"),
        (lambda net: net.transition("t", rate="mu"), "unknown name 'mu'"),
        (lambda net: net.transition("t", rate=1, servers=0), "whole number from 1"),
        (lambda net: net.transition("t", delay=0), "above 0"),
        (lambda net: net.transition("t", delay="uniform(1, 2)"), "name each number"),
        (lambda net: net.transition("t", delay="uniform(low=1, high=waiting)"), "cannot depend on the marking"),
        (lambda net: net.transition("t", {"waiting": 1.5}, rate=1), "whole number"),
        (lambda net: net.place("p", 3, capacity=2), "more tokens than its capacity"),
        (lambda net: (net.parameter("N"), net.place("p", "N")), "--set N=VALUE"),
        (lambda net: (net.parameter("x", "y"), net.parameter("y", "x"), net.place("p", "x")), "x -> y -> x"),
        (lambda net: net.sensor("s", {"on": "waiting"}), "must have 'else'"),
        (lambda net: net.add_edge("arrive", "serve"), "join a place and a transition"),
    ],
)
def test_mistakes_are_named(change, said):
    def attempt():
        net = queue()
        change(net)
        value(net, "markings")

    with pytest.raises(fg.InputError, match=said):
        attempt()


@pytest.mark.parametrize(("kind", "line"), [("gspn", "top: nothing"), ("mbspn", "tick: -1"), ("hybrid", "horizon: -1")])
def test_a_wrong_value_of_the_whole_net_has_its_line(tmp_path, kind, line):
    (tmp_path / "net.yaml").write_text(f"kind: {kind}\nplaces: {{a: 1}}\n{line}\n")
    with pytest.raises(fg.InputError, match="line 3"):
        fg.info(fg.read(tmp_path / "net.yaml"))
