"""`diagnose` for an mBSPN: when the monitor first saw a deviation, and each failure mode's posterior over time."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ...models import ImpossibleEvidenceError
from ...models.errors import InputError, LimitError, some
from ...models.mbspn.net import MBSPN
from ..bayes import diagnosis as bayes
from ..query import Query
from ..result import Estimate, Result, Table
from .monitor import Reading, changes, detection_time
from .scenario import Scenario, in_own_time, play
from .suspects import Fault, Suspects

_LEADING = 0.2
"""The share of the highest posterior from which a raised fault is listed among the leading suspects."""
_RAISED = 2.0
_MOST_TRACES = 6
Posteriors = Mapping[Fault, Estimate]


def diagnose(net: MBSPN, query: Query, *, engine: str | None = None, top: int = 10) -> Result:
    if len(query.times) > 1 or query.measures:
        raise InputError("diagnose takes one --time and no --measure; it reports the earlier posteriors too")
    query = in_own_time(net, query)
    suspects = Suspects(net, query, engine)
    if not (suspects.faults or net.plant_transitions):  # a Bayesian network that marked no faults
        seen = play(net, query).at(None).seen
        return bayes.diagnose(suspects.network, dataclasses.replace(query, observations=seen), engine=engine, top=top)
    suspects.narrow(query.targets)
    return _report(net, play(net, query), suspects, top)


def _report(net: MBSPN, scenario: Scenario, suspects: Suspects, top: int) -> Result:
    last = scenario.at(scenario.end)
    found = suspects.given(last)
    posteriors = suspects.ranked(found, scenario.end)
    warnings = [*scenario.warnings, *found.warnings]
    rows = [{**fault._asdict(), "posterior": row, "prior": suspects.priors[fault]} for fault, row in posteriors.items()]
    when = "" if scenario.end is None else f" at {scenario.end:,.10g} {net.graph.get('unit', '')}".rstrip()
    details: dict[str, Any] = {"faults": Table(f"Failure modes{when}, likeliest first", rows, shown=top)}
    details |= _advice(suspects, last, top, warnings)
    if last.time is not None:
        course = _course(scenario.readings, suspects, warnings)
        details["history"] = _history(course, suspects, top)
        details["monitoring"] = _series(net, scenario, course, suspects.faults)
    if last.alarms and sum(row.high for row in posteriors.values()) < 0.5:
        warnings.append(
            f"{some(last.alarms)} deviates, yet the diagnostic net finds it likelier that nothing has failed"
        )
    facts: dict[str, Any] = {
        "readings": list(map(str, last.seen)),
        "deviations": list(last.alarms),
        "detected": any(reading.alarms for reading in scenario.readings) if net.alarms else None,
        "detection_time": detection_time(scenario.readings),
        **{key: value for key, value in found.details.items() if key != "log_evidence"},
    }
    estimates = list(posteriors.values())
    return Result(
        found.engine, estimates, warnings, details | facts, estimates_in_details=True, unprinted=("monitoring",)
    )


def _advice(suspects: Suspects, reading: Reading, top: int, warnings: list[str]) -> dict[str, Table]:
    """Both tables come from the junction tree, whichever engine gave the posteriors."""
    try:
        groups = suspects.groups(reading)
    except LimitError as refusal:
        warnings.append(f"no ambiguity groups, because {refusal.finding}")
        return {}
    rows = [{"fault": number, "is_one_of": list(map(str, group))} for number, group in enumerate(groups, 1)]
    note = "" if rows else "It has no fault. One that the readings cannot show keeps about its prior."
    tables = {"groups": Table("The likeliest explanation, as ambiguity groups", rows, note)}
    if any(len(group) > 1 for group in groups):
        network = suspects.network.copy()
        for name in network.visible():
            network.nodes[name]["observable"] = True
        advice = bayes.diagnose(network, suspects.question(reading), top=min(top, 3)).details
        tables |= {key: advice[key] for key in advice.keys() & {"next_tests"}}
    return tables


def _course(readings: Sequence[Reading], suspects: Suspects, warnings: list[str]) -> list[tuple[Reading, Posteriors]]:
    """An earlier reading that cannot be diagnosed, such as a glitch in a log, gets no posteriors and a warning."""
    course: list[tuple[Reading, Posteriors]] = []
    failures: dict[tuple[str, ...], str] = {}
    for reading in readings:
        key, posteriors = tuple(map(str, reading.seen)), {}
        if key not in failures:
            try:
                found = suspects.given(reading)
                posteriors = suspects.ranked(found, reading.time)
                warnings += [text for text in found.warnings if text not in warnings]
            except ImpossibleEvidenceError as error:
                failures[key] = error.finding
            except LimitError as error:
                failures[key] = f"at time {reading.time:.10g}, {error.message}"
        course.append((reading, posteriors))
    if skipped := sum(not posteriors for _, posteriors in course):
        warnings.append(
            f"{skipped:,} of the earlier readings got no posteriors; first, {next(iter(failures.values()))}"
        )
    return course


def _history(course: Sequence[tuple[Reading, Posteriors]], suspects: Suspects, top: int) -> Table:
    """A row for each distinct reading, as an on-off controller may switch between two at every tick."""
    rows: dict[tuple[str, ...], dict[str, Any]] = {}
    before: tuple[str, ...] = ()
    for reading, posteriors in course:
        seen = tuple(map(str, reading.seen))
        news, before = [text for text in seen if text not in before] if rows else [], seen
        if seen in rows:
            rows[seen]["recurs"] = (rows[seen]["recurs"] or 0) + 1
            continue
        highest = max((row.value for row in posteriors.values()), default=0.0)
        raised = [fault for fault, row in posteriors.items() if row.value > _RAISED * suspects.priors[fault].value]
        leading = [str(fault) for fault in raised if posteriors[fault].value >= _LEADING * highest]
        rows[seen] = {
            "time": reading.time,
            "newly_read": news,
            "deviations": list(reading.alarms),
            "suspects": leading,
            "recurs": None,
        }
    return Table("The readings as they changed", list(rows.values()), shown=top)


def _series(
    net: MBSPN, scenario: Scenario, course: Sequence[tuple[Reading, Posteriors]], faults: Sequence[Fault]
) -> dict[str, Any]:
    """Step functions: each value holds from its time until the next."""
    states = [{seen.name: seen.state for seen in reading.seen if not seen.negated} for reading, _ in course]
    return {
        "unit": net.graph.get("unit"),
        "end": scenario.end,
        "times": [reading.time for reading, _ in course],
        "readings": {name: [known.get(name) for known in states] for name in net.observed},
        "posteriors": {
            str(fault): {
                field: [getattr(posteriors[fault], field) if posteriors else None for _, posteriors in course]
                for field in ("value", "stderr", "low", "high")
            }
            for fault in faults
        },
        "tokens": _amounts(scenario),
    }


def _amounts(scenario: Scenario) -> dict[str, dict[str, list[float]]]:
    if scenario.history is None:
        return {}
    history, found = scenario.history.settled(), {}
    for place, row in list(history.amounts().items())[:_MOST_TRACES]:
        steps = changes(row[None])
        found[place] = {"times": history.times[steps].tolist(), "values": row[steps].tolist()}
    return found
