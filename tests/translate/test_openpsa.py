import math
import random

import numpy as np
import pytest
from scipy import linalg

from faultgraph import TIME, FaultgraphError, FaultTree, Law, UnsupportedError, analyze, convert, read, write
from faultgraph.models.distributions import Lognormal, Weibull
from support.static_trees import random_tree

A, B, C = (f'<event name="{name}"/>' for name in "abc")


def number(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def event(name, value):
    return f'<define-basic-event name="{name}">{value}</define-basic-event>\n'


def gate(name, formula):
    return f'<define-gate name="{name}">{formula}</define-gate>\n'


EVENTS = event("a", number(0.1)) + event("b", number(0.2)) + event("c", number(0.3))


@pytest.fixture
def mef(tmp_path):
    def save(body, file="tree.xml"):
        (tmp_path / file).write_text(f'<opsa-mef>\n<define-fault-tree name="T">\n{body}</define-fault-tree></opsa-mef>')
        return tmp_path / file

    return save


def failed(tree, **question):
    return analyze(tree, measure="probability", **question).get(state="failed").value


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (A, 0.1),
        (f"<nand>{A}{B}</nand>", 0.98),
        (f"<nor>{A}{B}</nor>", 0.72),
        (f"<iff>{A}{B}</iff>", 0.74),
        (f"<imply>{A}{B}</imply>", 0.92),
        (f"<xor>{A}{B}{C}</xor>", 0.404),
        (f"<xor>{A}{A}</xor>", 0),
        (f'<atleast min="2">{A}{B}{C}</atleast>', 0.098),
        (f'<atleast min="2">{A}{A}{C}</atleast>', 0.1),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', 0.49),
        (f'<cardinality min="0" max="0">{A}{B}{C}</cardinality>', 0.504),
        (f'<cardinality min="0" max="2">{A}{B}</cardinality>', 1),
        (f'<and><constant value="true"/><not><or>{A}<constant value="false"/></or></not></and>', 0.9),
    ],
)
def test_every_connective(mef, formula, expected):
    assert failed(read(mef(gate("top", formula) + EVENTS))) == pytest.approx(expected)


T = "<system-mission-time/>"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (f"<exponential>{number(0.01)}{T}</exponential>", 1 - math.exp(-1)),
        (f"<exponential>{number(0.01, 50)}</exponential>", 1 - math.exp(-0.5)),
        (f"<GLM>{number(0.2, 0.01, 0.03)}{T}</GLM>", 0.25 - 0.05 * math.exp(-4)),
        (f"<Weibull>{number(200, 2, 20)}{T}</Weibull>", 1 - math.exp(-0.16)),
        (f"<Weibull>{number(200, 2, 0)}{T}</Weibull>", 1 - math.exp(-0.25)),
        (f"<periodic-test>{number(0.01, 30, 25)}{T}</periodic-test>", 1 - math.exp(-0.15)),
        (f"<periodic-test>{number(0.01, 30, 10)}{T}</periodic-test>", 1 - math.exp(-0.3)),
        (f"<lognormal-deviate>{number(0.01, 3, 0.95)}</lognormal-deviate>", 0.01),
        (f"<lognormal-deviate>{number(-3, 1)}</lognormal-deviate>", math.exp(-2.5)),
        (f"<uniform-deviate>{number(0.1, 0.4)}</uniform-deviate>", 0.25),
        (f"<normal-deviate>{number(0.1, 0.01)}</normal-deviate>", 0.1),
        (f"<gamma-deviate>{number(2, 0.1)}</gamma-deviate>", 0.2),
        (f"<beta-deviate>{number(1, 4)}</beta-deviate>", 0.2),
        (f"<histogram>{number(0)}<bin>{number(0.2, 3)}</bin><bin>{number(0.8, 1)}</bin></histogram>", 0.2),
        (f'<div><sub>{number(9, 2, 1)}</sub><int value="4"/><pi/></div>', 1.5 / math.pi),
        (f"<switch><case><gt>{T}{number(50)}</gt>{number(0.7)}</case>{number(0.1)}</switch>", 0.7),
    ],
)
def test_every_law_reads_and_writes(mef, tmp_path, expression, expected):
    tree = read(mef(gate("top", A) + event("a", expression)))
    assert failed(tree, time=100) == pytest.approx(expected)
    for file in ("again.xml", "again.yaml"):
        write(tree, tmp_path / file)
        assert read(tmp_path / file).same_as(tree)


