"""The graph of translators: every pair, answers along lossless routes, and the choice of a route."""

import itertools
import math

import numpy as np
import pytest

import faultgraph as fg
from faultgraph.models.distributions import Weibull
from support import bayes, route_tables
from support.random_systems import random_system
from support.stochastic_nets import pumps, queue

SIX = ("faulttree", "dmatrix", "ctbn", "gspn", "mbspn", "ltpn")
MEASURES = ["probability", "unreliability", "uptime", "failures"]


@pytest.fixture
def travel(tmp_path):
    """Convert to each kind in turn, through a saved file at every stop."""

    def along(model, *kinds, **options):
        for kind in kinds:
            fg.write(fg.convert(model, kind, **options), tmp_path / "model.yaml")
            model, options = fg.read(tmp_path / "model.yaml"), {}
        return model

    return along


def answers(model, **question):
    rows = fg.analyze(model, engine="exact", **{"measure": "probability", **question}).estimates
    return {(row.measure, row.target, row.state, row.time): row.value for row in rows}


def assert_same(first, second, **question):
    assert answers(second, **question) == pytest.approx(answers(first, **question), rel=1e-9, abs=1e-14)


def voter():
    tree = fg.FaultTree()
    tree.gate("top", fg.at_least(2, *(tree.fault(n, mtbf=m, mttr=2) for n, m in zip("abc", (49, 70, 30), strict=True))))
    return tree


def random_tree(seed, *, timed=True):
    """Every static gate, shared inputs and awkward names; with `timed`, rates and a delay, else probabilities."""
    rng, tree = np.random.default_rng(seed), fg.FaultTree()
    names = [
        tree.fault(name, mtbf=int(rng.integers(3, 99)), mttr=rng.choice([None, 0.7, 49]))
        if timed
        else tree.event(name, rng.uniform(0.01, 0.6))
        for name in ("a", "Seal<b>&</b>", "=1+1", "not", "x.y", "fan 2")
    ]
    for number, kind in enumerate(rng.permutation(["and", "or", "xor", "not", "2/3", "3/5", "xor"]).tolist()):
        size = 1 if kind == "not" else int(kind[-1]) if "/" in kind else rng.integers(2, 7)
        delay = 1.5 if timed and number == 4 else None
        names.append(tree.gate(f"g{number}", kind, rng.choice(names, size, replace=False).tolist(), delay=delay))
    tree.graph["top"] = names[-1]
    return tree


def structure(system):
    return {name: (part, parents) for name, part, parents, _ in system.entries()}


@pytest.mark.parametrize(("source", "target"), list(itertools.permutations(SIX, 2)))
def test_every_kind_converts_to_every_other_on_the_command_line(source, target, cli, tmp_path):
    system = fg.convert(voter(), "ctbn")
    interval = None if "ltpn" in (source, target) else 4  # a rate that follows the marking has no LTPN form
    system.test("alarm", ["a", "b"], nd=0.1, fa=0.05, interval=interval)
    fg.write(fg.convert(system, source), tmp_path / "from.yaml")
    run = cli("convert", tmp_path / "from.yaml", "--to", target, "-o", tmp_path / "to.yaml", "--json")
    assert (run.status, run.json["route"][0], run.json["route"][-1]) == (0, source, target)
    back = fg.convert(fg.read(tmp_path / "to.yaml"), "ctbn")
    kept = {"a", "b", "c"} if "dmatrix" in (source, target) else {"a", "b", "c", "top"}
    kept |= {"alarm"} if not {"faulttree", "ltpn"} & {source, target} else set()
    assert {name: structure(back)[name] for name in kept} == {name: structure(system)[name] for name in kept}


@pytest.mark.parametrize("stop", ["ctbn", "gspn", "mbspn", "ltpn"])
def test_the_pump_comes_back_as_its_tree(stop, pump):
    tree = fg.convert(pump, "faulttree")
    back = fg.convert(fg.convert(tree, stop), "faulttree")
    for field in ("role", "type", "mtbf", "mttr"):
        assert dict(back.nodes(data=field)) == dict(tree.nodes(data=field))
    assert (set(back.edges), back.top_events()) == (set(tree.edges), ["System"])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("stop", ["ctbn", "gspn", "mbspn"])
