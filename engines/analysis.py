"""`analyze`: choose an engine, and run it."""

import dataclasses
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Unpack

from ..models import Model
from ..models.errors import LimitError, UnsupportedError, some, unknown
from ..models.limits.systems import DiagramLimitError
from .interruption import salvaging
from .query import AFFORDABLE_SECONDS, Query, Question
from .registry import Engine, engines_for
from .result import Result


def analyze(model: Model, *, engine: str | None = None, **question: Unpack[Question]) -> Result:
    """Answer a question, exactly where that is affordable and by sampling otherwise.

    `engine` is `exact`, `sample` or an engine's name. The other keywords mirror the command line: `measure`,
    `target`, `time`, `since`, `observe`, `evidence`, `inject`, `samples`, `seed` and the rest of `Question`.

    >>> from faultgraph import FaultTree
    >>> tree = FaultTree()
    >>> top = tree.gate("top", tree.fault("a", mtbf=100, mttr=1) | tree.fault("b", mtbf=400, mttr=1))
    >>> round(analyze(tree, measure="mttf").get().value, 6)
    80.0
    """
    model.check()
    query = Query.of(model, **question)
    with answering("analyze", model, query):
        return answer(model, query, engine).about("analyze", model, query)


def answering(
    verb: str, model: Model, query: Query, shape: Callable[[Result], Result] = lambda found: found
) -> AbstractContextManager[None]:
    """Within this block, Ctrl-C during sampling raises `Interrupted`. `shape` makes its result from the sampler's."""
    started = time.perf_counter()

    def finish(found: Result) -> Result:
        result = shape(found)
        result.seconds = time.perf_counter() - started
        result.warnings = list(dict.fromkeys([*model.notes, *query.notes, *result.warnings]))
        result.details["interrupted"] = True
        return result.about(verb, model, query)

    return salvaging(finish)


def answer(model: Model, query: Query, engine: str | None = None) -> Result:
    """Run the first fitting engine that accepts the query, on a model that has been checked."""
    candidates = choose(model, query, engine)
    if engine is None and query.max_seconds is None and not all(candidate.exact for candidate in candidates):
        query = dataclasses.replace(query, max_seconds=AFFORDABLE_SECONDS)
    refusals: list[UnsupportedError] = []
    for candidate in candidates:
        if candidate.exact and any(isinstance(refusal, DiagramLimitError) for refusal in refusals):
            continue
        try:
            result = run(candidate, model, query)
        except UnsupportedError as refusal:
            refusals.append(refusal)
            continue
        limits = [refusal for refusal in refusals if isinstance(refusal, LimitError)]
        if limits and not candidate.exact:
            result.warnings.append(f"sampled, because {limits[-1].finding}")
        return result
    raise next((refusal for refusal in refusals if isinstance(refusal, LimitError)), refusals[-1])


def choose(model: Model, query: Query, engine: str | None) -> list[Engine]:
    """The engines that `--engine` allows and that know every measure asked for, in the order to try them."""
    known = engines_for(model)
    if not known:
        raise UnsupportedError(f"no engine takes a {model.kind} model; convert it to another kind")
    offered = list(dict.fromkeys(measure for candidate in known for measure in candidate.measures))
    for measure in query.measures:
        if measure not in offered:
            raise unknown(f"measure for a {model.kind} model", measure, offered)
    if engine in (None, "exact", "sample"):
        allowed = [e for e in known if e.automatic and engine in (None, "exact" if e.exact else "sample")]
    elif not (allowed := [candidate for candidate in known if candidate.name == engine]):
        raise unknown(f"engine for a {model.kind} model", str(engine), ["exact", "sample", *(e.name for e in known)])
    able = [candidate for candidate in allowed if set(query.measures) <= set(candidate.measures)]
    if not able:
        which = f"--engine {engine} cannot give" if engine else "no one engine gives"
        raise UnsupportedError(
            f"{which} {some(query.measures)} for a {model.kind} model; ask for fewer, or change --engine"
        )
    return able


def run(engine: Engine, model: Model, query: Query) -> Result:
    return timed(lambda: engine.run(model, query), *model.notes, *query.notes)


def timed(work: Callable[[], Result], *notes: str) -> Result:
    """Do the work, and give its result the time it took and these notes as its first warnings."""
    started = time.perf_counter()
    result = work()
    result.seconds = time.perf_counter() - started
    result.warnings = list(dict.fromkeys([*notes, *result.warnings]))
    return result
