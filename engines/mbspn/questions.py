"""`analyze` and `validate` on an mBSPN. Observations go to the diagnostic net, and other questions to the plant."""

import dataclasses

import numpy as np

from ...models import ImpossibleEvidenceError
from ...models.errors import UnsupportedError
from ...models.mbspn.net import MBSPN
from ...models.petri.gspn import GSPN
from ...translate.mbspn_gspn import monitor_places
from ..analysis import answer
from ..petri.asks import Ask, pose
from ..petri.follower import LeftToChanceError, follow
from ..petri.history import History
from ..petri.timing import TimedNet
from ..query import STEADY, Query
from ..result import Result
from ..validation import one_beside_one
from .monitor import Monitor
from .scenario import in_own_time, play
from .suspects import Suspects, unexplained

NAME = "mbspn-history"
POSTERIORS = ("probability", "evidence", "mpe")
_ALONG_A_HISTORY = ("tokens", "probability", "unreliability", "uptime", "failures")


def run(net: MBSPN, query: Query, engine: str) -> Result:
    """`engine` is `exact`, `sample`, or one of those of a Bayesian network."""
    query = in_own_time(net, query)
    if query.observations or not net.plant_transitions:
        return _posteriors(net, query, engine)
    if engine not in ("exact", "sample") or {"evidence", "mpe"} & set(query.measures):
        raise UnsupportedError(
            "with no observations, analyze asks about the plant itself, which that engine or measure does not cover; "
            "add --observe, or use diagnose for the posteriors of injected faults"
        )
    gspn = _plant(net, query)
    if not query.times and (horizon := net.duration("horizon")):
        query = dataclasses.replace(query, times=(horizon,))
    if engine == "exact" and query.times and STEADY not in query.times and set(query.measures) <= set(_ALONG_A_HISTORY):
        try:
            return _along_history(TimedNet(gspn), query)
        except LeftToChanceError:
            pass
    return answer(gspn, query, engine)


def validate(net: MBSPN, query: Query, engine: str | None) -> Result:
    """The posteriors that `diagnose` gives, by each sampler and both exact engines; or a measure of the plant."""
    from ..bayes.validation import cross_validate

    if not net.random_variables or not set(query.measures) <= set(POSTERIORS):
        return one_beside_one(net, query, engine)
    if len(query.times) > 1:
        raise UnsupportedError("the posteriors of an mbspn are validated at one moment; give --time once")
    suspects, scenario = Suspects(net, query, engine), play(net, in_own_time(net, query))
    reading, every_state = scenario.at(scenario.end), bool(query.targets or query.measures) or not suspects.faults
    question = suspects.question(reading)
    if every_state:
        question = dataclasses.replace(question, measures=query.measures, targets=query.targets or question.targets)

    def renamed(result: Result) -> Result:
        rows = [row for row in result.estimates if every_state or (row.target, row.state) in suspects.faults]
        return dataclasses.replace(result, estimates=[dataclasses.replace(row, time=scenario.end) for row in rows])

    try:
        result = cross_validate(suspects.network, question, suspects.engine, renamed)
    except ImpossibleEvidenceError as error:
        raise unexplained(reading, error) from None
    result.details = {"readings": list(map(str, reading.seen)), **result.details}
    result.warnings += scenario.warnings
    return result


def _posteriors(net: MBSPN, query: Query, engine: str) -> Result:
    if not set(query.measures) <= set(POSTERIORS):
        raise UnsupportedError(
            "the diagnostic net, which takes the observations, gives only probability, evidence and mpe; "
            "ask the plant without --observe, and with --engine exact or sample"
        )
    suspects = Suspects(net, query, engine)
    if query.injections and not net.plant_transitions:  # interventions, as on the Bayesian network
        suspects.query = dataclasses.replace(suspects.query, injections=query.injections)
        query = dataclasses.replace(query, injections=())
    targets = query.targets or suspects.query.targets
    suspects.query = dataclasses.replace(suspects.query, measures=query.measures, targets=targets)
    scenario = play(net, query)
    times: list[float | None] = [float(time) for time in query.times] or [scenario.end]
    found = [suspects.given(scenario.at(time)) for time in times]
    rows = [
        dataclasses.replace(row, time=time) for time, each in zip(times, found, strict=True) for row in each.estimates
    ]
    warnings = [*scenario.warnings, *(text for each in found for text in each.warnings)]
    return Result(found[-1].engine, rows, warnings, found[-1].details)


def _plant(net: MBSPN, query: Query) -> GSPN:
    """The monitor runs along only if the plant or the question needs it."""
    own = {*monitor_places(net), *net.conditional_resets}
    named = [*query.targets, *(injection.name for injection in query.injections), net.graph.get("top", "")]
    monitor = Monitor(net)
    gspn = (monitor.whole if any(name in text for name in own for text in named) else monitor.timed).compiled.net
    assert isinstance(gspn, GSPN)
    gspn.notes.clear()
    return gspn


def _along_history(timed: TimedNet, query: Query) -> Result:
    default = () if query.targets or "top" in timed.compiled.net.graph else ("tokens",)
    asks = pose(timed.compiled, dataclasses.replace(query, measures=query.measures or default))
    if any(ask.measure not in _ALONG_A_HISTORY for ask in asks):
        raise LeftToChanceError("this measure needs the simulator")
    history = follow(timed, query.injections, max(ask.end for ask in asks), query.max_states).settled()
    return Result(NAME, [ask.exactly(_value(history, ask)) for ask in asks])


def _value(history: History, ask: Ask) -> float:
    values = history.compiled.values(ask.formula, history.markings)
    values, times = values[history.times <= ask.end], history.times[history.times <= ask.end]
    counted = np.append(times[1:] > ask.start, True)
    for step in np.flatnonzero(counted & ~np.isfinite(values))[:1]:
        raise ask.not_finite(history.compiled.describe(history.markings[:, step]))
    if ask.measure == "unreliability":
        return float(values.max())
    if ask.measure == "failures":
        return float(((np.diff(values) > 0) & (times[1:] > ask.start)).sum())
    if ask.is_instant:
        return float(values[-1])
    spans = np.diff(np.append(times[counted], ask.end).clip(ask.start))
    return float(values[counted] @ spans / (ask.end - ask.start))
