import copy
import math
import pickle

import networkx as nx
import numpy as np
import pytest

from faultgraph import CTBN, CTMC, DMatrix, FaultTree, InputError, Observation, analyze, at_least, convert
from faultgraph.engines.lowering import lower
from faultgraph.models.distributions import GammaRate, Weibull
from faultgraph.models.evidence import Injection, state_index


@pytest.fixture
def net():
    net = CTBN(name="rig")
    a, b = net.fault("a", mtbf=100, mttr=4), net.fault("b", mtbf=200)
    net.gate("slow", a & b, delay=0.5)
    net.gate("fast", a | b)
    net.test("probe", [a, b], nd=0.1, fa=0.02, interval=10)
    net.disjunctive("fan", {a: 0.5, b: 0.125}, leak=0.25, mttr=2)
    rates = [[[-k, k], [1, -1]] for k in (1, 2, 3, 4)]
    net.variable("mode", ["low", "high"], rates, parents=[b, a])
    return net


def test_formulas_become_named_gates():
    tree = FaultTree()
    a, b, c = (tree.fault(name, mtbf=10) for name in "abc")
    tree.gate("top", "a" | (b & c) | at_least(2, a, b, ~c))
    tree.check()
    gates = {name: (tree.nodes[name]["type"], tree.parents(name)) for name in tree.with_role("gate")}
    assert gates == {
        "top": ("or", ["a", "top.1", "top.2"]),
        "top.1": ("and", ["b", "c"]),
        "top.2": ("2/3", ["a", "b", "top.3"]),
        "top.3": ("not", ["c"]),
    }
    assert tree.top_events() == ["top"]
    with pytest.raises(TypeError, match="combine events"):
        _ = (a | b) and c


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda n: n.fault("x", mtbf=-1), "above 0, not -1"),
        (lambda n: n.fault("x", mtbf=math.nan), "finite number"),
        (lambda n: n.fault("x", mtbf="10"), "finite number"),
        (lambda n: n.fault("x"), "has no MTBF"),
        (lambda n: n.fault("x", mtbf=1, mttr=0), "MTTR of 'x'"),
        (lambda n: n.fault("x", mtbf=1, cost=-1), "cost of 'x'"),
        (lambda n: n.fault(" ", mtbf=1), "non-empty text"),
        (lambda n: n.gate("a", at_least(1, "b", at_least(1, "fan"))), "defined twice"),
        (lambda n: n.gate("x", "or", ["a", "fann"]), "did you mean 'fan'"),
        (lambda n: n.gate("x", "nor", ["a"]), "unknown type 'nor'"),
        (lambda n: n.gate("x", "3/2", ["a", "b"]), "k from 1 to 2"),
        (lambda n: n.gate("x", "not", ["a", "b"]), "exactly one"),
        (lambda n: n.gate("x", "or", ["a", "a"]), "given twice"),
        (lambda n: n.gate("x", "or"), "no inputs"),
        (lambda n: n.gate("x", at_least(1, "a"), ["b"]), "both a formula and inputs"),
        (lambda n: n.test("x", ["a"], nd=1.5), "probability from 0 to 1"),
        (lambda n: n.variable("x", ["u", "v"], [[-1, 2], [0, 0]]), "should be -2"),
        (lambda n: n.variable("x", ["u", "v"], [[0, 0], [0]]), "square matrices"),
        (lambda n: n.variable("x", ["u", "v"], np.zeros((2, 2)), initial={"u": 0.5}), "sum to 1"),
        (lambda n: n.set_value("a.mtfb", 5), "did you mean 'mtbf'"),
        (lambda n: n.set_value("a.mtbf", ""), "MTBF of 'a'"),
        (lambda n: n.intensity("fann"), "did you mean 'fan'"),
    ],
)
def test_a_bad_part_is_refused_and_leaves_the_model_as_it_was(net, build, message):
    before = net.copy()
    with pytest.raises(InputError, match=message):
        build(net)
    assert net.same_as(before)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda n: n.variable("x", ["u", "v"], np.zeros((2, 2)), parents=["a"]), "2 combinations"),
        (lambda n: n.variable("x", ["u", "v"], np.zeros((2, 2, 2)), parents=["fun"]), "unknown input 'fun'"),
        (lambda n: n.gate("x", "or", "mode"), "no state called 'failed'"),
        (lambda n: n.gate("x", "or", [n.test("t", "a")]), "holds no reading"),
        (lambda n: n.add_edge(n.gate("x", "or", ["fast"]), "fast"), "cycle"),
        (lambda n: n.add_node("x"), "has no role"),
        (lambda n: n.add_node("x", role="fault"), "lacks its data"),
        (lambda n: n.nodes["a"].update(mtbf=0), "above 0"),
        (lambda n: nx.relabel_nodes(n, {"a": 1}, copy=False), "non-empty text"),
    ],
)
def test_check_finds_what_only_the_whole_shows(net, spoil, message):
    spoil(net)
    with pytest.raises(InputError, match=message):
        net.check()