@pytest.mark.parametrize("repair", [0.05, 0.01, 0.002])
def test_a_periodic_test_with_repair_is_a_chain_of_three_states(repair):
    rates = np.array([[-0.01, 0.01, 0], [0, 0, 0], [repair, 0, -repair]])  # working, failed unseen, in repair
    state = np.array([1.0, 0, 0])
    for span in (25, 30, 30):
        state = state @ linalg.expm(rates * span) @ np.eye(3)[[0, 2, 2]]
    tree = FaultTree()
    tree.event("a", Law("periodic-test", 0.01, repair, 30, 25, TIME))
    assert failed(tree, time=100) == pytest.approx(1 - (state @ linalg.expm(rates * 15))[0])


def group(model, *factors):
    members = "".join(f'<basic-event name="{name}"/>' for name in "abc")
    listed = "".join(f"<factor>{number(factor)}</factor>" for factor in factors)
    body = f"<members>{members}</members><distribution>{number(0.1)}</distribution><factors>{listed}</factors>"
    return f'<define-CCF-group name="G" model="{model}">{body}</define-CCF-group>\n'


@pytest.mark.parametrize(
    ("model", "factors", "by_size"),
    [
        ("beta-factor", [0.2], [0.08, 0, 0.02]),
        ("MGL", [0.2, 0.1], [0.08, 0.009, 0.002]),
        ("MGL", [0.2], [0.08, 0.01, 0]),
        ("alpha-factor", [0.7, 0.2, 0.1], [0.07 / 1.4, 0.02 / 1.4, 0.03 / 1.4]),
        ("phi-factor", [0.7, 0.2, 0.1], [0.07, 0.02, 0.01]),
    ],
)
def test_common_cause_groups(mef, tmp_path, model, factors, by_size):
    tree = read(mef(gate("top", f"<or>{A}{B}</or>") + group(model, *factors)))
    one, two, three = (1 - chance for chance in by_size)
    assert failed(tree) == pytest.approx(1 - one**2 * two**3 * three)
    write(tree, tmp_path / "again.xml")
    assert "define-CCF-group" in (tmp_path / "again.xml").read_text()
    tree.set_value("[a]", 1)
    for file in ("again.xml", "again.yaml"):
        write(tree, tmp_path / file)
        assert failed(read(tmp_path / file), target="top") == 1


def test_private_names_shadow_and_are_reached_by_their_path(mef):
    inner = gate("g", f"<and>{A}{B}</and>") + event("a", number(0.5))
    body = gate("top", f'<or><gate name="t.g"/>{A}</or>') + f'<define-component name="t" role="private">{inner}'
    tree = read(mef(f"{body}</define-component>{EVENTS}"))
    assert tree.parents("t.g") == ["t.a", "b"]
    assert failed(tree) == pytest.approx(0.19)


def test_files_refer_to_each_other_and_values_can_be_set(mef):
    logic = mef(gate("top", f'<and>{A}<house-event name="on"/></and>') + '<define-house-event name="on"/>')
    data = event("a", '<parameter name="q"/>') + f'<define-parameter name="q">{number(0.3)}</define-parameter>'
    files = logic, mef(data, "data.xml")
    assert failed(read(*files)) == 0
    assert failed(read(*files, set={"on": "true"})) == pytest.approx(0.3)
    assert failed(read(*files, set={"on": "true", "q": "0.6"})) == pytest.approx(0.6)
    with pytest.raises(FaultgraphError, match="from 0 to 1, not 2"):
        read(*files, set={"q": 2})


def test_a_shared_deviate_is_one_draw():
    tree = FaultTree()
    spread = tree.parameter("q", Law("uniform-deviate", 0.1, 0.3))
    tree.gate("top", tree.event("a", spread) & tree.event("b", spread) & tree.event("c", 0.5))
    tree.common_cause("pair", "xy", Law("beta-deviate", 2, 9), factors=[0.5])
    assert tree.uncertain_faults() == ["a", "b", "[x]", "[y]", "[x y]"]
    draws = [tree.drawn(np.random.default_rng(seed)).laws() for seed in range(50)]
    assert all(draw["a"] == draw["b"] and draw["[x]"] == draw["[x y]"] for draw in draws)
    assert np.std([draw["a"] for draw in draws]) == pytest.approx(0.2 / 12**0.5, rel=0.25)
    assert "mean" in convert(tree, "ctbn").notes[0]


