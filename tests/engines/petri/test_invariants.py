import itertools

import numpy as np
import pytest
from scipy import linalg, sparse

from faultgraph.engines.petri.invariants import semiflows


def minimal_supports(matrix):
    """By trying every set of rows: those with just one dependence among them, in which all weights have one sign."""
    for size in range(1, len(matrix) + 1):
        for rows in itertools.combinations(range(len(matrix)), size):
            kernel = linalg.null_space(matrix[list(rows)].T)
            if kernel.shape[1] == 1 and (kernel * np.sign(kernel[0]) > 1e-9).all():
                yield rows


@pytest.mark.parametrize("seed", range(25))
def test_the_invariants_are_all_the_minimal_ones(seed):
    matrix = np.random.default_rng(seed).choice([0, 0, 0, 1, -1, 1, -1, 2, -2], size=(8, 3))
    flows = semiflows(sparse.csr_array(matrix))
    assert [tuple(flow) for flow in flows] == sorted(minimal_supports(matrix))
    for flow in flows:
        assert not (list(flow.values()) @ matrix[list(flow)]).any()
        assert np.gcd.reduce(list(flow.values())) == 1
