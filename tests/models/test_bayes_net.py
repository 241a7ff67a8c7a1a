import itertools

import networkx as nx
import numpy as np
import pytest

from faultgraph import InputError, LimitError, analyze
from faultgraph.models.bayes_net import BayesNet
from faultgraph.translate.bayes_chains import families
from support.bayes import chest_clinic, found


def test_it_is_a_graph_with_its_data_on_the_nodes():
    net = chest_clinic()
    assert nx.ancestors(net, "xray") == {"either", "lung", "tub", "smoke", "asia"}
    assert net.nodes["asia"]["states"] == ("yes", "no")
    assert net.parents("dysp") == ["bronc", "either"]
    assert net.table("either")[..., 0].tolist() == [[1, 1], [1, 0]]
    assert net.copy().same_as(net)


@pytest.mark.parametrize(("strongest", "pick"), [("last", max), ("first", min)])
def test_a_noisy_max_is_the_strongest_of_independent_draws(strongest, pick):
    rng, net = np.random.default_rng(1), BayesNet()
    net.variable("a", "xy", [0.5, 0.5])
    net.variable("b", "xyz", [0.2, 0.3, 0.5])
    effects, leak = {"a": rng.dirichlet([1] * 3, 2), "b": rng.dirichlet([1] * 3, 3)}, rng.dirichlet([1] * 3)
    net.noisy_max("c", "pqr", effects, leak=leak, strongest=strongest)
    expected = np.zeros((2, 3, 3))
    for a, b, i, j, k in itertools.product(range(2), *[range(3)] * 4):
        expected[a, b, pick(i, j, k)] += effects["a"][a, i] * effects["b"][b, j] * leak[k]
    assert net.table("c") == pytest.approx(expected)


def test_a_wide_noisy_or_needs_no_wide_table():
    net = BayesNet()
    causes = [net.variable(f"c{i}", ["ok", "failed"], [0.99, 0.01]) for i in range(200)]
    net.noisy_or("effect", dict.fromkeys(causes, 0.3), leak=0.02)
    assert max(family.table.size for family in families(net)) == 8
    result = analyze(net, observe="effect=failed", target="c7")
    silent = 0.98 * 0.997**199
    assert result.get("evidence").value == pytest.approx(1 - silent * 0.997)
    assert found(result, "c7")[1] == pytest.approx(0.01 * (1 - silent * 0.7) / (1 - silent * 0.997))
    with pytest.raises(LimitError, match=r"with that of 'effect', .* about 1e61 entries"):
        net.table("effect")


def test_a_tiny_chance_survives_a_noisy_or():
    net = BayesNet()
    net.noisy_or("effect", {net.variable("cause", ["no", "yes"], [0, 1]): 1e-30}, leak=2e-30)
    assert net.table("effect")[1, 1] == pytest.approx(3e-30, rel=1e-12, abs=0)


def test_weights_are_normalised_with_a_warning():
    net = BayesNet()
    net.variable("a", "xy", [2, 8])
    result = analyze(net)
    assert found(result, "a") == [0.2, 0.8]
    assert "normalised, in a" in result.warnings[0]


def test_a_prior_can_be_set():
    net = BayesNet()
    net.variable("a", "xyz", [0.5, 0.1, 0.4], description="kept")
    net.set_value("a.x", "0.75")
    assert net.table("a") == pytest.approx([0.75, 0.05, 0.2])
    assert net.find("kept") == "a"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda net: net.variable("b", "xy", [0.5, 0.25, 0.25]), "rows of 3 numbers for 2 states"),
        (lambda net: net.variable("b", "xy", [0.5, 0.5], parents="a"), "'b' has 1 rows"),
        (lambda net: net.variable("b", "xy", [1.5, -0.5]), "'b' has the negative entry -0.5"),
        (lambda net: net.variable("b", "xy", [[1, 0], [0, 0]], parents="a"), "row 2 of the table of 'b' is all zero"),
        (lambda net: net.variable("b", "xy", [np.nan, 1]), "the entry nan"),
        (lambda net: net.variable("b", "xx", [0.5, 0.5]), "'x' is given twice"),
        (lambda net: net.variable("a", "xy", [0.5, 0.5]), "defined twice"),
        (lambda net: net.variable("b", "xy", np.eye(2), parents="b"), "cycle: b -> b"),
        (lambda net: net.variable("b", "xy", np.eye(2), parents="aa"), "unknown parent 'aa'"),
        (lambda net: net.deterministic("b", "xy", "xz", parents="a"), "unknown state of 'b' 'z'"),
        (lambda net: net.noisy_or("b", {"a": 0.5}), "which of x, y makes 'a' cause 'b'"),
        (lambda net: net.mark("a", faults="z"), "unknown state of 'a' 'z'"),
    ],
)
def test_a_bad_node_is_refused(build, message):
    net = BayesNet()
    net.variable("a", "xy", [0.5, 0.5])
    with pytest.raises(InputError, match=message):  # noqa: PT012
        build(net)
        net.check()