PARAMETERS = "".join(
    f'<define-parameter name="{a}"><parameter name="{b}"/></define-parameter>' for a, b in ("pq", "qp")
)


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ('<define-event-tree name="x"/>', 3, ["line 3", "event trees"]),
        ('<define-substitution name="x"/>', 3, ["line 3", "substitutions"]),
        (event("x", f"<periodic-test>{number(*[1] * 11)}</periodic-test>"), 3, ["line 3", "11 arguments"]),
        ('<define-gait name="x"/>', 2, ["line 3", "did you mean 'define-gate'"]),
        (gate("x", '<event name="y"/>') + gate("y", '<event name="x"/>'), 2, ["cycle: x -> y -> x"]),
        (PARAMETERS, 2, ["cycle", "p -> q -> p"]),
        (gate("x", '<event name="aa"/>'), 2, ["line 3", "did you mean 'a'"]),
        (gate("x", '<gate name="a"/>'), 2, ["line 3", "is a basic-event"]),
        (gate("a", B), 2, ["defined twice", "line 3"]),
        (gate("x", A + B), 2, ["line 3", "2 formulas"]),
        (gate("x", f"<not>{A}{B}</not>"), 2, ["line 3", "2 arguments"]),
        (gate("x", f'<atleast min="3">{A}{B}</atleast>'), 2, ["line 3", "min 3"]),
        (gate("x", f"<pand>{A}{B}</pand>"), 2, ["line 3", "'pand'"]),
        (event("x", number(1.5)), 2, ["line 3", "1.5"]),
        (event("x", f"<div>{number(1, 0)}</div>"), 2, ["line 3", "no finite value"]),
        (event("x", f"<exponential>{number(-1)}{T}</exponential>"), 2, ["line 3", "0 or more"]),
        (group("MGL", 0.1), 2, ["defined twice"]),
    ],
)
def test_a_bad_file_gets_one_located_message(cli, mef, body, status, words):
    run = cli("info", mef(body + EVENTS))
    assert (run.status, run.out, run.err.count("\n")) == (status, "", 1)
    assert all(word in run.err for word in words), run.err


@pytest.mark.parametrize("file", ["model.xml", "model.yaml"])
def test_trees_round_trip_with_names_that_the_format_forbids(tmp_path, file):
    for seed in range(8):
        tree = random_tree(seed, coherent=False)
        worn = tree.fault("joint usé", life=Weibull(shape=2, scale=9), cost=3, description="<worn>")
        slow = tree.fault("joint use", mtbf=Lognormal(median=183_000, error_factor=3), mttr=7)
        tree.gate("1.a", (worn | slow) & tree.event("泵", tree.parameter("time", 0.25)) & tree.event("none"))
        write(tree, tmp_path / file)
        again = read(tmp_path / file)
        assert all(again.part(name) == tree.part(name) for name in tree.with_role("fault", "event", "house"))
        assert (again.graph, again.parents("1.a")) == (tree.graph, tree.parents("1.a"))
        assert failed(again) == pytest.approx(failed(tree))


def test_what_the_format_cannot_hold_is_refused(tmp_path):
    for spoil, word in (("delay", "delay of 'top'"), ("pand", "pand 'top'")):
        tree = FaultTree()
        inputs = [tree.fault(name, mtbf=1) for name in "ab"]
        tree.gate("top", "or", inputs, delay=1) if spoil == "delay" else tree.gate("top", "pand", inputs)
        with pytest.raises(UnsupportedError, match=word):
            write(tree, tmp_path / "tree.xml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("file", ["tree.xml", "tree.yaml"])
def test_a_damaged_file_gives_a_located_error_or_a_valid_model(mef, tmp_path, file):
    law = event("x", f'<GLM>{number(0.2)}<parameter name="p"/>{number(1)}{T}</GLM>')
    body = f'{law}<define-parameter name="p">{number(1)}</define-parameter>{group("MGL", 0.2, 0.1)}'
    write(read(mef(gate("top", f'<atleast min="2">{A}{B}<event name="x"/></atleast>') + body)), tmp_path / file)
    lines, chance, places = (tmp_path / file).read_text().splitlines(), random.Random(1), []
    for _ in range(100):
        damaged, i = list(lines), chance.randrange(len(lines))
        damaged[i] = chance.choice(["", chance.choice(lines), lines[i] * 2, lines[i].replace("0.", "-"), lines[i][:-3]])
        (tmp_path / file).write_text("\n".join(damaged))
        try:
            read(tmp_path / file)
        except FaultgraphError as error:
            places.append(error.where)
    assert len(places) > 40
    assert all(file in place for place in places)