def test_a_tree_keeps_its_answers_there_and_back(seed, stop, travel):
    tree = random_tree(seed)
    there = travel(tree, stop)
    back = travel(there, "faulttree")
    assert (structure(back), back.top_events()) == (structure(tree), tree.top_events())
    for other in (there, back):
        assert_same(tree, other, measure=MEASURES, target=["g6", "g4"], time=7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("stops", [("gspn",), ("ltpn",), ("bayes",), ("bayes", "mbspn")], ids="-".join)
def test_a_tree_of_probabilities_comes_back(seed, stops, travel):
    tree = random_tree(seed, timed=False)
    back = travel(tree, *stops, "faulttree")
    assert (dict(back.nodes(data="type")), set(back.edges)) == (dict(tree.nodes(data="type")), set(tree.edges))
    assert_same(tree, back, target=list(tree), time=1)


@pytest.mark.parametrize("seed", range(4))
def test_a_ctbn_keeps_its_answers_through_a_net(seed, travel):
    system = random_system(seed, faults=3, dependent=True)
    back = travel(system, "gspn", "ctbn")
    assert dict(back.nodes(data="role")) == {n: role for n, role in system.nodes(data="role") if n not in ("t1", "t2")}
    assert_same(system, back, target=list(back), time=[0, 60])
    assert_same(system, back, target="worn", time=60, observe="t0=fail@50")


@pytest.mark.parametrize("seed", range(4))
def test_a_bayesian_network_keeps_its_answers_through_an_mbspn(seed, travel):
    net = bayes.random_net(seed, nodes=6, zeros=0)
    last = list(net)[-1]
    assert_same(net, travel(net, "mbspn", "bayes"), target=list(net)[:-1], observe=f"{last}={net.states(last)[0]}")


@pytest.mark.parametrize("stop", ["bayes", "mbspn"])
def test_a_snapshot_gives_the_d_matrix_and_its_posteriors(stop, pump, travel):
    snapshot = travel(pump, stop, time=800)
    matrix = fg.convert(snapshot, "dmatrix", time=800)
    for test in (test for test in pump.with_role("test") if pump.pred[test]):
        assert (matrix.part(test), matrix.parents(test)) == (pump.part(test), pump.parents(test))
    posteriors = answers(fg.convert(snapshot, "bayes"), target=["Fmp3", "Fi1"], observe=["BT=fail", "TOT=fail"])
    ours = answers(matrix, target=["Fmp3", "Fi1"], observe=["BT=fail@800", "TOT=fail@800"], time=800)
    assert list(ours.values()) == pytest.approx(list(posteriors.values()), rel=1e-9)
    assert "each MTBF is assumed" in matrix.notes[-1]
    with pytest.raises(fg.InputError, match="add --time"):
        fg.convert(snapshot, "dmatrix")


def test_a_tree_without_gates_and_a_matrix_without_tests_say_so():
    matrix = fg.convert(voter(), "dmatrix")
    assert "has no test" in matrix.notes[-1]
    assert "has no gate" in fg.convert(matrix, "faulttree").notes[-1]


def test_a_life_comes_back(travel):
    tree = fg.FaultTree()
    tree.gate("top", tree.fault("a", life=Weibull(shape=2, scale=9), mttr=3) | tree.fault("b", mtbf=5))
    assert structure(travel(tree, "gspn", "faulttree")) == structure(tree)


def test_an_edit_on_the_way_shows_in_the_tree():
    net = fg.convert(voter(), "gspn")
    net.set_value("a.to_failed.rate", 0.25)
    del net.graph["variables"]["top"]
    net.variable("top", "#a.failed > 0 and (b or not c.failed)")
    net.variable("odd", "2 * a + b >= 2")
    net.sensor("siren", "a or c")
    tree = fg.convert(net, "faulttree")
    assert (tree.part("a").mtbf, tree.part("top").type, tree.parents("top")) == (4, "and", ["a", "top.1"])
    assert_same(net, tree, measure=MEASURES, target="top", time=3)
    assert "no node, gate or test: odd" in tree.notes[0]
    assert fg.convert(net, "dmatrix").parents("siren") == ["a", "c"]


def test_a_guard_that_is_no_gate_stays_a_table():
    tree = voter()
    tree.gate("late", "and", ["a", "b"], delay=2)
    net = fg.convert(tree, "gspn")
    net.set_value("late.to_failed.guard", "2 * a + b >= 2")
    net.set_value("late.from_failed.guard", "not 2 * a + b >= 2")
    assert_same(net, fg.convert(net, "ctbn"), target="late", time=9)
    with pytest.raises(fg.UnsupportedError, match="cannot hold the table node 'late'"):
        fg.convert(net, "faulttree")


def two_causes(**effect):
    net = fg.BayesNet()
    for name in "ab":
        net.variable(name, ["yes", "no"], [0.1, 0.9])
    net.noisy_or("alarm", states=["no", "yes"], **effect)
    return net


def test_a_noisy_or_is_fitted_and_its_error_reported():
    matrix = fg.convert(two_causes(causes={"a": 0.9, "b": 0.8}, leak=0.02), "dmatrix", time=10)
    assert (matrix.part("alarm").nd, matrix.part("alarm").fa) == pytest.approx((0.98 * 0.15, 0.02))
    assert matrix.part("a").mtbf == pytest.approx(-10 / math.log(0.9))
    assert "a=yes is now failed" in matrix.notes[0]
    assert "alarm by 0.049" in matrix.notes[1]


@pytest.mark.parametrize(
    ("model", "kind", "message"),
    [
        (lambda: two_causes(causes={"a": 0.9, "b": 0.1}), "dmatrix", "'alarm' is no gate, and no test .* off by 0.4"),
        (lambda: two_causes(causes={"a": 0.9, "b": 0.8}), "faulttree", "'alarm' is no gate"),
        (bayes.chest_clinic, "faulttree", "'.*' has parents and children, but is no and"),
        (lambda: fg.convert(pumps(), "mbspn"), "dmatrix", "mbspn -> gspn -> ctbn -> dmatrix, .* table node 'A'"),
        (queue, "faulttree", "'arrive' does more than move one token"),
    ],
)
def test_a_refusal_names_the_node_and_the_reason(model, kind, message):
    with pytest.raises(fg.UnsupportedError, match=message):
        fg.convert(model(), kind)


def test_the_options_and_the_model_choose_the_route():
    plant, diagnostic = fg.convert(voter(), "mbspn"), fg.convert(voter(), "mbspn", time=5)
    assert (plant.route[1], diagnostic.route[1]) == ("gspn", "bayes")
    assert (fg.convert(plant, "faulttree").route[1], fg.convert(diagnostic, "faulttree").route[1]) == ("gspn", "bayes")
    with pytest.raises(fg.InputError, match="no use for --time"):
        fg.convert(voter(), "gspn", time=5)
    with pytest.raises(fg.InputError, match="add --time"):
        fg.convert(voter(), "bayes")


def test_the_documented_routes_are_those_of_the_registry():
    page = route_tables.PAGE.read_text(encoding="utf-8")
    assert page == route_tables.regenerated(page), "stale tables; run python tests/support/route_tables.py"
