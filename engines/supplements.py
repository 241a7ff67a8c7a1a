"""What a report shows beside an answer: a check by another engine, the course over time, and the causes.

Each is worked out only where that is cheap. None of them changes the answer.
"""

import contextlib
import dataclasses
import time
from collections.abc import Iterable, Sequence
from typing import Any

from ..models import CTMC, GSPN, Model
from ..models.errors import FaultgraphError, LimitError, UnsupportedError
from ..models.parts import FAILED
from ..models.system import System
from .analysis import answer
from .query import AFFORDABLE_SECONDS, Query, hours
from .registry import engines_for
from .result import Origin, Result, Table
from .services import serve
from .trees.importance import importance
from .validation import compare

POINTS, CURVE_SAMPLES = 20, 20_000
_MOST_CURVED_MEASURES, _MOST_CURVED_NODES = 3, 2_000
_SAMPLING_SECONDS = 30.0
_DIAGRAM_NODES = 2_000_000
_CHECKED = ("analyze", "diagnose", "cutsets", "importance")
_CRITICALITY = (
    "Criticality is the share by which the chance that {} is failed would fall if this event could not occur. "
    "All figures are exact."
)


def is_sampled(result: Result) -> bool:
    return bool(result.details.get("samples")) or any(row.low != row.high for row in result.estimates)


def cross_check(result: Result, origin: Origin) -> Result:
    """The comparison of an exact answer with a sampled one, or the reverse. The error says why there can be none."""
    model, query, sampled = origin.model, origin.query, is_sampled(result)
    if model is None or origin.verb not in _CHECKED or result.engine == "tree-bounds":
        raise UnsupportedError("no second engine is run for this kind of result")
    if (model.kind, origin.verb) == ("mbspn", "diagnose"):
        other = serve("diagnose", model, _limited(query), engine="exact" if sampled else "sample")
    elif model.kind in ("mbspn", "ltpn"):  # what their figures mean depends on the engine and on further options
        raise UnsupportedError("for this kind of net, that is left to the command validate")
    else:
        other = _briefly(model, _same_figures(result, model, origin), sampled=not sampled)
    return compare(result, other) if sampled else compare(other, result)


def _same_figures(result: Result, model: Model, origin: Origin) -> Query:
    """The query for those of a result's estimates that an engine of the other sort gives."""
    query, sampled = origin.query, is_sampled(result)
    offered = {name for each in engines_for(model) if each.exact == sampled for name in each.measures}
    rows = [row for row in result.estimates if row.measure in offered]
    if not rows:
        raise UnsupportedError(f"no {'exact engine' if sampled else 'sampler'} gives these figures")
    if query.measures or origin.verb != "analyze":
        query = dataclasses.replace(query, measures=_distinct(row.measure for row in rows))
    if origin.verb != "analyze":
        query = dataclasses.replace(query, targets=_distinct(row.target for row in rows))
    return query


def course(result: Result, origin: Origin, targets: Sequence[str]) -> Result | None:
    """For a question about one time, the same figures of these targets at the times up to it."""
    model, query = origin.model, origin.query
    rows = [row for row in result.estimates if row.target in targets and isinstance(row.time, float)]
    ends, start = _distinct(row.time for row in rows), query.since or 0.0
    is_smooth = isinstance(model, System | CTMC) or type(model) is GSPN
    if model is None or not is_smooth or origin.verb not in ("analyze", "validate") or len(ends) != 1:
        return None
    events = [*(seen.time or 0 for seen in query.observations), *(injection.time for injection in query.injections)]
    grid = [start + (ends[0] - start) * step / POINTS for step in range(1, POINTS)]
    times = sorted({moment for moment in (*grid, *events, *ends) if start < moment <= ends[0]})
    if len(times) < 2 or len(model) > _MOST_CURVED_NODES:
        return None
    measures = _distinct(row.measure for row in rows)[:_MOST_CURVED_MEASURES]
    samples = min(result.details.get("samples") or CURVE_SAMPLES, CURVE_SAMPLES)
    query = dataclasses.replace(query, measures=measures, targets=tuple(targets), times=tuple(times), samples=samples)
    with contextlib.suppress(FaultgraphError):
        return _briefly(model, query, sampled=is_sampled(result))
    return None


def causes(origin: Origin, target: str) -> Result | None:
    """The faults of a system by their criticality for a gate; where there is none, by their chance of being failed."""
    model, query = origin.model, origin.query
    if not isinstance(model, System) or origin.verb not in ("analyze", "validate"):
        return None
    times = tuple(sorted(query.times, key=hours)[-1:])
    with contextlib.suppress(FaultgraphError):
        if model.pred[model.find(target)] and not (query.observations or query.injections):
            found = importance(model, target=target, time=times, measure="criticality", max_states=_DIAGRAM_NODES)
            table = found.details["importance"]
            if any(row["criticality"] for row in table.rows):
                rows = [{**row, "description": model.nodes[row["event"]].get("description")} for row in table.rows]
                ranking = Table(f"Events by their criticality for {target}", rows, _CRITICALITY.format(target))
                return dataclasses.replace(found, details={"importance": ranking})
    with contextlib.suppress(FaultgraphError):
        asked = dataclasses.replace(query, measures=("probability",), targets=("faults",), times=times, since=None)
        return _by_probability(model, _briefly(model, asked, sampled=False))
    return None


def _by_probability(model: System, found: Result) -> Result | None:
    ranked = sorted((row for row in found.estimates if row.state == FAILED), key=lambda row: -row.value)
    if not ranked or ranked[0].value == ranked[-1].value:
        return None
    rows = [
        {"fault": row.target, "time": row.time, "probability": row, "description": data.get("description")}
        for row in ranked
        for data in [model.nodes[row.target]]
    ]
    table = Table("Faults by their chance of being failed", rows, "All figures are exact.")
    return dataclasses.replace(found, estimates=ranked, details={"causes": table})


def _briefly(model: Model, query: Query, *, sampled: bool) -> Result:
    return answer(model, _limited(query), "sample" if sampled else "exact")


def _limited(query: Query) -> Query:
    deadline = time.monotonic() + _SAMPLING_SECONDS

    def watch(done: int, total: int) -> None:
        if done < total and time.monotonic() > deadline:
            raise LimitError(f"sampling would take over {_SAMPLING_SECONDS:g} s")

    return dataclasses.replace(query, max_seconds=AFFORDABLE_SECONDS, progress=watch)


def _distinct(values: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(value for value in values if value is not None))
