import textwrap

import numpy as np
import pytest

import faultgraph
from faultgraph import MBSPN, BayesNet, InputError, LimitError, UnsupportedError
from support import tank

VALVE = tank.FOLDER.parent / "valve" / "valve.yaml"
SMALL = """\
kind: mbspn
tick: 1
parameters: {p: 0.1, works: seal.ok}
places: {stock: 3}
components:
  seal: {worn: {prior: p}}
sensors:
  leak: {dry: works, wet: else}
monitor:
  leak: {expects: dry}
"""


def read_text(folder, text, **options):
    (folder / "net.yaml").write_text(textwrap.dedent(text))
    return faultgraph.read(folder / "net.yaml", **options)


def test_each_kind_of_element_is_in_the_graph():
    net = faultgraph.read(VALVE)
    kinds = [net.element(name) for name in ("read_flow", "valve", "flow")]
    assert [*kinds, tank.model().element("V1.position")] == [
        "conditional reset",
        "independent",
        "observable",
        "dependent",
    ]
    assert net.edges["read.none", "flow"] == {"evidence": ""}
    assert net.edges["did.open", "flow"] == {"cause": True}
    assert net.causes("flow") == ["valve", "operator"]
    assert net.table("flow")[:, :, 0].tolist() == [[0.99, 0.005], [0.99, 0.99], [0.005, 0.005]]


@pytest.mark.parametrize("path", [VALVE, tank.FOLDER / "water-tank-leaks.yaml"], ids=["valve", "leaks"])
def test_yaml_round_trips(path, tmp_path):
    net = faultgraph.read(path)
    faultgraph.write(net, tmp_path / "net.yaml")
    again = faultgraph.read(tmp_path / "net.yaml")
    assert again.same_as(net)
    assert again.conditional_resets == net.conditional_resets
    assert all(np.array_equal(again.table(name), net.table(name)) for name in net.random_variables)


def test_a_table_takes_the_first_row_that_holds_in_any_spelling():
    net = MBSPN()
    net.parameter("q", "1/4")
    net.probabilistic("a", ["x", "y", "z"], [0.2, 0.3, 0.5])
    rows = {"else": "off", "not a.drawn.z": {"on": "q", "off": "else"}, "a.drawn.x": [1, 0]}
    net.probabilistic("b", ["on", "off"], rows)
    assert net.table("b").tolist() == [[0.25, 0.75], [0.25, 0.75], [0, 1]]


def test_settings_reach_the_derived_diagnostic_net(tmp_path):
    assert read_text(tmp_path, SMALL, set={"p": 0.3}).table("seal").tolist() == [0.7, 0.3]
    assert read_text(tmp_path, SMALL, set={"seal.to_worn.prior": 0.5}).table("seal").tolist() == [0.5, 0.5]
    assert read_text(tmp_path, SMALL, set={"works": "seal.worn"}).table("leak").tolist() == [[0, 1], [1, 0]]
    with pytest.raises(InputError, match="has no effect"):
        read_text(tmp_path, SMALL).set_value("seal.to_worn.prior", 0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.99, 0.01]", "[0.99, 0.01, 0]", "3 numbers for the states flow, none"),
        ("[0.99, 0.01]", "[0.9, 0.01]", "must sum to 1"),
        ("[0.99, 0.01]", "[1.5, -0.5]", "from 0 to 1"),
        ("[0.99, 0.01]", "flows", "did you mean 'flow'"),
        ("      else: [0.005, 0.995]\n", "", "does not match its causal places: no row covers .*maybe.ok, did.close"),
        ("causes: [maybe.ok, ", "causes: [", "does not match its causal places: it names 'maybe.ok'"),
        ("(maybe.ok and did.open)", "maybe.ok", "does not match its causal places: no row depends on 'did.open'"),
        ("causes: [", "causes: [deviation, ", "'deviation' of 'flow' is no outcome"),
        ("table: [0.7, 0.3]", "causes: [gives.flow]\n    table: {gives.flow: open, else: close}", "cycle: .* -> "),
        ("    table: [0.7, 0.3]\n", "", "has no 'table'"),
        ("table: [0.7, 0.3]", "table: [0.7, 0.3]\n    rate: 2", "'rate' does not apply"),
        ("evidence: [read.flow, read.none]", "evidence: [read.flow]", "do not match its evidence places"),
        ("valve: [open, closed]", "valve: [open, shut]", "do not match its namesake"),
        ("maybe.ok: 0", "maybe.ok: 1", "must start empty"),
        ("read.flow: flow.flow", "read.flow: else", "several conditions"),
        ("tick: 1\n", "", "no 'tick'"),
        ("tick: 1\n", "tick: 0\n", "above 0"),
    ],
)
def test_a_bad_element_is_named(old, new, message, tmp_path):
    assert old in VALVE.read_text()
    with pytest.raises(InputError, match=message) as error:
        read_text(tmp_path, VALVE.read_text().replace(old, new))
    assert "net.yaml" in error.value.where


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{prior: p}", "{}", "seal=worn has no 'prior'"),
        ("p: 0.1", "p: 1.1", "from 0 to 1"),
        ("dry: works", "dry: stock > 0", "tokens of 'stock'.*give 'leak' a table"),
        ("expects: dry", "expects: damp", "unknown state of 'leak'"),
        ("expects: dry", "expects: {dry: seal.ok}", "depends on 'seal'; monitor that first"),
        ("  leak: {expects", "  leek: {expects", "did you mean 'leak'"),
        ("monitor:", "monitors:", "did you mean 'monitor'"),
        ("tick: 1", "tick: 1\ndiagnosis: {seal: {leak.wet: worn, else: ok}}", "causal cycle: seal -> leak -> seal"),
        ("tick: 1", "tick: 1\ndiagnosis: {sael: [1, 0]}", "did you mean 'seal'"),
        ("tick: 1", "tick: 1\nextends: net.yaml", "extends itself"),
        ("tick: 1", "tick: 1\nextends: other.yaml", "no such file"),
    ],
)
def test_a_bad_shorthand_is_named(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, SMALL.replace(old, new))


