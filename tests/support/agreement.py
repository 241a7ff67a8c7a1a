"""Judging sampled results."""

from faultgraph.engines.validation import z_score


def assert_covers(estimates, truth, *, most=4.5):
    """Each estimate is within `most` standard errors of `truth(estimate)`."""
    assert estimates
    for estimate in estimates:
        assert abs(z_score(estimate, truth(estimate))) < most, (estimate, truth(estimate))


def values_of(result):
    """A function from an estimate to the same number in another result."""
    values = {row.key: row.value for row in result.estimates}
    return lambda estimate: values[estimate.key]
