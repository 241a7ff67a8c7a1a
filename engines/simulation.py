"""`simulate`: draw histories of any model that has a worker for it."""

import dataclasses
from collections.abc import Iterable
from numbers import Integral

from ..models import Injection, Model, limits
from ..models.errors import InputError, LimitError
from .query import STEADY, Progress, Query
from .result import Result
from .services import serve

MOST_SHOWN = 40


def simulate(
    model: Model,
    *,
    time: float | str | None = None,
    runs: int = 1,
    seed: int = 0,
    inject: str | Injection | Iterable[str | Injection] = (),
    max_events: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Draw `runs` histories from 0 to `time`. `details["events"].rows` is their log, which `fit` reads.

    >>> from faultgraph import CTBN
    >>> net = CTBN()
    >>> seal = net.fault("seal", mtbf=1e12)
    >>> log = simulate(net, time=10, inject="seal=failed@4").details["events"]
    >>> [(row["time"], row["state"]) for row in log.rows]
    [(4.0, 'failed'), (10.0, 'end')]
    """
    max_events = limits.tables.EVENTS.allowed() if max_events is None else max_events
    for flag, count in (("--runs", runs), ("--max-events", max_events)):
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"{flag} must be a whole number from 1 up, not {count}")
    if runs > max_events:
        raise too_many_events(max_events)
    query = Query.of(time=time, seed=seed, inject=inject, progress=progress)
    if len(query.times) > 1 or STEADY in query.times:
        raise InputError("a history has one finite end; give --time HOURS once")
    for injection in query.injections:
        if query.times and injection.time > float(query.times[0]):
            raise InputError(f"the injection {injection} comes after the end; raise --time, or leave it out")
    result = serve("simulate", model, query, runs=int(runs), max_events=int(max_events))
    result.details["events"] = dataclasses.replace(result.details["events"], shown=MOST_SHOWN)
    result.unprinted = (*result.unprinted, "timeline")
    return result


def too_many_events(limit: int) -> LimitError:
    return limits.tables.EVENTS.refusal("the log would have too many rows", "lower --time or --runs", given=limit)
