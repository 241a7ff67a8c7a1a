"""The search for timed causes."""

import itertools
import random

import numpy as np
import pytest

from faultgraph import HybridNet, InputError, LimitError, analyze, convert, hazards, use_limits
from faultgraph.engines.causes import scenarios
from support.timed_nets import UndecidedError, as_net, causes_by_enumeration, causes_of, random_plant

SCALAR, BATCHES = "hazard-scalar", "hazard-batches"


def voting(count=4, needed=2, **graph):
    """The hazard comes one unit of time after `needed` fans have stopped."""
    net = HybridNet(**{"failure_times": (1, 2), **graph})
    net.place("hot", terminal=True, description="too hot")
    fans = [net.component(f"fan{i}", {"stopped": {"guideword": "NO"}}) for i in range(count)]
    net.transition("heat", outputs="hot", guard=f"{' + '.join(fans)} >= {needed}", delay=1)
    return net


def test_the_pruned_search_equals_full_enumeration():
    highest_orders = []
    for seed in range(50):
        plant = random_plant(random.Random(seed), priorities=[1, 3, 1000][seed % 3])
        try:
            expected = causes_by_enumeration(*plant)
        except UndecidedError:
            continue
        highest_orders.append(max(map(len, expected), default=0))
        compiled_too = highest_orders[-1] > 1 and sum(order > 1 for order in highest_orders) <= 4
        for engine in (SCALAR, BATCHES)[: 1 + compiled_too]:
            assert causes_of(hazards(as_net(*plant), engine=engine, traces=0)) == expected, (seed, engine)
    assert set(highest_orders) == {0, 1, 2, 3}


@pytest.mark.parametrize("seed", range(5))
def test_just_the_scenarios_with_no_cause_in_them_are_run(seed, monkeypatch):
    monkeypatch.setattr(scenarios, "_CHUNK", 7)
    draw, owners = random.Random(seed), "aaabbcdddee"
    every = [
        chosen
        for size in range(1, 6)
        for chosen in itertools.combinations(range(len(owners)), size)
        if len({owners[i] for i in chosen}) == size
    ]
    harmful, asked = {chosen for chosen in every if draw.random() < 0.04 * len(chosen)}, []

    def shows_at(rows):
        asked.extend(map(tuple, rows.tolist()))
        return np.array([0 if tuple(row) in harmful else -1 for row in rows.tolist()])

    found = scenarios.search(owners, 5, shows_at)
    assert asked == [chosen for chosen in every if not any(set(cause) < set(chosen) for cause in harmful)]
    assert [cause for cause, _ in found.causes] == [chosen for chosen in asked if chosen in harmful]
    assert sum(scenarios.scenarios_by_order(owners)[1:]) == len(every) == 4 * 3 * 2 * 4 * 3 - 1


def test_coverage_is_counted():
    result = hazards(voting())
    assert len(result.details["causes"]) == 6 * 4
    assert all(c["time"] == 1 + max(f["time"] for f in c["failures"]) for c in result.details["causes"])
    assert result.details["scenarios"] == {
        "total": 80,
        "covered": 80,
        "simulated": 32,
        "horizon": None,
        "complete": True,
    }
    bounded = hazards(voting(needed=3), max_order=2)
    assert (bounded.details["causes"], bounded.details["scenarios"]["covered"]) == ([], 32)
    assert bounded.warnings == ["causes of more than 2 failures were not looked for"]


def test_the_horizon_times_and_components_can_be_chosen():
    result = hazards(voting(), at=["0..1:1/2", 9], component=["fan0", "fan3"], time=1.5)
    pairs = itertools.product((0, 0.5), repeat=2)
    assert causes_of(result).keys() == {frozenset({("fan0", "stopped", a), ("fan3", "stopped", b)}) for a, b in pairs}
    assert "failures at 9 come after the horizon" in result.warnings[0]


def test_a_mode_has_its_own_times_and_a_net_without_any_gets_some():
    net = voting(2, failure_times=())
    net.place("warm-up", 1)
    net.transition("start", "warm-up", delay=3)
    net.set_value("fan0.to_stopped.times", 7)
    result = hazards(net)
    assert [[failure["time"] for failure in cause["failures"]] for cause in result.details["causes"]] == [
        [0, 7],
        [1.5, 7],
    ]
    assert "gives no failure times" in result.warnings[0]


def test_a_hazard_with_no_failure_is_said_so():
    result = hazards(voting(needed=0))
    assert result.details["causes"] == [{"failures": [], "time": 1.0}]
    assert "occurs at time 1 with no failure at all" in result.warnings[0]


def test_a_search_past_the_limit_is_refused_with_its_size():
    with pytest.raises(LimitError, match=rf"{3**30 - 1:,} scenarios .* --max-order 4 \(472,760 scenarios\)"):
        hazards(voting(30), max_scenarios=10**6)


