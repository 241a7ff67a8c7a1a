"""Diagnosis where silent transitions can fire in a cycle while no time passes, so that the valid paths have no end."""

import math
import random

import pytest

import faultgraph
from faultgraph import ImpossibleEvidenceError, UnsupportedError, diagnose
from support.time_nets import random_net, tina, valid_paths

IDLING = "tr idle [0,2] p -> p\ntr f [0,2] p -> q\ntr g [0,2] p -> r\npl p (1)"


def test_the_protocol_of_the_corpus(shared):
    net = faultgraph.read(shared / "corpus" / "tina" / "abp.net", faults=["t13", "t2"])
    early, late = (diagnose(net, time=time).details for time in (4.9, 20))
    assert (early["verdicts"], late["verdicts"]) == ({"t2": "No", "t13": "Un"}, {"t2": "Un", "t13": "Un"})
    assert late["possible_dates"]["t2"] == [(5, 20)]


def test_the_cycle_is_named_and_the_shortest_paths_are_listed(tmp_path):
    found = diagnose(tina(tmp_path, f"{IDLING}\ntr h : a [1,2] q ->", faults=["f", "g"]), observe="a@3", paths=3)
    assert "zero-time cycle: idle can" in found.warnings[0]
    assert (found.details["verdicts"], found.details["path_count"]) == ({"f": "Ft", "g": "No"}, math.inf)
    assert found.details["paths"] == [["f", "h"], ["idle", "f", "h"], ["idle", "idle", "f", "h"]]
    assert found.details["possible_dates"]["f"] == [(1, 2)]


@pytest.mark.parametrize(("engine", "error"), [("exact", 1e-9), ("sample", 0.01)])
def test_probabilities_sum_over_every_number_of_rounds(tmp_path, engine, error):
    """Each wait has the rate 1, and two in three end the cycle."""
    found = diagnose(tina(tmp_path, IDLING, faults=["f"]), time=1.5, engine=engine, samples=40_000)
    assert found.get().value == pytest.approx((1 - math.exp(-1.5 * 2 / 3)) / 2, abs=error)


def test_a_cycle_without_any_wait_leaves_the_verdicts(tmp_path):
    net = tina(tmp_path, "tr idle [0,0] p -> p\ntr f [0,1] p -> q\npl p (1)", faults=["f"])
    for engine in ("exact", "sample", "ltpn-intervals"):
        found = diagnose(net, time=2, engine=engine)
        assert (found.details["verdicts"], found.estimates) == ({"f": "Ft"}, [])
        assert "verdicts only" in found.warnings[-1]


def test_a_cycle_that_stops_time_is_refused(tmp_path):
    net = tina(tmp_path, "tr t [0,0] p -> q\ntr u [0,0] q -> p\npl p (1)")
    for ask in (diagnose, faultgraph.simulate):
        with faultgraph.use_limits(firings_at_once=50), pytest.raises(UnsupportedError, match=r"zero-time cycle: [tu]"):
            ask(net, time=2)


def assert_as_brute_force(seed, longest=5):
    """Brute force stops at a length, so it bounds the verdicts from one side, and the listed paths from the other."""
    rng = random.Random(seed)
    net = random_net(rng, cycles=True)
    question = {"observe": [f"{label}@1" for label in net.labels][: rng.randrange(2)], "time": 1.5}
    expected = valid_paths(net, **question, longest=longest)
    try:
        found = diagnose(net, **question, paths=len(expected) + 50).details
    except (ImpossibleEvidenceError, UnsupportedError):
        assert not expected
        return
    if found["path_count"] == math.inf:
        assert {tuple(path) for path in found["paths"] if len(path) <= longest} == set(expected)
    for fault, names in net.fault_classes.items():
        on = {not set(names).isdisjoint(path) for path in (*expected, *found["paths"])}
        assert on <= {"No": {False}, "Ft": {True}, "Un": {False, True}}[found["verdicts"][fault]]
        spans = {span for path, dates in expected.items() for t, span in zip(path, dates, strict=True) if t in names}
        assert all(any(a <= start and end <= b for a, b in found["possible_dates"][fault]) for start, end in spans)


@pytest.mark.parametrize("seed", range(25))
def test_random_nets_against_brute_force(seed):
    assert_as_brute_force(seed)
