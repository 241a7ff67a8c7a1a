"""Cut sets, importance and closed forms, against truth tables."""

import math
from collections import Counter

import numpy as np
import pytest

from faultgraph import FaultTree, InputError, LimitError, analyze, closed_form, cutsets, importance, read, write
from support.static_trees import minimal_sets, random_tree, scenario_chances, truth_table


def listed(result):
    return [frozenset(row["events"]) for row in result.details["cutsets"].rows]


@pytest.mark.parametrize("coherent", [True, False])
def test_cut_sets_are_the_least_failing_scenarios(coherent):
    for seed in range(50):
        tree = random_tree(seed, coherent=coherent)
        expected = minimal_sets(tree, truth_table(tree), "g8")
        chance = {cut: math.prod(tree.nodes[name]["probability"] for name in cut) for cut in expected}
        result = cutsets(tree, limit=1000)
        assert Counter(listed(result)) == Counter(expected), seed
        assert [chance[cut] for cut in listed(result)] == pytest.approx(sorted(chance.values(), reverse=True))
        assert {row["order"]: row["count"] for row in result.details["orders"].rows} == Counter(map(len, expected))
        assert analyze(tree, measure="cutsets").get().value == len(expected)
        assert list(map(len, listed(cutsets(tree, by="order", limit=3)))) == sorted(map(len, expected))[:3]
        narrowed = listed(cutsets(tree, max_order=2, cutoff=0.1, limit=1000))
        assert set(narrowed) == {cut for cut in expected if len(cut) <= 2 and chance[cut] >= 0.1}


def test_astronomical_counts_are_exact_and_the_likeliest_comes_first():
    tree = FaultTree()
    rows = [[tree.event(f"{i}.{j}", 0.1 + (j == i % 3) / 2) for j in range(3)] for i in range(60)]
    tree.gate("top", "and", [tree.gate(f"g{i}", "or", row) for i, row in enumerate(rows)])
    result = cutsets(tree, limit=200)
    assert result.get("cutsets").value == 3**60
    assert listed(result)[0] == {f"{i}.{i % 3}" for i in range(60)}
    chances = [row["probability"] for row in result.details["cutsets"].rows]
    assert chances == pytest.approx([0.6**60, *[0.6**60 / 6] * 120, *[0.6**60 / 36] * 79], rel=1e-9, abs=0)


def test_baobab1_has_the_published_number_up_to_order_six(shared):
    result = cutsets(read(shared / "corpus" / "openpsa" / "baobab1.xml"), max_order=6, limit=10_000)
    assert len(set(listed(result))) == 2_684  # pinned by SCRAM's benchmark test of this tree


def test_cut_sets_need_no_probabilities_and_one_top():
    tree = FaultTree()
    tree.gate("top", tree.event("a") | tree.event("b"))
    assert "no probabilities" in cutsets(tree).warnings[0]
    with pytest.raises(InputError, match="'a' has no probability"):
        cutsets(tree, by="probability")
    tree.gate("other", "and", ["a", "b"])
    with pytest.raises(InputError, match="top, other; pick one"):
        cutsets(tree)


@pytest.mark.parametrize("coherent", [True, False])
def test_importance_follows_its_definitions(coherent):
    infinite = 0
    for seed in range(40):
        tree = random_tree(seed, coherent=coherent)
        values = truth_table(tree)
        chances, cuts = scenario_chances(tree, values), minimal_sets(tree, values, "g8")
        top = chances @ values["g8"]
        for row in importance(tree).details["importance"].rows:
            name = row["event"]
            without, given = (scenario_chances(tree, values, **{name: p}) @ values["g8"] for p in (0, 1))
            some_cut = np.any([np.all([values[e] for e in cut], axis=0) for cut in cuts if name in cut], axis=0)
            with np.errstate(divide="ignore", invalid="ignore"):
                expected = {
                    "birnbaum": given - without,
                    "criticality": (top - without) / top,
                    "diagnostic": chances @ (values["g8"] & values[name]) / top,
                    "raw": given / top,
                    "rrw": top / without,
                    **({"fussell-vesely": (chances * some_cut).sum() / top} if coherent else {}),
                }
            for measure, value in expected.items():
                if top or measure in ("birnbaum", "raw", "rrw"):
                    assert row[measure] == (None if np.isnan(value) else pytest.approx(value, abs=1e-10)), seed
            infinite += row["rrw"] == math.inf
    assert infinite


def test_closed_forms_give_the_numbers():
    for seed in range(12):
        tree = random_tree(seed, coherent=seed % 2, events=5, gates=5, rates=True)
        numbers = {f"lambda_{n}": 1 / data["mtbf"] for n, data in tree.nodes(data=True) if "mtbf" in data}
        numbers |= {f"mu_{n}": 1 / data["mttr"] for n, data in tree.nodes(data=True) if "mtbf" in data} | {"t": 3}

        def value(form, tree=tree, numbers=numbers):
            expression = closed_form(tree, form=form)
            return float(expression.xreplace({symbol: numbers[symbol.name] for symbol in expression.free_symbols}))

        assert value("rates") == pytest.approx(analyze(tree, measure="probability", time=3).get(state="failed").value)
        if seed % 2:
            tree.remove_repair()
            assert value("mttf") == pytest.approx(analyze(tree, measure="mttf").get().value)


def test_a_long_formula_is_refused():
    tree = FaultTree()
    tree.gate("top", "10/20", [tree.event(f"e{i}") for i in range(20)])
    with pytest.raises(LimitError, match="--target"):
        closed_form(tree)


@pytest.fixture
def awkward(tmp_path):
    tree = FaultTree()
    tree.gate("<b>top</b>", tree.fault(r"$\input{x}", mtbf=10) & tree.fault(r"a&amp;\N", mtbf=20))
    write(tree, tmp_path / "tree.yaml")
    return tmp_path / "tree.yaml"


def test_the_commands_keep_names_as_text(cli, awkward, tmp_path):
    forms = cli("formula", awkward, "--json").json["formulas"]
    assert r"q_{\text{\$\textbackslash{}input\{x\}}}" in forms[0]["latex"]
    assert [form["form"] for form in forms] == ["events", "rates", "mttf"]
    assert cli("importance", awkward, "--time", 5, "--json").json["importance"][0]["rrw"] == "inf"
    for words in (["importance", "--time", 5], ["importance", "--time", 5, "--time", 9], ["cutsets", "--time", 5]):
        assert cli(*words, awkward, "--plot", tmp_path / "plot.svg").status == 0
        assert r"$\input{x}" in (tmp_path / "plot.svg").read_text()


def test_the_drawing_keeps_names_as_text(cli, awkward, tmp_path):
    from xml.etree import ElementTree

    pytest.importorskip("pygraphviz")
    assert cli("draw", awkward, "-o", tmp_path / "tree.svg").status == 0
    texts = {element.text for element in ElementTree.parse(tmp_path / "tree.svg").iter()}
    assert {"<b>top</b>", "AND", r"$\input{x}", r"a&amp;\N"} <= texts
    assert "(continues)" in read(awkward).draw(depth=0).render().decode()
    assert cli("draw", awkward, "-o", tmp_path / "tree.doc").status == 2


def test_the_pump_has_a_cut_set_for_each_fault(cli, pump_folder):
    found = cli("cutsets", pump_folder, "--limit", 99, "--json").json
    assert found["orders"] == [{"order": 1, "count": 21}]
    assert (
        cli("analyze", pump_folder, "--measure", "cutsets", "--target", "Motor", "--json").json["estimates"][0]["value"]
        == 7
    )