@pytest.mark.parametrize(("name", "needed"), [("scenarios", 80), ("timed_failures", 24)])
def test_each_limit_refuses_until_it_is_raised(name, needed):
    with use_limits(**{name: needed - 1}), pytest.raises(LimitError, match=name.replace("_", "-")):
        hazards(voting())
    with use_limits(**{name: needed}):
        assert len(hazards(voting()).details["causes"]) == 24


def test_a_huge_range_of_times_is_refused_unlisted():
    with pytest.raises(LimitError, match="too many times"):
        hazards(voting(), at="0..1e15")
    with use_limits(timed_failures=7), pytest.raises(LimitError, match="too many failures to try"):
        hazards(voting())


def test_a_cyclic_net_needs_a_horizon():
    net = voting()
    net.transition("tick", delay=2)
    with pytest.raises(InputError, match=r"repeats every 2.*--time"):
        hazards(net)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "hott"}, "did you mean 'hot'"),
        ({"target": "heat"}, "is a transition"),
        ({"component": "fan9"}, "unknown component"),
        ({"at": "3..1"}, "must rise"),
        ({"at": -1}, "0 or more"),
        ({"time": "steady"}, "finite time"),
        ({"max_order": 0}, "--max-order must be"),
        ({"failure": "heat"}, "no use for --failure"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(InputError, match=message):
        hazards(voting(), **options)


def test_a_token_counts_however_briefly_it_stays_but_a_condition_must_last():
    net = HybridNet(failure_times=(1,))
    net.place("alarm")
    net.component("lamp", {"out": {"outputs": "alarm"}})
    net.transition("acknowledge", "alarm")
    assert len(hazards(net, target="alarm").details["causes"]) == 1
    assert hazards(net, target="alarm > 0").details["causes"] == []


@pytest.mark.parametrize("engine", [SCALAR, BATCHES])
def test_what_a_batch_cannot_decide_is_handed_back(engine):
    net = HybridNet(failure_times=(1, 3), horizon=40, top="bad")
    for name, tokens in {"bad": 0, "one": 1, "done": 0, "pile": 0, "left": 0}.items():
        net.place(name, tokens)
    for name, tokens in {"a": 0.1, "b": 0.1}.items():
        net.place(name, tokens, continuous=True)
    net.component("tie", ["on"])
    net.component("leak", ["on"])
    net.component("drip", {"on": {"outputs": {"b": 0.1}}})
    net.component("worn", {"aged": {"delay": 2}, "cracked": None})
    for name in ("this", "that"):  # a conflict that makes no difference
        net.transition(name, "one", "done", tests="tie.on")
    net.transition("pour", outputs={"pile": 90}, tests="leak.on", delay=0.5)  # past 16 bits
    net.transition("spill", outputs="bad", guard="pile >= 6000 and done", delay=1)
    net.transition("sum", outputs="bad", guard="a + b > 0.3 or worn.cracked and worn.aged", delay=1)  # never
    expected = {frozenset({("tie", "on", tie), ("leak", "on", leak)}): leak + 34.5 for tie in (1, 3) for leak in (1, 3)}
    assert causes_of(hazards(net, engine=engine, max_order=2, traces=0)) == expected
    if engine == BATCHES:
        with use_limits(single_scenarios=1), pytest.raises(LimitError, match=r"one at a time, .*single-scenarios"):
            hazards(net, engine=engine, max_order=2)


def test_a_conflict_that_only_a_failure_opens_is_named_from_a_batch():
    net = voting(2)
    net.place("spare", 1)
    net.transition("use", "spare", tests="fan1.stopped")
    net.transition("waste", "spare", "hot", tests="fan1.stopped")
    with pytest.raises(
        InputError, match=r"with fan1 stopped at 1: .* use, waste conflict .* whether the hazard occurs"
    ):
        hazards(net, engine=BATCHES)


def test_the_trace_and_the_worksheet_tell_the_way_to_the_hazard():
    net = voting(2)
    net.sensor("draught", {"weak": "fan0", "strong": "else"})
    result = hazards(net, hazop=True)
    steps = [(step["time"], step["fired"]) for step in result.details["traces"][1]["steps"]]
    assert steps == [(1, "fan0=stopped"), (2, "fan1=stopped"), (3, "heat")]
    row = result.details["hazop"].rows[1]
    assert (row["guideword"], row["consequence"], row["shows at"], row["time to act"]) == ("NO, NO", "too hot", 3, 1)
    assert row["indications"] == "draught reads weak, not strong, at 1"


@pytest.mark.parametrize(("needed", "chance"), [(2, 0.5), (0, 1), (4, 0)])
def test_the_fault_tree_has_the_causes_as_its_cut_sets(needed, chance):
    tree = convert(voting(3, needed, failure_times=(1,)), "faulttree")
    for event in tree.with_role("event"):
        tree.set_value(event, 0.5)
    assert analyze(tree, time=1).get("probability", "hot", state="failed").value == pytest.approx(chance)
