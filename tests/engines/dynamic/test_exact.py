import csv
import math
from math import exp

import pytest
from scipy import integrate, stats

import faultgraph as fg
from faultgraph import FaultTree, InputError, LimitError, UnsupportedError
from support.dynamic_trees import Reference, galileo, random_tree


def value(tree, measure="unreliability", **question):
    return fg.analyze(tree, measure=measure, engine="dft-chains", **{"time": 1, **question}).estimates[-1].value


def states(tree):
    return fg.analyze(tree, measure="unreliability", time=1).details["states"]


def assert_as_the_reference(tree, names):
    reference = Reference(tree)
    result = fg.analyze(tree, measure=["unreliability", "mttf"], time=1.3, target=names, engine="dft-chains")
    chances = reference.unreliabilities(1.3)
    for name in names:
        assert result.get("unreliability", name).value == pytest.approx(chances[name], rel=1e-8, abs=1e-13)
        assert result.get("mttf", name).value == pytest.approx(reference.mttf(name), rel=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_every_node_of_a_random_tree(seed):
    tree = random_tree(seed)
    assert_as_the_reference(tree, [name for name in tree if tree.states(name)])


@pytest.mark.parametrize("seed", range(30))
def test_random_trees_with_like_branches(seed):
    assert_as_the_reference(random_tree(seed, events=3 + seed % 2, copies=3 - seed % 2), ["top"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("T pand A B;", (1 - exp(-1)) ** 2 / 2),
        ("T por A B;", (1 - exp(-2)) / 2),
        ("T csp A Cold;", 1 - 2 * exp(-1)),
        ("T and A B; S seq A B;", 1 - 2 * exp(-1)),
        ("T and A B; M mutex A B;", 0),
        ("T pand G A; G or A;", 1 - exp(-1)),  # one failure reaches both inputs at once
        ("T pand Never A; F fdep A Never;", 0),  # but a dependent event fails after its trigger
        ("T and Never Nor; F pdep=0.5 A Never Nor;", (1 - exp(-1)) / 4),
        ("T or Half; S seq A Half;", (1 - exp(-1)) / 2),  # a forbidden failure waits
        ("T or B; G or A B; S seq G B;", 1 - 2 * exp(-1)),  # an event cannot open its own way
        ("T or Cold; G csp A Cold;", 1 - 2 * exp(-1)),  # a gate outside the top acts
        ("T csp A E; E lambda=1 phases=2 dorm=0;", 1 - 2.5 * exp(-1)),
        ("T csp A N; N csp Cold D; D lambda=1 dorm=0;", 1 - 2.5 * exp(-1)),
    ],
)
def test_closed_forms(text, expected):
    events = "A lambda=1; B lambda=1; Cold lambda=1 dorm=0; Never prob=0; Nor prob=0; Half prob=0.5;"
    assert value(galileo(f"{text} {events}")) == pytest.approx(expected, rel=1e-12)


def test_the_corpus(shared):
    folder = shared / "corpus" / "galileo"
    with open(folder / "expected.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if not row["refusal"]]
    for row in rows:
        tree = fg.read(folder / row["file"], set=dict(word.split("=") for word in row["options"].split()[1::2]))
        found = fg.analyze(tree, measure=row["measure"], time=row["time"] or None, engine="exact").get().value
        assert found == pytest.approx(float(row["value"]), rel=1e-8, abs=0), row


def test_every_measure_of_a_cold_spare():
    tree = galileo("T csp A B; A lambda=1; B lambda=1 dorm=0;")
    result = fg.analyze(tree, measure=["probability", "uptime", "failures", "mttf"], time=[3, "steady"], since=1)
    assert result.get("probability", state="ok", time=3).value == pytest.approx(4 * exp(-3))
    assert result.get("probability", state="failed", time="steady").value == pytest.approx(1)
    assert result.get("uptime", time=3).value == pytest.approx((3 * exp(-1) - 5 * exp(-3)) / 2)
    assert result.get("failures", time=3).value == pytest.approx(2 * exp(-1) - 4 * exp(-3))
    assert result.get("mttf").value == pytest.approx(2)


def test_tiny_chances_keep_their_digits():
    tree = galileo("T csp A B C; A lambda=1e-9; B lambda=1e-9 dorm=0; C lambda=1e-9 dorm=0;")
    assert value(tree) == pytest.approx(1e-27 / 6, rel=1e-8, abs=0)


def test_static_logic_takes_any_life_and_for_probability_any_gate():
    tree = galileo("T or S W; S csp A B; A lambda=1; B lambda=1 dorm=0; W shape=0.7 rate=3;")
    mean = integrate.quad(lambda t: (1 + t) * exp(-t - (t / 3) ** 0.7), 0, math.inf)[0]
    assert value(tree, "mttf") == pytest.approx(mean, rel=1e-7)
    tree.gate("either", "xor", ["S", tree.fault("R", mtbf=1, mttr=1)])
    spare, repaired = 1 - 2 * exp(-1), (1 - exp(-2)) / 2
    assert value(tree, "probability", target="either") == pytest.approx(spare + repaired - 2 * spare * repaired)
    with pytest.raises(UnsupportedError, match="xor gate 'either'"):
        value(tree, target="either")


def test_the_mttf_of_a_static_tree_needs_no_states():
    tree = FaultTree()
    tree.gate("top", "and", [tree.fault(f"e{i}", mtbf=1) for i in range(60)])
    assert value(tree, "mttf") == pytest.approx(sum(1 / i for i in range(1, 61)), rel=1e-9)


def pool(units, *, private):
    """All units must fail. They share one cold spare, and each may have an event of its own besides."""
    tree = FaultTree()
    spare = tree.fault("spare", mtbf=1, dormancy=0)
    gates = [tree.gate(f"s{i}", "spare", [tree.fault(f"a{i}", mtbf=1), spare]) for i in range(units)]
    gates = (
        [tree.gate(f"u{i}", gate | tree.fault(f"b{i}", mtbf=2)) for i, gate in enumerate(gates)] if private else gates
    )
    tree.gate("top", "and", gates)
    return tree


def test_like_branches_are_counted_and_not_listed():
    tree = pool(30, private=False)  # its 91 bits take more than one word
    assert states(tree) < 70
    assert value(tree, "mttf") == pytest.approx(1 / 30 + sum(1 / i for i in range(1, 31)))


def test_a_module_with_several_ports_is_solved_by_cases_or_grown(monkeypatch):
    tree = pool(3, private=True)
    assert_as_the_reference(tree, ["top"])
    by_cases = states(tree)
    monkeypatch.setattr("faultgraph.engines.dynamic.split.MOST_PORTS", 2)
    assert_as_the_reference(tree, ["top"])
    assert states(tree) != by_cases


def test_independent_modules_have_chains_of_their_own():
    tree = FaultTree()
    pairs = ([tree.fault(f"a{i}", mtbf=1), tree.fault(f"b{i}", mtbf=1, dormancy=0)] for i in range(40))
    tree.gate("top", "10/40", [tree.gate(f"s{i}", "spare", pair) for i, pair in enumerate(pairs)])
    assert states(tree) == 120
    assert value(tree) == pytest.approx(stats.binom.sf(9, 40, 1 - 2 * exp(-1)))


def test_what_no_longer_matters_is_dropped():
    tree = FaultTree()
    tree.gate("any", "or", [tree.fault(f"e{i}", mtbf=1 + i) for i in range(50)])
    tree.gate("top", "pand", ["any", tree.fault("last", mtbf=1)])
    assert states(tree) == 4


@pytest.mark.parametrize("above", [True, False])
def test_a_chain_of_gates_deeper_than_python_recurses(above):
    tree = FaultTree()
    gate = tree.gate("s", "spare", [tree.fault("a", mtbf=1), tree.fault("b", mtbf=1, dormancy=0)]) if above else None
    for i in range(1_200):
        gate = tree.gate(f"g{i}", "or", filter(None, [gate, tree.fault(f"e{i}", mtbf=1_200)]))
    if not above:
        tree.gate("top", "spare", [gate, tree.fault("b", mtbf=1, dormancy=0)])
    assert value(tree) == pytest.approx(1 - 2 * exp(-2 if above else -1))


def test_a_long_sequence_is_an_erlang_life():
    tree = FaultTree()
    tree.gate("top", "and", events := [tree.fault(f"e{i}", mtbf=1 / 60) for i in range(60)])
    tree.restriction("turns", "seq", events)
    assert value(tree) == pytest.approx(stats.gamma.cdf(60, 60))


def test_a_module_too_stiff_to_follow_still_has_an_mttf():
    tree = FaultTree()
    spares = [tree.fault(f"e{i}", mtbf=10.0 ** (i - 3), dormancy=0.5) for i in range(12)]
    tree.gate("top", tree.gate("s", "spare", spares) & tree.event("sure", 1.0))
    assert value(tree, "mttf", max_seconds=5) == pytest.approx(value(tree, "mttf", target="s"), rel=1e-9)


@pytest.mark.parametrize(("order", "expected"), [("A B", 1 - exp(-1)), ("B A", 0)])
def test_a_race_is_settled_as_listed_and_reported(order, expected):
    tree = galileo(f"T pand A B; F fdep C {order}; A prob=0; B prob=0; C lambda=1;")
    result = fg.analyze(tree, time=1)
    assert result.get("unreliability").value == pytest.approx(expected)
    assert result.get("mttf").value == (1 if expected else math.inf)
    assert "'T' may tell which is first" in result.warnings[0]


def test_limits_and_refusals(cli, tmp_path):
    tree = pool(3, private=False)
    with pytest.raises(LimitError, match="past the limit of 3; raise --max-states"):
        value(tree, max_states=3)
    with fg.use_limits(module_states=3), pytest.raises(LimitError, match="a dynamic module has at least"):
        value(tree)
    with fg.use_limits(module_states=states(tree)):
        assert 0 < value(tree) < 1
    with pytest.raises(InputError, match="needs a time"):
        value(tree, time=None)
    tree.dependency("F", "a0", ["a1"])
    with pytest.raises(InputError, match="dependency 'F' never fails"):
        value(tree, target="F")
    tree.set_value("a0.mttr", 1)
    fg.write(tree, path := tmp_path / "tree.yaml")
    refused = cli("analyze", path, "--time", 1)
    assert refused.status == 3
    assert "repair of 'a0'; add --no-repair" in " ".join(refused.err.split())
    assert cli("analyze", path, "--time", 1, "--no-repair", "--json").json["engine"] == "dft-chains"
