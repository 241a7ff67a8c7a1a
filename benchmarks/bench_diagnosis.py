"""Diagnosis: precision and coverage under rare readings beside plain likelihood weighting, long logs, wide systems."""

import dataclasses
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import show, timed, timed_command

import faultgraph
from faultgraph.cases.pump import study
from faultgraph.engines.problem import pose
from faultgraph.engines.sampling import ctbn, effort, passes

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from support.random_systems import simulated_readings, wide_system

RUNS, SEEDS = 100_000, 100
ALARMS = [
    {4998: "HVT", 5000: "TOT HVT BT"},
    {4998: "LT PTCA", 5000: "TOT HVT LT"},
    {4998: "TOT HVT LT MTG", 5000: "TOT HVT BT LT PT"},
]


def over_seeds(model, question, aid):
    """The results of many seeds from one compiled kernel, and the CPU seconds that one takes."""
    problem = pose(model, faultgraph.Query.of(samples=RUNS, **question))
    walk = ctbn.prepared(problem, aid)
    plan = effort.plan(problem, walk)
    kernel = walk.kernel(plan.size)

    def one(seed):
        tally = passes.Passes(kernel, walk, plan, dataclasses.replace(problem.query, seed=seed)).tally()
        return ctbn.reported(problem, walk, tally, sharpen=False)

    one(SEEDS)
    timing = timed(lambda: [one(seed) for seed in range(SEEDS)])
    return timing.value, timing.cpu / SEEDS


def rare_readings(pump):
    for alarms in ALARMS:
        seen = [
            f"{test}={'fail' if test in alarms.get(time, '').split() else 'pass'}@{time}"
            for time in (4000, 4998, 5000)
            for test in pump.with_role("test")
        ]
        question = {"measure": ["probability", "evidence"], "target": "faults", "observe": seen}
        exact = faultgraph.analyze(pump, engine="exact", **question)
        # An interval around no hits at all always holds, which says nothing of its honesty.
        truth = {row.key: row.value for row in exact.estimates if row.state == "failed" and row.value * RUNS > 10}
        for name, aid in (("guided", "best"), ("likelihood weighting", "none")):
            results, seconds = over_seeds(pump, question, aid)
            rows = [row for result in results for row in result.estimates if row.key in truth]
            size = np.median([result.details["effective_sample_size"] for result in results])
            yield [
                f"{exact.get('evidence').value:.0e}",
                name,
                f"{max(abs(row.value - truth[row.key]) for row in rows):.4f}",
                f"{np.mean([row.low <= truth[row.key] <= row.high for row in rows]):.1%} of {len(rows):,}",
                f"{size:,.0f}",
                f"{size / seconds:,.0f}",
            ]


def whole_command(name, model, days, failed):
    readings = simulated_readings(model, np.arange(1, days + 1) * 24.0, 0, failed=failed)
    with tempfile.TemporaryDirectory() as folder:
        faultgraph.write(model, Path(folder, "model.yaml"))
        log = Path(folder, "log.csv")
        log.write_text("Time,Test,Result\n" + "".join(f"{row.time},{row.name},{row.state}\n" for row in readings))
        run = timed_command("diagnose", Path(folder, "model.yaml"), "--evidence", log, "--json")
    widest = max(row["high"] - row["low"] for row in run.value["estimates"]) / 2
    leading = {row["target"] for row in run.value["estimates"] if row["value"] > 0.5}
    found = f"{len(leading.intersection(failed))} of {len(failed)}"
    return [name, f"{len(readings):,}", f"{run.wall:.1f}", f"{run.megabytes:.0f}", f"{widest:.4f}", found]


def main() -> None:
    pump, wide = study.model(), wide_system(0, 500, 200)
    header = ["evidence", "sampler", "largest error", "intervals that hold", "effective runs", "per CPU-second"]
    show(f"Pump posteriors from {RUNS:,} runs, over {SEEDS} seeds", header, list(rare_readings(pump)))
    rows = [
        whole_command("pump, a year of days", pump, 365, ["Fmp3"]),
        whole_command("500 faults, 200 tests, one day", wide, 1, ["F3", "F77", "F400"]),
        whole_command("500 faults, 200 tests, a year of days", wide, 365, ["F3", "F77", "F400"]),
    ]
    header = ["system and log", "readings", "seconds", "peak MB", "widest ±", "planted faults found"]
    show("diagnose, whole command", header, rows)


if __name__ == "__main__":
    main()
