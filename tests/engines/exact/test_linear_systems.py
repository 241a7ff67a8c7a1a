import numpy as np
import pytest
from scipy import sparse

from faultgraph.engines.exact.elimination import Bands
from faultgraph.engines.exact.iteration import Sweeps
from faultgraph.engines.exact.linear import _by_restarting, solve, stationary


def independent_queues(size, *loads):
    """The rates of independent birth and death processes, and their product-form balance."""
    rates, balance = sparse.csr_array((1, 1)), np.ones(1)
    for up, down in loads:
        line = sparse.diags_array([[float(up)] * (size - 1), [float(down)] * (size - 1)], offsets=[1, -1])
        rates, balance = sparse.kronsum(rates, line, format="csr"), np.kron((up / down) ** np.arange(size), balance)
    return rates, balance / balance.sum()


def test_elimination_keeps_the_relative_accuracy_of_a_stiff_chain():
    rates, balance = independent_queues(30, (1e-12, 1e-9), (3, 1))
    assert len(Bands(rates).blocks) > 2
    assert stationary(rates) == pytest.approx(balance, rel=1e-11, abs=0)


@pytest.mark.parametrize("slow", [1, 1e-8])
def test_iteration_finds_a_product_form_with_a_slow_part(slow):
    rates, balance = independent_queues(6, (1, 2), (3, 1), (1, 9), (slow, 3 * slow))
    found = Sweeps(rates, np.zeros(len(balance)), transposed=True).solve(None)
    assert found / found.sum() == pytest.approx(balance, rel=1e-8, abs=0)


def test_iteration_finds_the_time_until_a_very_rare_leak():
    rates = independent_queues(3, *[(1e-4 * (i + 1), 1 + i / 3) for i in range(6)])[0]
    leak, start = 1e-4 * np.isin(np.arange(729), [8, 26, 100]), np.eye(729)[0]
    expected = Bands(rates).solve(leak, start, transposed=True).sum()
    assert expected > 1e18
    assert _by_restarting(rates, leak, start).sum() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("acyclic", [False, True])
def test_every_method_agrees_with_a_dense_solution(transposed, acyclic):
    rng = np.random.default_rng(0)
    rates = independent_queues(9, (1, 2), (3, 1), (1, 1))[0]
    rates = sparse.triu(rates, format="csr") if acyclic else rates
    leak, b = rng.random(729) * (np.arange(729) % 91 == 0), rng.random((729, 2))
    system = np.diag(rates.sum(axis=1) + leak) - rates.toarray()
    expected = np.linalg.solve(system.T if transposed else system, b)
    assert solve(rates, leak, b, transposed=transposed) == pytest.approx(expected, rel=1e-9)
    assert Bands(rates).solve(leak, b, transposed=transposed) == pytest.approx(expected, rel=1e-9)
    assert Sweeps(rates, leak, transposed=transposed).solve(b[:, 0]) == pytest.approx(expected[:, 0], rel=1e-8)
