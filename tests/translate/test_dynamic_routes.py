import pytest

import faultgraph as fg
from faultgraph import UnsupportedError
from support.dynamic_trees import Reference, galileo, random_tree


def assert_alike(model, tree):
    names, reference = [name for name in tree if tree.states(name)], Reference(tree)
    result = fg.analyze(model, measure="probability", time=1.3, target=names, engine="exact")
    found = {name: result.get(target=name, state="failed").value for name in names}
    assert found == pytest.approx(reference.unreliabilities(1.3), rel=1e-8, abs=1e-13)


@pytest.mark.parametrize("seed", range(20))
def test_a_gspn_keeps_the_law_of_every_node(seed):
    tree = random_tree(seed)
    assert_alike(fg.convert(tree, "gspn"), tree)


@pytest.mark.parametrize("seed", range(20))
def test_a_ctbn_holds_any_gates_and_restrictions(seed):
    tree = random_tree(seed, links=False)
    assert_alike(fg.convert(tree, "ctbn"), tree)


def test_a_ctbn_with_dependencies_is_faithful_or_refused():
    faithful = 0
    for tree in (tree for tree in map(random_tree, range(160)) if tree.with_role("dependency")):
        try:
            network = fg.convert(tree, "ctbn")
        except UnsupportedError:
            continue
        assert_alike(network, tree)
        faithful += 1
    assert faithful >= 5


@pytest.mark.parametrize("kind", ["ctbn", "gspn"])
def test_added_names_give_way_and_the_file_reads_back(kind, tmp_path):
    tree = galileo(
        'T or P "P.spoiled" not_B; P pand A B; A lambda=1; B lambda=2 phases=2; "P.spoiled" lambda=.1; not_B prob=.1;'
    )
    fg.write(fg.convert(tree, kind), tmp_path / "model.yaml")
    assert_alike(model := fg.read(tmp_path / "model.yaml"), tree)
    assert model.graph["top"] == "T"


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (
            "ctbn",
            "T pand A B; F fdep C B;",
            "'B' fails through 'F', and 'T' depends on when; convert the tree to a gspn",
        ),
        ("ctbn", "T por A P; P prob=0.5;", "'P' fails at time 0"),
        ("ctbn", "T and A B; F fdep A B; G fdep B A;", "cycle of dependencies . -> . -> ."),
        ("ctbn", "T wsp A W; W shape=2 rate=1;", "life of 'W'"),
        ("gspn", "T wsp A W; W shape=2 rate=1 dorm=0.5;", "'W' while it is a warm spare"),
    ],
)
def test_what_would_change_an_answer_is_refused(kind, text, message):
    with pytest.raises(UnsupportedError, match=message):
        fg.convert(galileo(f"{text} A lambda=1; B lambda=1; C lambda=1;"), kind)


def test_a_cold_weibull_spare_is_a_delay_that_waits_for_its_turn():
    net = fg.convert(galileo("T csp A B; A lambda=1; B shape=2 rate=3 dorm=0;"), "gspn")
    timing = net.nodes["B.to_failed"]
    assert (str(timing["delay"]), timing["memory"]) == ("weibull(shape=2, scale=3)", "age")
    assert [bool(timing["guard"].holds({"A": failed, "B": False})) for failed in (False, True)] == [False, True]


def test_repair_beside_a_dynamic_gate_goes_to_the_ctbn_engines():
    tree = galileo("T or S R; S csp A B; A lambda=1; B lambda=1 dorm=0; R lambda=2;")
    unrepaired = fg.analyze(tree, measure="unreliability", time=1).get().value
    tree.set_value("R.mttr", 0.1)
    result = fg.analyze(tree, measure="unreliability", time=1)
    assert result.engine.startswith("ctbn")
    assert result.get().value == pytest.approx(unrepaired)  # under an or gate, a repair comes too late


def test_a_dropped_cost_is_reported():
    tree = galileo("T csp A B; A lambda=1; B lambda=1 dorm=0;")
    tree.set_value("B.cost", 5)
    assert any("dropped the cost of B" in note for note in fg.analyze(tree, measure="cost", time=1).warnings)
