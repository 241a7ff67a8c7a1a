"""Diagnosis of seeded random nets, against the run that made the log and against brute force."""

import random
from fractions import Fraction

import pytest

from faultgraph import ImpossibleEvidenceError, diagnose
from faultgraph.engines.ltpn.feasible import joined
from support.time_nets import random_net, valid_paths, watched


def faults_of(net, path):
    return {net.nodes[name].get("fault") for name in path} - {None}


@pytest.mark.parametrize("seed", range(60))
def test_the_hidden_path_is_valid_and_no_verdict_is_wrong(seed):
    net = random_net(random.Random(seed))
    rows, question = watched(net, 4.5, seed)
    found = diagnose(net, paths=10**6, **question)
    truth = [row["transition"] for row in rows]
    assert truth in found.details["paths"]
    for fault, verdict in found.details["verdicts"].items():
        assert verdict in (("Ft", "Un") if fault in faults_of(net, truth) else ("No", "Un"))
    for row in filter(lambda row: row["fault_class"], rows):
        assert any(start <= row["time"] <= end for start, end in found.details["possible_dates"][row["fault_class"]])
    assert not rows or rows[-1]["marking"] in [row["marking"] for row in found.details["markings"].rows]

    listed = found.details["valid_paths"].rows
    assert sum(row["probability"] for row in listed) == pytest.approx(1)
    for estimate in found.estimates:
        by_path = sum(row["probability"] for row in listed if estimate.target in row["faults"])
        by_date = sum(
            row["probability"].value for row in found.details["dates"].rows if row["fault"] == estimate.target
        )
        assert (by_path, by_date) == pytest.approx((estimate.value, estimate.value), abs=1e-9)


@pytest.mark.parametrize("seed", range(100, 160))
def test_paths_verdicts_and_dates_are_those_of_the_linear_constraints(seed):
    """Times are rounded to halves, which puts them on the very bounds, or makes the log impossible."""
    net, slack = random_net(random.Random(seed)), Fraction(seed % 2, 4)
    rows, _ = watched(net, 2.5, seed)
    observe = [f"{row['label']}@{round(row['time'] * 2) / 2}" for row in rows if row["label"] != "ε"]
    expected = valid_paths(net, observe, 3, slack)
    options = {"observe": observe, "time": 3, "resolution": float(2 * slack) or None, "paths": 10**6}
    if not expected:
        with pytest.raises(ImpossibleEvidenceError):
            diagnose(net, **options)
        return
    found = diagnose(net, **options).details
    assert sorted(map(tuple, found["paths"])) == sorted(expected)
    assert found["path_count"] == len(expected)
    for fault, names in net.fault_classes.items():
        on = [fault in faults_of(net, path) for path in expected]
        assert found["verdicts"][fault] == ("Ft" if all(on) else "Un" if any(on) else "No")
        spans = [span for path, dates in expected.items() for t, span in zip(path, dates, strict=True) if t in names]
        assert found["possible_dates"][fault] == joined(spans)
