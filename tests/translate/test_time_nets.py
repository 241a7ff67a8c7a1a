"""Tina files, the YAML form of an LTPN, and the translators to and from GSPNs."""

import math
import random
from fractions import Fraction

import pytest

import faultgraph
from faultgraph import GSPN, LTPN, InputError, UnsupportedError, analyze, convert
from support.time_nets import protocol, random_net, tina

DIALECT = r"""# every construct
tr {a \{b\}} : {go on} ] 2 , 4K [p*2 q?3 r?-1M -> p' # a remark
tr t [1,w[ -> q
pl q : store (2) t*2 -> u {a \{b\}}?5
nt n1 1 {a note\\non two
lines}
tr t [0,7] p
   -> r
lb u seen
pr t u > {a \{b\}}
net {my net}
"""


def test_the_dialect(tmp_path):
    net, odd = tina(tmp_path, DIALECT), "a {b}"
    assert (net.name, net.labels) == ("my net", {"go on": [odd], "seen": ["u"]})
    assert [str(net.interval(name)) for name in net.transitions] == ["]2,4000[", "[1,7]", "[0,w["]
    arcs = [net.arcs(odd, key) for key in ("inputs", "tests", "inhibitors", "outputs")]
    assert arcs == [{"p": 2}, {"q": 5}, {"r": 10**6}, {"p'": 1}]
    assert (net.arcs("t", "outputs"), net.arcs("u", "inputs")) == ({"q": 3, "r": 1}, {"q": 1})
    assert (net.nodes["q"]["tokens"], net.nodes["u"]["outranks"]) == (2, (odd,))


@pytest.mark.parametrize("extension", [".net", ".yaml"])
def test_round_trips(tmp_path, extension):
    rich = tina(
        tmp_path, DIALECT, faults=["t"], set={"u.fault": "no good", "u.mean": "1/3", "race": "true", "resolution": 0.1}
    )
    for net in (rich, *(random_net(random.Random(seed)) for seed in range(8))):
        faultgraph.write(net, tmp_path / f"copy{extension}")
        assert faultgraph.read(tmp_path / f"copy{extension}").same_as(net)


def test_a_place_may_have_a_transitions_name(tmp_path):
    net = tina(tmp_path, "tr x [1,2] x ->\npl x (1)")
    assert (net.places, "both called 'x'" in net.notes[0]) == (["x (place)"], True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tr t [3,1] p -> q", r"interval of 't', \[3,1\], is empty"),
        ("tr t ]1,1] p -> q", "is empty"),
        ("tr t [1,2] [3,4] p -> q", "overlap of the intervals of 't'"),
        ("tr t [-1,2] p -> q", "number of 0 or more"),
        ("tr t [1] p -> q", "two bounds"),
        ("tr t [1,2 p -> q", "close the interval"),
        ("tr t p q", "nothing where '->' should be"),
        ("tr t p -> q?1", r"'\?' where the end of the line"),
        ("tr t p*x -> q", "weight of the arc of 'p'"),
        ("tr t p!1 -> q", "stopwatch"),
        ("tr t-1 p -> q", "in {braces}"),
        ("tr {t p -> q", "close it"),
        ("pl p (1", r"'\)' should be"),
        ("rt t p -> q", "unknown declaration 'rt'"),
        ("lb nobody x", "unknown place or transition"),
    ],
)
def test_a_bad_line_is_located(tmp_path, line, message):
    with pytest.raises(faultgraph.FaultgraphError, match=f"line 2: .*{message}"):
        tina(tmp_path, f"pl p (1)\n{line}\n")


def test_yaml_has_parameters_parts_and_components(tmp_path):
    (tmp_path / "net.yaml").write_text("""
kind: ltpn
parameters: {T: 3}
parts:
  link:
    places: {p: 1}
    transitions:
      drop: {inputs: p, interval: ']T/2, max(T, 4)]', fault: loss}
use: {up: {part: link}, down: {part: link, }}
components: {pump: {worn: {interval: [T, inf], mean: 9}}}
transitions: {tick: {interval: 2}}
""")
    net = faultgraph.read(tmp_path / "net.yaml", faults=["tick"], set={"T": 5})
    assert net.fault_classes == {"loss": ["up.drop", "down.drop"], "pump.worn": ["pump.to_worn"], "tick": ["tick"]}
    assert faultgraph.state_classes(net).nodes["C0"]["constraints"][0] == "2.5 < up.drop ≤ 5"
    with pytest.raises(InputError, match=r"line 8.*is empty"):
        analyze(faultgraph.read(tmp_path / "net.yaml", set={"T": 1, "up.drop.interval": "[2,T]"}))
    with pytest.raises(InputError, match="did you mean 'tick'"):
        faultgraph.read(tmp_path / "net.yaml", faults=["tock"])


def test_what_a_net_file_cannot_hold_is_refused(tmp_path):
    with pytest.raises(faultgraph.UnsupportedError, match="guard of 't1'"):
        faultgraph.write(protocol(**{"t1.guard": "p6 > 0"}), tmp_path / "net.net")
    assert not list(tmp_path.iterdir())


def cycle():
    net = LTPN()
    net.transition("fail", net.place("up", 1), net.place("down"), interval=(2, 6), label="x")
    net.transition("notice", "down", net.place("shop"), interval=0)
    net.transition("mend", "shop", "up", interval=1)
    return net


def test_to_a_gspn():
    midpoint, uniform = convert(cycle(), "gspn"), convert(cycle(), "gspn", delays="uniform")
    assert analyze(midpoint, measure="tokens", target="up").get().value == pytest.approx(4 / 5)
    assert [uniform.timing(name) for name in uniform.transitions] == ["delayed", "immediate", "delayed"]
    assert str(uniform.nodes["fail"]["delay"]) == "uniform(low=2, high=6)"
    assert "labels are dropped: x" in midpoint.notes[-1]
    back = convert(uniform, "ltpn")
    assert [back.interval(name) for name in back.transitions] == [cycle().interval(name) for name in back.transitions]
    with pytest.raises(UnsupportedError, match=r"--set t2\.mean=T"):
        convert(protocol(**{"t2.interval": "[9,w["}), "gspn")


def test_from_a_gspn():
    net = GSPN()
    net.transition("slow", net.place("p", 1), net.place("q"), rate=0.5)
    net.transition("first", "q", net.place("x"), priority=2)
    net.transition("second", "q", net.place("y"), priority=1)
    net.transition("wear", "x", delay="weibull(shape=2, scale=10)")
    timed = convert(net, "ltpn", coverage=0.9)
    slow, wear = timed.interval("slow"), timed.interval("wear")
    assert (slow.low, slow.high, timed.nodes["slow"]["mean"]) == (Fraction("0.1025"), Fraction("5.992"), 2)
    assert float(wear.high) == pytest.approx(10 * math.sqrt(-math.log(0.05)), abs=0.01)
    assert [data["marking"] for _, data in faultgraph.state_classes(timed).nodes(data=True)] == [
        {"p": 1},
        {"q": 1},
        {"x": 1},
        {},
    ]
    for field, value in (("rate", "2 * p"), ("servers", 2)):
        changed = net.copy()
        changed.set_value(f"slow.{field}", value)
        with pytest.raises(UnsupportedError, match="'slow'"):
            convert(changed, "ltpn")
