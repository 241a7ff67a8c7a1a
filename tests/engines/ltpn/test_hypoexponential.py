import numpy as np
import pytest
import sympy
from scipy import integrate, stats

from faultgraph import InputError
from faultgraph.engines.ltpn.hypoexponential import Hypoexponential
from faultgraph.engines.ltpn.kronrod import integrate_pieces

CLOSE = 1 + 2.0**-40


def by_residues(rates, time, *, cumulative):
    """The inverse Laplace transform in exact rationals (equation 5 of Liu and Li), to 30 digits."""
    s, poles = sympy.Symbol("s"), [sympy.Rational(rate) for rate in rates] + [sympy.Integer(0)] * cumulative
    total = 0
    for pole in set(poles):
        others = sympy.prod(1 / (s + other) for other in poles if other != pole)
        order = poles.count(pole) - 1
        total += sympy.diff(others * sympy.exp(s * sympy.Rational(time)), s, order).subs(s, -pole) / sympy.factorial(
            order
        )
    return float((total * sympy.prod(poles[: len(rates)])).evalf(30, maxn=500))


@pytest.mark.parametrize(
    "rates",
    [[2.0], [1.0, 1.0, 1.0], [1.0, CLOSE, CLOSE**2, 3.0], [2 / 3, 1 / 8, 2 / 3, 0.4, 2 / 3], [1e6, 1e-2, 1e-2, 1.0]],
)
def test_against_sympy(rates):
    times, waits = [1e-6, 0.75, 13.0, 250.0], Hypoexponential(rates)
    for function, cumulative in ((waits.pdf, False), (waits.cdf, True)):
        expected = [by_residues(rates, time, cumulative=cumulative) for time in times]
        assert function(times) == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_long_chain_keeps_its_digits_where_it_is_most_unlikely():
    times = np.array([5.0, 100.0, 900.0])
    assert Hypoexponential([2.0] * 200).pdf(times) == pytest.approx(
        stats.gamma.pdf(times, 200, scale=0.5), rel=1e-10, abs=0
    )


def test_the_edges():
    assert Hypoexponential([3.0]).pdf([-1, 0]).tolist() == [0, 3]
    for rates in ([], [1, 0]):
        with pytest.raises(InputError):
            Hypoexponential(rates)


def test_kronrod_agrees_with_quadpack():
    def function(times):
        return np.column_stack([times**22, np.sqrt(times) * np.exp(-times)])

    cuts = np.array([0, 1, 2.5])
    expected = [
        [integrate.quad(lambda t, i=i: function(np.array([t]))[0, i], *cuts[k : k + 2])[0] for i in (0, 1)]
        for k in (0, 1)
    ]
    assert integrate_pieces(function, cuts, 1.0) == pytest.approx(np.array(expected), rel=1e-8)


def test_kronrod_finds_a_brief_surge_at_either_end():
    found = integrate_pieces(lambda t: 1e6 * np.exp(-1e6 * np.column_stack([t, 10 - t])), np.array([0, 10.0]), 1e6)
    assert found[0] == pytest.approx([1, 1], rel=1e-8)