def test_a_huge_table_is_refused():
    net = MBSPN()
    causes = [net.probabilistic(f"c{i}", ["no", "yes"], [0.5, 0.5]) for i in range(30)]
    net.probabilistic("any", ["no", "yes"], {" or ".join(f"{name}.drawn.yes" for name in causes): "yes", "else": "no"})
    with pytest.raises(LimitError, match="name parts of its conditions"):
        net.check()


def awkward_network():
    chance, network = np.random.default_rng(1), BayesNet()
    network.variable(
        "child first", ["<7.5", "0.5", "else"], chance.dirichlet(np.ones(3), (2, 3)), parents=["b-2", "and"]
    )
    network.variable("and", ["x", "y", "a.b"], [0.1, 0.2, 0.7], description="a word")
    network.variable("b-2", ["ok", "failed"], chance.dirichlet(np.ones(2), 3), parents=["and"])
    network.mark("b-2", faults=["failed"])
    return network


def test_a_bayesian_network_comes_back_whole(tmp_path):
    network = awkward_network()
    faultgraph.write(faultgraph.convert(network, "mbspn"), tmp_path / "net.yaml")
    net = faultgraph.read(tmp_path / "net.yaml")
    back = faultgraph.convert(net, "bayes")
    for name in network:
        assert (back.states(name), back.parents(name)) == (network.states(name), network.parents(name))
        assert np.array_equal(back.table(name), network.table(name))
    for question in ({"observe": "child first=0.5"}, {"observe": "child first!=else", "inject": "b-2=ok"}):
        ours, theirs = (faultgraph.analyze(model, target="and", **question).estimates for model in (net, network))
        assert ours == theirs
    assert faultgraph.diagnose(net, observe="child first=0.5").estimates[0].target == "b-2"
    with pytest.raises(UnsupportedError, match="no plant"):
        faultgraph.convert(net, "gspn")


def test_a_wide_noisy_node_keeps_its_meaning():
    network = BayesNet()
    causes = [network.variable(f"c{i}", ["ok", "failed"], [0.9, 0.1]) for i in range(20)]
    network.noisy_or("alarm", dict.fromkeys(causes, 0.5))
    net = faultgraph.convert(network, "mbspn")
    assert faultgraph.analyze(net, target="alarm").get(state="ok").value == pytest.approx(0.95**20)
    assert len(faultgraph.diagnose(net, observe="alarm=failed").estimates) == 20


def test_the_hugin_file_gives_a_peer_the_same_posterior(tmp_path):
    gum = pytest.importorskip("pyagrum")
    with pytest.warns(Warning, match="respelled"):
        faultgraph.write(faultgraph.convert(tank.model(), "bayes"), tmp_path / "tank.net")
    peer = gum.LazyPropagation(gum.loadBN(str(tmp_path / "tank.net")))
    peer.setEvidence({"flow1": "none"})
    ours = faultgraph.diagnose(tank.model(), observe="flow1=none").get(target="supply").value
    assert peer.posterior("supply")[1] == pytest.approx(ours, rel=1e-5)
