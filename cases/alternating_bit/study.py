"""The alternating-bit protocol, after Liu and Li: which loss happened, how likely, and when."""

from pathlib import Path
from typing import Any

from ...engines import Result, diagnose, validate
from ...engines.query import Progress
from ...engines.result import Table
from ...models import Model
from ...translate import read

ASSUMED = "the net's arcs and intervals"
RESOLUTION = 0.1
"""An assumption: the paper's times are exact, and b at 14 is the very first date that a faulty path allows."""
_QUIET: dict[str, Any] = {"observe": ["a@1", "b@7"], "time": 7.5}
_LATE: dict[str, Any] = {"observe": ["a@1", "b@14"], "time": 14.5}
_PAPER_PATHS = ((2, "No, No"), (6, "Un, Un"))
_PAPER_CHANCES = {"t4": 0.3813, "t5": 0.6187}
_PAPER_DATES = {1.0: 0.1736, 2.0: 0.0965}
_CHANCES_NOTE = (
    "No reading of equations 7 to 11 that was tried gives the paper's 38.13%. In the race, the wait in a class has the "
    f"sum of its rates. The last column honours the intervals, with times to a resolution of {RESOLUTION}."
)
_DATES_NOTE = (
    "The paper's figures are divided by its 38.13%. They come out with a mean of 8.5 for t2, where its own rule gives "
    "8. Its total of 34.72% for the first bin counts the same weight twice."
)


def model(**changes: str | float) -> Model:
    net: Model = read(Path(__file__).with_name("alternating-bit.yaml"), set=changes)
    return net


def run(*, samples: int | None = None, seed: int = 0, progress: Progress | None = None) -> Result:
    effort: dict[str, Any] = {"samples": samples, "seed": seed, "progress": progress}
    quiet, late = diagnose(model(), **_QUIET), diagnose(model(), **_LATE)
    race, slower = diagnose(model(race="true"), **_LATE), diagnose(model(**{"t2.mean": 8.5}), **_LATE)
    check = validate(model(), **_LATE, **effort)
    uniform = diagnose(model(), engine="ltpn-intervals", resolution=RESOLUTION, **_LATE, **effort)
    verdicts = [
        {
            "observed": " ".join(question["observe"]),
            "time": question["time"],
            "paper_paths": count,
            "paths": found.details["path_count"],
            "paper_verdicts": printed,
            "verdicts": list(found.details["verdicts"].values()),
            "any_fault": found.details["any_fault"],
        }
        for question, found, (count, printed) in zip((_QUIET, _LATE), (quiet, late), _PAPER_PATHS, strict=True)
    ]
    engines = {"quadrature": late, "sampled": check, "race": race, "intervals": uniform}
    chances = [
        {"fault": fault, "paper": printed, **{name: found.get(target=fault) for name, found in engines.items()}}
        for fault, printed in _PAPER_CHANCES.items()
    ]
    dates = [
        {
            "from": start,
            "to": start + 1,
            "paper": round(printed / _PAPER_CHANCES["t4"], 4),
            "ours": _given_t4(late, start),
            "with_mean_8.5": _given_t4(slower, start),
        }
        for start, printed in _PAPER_DATES.items()
    ]
    strays = [
        {key: row[key] for key in ("fault", "possible_dates", "on_impossible_dates")}
        for row in late.details["faults"].rows
    ]
    details = {
        "table_1": Table("Table 1: valid paths and verdicts for t4 and t5", verdicts),
        "valid_paths": Table("The valid paths of a@1 b@14", late.details["valid_paths"].rows),
        "chances": Table("Which loss it was", chances, _CHANCES_NOTE),
        "t4_dates": Table("When t4 occurred, if it did", dates, _DATES_NOTE),
        "strays": Table("The share that exponential delays put on dates that the intervals rule out", strays),
        "dates": late.details["dates"].rows,
        "interval_dates": uniform.details["dates"].rows,
        "possible_dates": late.details["possible_dates"],
        "verdict": check.details["verdict"],
    }
    return Result(
        late.engine,
        late.estimates,
        [*check.warnings, *uniform.warnings],
        details,
        estimates_in_details=True,
        origin=late.origin,
        unprinted=("dates", "interval_dates", "possible_dates"),
    )


def _given_t4(found: Result, start: float) -> float:
    row = next(row for row in found.details["dates"].rows if (row["fault"], row["from"]) == ("t4", start))
    return float(row["probability"].value / found.get(target="t4").value)
