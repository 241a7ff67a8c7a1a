"""Translators on deep and wide models, their limits, and names that clash in a net."""

import math

import pytest

import faultgraph as fg


def ladder(depth):
    tree = fg.FaultTree()
    below = tree.fault("f", mtbf=1000)
    for i in range(depth):
        below = tree.gate(f"g{i}", ["or", "and"][i % 2], [below, tree.fault(f"f{i}", mtbf=1000 + i)])
    return tree


def pairs(count):
    tree = fg.FaultTree()
    faults = [[tree.fault(f"{side}{i}", mtbf=mtbf) for side, mtbf in (("a", 10), ("b", 30))] for i in range(count)]
    tree.gate("top", "or", [tree.gate(f"p{i}", "pand", both) for i, both in enumerate(faults)])
    return tree


def coins(count):
    tree = fg.FaultTree()
    tree.gate("top", "or", [tree.event(f"e{i}", 0.1) for i in range(count)])
    return tree


def noisy(count):
    net = fg.BayesNet()
    causes = {net.variable(f"f{i}", ["ok", "failed"], [0.9, 0.1]): 0.9 - i / 100 for i in range(count)}
    net.noisy_or("alarm", causes, states=["pass", "fail"])
    return net


@pytest.mark.parametrize(("stop", "options"), [("ltpn", {}), ("mbspn", {"time": 5})])
def test_a_tree_deeper_than_the_stack_comes_back(stop, options):
    tree = ladder(1200)
    back = fg.convert(fg.convert(tree, stop, **options), "faulttree")
    assert (set(back.edges), dict(back.nodes(data="type"))) == (set(tree.edges), dict(tree.nodes(data="type")))


@pytest.mark.parametrize(("kind", "states"), [("or", 2), ("and", 2), ("xor", 2), ("3/300", 4), ("298/300", 4)])
def test_a_wide_gate_comes_back_from_a_narrow_chain(kind, states):
    tree = fg.FaultTree()
    tree.gate("top", kind, [tree.event(f"e{i}", 0.1) for i in range(300)])
    net = fg.convert(tree, "bayes")
    assert max(len(net.states(name)) for name in net) == states
    back = fg.convert(net, "faulttree")
    assert (back.nodes["top"]["type"], back.parents("top")) == (kind, tree.parents("top"))


def test_dynamic_gates_that_share_nothing_are_rewritten_apart():
    with fg.use_limits(translated_terms=6 * 40):
        network = fg.convert(pairs(40), "ctbn")
    a_first = (1 - math.exp(-20 / 30)) - (1 - math.exp(-20 / 10 - 20 / 30)) / 4
    found = fg.analyze(network, measure="probability", target="p39", time=20, engine="exact")
    assert found.get(state="failed").value == pytest.approx(a_first)


@pytest.mark.parametrize(
    ("limit", "low", "work"),
    [
        ("translated_terms", 5, lambda: fg.convert(pairs(1), "ctbn")),
        ("translated_terms", 11, lambda: fg.convert(coins(3), "ltpn")),
        ("translated_terms", 23, lambda: fg.convert(noisy(3), "mbspn")),
        ("translated_terms", 15, lambda: fg.convert(noisy(4), "dmatrix", time=1)),
        ("event_outcomes", 1, lambda: fg.convert(pairs(1), "ctbn")),
        ("legible_nodes", 4, lambda: ladder(2).draw()),
        ("picture_parts", 9, lambda: ladder(2).draw().render()),
        ("seeds", 1, lambda: fg.compare(coins(1), engine="tree-bdd", route="faulttree", seeds=2)),
        ("sweep_values", 2, lambda: fg.compare(ladder(1), engine="tree-bdd", time=1, sweep="f.mtbf=1..9:3")),
        ("sweep_parts", 14, lambda: fg.compare(ladder(1), engine="tree-bdd", time=1, sweep="f.mtbf=1,2,3")),
    ],
)
def test_a_limit_refuses_until_it_is_raised(limit, low, work):
    with fg.use_limits(**{limit: low}), pytest.raises(fg.LimitError, match=f"--max {limit.replace('_', '-')}=N"):
        work()
    with fg.use_limits(**{limit: 100}):
        work()


def test_graphviz_gets_only_small_pictures():
    with fg.use_limits(graphviz_parts=9):
        assert ladder(2).draw().render(".dot").startswith(b"digraph")
        with pytest.raises(fg.LimitError, match=r"write \.svg"):
            ladder(2).draw().render(".png")


@pytest.mark.parametrize("kind", ["faulttree", "ctbn"])
@pytest.mark.parametrize("name", ["a.ok", "a.failed", "top.failed"])
def test_a_node_named_like_a_state_of_another_has_no_net(kind, name):
    tree = fg.FaultTree()
    tree.gate("top", tree.fault("a", mtbf=10) & tree.fault(name, mtbf=20))
    with pytest.raises(fg.UnsupportedError, match=f"'{name}' stands for a state"):
        fg.convert(fg.convert(tree, kind), "gspn")
