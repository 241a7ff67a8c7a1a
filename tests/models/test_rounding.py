"""Conditions decide on arrays of floats as they do on fractions."""

import itertools
from fractions import Fraction

import jax
import numpy as np
import pytest

import faultgraph as fg
from faultgraph.models.expressions import combine
from faultgraph.models.petri.compiled import CompiledNet
from support.stochastic_nets import queue, value


@pytest.mark.parametrize(
    "text",
    [
        "a > 0.3",
        "a + b <= 0.7",
        "n == 1",
        "floor(a * 10) == 3",
        "a / b >= 3",
        "a * b == 0.06",
        "a % 0.1",
        "ceil(a + b) > n",
        "round(a + 0.2) == n",
        "if(a - 0.1 * 3, n, 1)",
        "a * 1e-300 > 0",
        "floor(a / b) == 3",
        "ceil(a / (b * 0.7) * 0.7) == 3",
        "round(a / b) == 2",
        "(a / b) % 0.5",
        "(a / b) % 1 == 0.5",
        "-a % (0.01 / b) < 0",
        "a % (0.01 / b)",
        "a / b - 3 >= 0",
        "a / b - 3",
        "(a / b + 1000) % 1 == 0.2",
        "ceil(3 - a / b) == 0",
        "min(3 - a / b, 1) > 0",
        "if(n, a / b - 3, 1) < 0",
    ],
)
def test_conditions_on_arrays_agree_with_fractions(text):
    net = fg.HybridNet()
    net.place("a", "1/490", continuous=True), net.place("b", continuous=True), net.place("n")
    compiled = CompiledNet(net)
    markings = np.array([*itertools.product(range(0, 490, 49), range(49, 490, 49), (0, 490))])
    condition = combine("and", compiled.scope.resolve(text))
    exact = [
        condition.holds(lambda place, row=row: Fraction(row["abn".index(place)], 490)) for row in markings.tolist()
    ]
    with jax.enable_x64(True):
        assert jax.jit(lambda marking: compiled.holds(condition, marking))(markings.T).tolist() == exact
    assert compiled.holds(condition, markings.T).tolist() == exact
    assert [compiled.holds(condition, marking) for marking in markings.tolist()] == exact


def test_a_guard_and_a_target_with_decimals_keep_their_ties():
    """In floats 3 * 0.1 is above 0.3, which would stop the queue at 3."""
    net = queue(capacity=None, rate=1)
    net.set_value("arrive.guard", "waiting * 0.1 <= 0.3")
    assert value(net, "markings") == 5
    assert value(net, "probability", "waiting * 0.1 == 0.3") == pytest.approx(1 / 5)


def test_a_large_weight_is_not_rounded_away():
    net = fg.GSPN()
    net.transition("copy", outputs={net.place("b"): "a * 0.1 + 1"}, rate=1)
    net.place("a")
    counts = 10 * np.arange(10**13, 10**13 + 500)
    assert CompiledNet(net).assigned(0, np.array([0 * counts, counts]))[0].tolist() == (counts // 10 + 1).tolist()


def test_the_floor_of_a_large_quotient_is_not_taken_for_a_tie():
    net = fg.GSPN()
    net.place("a"), net.place("b")
    net.transition("split", outputs={net.place("c"): "floor(a / b)"}, rate=1)
    counts = np.arange(10**15, 10**15 + 500)
    marking = np.array([counts, 0 * counts + 7, 0 * counts])
    assert CompiledNet(net).assigned(0, marking)[2].tolist() == (counts // 7).tolist()
