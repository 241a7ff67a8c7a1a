import csv
import itertools

import numpy as np
import pytest
from scipy import linalg, stats

from faultgraph import CTBN, CTMC, InputError, LimitError, analyze, simulate
from faultgraph.models.distributions import Gamma


def final_states(result, node, runs):
    last = dict.fromkeys(range(1, runs + 1), result.details["timeline"]["nodes"][node])
    last.update((row["run"], row["state"]) for row in result.details["events"].rows if row["node"] == node)
    return list(last.values())


def test_final_states_match_the_exact_engine():
    net = CTBN()
    load = net.variable("load", ["low", "high"], [[-1, 1], [2, -2]], initial={"low": 0.3, "high": 0.7})
    wear = [[[-0.1, 0.1, 0], [0, -0.2, 0.2], [1, 0, -1]], [[-1, 0.8, 0.2], [0, -2, 2], [1, 0, -1]]]
    belt = net.variable("belt", ["ok", "worn", "failed"], wear, parents=[load])
    fan = net.disjunctive("fan", {belt: 2.0}, leak=0.1, mttr=1)
    net.test("alarm", [net.gate("top", belt | fan)], nd=0.2, fa=0.1, interval=0.5)
    question = {"time": 2, "inject": "belt=failed@1"}
    result = simulate(net, runs=3000, seed=1, **question)
    for exact in analyze(net, engine="exact", measure="probability", target="all", **question).estimates:
        hits = final_states(result, exact.target, 3000).count(exact.state)
        assert stats.binomtest(hits, 3000, exact.value).pvalue > 1e-3, exact


def test_a_long_history_of_a_chain_is_unbroken_and_has_its_steady_state():
    chain = CTMC()
    chain.variable("pump", ["ok", "failed"])
    for name, value in (("new", "ok"), ("old", "ok"), ("dead", "failed")):
        chain.state(name, {"pump": value}, initial=float(name == "new"))
    cycle = {("new", "old"): 1.0, ("old", "dead"): 2.0, ("dead", "new"): 4.0}
    for move, rate in cycle.items():
        chain.transition(*move, rate=rate)
    rows = [row for row in simulate(chain, time=3000).details["events"].rows if row["node"] == "state"]
    states, stays = ["new", *(row["state"] for row in rows)], np.diff([0, *(row["time"] for row in rows)])
    assert set(itertools.pairwise(states)) == set(cycle)
    steady = linalg.null_space(np.array([[-1, 1, 0], [0, -2, 2], [4, 0, -4]]).T)[:, 0]
    assert [stays[i::3].sum() / 3000 for i in range(3)] == pytest.approx(steady / steady.sum(), abs=0.02)
    assert stats.kstest(stays[1::3], "expon", args=(0, 0.5)).pvalue > 1e-3


def test_a_part_ages_unseen_and_an_injection_makes_it_new():
    net = CTBN()
    net.fault("bearing", life=Gamma(shape=3, scale=10))
    rows = simulate(net, time=1000, runs=1000, inject="bearing=ok@15").details["events"].rows
    assert {row["node"] for row in rows} == {"bearing", None}
    second_lives = [row["time"] - 15 for row in rows if row["state"] == "failed" and row["time"] > 15]
    assert len(second_lives) == 1000
    assert stats.kstest(second_lives, "gamma", args=(3, 0, 10)).pvalue > 1e-3


def test_the_command_writes_a_log_and_a_plot_and_repeats(cli, pump_folder, tmp_path):
    words = ("simulate", pump_folder, "--time", 20000, "--runs", 3, "--inject", "Fi1=failed@0")
    shown = cli(*words, "-o", tmp_path / "log.csv", "--plot", tmp_path / "life.svg")
    assert "more, which --json lists" in shown.out
    assert "Fmp4" in (tmp_path / "life.svg").read_text()
    events = cli(*words, "--json").json["events"]
    written = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert [float(row["Time"]) for row in written] == [row["time"] for row in events]
    assert [(row["node"], row["origin"]) for row in events[:2]] == [("Fi1", "injected"), ("Fi", None)]
    assert [row["run"] for row in events if row["state"] == "end"] == [1, 2, 3]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, InputError, "add --time"),
        ({"time": "steady"}, InputError, "finite end"),
        ({"time": 1, "runs": 0}, InputError, "--runs"),
        ({"time": 1, "inject": "a=failed@2"}, InputError, "after the end"),
        ({"time": 1, "inject": ["a=failed@1", "a=ok@1"]}, InputError, "two states"),
        ({"time": 1e12, "max_events": 500}, LimitError, "--max-events"),
    ],
)
def test_refusals(options, error, message):
    net = CTBN()
    net.fault("a", mtbf=1, mttr=1)
    with pytest.raises(error, match=message):
        simulate(net, **options)
