"""Ordered failure sequences, on nets whose answers were worked out by formula."""

import itertools
import math
import random

import pytest

from faultgraph import GSPN, LTPN, MBSPN, InputError, LimitError, UnsupportedError, analyze, hazards, use_limits
from faultgraph.engines.causes.tree import tree_of


def system(down, **modes):
    net = GSPN(top="down")
    for name, fields in modes.items():
        net.component(name, {"failed": fields if isinstance(fields, dict) else {"rate": fields}})
    net.variable("down", down)
    return net


def sequences(result):
    return [" ".join(failure["component"] for failure in cause["failures"]) for cause in result.details["causes"]]


def column(result, name):
    return dict(zip(sequences(result), (row[name] for row in result.details["minimal_causes"].rows), strict=True))


def first_then(a, b, time):
    """The probability that a failure of rate a, and then one of rate b, have both happened."""
    return -math.expm1(-b * time) + b / (a + b) * math.expm1(-(a + b) * time)


def test_a_parallel_pair_fails_in_either_order():
    result = hazards(system("A and B", A=0.1, B=0.3), time=4)
    expected = {"A B": first_then(0.1, 0.3, 4), "B A": first_then(0.3, 0.1, 4)}
    assert column(result, "probability") == pytest.approx(expected, rel=1e-10)
    assert result.get("sequence", "A failed -> B failed").value == pytest.approx(expected["A B"])
    assert tree_of(result).nodes["cause 1"]["type"] == "and"


def test_a_switch_matters_only_if_it_fails_before_it_is_needed():
    net = system("main and (not switched or spare)", main=1, switch=2, spare={"rate": 3, "guard": "switched"})
    net.place("switched")
    net.transition(
        "change over", outputs="switched", tests=["main.failed", "switch.ok"], inhibitors="switched", weight=1
    )
    result = hazards(net)
    assert column(result, "probability") == pytest.approx({"main spare": 1 / 3, "switch main": 2 / 3})
    assert column(result, "alone") == pytest.approx({"main spare": 1 / 3 * 3 / 5, "switch main": 2 / 3})
    fired = [step["fired"] for step in result.details["traces"][0]["steps"]]
    assert fired == ["main.to_failed", "change over", "spare.to_failed"]
    assert tree_of(result).nodes["cause 2"]["type"] == "pand"


def test_a_failure_on_demand_is_drawn_by_weight():
    net = system("backup", grid=0.5, backup={"weight": 1, "inputs": []})
    net.place("demand")
    net.arc("grid.to_failed", "outputs", "demand")
    net.arc("backup.to_failed", "inputs", "demand")
    net.transition("starts", "demand", weight=9)
    assert column(hazards(net, time=2), "probability") == pytest.approx({"grid backup": 0.1 * (1 - math.exp(-1))})


def test_with_repair_the_search_ends_and_the_shares_make_up_the_unreliability():
    rates = {name: {"rate": rate, "repair": 5} for name, rate in {"A": 0.1, "B": 0.2, "C": 0.01, "D": 0.3}.items()}
    net = system("C or A and B", **rates)
    result = hazards(net, time=100)
    assert sequences(result) == ["C", "A B", "B A"]
    assert result.details["complete"]
    total = analyze(net, measure="unreliability", time=100).get().value
    assert sum(column(result, "probability").values()) == pytest.approx(total, rel=1e-9)


def test_too_many_orders_are_refused_until_the_limit_is_raised():
    net = system("A and B and C and D", A=1, B=1, C=1, D=1)
    with use_limits(failure_orders=64), pytest.raises(LimitError, match=r"too many orders .* --max-order 3"):
        hazards(net)
    with use_limits(failure_orders=65):
        assert len(sequences(hazards(net))) == 24


def test_max_order_keeps_the_graph_small_and_bounds_what_it_misses():
    net = system("c0 or c1 and c2", **{f"c{i}": 0.001 for i in range(30)})
    with pytest.raises(LimitError, match="--max-order"):
        hazards(net, max_scenarios=2000)
    result = hazards(net, max_order=2, time=10)
    assert sequences(result) == ["c0", "c1 c2", "c2 c1"]
    failed, found = -math.expm1(-0.01), result.get("unreliability")
    assert found.low < 1 - (1 - failed) * (1 - failed**2) < found.high < 1.5 * found.low
    assert not result.details["complete"]


@pytest.mark.parametrize("seed", range(15))
def test_sequences_equal_those_of_every_permutation(seed):
    """Each failure needs, or is barred by, another one."""
    draw, names = random.Random(seed), "ABCDE"
    rules = {name: (draw.choice(names.replace(name, "")), draw.choice([None, None, True, False])) for name in names}
    cuts = [set(draw.sample(names, draw.randint(2, 3))) for _ in range(3)]

    def fails_at_its_end(order):
        allowed = all(rules[x][1] in (None, rules[x][0] in order[:i]) for i, x in enumerate(order))
        return allowed and [any(cut <= set(part) for cut in cuts) for part in (order[:-1], order)] == [False, True]

    failing = {
        order for size in range(1, 6) for order in itertools.permutations(names, size) if fails_at_its_end(order)
    }
    minimal = [o for o in failing if not any(failing & set(itertools.combinations(o, k)) for k in range(len(o)))]
    guards = {x: "true" if needs is None else other if needs else f"not {other}" for x, (other, needs) in rules.items()}
    down = " or ".join(" and ".join(sorted(cut)) for cut in cuts)
    net = system(down, **{name: {"rate": draw.uniform(0.5, 2), "guard": guard} for name, guard in guards.items()})
    result = hazards(net, time=1)
    assert sorted(sequences(result)) == sorted(map(" ".join, minimal))
    total = analyze(net, measure="unreliability", time=1).get().value
    assert sum(column(result, "probability").values()) == pytest.approx(total)


def test_a_plain_net_has_its_failures_named_and_may_need_one_twice():
    net = GSPN()
    net.place("up", 2)
    net.transition("break", "up", net.place("broken"))
    with pytest.raises(InputError, match="--failure"):
        hazards(net, target="broken == 2")
    result = hazards(net, target="broken == 2", failure="break")
    assert sequences(result) == ["break break"]
    assert "no probabilities" in result.warnings[0]


def test_a_mode_that_is_only_injected_is_searched_too():
    result = hazards(system("A", A={}))
    assert sequences(result) == ["A"]
    assert "no rate is given for A.to_failed" in result.warnings[0]


def test_a_hazard_with_no_failure_is_said_so():
    net = system("A or worn", A=1)
    net.transition("wear", outputs=net.place("worn"), rate=1)
    result = hazards(net)
    assert result.details["causes"] == [{"failures": [], "time": None}]
    assert "with no failure at all" in result.warnings[0]


def test_an_mbspn_is_searched_without_its_monitor():
    net = MBSPN(tick=1)
    net.component("valve", {"stuck": {"prior": 0.01}})
    net.monitor(net.sensor("flow", {"none": "valve.stuck", "some": "else"}), expects="some")
    assert sequences(hazards(net, target="flow.none")) == ["valve"]
    with pytest.raises(UnsupportedError, match="the monitor marks"):
        hazards(net, target=next(iter(net.alarms)))


def test_the_intervals_of_a_time_net_rule_sequences_out():
    net = LTPN()
    busy, lost = net.place("busy", 1), net.place("lost")
    net.transition("finish", busy, interval=(1, 2))
    net.transition("early", busy, lost, interval=(0, 5), fault=True)
    net.transition("late", busy, lost, interval=(3, 5), fault=True)
    assert sequences(hazards(net, target=lost)) == ["early"]