@pytest.mark.parametrize(
    ("name", "failed", "up", "down"),
    [
        ("a", "", 0.01, 0.25),
        ("b", "", 0.005, 0),
        ("slow", "a", 0, 2),
        ("slow", "ab", 2, 0),
        ("fast", "b", math.inf, 0),
        ("probe", "", 0.002, 0.098),
        ("probe", "a", 0.09, 0.01),
        ("probe", "ab", 0.099, 0.001),
        ("fan", "", 0.25, 0.5),
        ("fan", "b", 0.375, 0.5),
        ("fan", "ab", 0.875, 0.5),
        ("mode", "a", 2, 1),
        ("mode", "b", 3, 1),
    ],
)
def test_intensities_match_values_worked_by_hand(net, name, failed, up, down):
    matrix = net.intensity(name, dict.fromkeys(failed, "failed"))
    np.testing.assert_allclose(matrix, [[-up, up], [down, -down]])


def test_a_gate_of_500_inputs_costs_500_entries():
    tree = FaultTree()
    faults = [tree.fault(f"f{i}", mtbf=1000) for i in range(500)]
    tree.gate("top", "2/500", faults, delay=4)
    net = convert(tree, CTBN)
    assert (len(net), net.number_of_edges()) == (501, 500)
    assert lower(net).nodes["top"].rates.size == 2 * 501
    assert net.intensity("top", {"f7": "failed"})[0, 1] == 0
    assert net.intensity("top", {"f7": "failed", "f499": "failed"})[0, 1] == 0.25


@pytest.mark.parametrize(
    "clone", [CTBN.copy, copy.deepcopy, lambda n: pickle.loads(pickle.dumps(n)), lambda n: n.subgraph(n).copy()]
)
def test_copies_are_whole_and_independent(net, clone):
    net.fault("worn", life=Weibull(shape=2, scale=50), mttr=GammaRate(shape=2, exposure=4))
    net.notes.append("assumed something")
    twin = clone(net)
    twin.check()
    assert twin.same_as(net)
    assert twin.notes == net.notes
    twin.set_value("a.mtbf", 1)
    assert net.nodes["a"]["mtbf"] == 100


@pytest.mark.parametrize("in_place", [False, True])
def test_relabelling_keeps_the_order_of_parents(net, in_place):
    renamed = nx.relabel_nodes(net, {"b": "z"}, copy=not in_place)
    renamed.check()
    assert renamed.intensity("mode", {"z": "failed"})[0, 1] == 3
    assert renamed.intensity("fan", {"a": "failed"})[0, 1] == 0.75


def test_a_subgraph_view_can_be_analysed(net):
    view = net.subgraph(nx.ancestors(net, "fast") | {"fast"})
    assert analyze(view, measure="mttf").get().value == pytest.approx(1 / 0.015)
    with pytest.raises(InputError, match="1 causes and 2 rates"):
        net.subgraph(["a", "fan"]).check()


def test_a_dmatrix_holds_only_tests_of_faults():
    matrix = DMatrix()
    matrix.test("second", [matrix.test("first", [matrix.fault("a", mtbf=1)])])
    with pytest.raises(InputError, match="list only faults"):
        matrix.check()


def test_a_chain_checks_its_states_and_survives_pickling():
    chain = CTMC()
    chain.variable("pump", ["ok", "failed"])
    chain.state("up", {"pump": "ok"}, initial=1)
    chain.state("down", {"pump": "failed"})
    chain.transition("up", "down", rate=0.25)
    assert analyze(pickle.loads(pickle.dumps(chain)), measure="mttf").get().value == pytest.approx(4)
    for spoil, message in [
        (lambda: chain.transition("up", "dwn", rate=1), "did you mean 'down'"),
        (lambda: chain.transition("up", "down", rate=1), "given twice"),
        (lambda: chain.transition("down", "down", rate=1), "to itself"),
        (lambda: chain.state("other"), "gives no value to 'pump'"),
        (chain.subgraph(["down"]).check, "sum to 1"),
    ]:
        with pytest.raises(InputError, match=message):
            spoil()


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("p=fail@2", [0, 1]),
        ("p!=fail@2..3.5", [1, 0]),
        ("p=pass:0.9,fail:0.2@2", [0.9, 0.2]),
        ("p=OK@2", [1, 0]),
        ("p=NOK@2", [0, 1]),
        ("p=Failed@2", [0, 1]),
    ],
)
def test_observations_give_likelihoods_and_print_as_typed(text, weights):
    seen = Observation.parse(text)
    assert seen.weights(("pass", "fail")).tolist() == weights
    assert str(seen) == text


@pytest.mark.parametrize("text", ["p", "p=@1", "p=ok@x", "p=ok@3..2", "p=ok@-1", "p=ok:1,pass:2@1", "p=fial@1"])
def test_bad_observations_are_refused(text):
    with pytest.raises(InputError):
        Observation.parse(text).weights(("pass", "fail"))


def test_nok_is_not_guessed_among_three_states():
    with pytest.raises(InputError, match="unknown state"):
        state_index("pump", "NOK", ("ok", "worn", "failed"))


def test_an_injection_defaults_to_time_zero():
    assert Injection.parse("seal = ok") == Injection("seal", "ok", 0)
