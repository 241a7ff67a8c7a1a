import pytest

import faultgraph as fg
from faultgraph.models.distributions import Weibull
from support.stochastic_nets import RandomNet, pumps, queue, value

MEASURES = ["probability", "unreliability", "uptime", "failures", "mttf"]


def answers(model, **question):
    return {e.key: e.value for e in fg.analyze(model, engine="exact", **{"time": [0.5, 4], **question}).estimates}


def assert_same(first, second, **question):
    assert answers(first, **question) == pytest.approx(answers(second, **question), rel=1e-8, abs=1e-13)


def tree():
    found = fg.FaultTree()
    a, b, c, d = (
        found.fault(name, mtbf=mtbf, mttr=mttr)
        for name, mtbf, mttr in zip("abcd", (3, 5, 7, 2), (1, 2, None, 1), strict=True)
    )
    vote, odd = found.gate("vote", fg.at_least(2, a, b, c)), found.gate("odd", a ^ d)
    found.gate("top", vote | (odd & ~b))
    return found


def network():
    net = fg.CTBN()
    calm, rough = [[-1, 1, 0], [2, -3, 1], [0, 1, -1]], [[-4, 1, 3], [0, -2, 2], [1, 0, -1]]
    net.variable("load", ["low", "mid", "high"], [calm, rough], parents=["seal"], initial={"low": 0.3, "high": 0.7})
    net.variable("seal", ["ok", "failed"], [[[-r, r], [2, -2]] for r in (0.1, 0.1, 1.5)], parents=["load"])
    belt = net.fault("belt", mtbf=4, mttr=1)
    net.disjunctive("motor", {"seal": 0.7, "belt": 0.2}, leak=0.05, mttr=2)
    net.gate("stop", belt | "motor", delay=0.5)
    net.test("noise", ["belt", "motor"], nd=0.2, fa=0.05, interval=2)
    return net


def test_a_tree_gives_the_same_answers_as_its_net():
    net = fg.convert(tree(), "gspn")
    assert (net.route, net.graph["top"]) == (("faulttree", "gspn"), "top")
    assert_same(tree(), net, measure=MEASURES, target=["top", "vote", "odd", "d"])
    assert_same(tree(), net, measure="probability", target="top", inject="b=failed@1")


def test_no_repair_means_the_same_on_both_sides():
    original, net = tree(), fg.convert(tree(), "gspn")
    for model in (original, net):
        model.remove_repair()
    assert_same(original, net, measure="uptime", target="top")


def test_a_life_stays_whole():
    worn = fg.FaultTree()
    worn.gate("top", worn.fault("a", life=Weibull(shape=2, scale=9)) | worn.fault("b", mtbf=5))
    assert str(fg.convert(worn, "gspn").nodes["a.to_failed"]["delay"]) == "weibull(shape=2, scale=9)"


def test_a_ctbn_gives_the_same_answers_as_its_net_and_comes_back():
    net = fg.convert(network(), "gspn")
    for other in (net, fg.convert(net, "ctbn")):
        assert_same(network(), other, measure="probability", target=list(network()), time=[0, 1, "steady"])
    assert_same(network(), net, measure=MEASURES, target=["stop", "seal"])
    assert_same(network(), net, measure="probability", target="seal", inject=["load=mid@0", "load=high@1"])


def test_a_bayesian_network_as_the_start_is_honoured():
    original, start = network(), fg.BayesNet()
    start.variable("belt", ["ok", "failed"], [0.6, 0.4])
    start.variable("seal", ["ok", "failed"], [[0.9, 0.1], [0.2, 0.8]], parents=["belt"])
    original.start_from(start)
    assert_same(original, fg.convert(original, "gspn"), measure="probability", target=["motor", "seal"])


def test_a_net_gives_the_same_answers_as_its_chain():
    assert_same(pumps(), fg.convert(pumps(), "ctmc"), measure=MEASURES, target="dry")
    net = next(each for each in map(RandomNet, range(30)) if each.solve() and each.size > 2 * len(each.markings) > 8)
    chain = fg.convert(net.build(), "ctmc")
    mean = sum(int(e.state) * e.value for e in fg.analyze(chain, measure="probability", target="a", time=1).estimates)
    assert mean == pytest.approx(net.distribution(1) @ net.markings[:, 0])


def test_state_machines_become_the_nodes_of_a_ctbn():
    split = fg.convert(pumps(), "ctbn")
    assert (split.states("A"), split.parents("A"), split.parents("B")) == (("ok", "worn", "seized"), [], ["A"])
    assert_same(pumps(), split, measure="probability", target=["A", "B"])
    assert "dry" in split.notes[0]


def test_other_nets_are_no_ctbn():
    with pytest.raises(fg.UnsupportedError, match="'arrive' does more than move one token"):
        fg.convert(queue(), "ctbn")
    net = pumps()
    net.set_value("A.ok", 2)
    with pytest.raises(fg.UnsupportedError, match="share 2 tokens"):
        fg.convert(net, "ctbn")
    assert value(net, "markings") == 12
