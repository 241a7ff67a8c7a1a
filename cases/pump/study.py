"""A centrifugal pump, after Forrester and others: its first failure, uptime, failures and cost."""

import dataclasses
from pathlib import Path
from typing import Any

from ...engines import Result, analyze
from ...engines.query import Progress
from ...engines.result import Table
from ...engines.validation import compare
from ...models import Model
from ...translate import read
from ...translate.stopping import stopped_at_failure
from . import paper

SAMPLES = 1_000_000
_FOR_EVER = 1e7  # hours; the subsystem outlasts them with a chance of 1e-105
_UPTIME_NOTE = (
    "The paper's uptimes cannot be right: under OR gates no assembly is up more than its parts, "
    "yet it has Fem2 at 0.988 in a system at 0.998."
)


def model() -> Model:
    pump: Model = read(Path(__file__).parent)
    return pump


def run(*, samples: int | None = None, seed: int = 0, progress: Progress | None = None) -> Result:
    effort: dict[str, Any] = {"samples": samples or SAMPLES, "seed": seed, "progress": progress}
    pump, part = model(), paper.SUBSYSTEM
    race, timed = stopped_at_failure(pump, part), stopped_at_failure(pump, part)
    for name in timed.with_role("table"):  # the mean repair time is the mean cost, when hours are the currency
        timed.nodes[name]["cost"] = pump.nodes[name]["mttr"]
    checks = [
        _checked(pump, measure=["uptime", "failures", "cost"], target=["gates", "faults"], time=paper.HOURS, **effort),
        _checked(race, measure=["probability", "cost"], target="all", time=_FOR_EVER, **effort),
        _checked(timed, measure=["mttf", "cost"], time=_FOR_EVER, **effort),
    ]
    life, first, hours = map(_beside_exact, checks)
    first_rows = [
        {"mean": "hours to the first fault", "paper": paper.MEAN_TIME, **hours["mttf", part]},
        {"mean": "cost of its repair", "paper": paper.REPAIR_COST, **first["cost", part]},
        {"mean": "hours of its repair", "paper": paper.REPAIR_TIME, **hours["cost", part]},
    ]
    causes = [
        {"fault": name, **first["probability", name], "description": pump.nodes[name]["description"]}
        for name in race.with_role("table")
    ]
    uptime, failures = (
        [{"node": name, "paper": printed[column], **life[measure, name]} for name, printed in paper.TABLE_4.items()]
        for column, measure in enumerate(("uptime", "failures"))
    )
    costs = [{"assembly": name, **life["cost", name]} for name in pump.with_role("gate")]
    over = f"in {paper.HOURS:,.0f} hours"
    details = {
        "first_failure": Table(
            f"Experiment 1: the first electrical fault ({part})",
            first_rows,
            f"The paper made 1,000 runs. Its formula gives {paper.MEAN_TIME_BY_FORMULA:,} hours.",
        ),
        "first_fault": Table("The chance that each fault is the first", causes),
        "failures": Table(f"Experiment 2: failures {over}", failures),
        "uptime": Table(f"Uptime {over}", uptime, _UPTIME_NOTE),
        "cost": Table(f"Repair cost by assembly {over}", costs, "A sampled value is shown with its 95% interval."),
        "samples": effort["samples"],
        "seed": seed,
        "verdict": "agree" if all(check.details["verdict"] == "agree" for check in checks) else "disagree",
    }
    warnings = [warning for check in checks for warning in check.warnings]
    return dataclasses.replace(checks[0], warnings=warnings, details=details)


def _checked(system: Model, **question: Any) -> Result:
    return compare(analyze(system, engine="sample", **question), analyze(system, engine="exact", **question))


def _beside_exact(check: Result) -> dict[tuple[str, str], dict[str, Any]]:
    rows = (row for row in check.details["comparisons"].rows if row["state"] != "ok")
    return {(row["measure"], row["target"]): {key: row[key] for key in ("sampled", "exact", "z")} for row in rows}
