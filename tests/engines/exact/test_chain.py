import numpy as np
import pytest
from scipy import sparse, special

import faultgraph as fg
from faultgraph.engines.exact.chain import Chain


def stages(count, rate=1.0):
    return Chain(sparse.diags_array([[rate] * count], offsets=[1], shape=(count + 1, count + 1)))


@pytest.mark.parametrize("time", [0.1, 1, 3, 10])
def test_a_state_many_jumps_away_keeps_its_digits(time):
    first, last = np.eye(41)[[0, -1]]
    erlang = pytest.approx(special.gammainc(40, time), rel=1e-11, abs=0)
    assert stages(40).forward(first, time)[-1] == erlang
    assert stages(40).backward(last, time)[0] == erlang
    assert stages(40).occupancy(first, time)[-2] == erlang


def test_a_rate_past_the_range_of_floats_is_refused():
    with pytest.raises(fg.InputError, match="a rate of 1e"):
        stages(1, rate=1e300)
