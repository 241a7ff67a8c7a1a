"""`compare`: plan the methods, run them, and gather the tables."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

from ...models import Model, limits
from ...models.errors import InputError, UnsupportedError, unknown
from ..analysis import answer, timed
from ..provenance import fingerprint, versions
from ..query import AFFORDABLE_SECONDS, Progress, Query, many
from ..registry import engine_names
from ..result import Result, Table
from ..workers import spread
from . import tables
from .contest import Brief, Contest, informative
from .routes import ALL, routes_from
from .scores import doubts, scores_of
from .sweeps import Sweep
from .trials import Trial, run_trial

SIZES = (1_000, 10_000, 100_000)
SEEDS = 5
_MOST_REASONS = 4
_NO_EXACT = "no exact engine answers on a route that keeps answers, so there is no error or coverage"


def compare(
    model: Model,
    *,
    samples: int | Iterable[int] | None = None,
    seeds: int | None = None,
    route: str | Iterable[str] = (),
    engine: str | Iterable[str] = (),
    slices: int | Iterable[int] = (),
    sweep: str | Mapping[str, Iterable[float]] | None = None,
    **question: Any,
) -> Result:
    """Put one question to every engine on every route, and score each against the exact answer.

    Each sampler runs at each size in `samples`, with `seeds` seeds counted up from `seed`. `route` (a kind, kinds
    joined by commas, or `all`) and `engine` (a name, `exact` or `sample`) narrow the field. `slices` adds networks of
    that many time slices. `sweep` is one name, as `read(set=...)` takes it, with its values; unless told otherwise a
    sweep stays on the model's own kind, at one size and one seed. The other keywords are those of `analyze`.

    `details["rows"]` has one row for each quantity, method and size. The estimates are those of `analyze`.

    >>> from faultgraph import FaultTree
    >>> tree = FaultTree()
    >>> top = tree.gate("top", tree.fault("a", mtbf=100, mttr=1) | tree.fault("b", mtbf=400, mttr=1))
    >>> found = compare(tree, measure="mttf", route="gspn", engine="exact")
    >>> [(row["route"], row["engine"], round(row["value"], 6)) for row in found.details["rows"].rows]
    [('faulttree', 'ctbn-independent', 80.0), ('faulttree -> gspn', 'gspn-chain', 80.0)]
    """
    model.check()
    query, swept = Query.of(model, **question), None if sweep is None else Sweep.of(sweep)
    counts, engines = many(slices), many(engine)
    sizes = many(samples) or (SIZES[-1:] if swept else SIZES)
    seeds = (1 if swept else SEEDS) if seeds is None else seeds
    _check_effort(query, sizes, seeds, counts)
    for name in engines:
        if name not in (known := ["exact", "sample", *engine_names()]):
            raise unknown("engine", name, known)

    def work() -> Result:
        limit = query.max_seconds or AFFORDABLE_SECONDS
        models: Mapping[Any, Model] = swept.models(model) if swept else {None: model}
        opening, asked = _opening(
            model, dataclasses.replace(query, max_seconds=limit, samples=max(sizes), progress=None)
        )
        brief = Brief(asked, [row.key for row in opening.estimates], (), engines)
        wanted = many(route) or [model.kind if swept else ALL]
        brief = brief._replace(routes=routes_from(model.kind, wanted, counts, brief.spelt_out()))
        contests = {value: Contest(each, brief) for value, each in models.items()}
        _run(contests.values(), sorted(set(sizes)), range(query.seed, query.seed + seeds), query.progress)
        result = _gathered(contests, opening, swept and swept.name)
        result.details |= {"seed": query.seed, "seeds": seeds, "model_hash": fingerprint(model), "versions": versions()}
        return result

    return timed(work, *model.notes, *query.notes).about("compare", model, query)


def _check_effort(query: Query, sizes: Sequence[int], seeds: int, slices: Sequence[int]) -> None:
    for flag, count in (("seeds", seeds), *(("slices", count) for count in slices)):
        if not (isinstance(count, Integral) and count >= 1):
            raise InputError(f"--{flag} must be a whole number of 1 or more, not {count}")
    limits.studies.SEEDS.check(seeds, f"the comparison has {seeds:,} seeds", "give fewer --seeds")
    for size in sizes:
        dataclasses.replace(query, samples=size, seed=query.seed + seeds - 1)  # a query checks itself


def _opening(model: Model, query: Query) -> tuple[Result, Query]:
    """The model's own answer, which refuses a bad question and shows what an open one means.

    Where no measure is named it is the first of the default ones, as few engines share them all.
    """
    try:
        found = answer(model, query)
    except UnsupportedError:
        return Result(""), query
    measures = query.measures or tuple(row.measure for row in found.estimates[:1])
    found.estimates = informative([row for row in found.estimates if row.measure in measures])
    return found, dataclasses.replace(query, measures=measures)


def _run(contests: Collection[Contest], sizes: Sequence[int], seeds: Sequence[int], progress: Progress | None) -> None:
    """One piece of work is all the runs of one method, so that a worker compiles it once."""
    entries = [(contest, m, m.engine) for contest in contests for m in contest.answered() if m.engine]
    trials = (Trial(engine, method.posed, sizes, seeds) for _, method, engine in entries)
    for done, ((contest, method, _), runs) in enumerate(zip(entries, spread(run_trial, trials), strict=True), 1):
        contest.record(method, runs)
        if progress:
            progress(done, len(entries))
    for contest in contests:
        contest.fold_twins()


def _gathered(contests: Mapping[Any, Contest], opening: Result, swept: str | None) -> Result:
    scores = {value: list(scores_of(contest)) for value, contest in contests.items()}
    every = [score for each in scores.values() for score in each]
    if not every:
        methods = (method for contest in contests.values() for method in contest.methods)
        reasons = dict.fromkeys(str(method.declined).split(";")[0] for method in methods)
        raise UnsupportedError(f"no route and engine answers this question: {'; '.join(list(reasons)[:_MOST_REASONS])}")
    rows = [
        ({"parameter": swept, "setting": value} if swept else {}) | score.row()
        for value, each in scores.items()
        for score in each
    ]
    referees = {str(method): method for contest in contests.values() for _, method in contest.exact.values()}
    details = {
        "methods": tables.method_table(scores, swept),
        "assumptions": tables.assumption_table(contests.values()),
        "remarks": tables.remark_table(contests.values()),
        "declined": tables.declined_table(contests.values()),
        "rows": Table("Every quantity, method and size", rows),
        "exact_answer_from": list(referees),
    }
    warnings = [*doubts(every), *[_NO_EXACT] * any(score.exact is None for score in every)]
    warnings += [
        f"errors are measured from {name}, and so rest on what that route assumed"
        for name, method in referees.items()
        if method.notes
    ]
    for contest in contests.values() if not (opening.estimates or swept) else ():
        opening.estimates = [row for row, _ in contest.exact.values()]
    return Result("compare", opening.estimates, warnings, details, estimates_in_details=True, unprinted=("rows",))
