"""An air dryer, after Wang, Wu and Chang: the valve and timer failures that let wet air through."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...engines import Result
from ...engines.hazard_search import hazards
from ...engines.query import Progress
from ...engines.result import Table
from ...engines.simulation import simulate
from ...models import Injection, Model
from ...translate import read
from . import paper

ASSUMED = "the net, with one period as the unit of time and failures in mid-period"
_BEDS = ("Bed-I", "Bed-II")


def model() -> Model:
    net: Model = read(Path(__file__).with_name("air-dryer.yaml"))
    return net


def run(*, samples: int | None = None, seed: int = 0, progress: Progress | None = None) -> Result:
    net = model()
    result = hazards(net, progress=progress)
    causes = [
        ({Injection(each["component"], each["mode"], each["time"]) for each in cause["failures"]}, cause["time"])
        for cause in result.details["causes"]
    ]
    table_9 = [_sticking(period, causes, result.details["minimal_causes"].rows) for period in paper.TABLE_9]
    table_10 = [_compared(net, i, row, [cause for cause, _ in causes]) for i, row in enumerate(paper.TABLE_10, 1)]
    note = (
        f"{sum(row['agrees'] for row in table_10)} of {len(table_10)} rows agree in period and outcome. An outcome is "
        "the bed in service: its air (Heated, Cool, or from the Proportioning valve), temperature and water. "
        "The paper keeps a combination that has an outcome of its own, even where a part of it is a cause of wet air."
    )
    result.details = {
        "table_9": Table("Table 9: valve 3W sticks", table_9),
        "table_10": Table("Table 10: root causes, row by row", table_10, note),
        "not_in_table_10": _left_out(causes),
        **result.details,
    }
    return result


def _period(time: float) -> int:
    return math.floor(time) % paper.PERIODS + 1


def _sticking(period: int, causes: list[tuple[set[Injection], float]], rows: list[dict[str, Any]]) -> dict[str, Any]:
    number = [cause for cause, _ in causes].index({Injection("3W", "sticking", period - 0.5)})
    ours = _period(causes[number][1]), rows[number]["through"][0].split()[0]
    shown = {"paper": "period {}, {}".format(*paper.TABLE_9[period]), "ours": "period {}, {}".format(*ours)}
    return {"sticks_in_period": period, **shown, "agrees": ours == paper.TABLE_9[period]}


def _left_out(causes: list[tuple[set[Injection], float]]) -> Table:
    """The table is for bed I, and stands also for the same failures half a cycle later."""

    def shape(failures: Iterable[Injection]) -> set[tuple[str, str, float]]:
        return {(failure.name, failure.state, failure.time % (paper.PERIODS / 2)) for failure in failures}

    printed = [shape(_injections(row)) for row in paper.TABLE_10]
    rows = [
        {"failures": sorted(map(str, cause)), "shows_in_period": _period(time)}
        for cause, time in causes
        if shape(cause) not in printed and all(failure.time < paper.PERIODS for failure in cause)
    ]
    note = "A four-way valve that is reversed during regeneration sends the hot air to the outlet at once."
    return Table("Causes in the first cycle that Table 10 lacks", rows, note)


def _injections(row: paper.Row) -> list[Injection]:
    """A period that is lower than the one before it is in the next cycle."""
    found: list[Injection] = []
    for component, mode, period in (failure.split() for failure in row.failures.split(", ")):
        time = int(period) - 0.5
        found.append(Injection(component, mode, time + paper.PERIODS * bool(found and time < found[-1].time)))
    return found


def _compared(net: Model, number: int, row: paper.Row, causes: list[set[Injection]]) -> dict[str, Any]:
    injections = _injections(row)
    history = simulate(net, inject=injections).details
    state = {each["node"]: each["state"] for each in history["final"].rows}
    bed = next(bed for bed in _BEDS if state[f"{bed}.outlet"] == "E")
    outcome = f"{bed} {state[f'{bed}.inlet']} T({state[f'{bed}.T']:g}) M({state[f'{bed}.M']:g})"
    printed = f"({row.period}) Bed-I {row.outcome}"
    ours = f"({_period(history['hazard']['time'])}) {outcome}" if history["hazard"]["occurs"] else "no hazard"
    return {
        "row": number,
        "failures_by_period": row.failures,
        "paper": printed,
        "ours": ours,
        "agrees": ours == printed,
        "minimal": set(injections) in causes,
        "remark": row.reading,
    }
