"""The sampler's methods for wide and deep systems, beside the exact engines."""

import pytest

import faultgraph as fg
from faultgraph.engines.sampling import ripples

MEASURES = ["probability", "uptime", "failures", "cost", "unreliability"]


def stations(count):
    """Two of three trains fail a station. They share a pump, and every station shares three feeds."""
    tree = fg.FaultTree()
    feeds = [tree.fault(f"feed {i}", mtbf=300, mttr=20, cost=50) for i in range(3)]
    tops = []
    for s in range(count):
        pump = tree.fault(f"pump {s}", mtbf=2000 + s, mttr=10, cost=7)
        valves = [tree.fault(f"valve {s}.{i}", mtbf=400, mttr=None if i else 30, cost=1) for i in range(3)]
        trains = [tree.gate(f"train {s}.{i}", "or", [pump, valves[i], feeds[i]]) for i in range(3)]
        tops.append(tree.gate(f"station {s}", "2/3", trains))
    tree.gate("top", f"2/{count}", tops)
    return tree


@pytest.fixture
def rippling(monkeypatch):
    monkeypatch.setattr(ripples, "FEWEST_VARIABLES", 1)
    monkeypatch.setattr(ripples, "_FAN", 2)
    monkeypatch.setattr(ripples, "independent_path", None)


@pytest.mark.parametrize(
    "given",
    [{}, {"observe": ["station 0=failed@70", "train 1.0=ok@20..50"], "inject": "pump 1=failed@60"}],
    ids=["prior", "evidence"],
)
def test_events_passed_along_wires_give_every_measure(rippling, given):
    found = fg.validate(stations(2), measure=MEASURES, target="all", time=[40, 100], samples=40_000, **given)
    assert len(found.estimates) > 200
    assert found.details["verdict"] == "agree"


def test_a_thousand_faults():
    found = fg.validate(stations(250), measure=MEASURES[:4], target=["top", "faults"], time=20, samples=2_000)
    assert found.details["verdict"] == "agree"


def test_a_deep_tree():
    tree = fg.FaultTree()
    last = tree.fault("first", mtbf=50, mttr=50)
    for i in range(60):
        last = tree.gate(f"g{i}", ("and", "or", "xor")[i % 3], [last, tree.fault(f"f{i}", mtbf=40 + i, mttr=50)])
    found = fg.validate(tree, measure=["probability", "failures"], target="gates", time=20, samples=4_000)
    assert found.details["verdict"] == "agree"
