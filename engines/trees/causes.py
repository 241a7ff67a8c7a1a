"""`diagnose` for static trees: the posterior of each basic event at the moment when some gates were observed."""

import dataclasses

from ...models import FaultTree
from ...models.errors import InputError
from ...models.fault_tree import DYNAMIC
from ..analysis import answer
from ..query import Query
from ..registry import Lazy
from ..result import Result, Table

_MANY_FAULTS = 500


def diagnose(
    model: FaultTree, query: Query, *, engine: str | None = None, horizon: float | None = None, top: int = 10
) -> Result:
    """A tree with a history to learn from, or a future to advise on, is diagnosed as any other system."""
    if horizon is not None or not _is_one_moment(model, query) or str(engine).startswith("ctbn"):
        options = {} if horizon is None else {"horizon": horizon}
        whole: Result = Lazy("diagnosis", "diagnose")(model, query, engine=engine, top=top, **options)
        return whole
    if not query.observations:
        raise InputError("nothing was observed; add --observe GATE=failed or --evidence FILE")
    if len(query.times) > 1 or query.targets:
        raise InputError("diagnose ranks all the events of a static tree at one --time; analyze takes a --target")
    asked = dataclasses.replace(query, measures=("probability", "evidence"), targets=("events",))
    result = answer(model, asked, engine)
    posteriors = [row for row in result.estimates if row.state == "failed"]
    times = () if posteriors[0].time is None else (posteriors[0].time,)
    before = answer(model, dataclasses.replace(asked, measures=("probability",), times=times, observations=()))
    priors = {row.target: row for row in before.estimates if row.state == "failed"}
    posteriors.sort(key=lambda row: (-row.value, priors[row.target].value))
    rows = [
        {
            "fault": name,
            "posterior": row,
            "prior": priors[name],
            "description": model.nodes[name]["description"] or None,
        }
        for row in posteriors
        for name in [row.target]
    ]
    details = {"causes": Table("Basic events", rows, shown=top), "evidence": result.get("evidence"), **result.details}
    notes = (
        [] if _is_timeless(model, query) else ["a tree this large gets no advice on repairs unless --horizon is given"]
    )
    return Result(result.engine, posteriors, [*result.warnings, *notes], details, estimates_in_details=True)


def _is_one_moment(tree: FaultTree, query: Query) -> bool:
    times = {time for seen in query.observations for time in (seen.time, seen.until) if time is not None}
    if tree.with_role(*DYNAMIC) or len(times.union(query.times)) > 1:
        return False
    if _is_timeless(tree, query):
        return True
    # The advice would have to be sampled, and the posteriors with it, while these are exact.
    is_plain = not any(delay for _, delay in tree.nodes(data="delay")) and not query.injections and not query.targets
    return is_plain and bool(query.observations) and len(tree.with_role("fault")) > _MANY_FAULTS


def _is_timeless(tree: FaultTree, query: Query) -> bool:
    return bool(tree.with_role("event")) or any(seen.time is None for seen in query.observations)
