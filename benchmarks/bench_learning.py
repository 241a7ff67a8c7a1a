"""`simulate`, `fit`, `uncertainty` and `testability`: their speed, and how often fit's intervals hold the truth."""

import itertools
from pathlib import Path

import numpy as np
from harness import show, timed

from faultgraph import CTBN, DMatrix, fit, read, simulate, testability, uncertainty

PUMP = Path(__file__).resolve().parent.parent / "cases" / "pump"
LOGS = 150


def coverage(failures):
    """Of 21 MTBFs and 21 MTTRs in each of many logs, with a prior that is wrong by up to a factor of two."""
    generator, truth, prior = np.random.default_rng(0), CTBN(), CTBN()
    for name in map(str, range(21)):
        truth.fault(name, mtbf=10_000, mttr=5)
        prior.fault(name, mtbf=10_000 * 2 ** generator.uniform(-1, 1), mttr=5 * 2 ** generator.uniform(-1, 1))
    events = simulate(truth, time=10_000 * failures, runs=LOGS, seed=failures).details["events"].rows
    held = [
        estimate.low < truth.nodes[estimate.target][estimate.measure] < estimate.high
        for _, log in itertools.groupby(events, key=lambda row: row["run"])
        for estimate in fit(prior, log).estimates
    ]
    return failures, f"{len(held):,}", f"{np.mean(held):.1%}"


def random_matrix(faults, tests):
    generator, matrix = np.random.default_rng(0), DMatrix()
    names = [matrix.fault(f"f{i}", mtbf=generator.lognormal(10)) for i in range(faults)]
    for j in range(tests):
        matrix.test(f"t{j}", itertools.compress(names, generator.random(faults) < 0.05))
    return matrix


def speeds():
    pump, matrix = read(PUMP), random_matrix(500, 200)
    drawn = timed(lambda: simulate(pump, time=50_000, runs=1000))
    rows = len(drawn.value.details["events"].rows)
    fitted = timed(lambda: fit(pump, drawn.value))
    band = {"model": fitted.value.model, "time": 10_000}
    jobs = {
        f"simulate: 1,000 pumps for 50,000 h, {rows:,} rows, with compilation": drawn,
        "fit: that log": fitted,
        "uncertainty: 4 measures, 4,000 draws at once": timed(lambda: uncertainty(**band, draws=4000)),
        "uncertainty: 200 draws one by one": timed(lambda: uncertainty(**band, draws=200, engine="ctbn-independent")),
        "testability: 500 faults, 200 tests": timed(lambda: testability(matrix)),
    }
    return [(job, f"{timing.wall:.2f}") for job, timing in jobs.items()]


if __name__ == "__main__":
    show("Histories, fitting, bands and testability", ["job", "seconds"], speeds())
    header = ["mean failures per fault", "intervals", "hold the true value"]
    show("Coverage of fit's 95% intervals", header, [coverage(failures) for failures in (1, 3, 10, 30)])
