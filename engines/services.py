"""The verbs whose work differs by formalism. Each finds its worker in the registry."""

import inspect
from typing import Any, Unpack

from ..models import InputError, Model, checks
from .analysis import timed
from .query import Query, Question
from .registry import engines_for, service
from .result import Result


def info(model: Model, **options: Any) -> Result:
    """What a model holds, under `details`. For a CTBN, `node` and `given` show conditional intensity matrices."""
    result = serve("info", model, **options)
    about = {"kind": model.kind, "name": model.name or None, "size": model.summary()}
    result.details = {**about, "engines": [engine.name for engine in engines_for(model)], **result.details}
    return result


def diagnose(
    model: Model,
    *,
    engine: str | None = None,
    horizon: float | None = None,
    top: int | None = None,
    paths: int | None = None,
    step: float | None = None,
    resolution: float | None = None,
    **question: Unpack[Question],
) -> Result:
    """Rank the causes of what was observed. The estimates are the faults' posteriors at `time`, likeliest first.

    For a system, `details` adds the priors, the ambiguity groups, the risk over the next `horizon` hours, the repairs
    that lower it most, and the tests to run next. A terminal lists the `top` rows of each. For an LTPN it lists
    up to `paths` valid paths, dates the faults in bins of `step`, and takes observed times to a `resolution`.

    >>> from faultgraph import DMatrix
    >>> matrix = DMatrix()
    >>> leak = matrix.test("leak", [matrix.fault("seal", mtbf=100), matrix.fault("pipe", mtbf=900)])
    >>> diagnose(matrix, observe="leak=fail@10").estimates[0].target
    'seal'
    """
    given = {"horizon": horizon, "top": top, "paths": paths, "step": step, "resolution": resolution}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    for name, value in options.items():
        (checks.non_negative if name == "paths" else checks.positive)(f"--{name}", value)
    options |= {"engine": engine} if engine else {}
    return serve("diagnose", model, Query.of(model, **question), **options)


def serve(verb: str, model: Model, *arguments: Any, **options: Any) -> Result:
    """Run the worker that this kind of model has for a verb. Options that it has no use for are refused."""
    model.check()
    worker = service(verb, model)
    for name in options.keys() - inspect.signature(worker).parameters.keys():
        raise InputError(f"{verb} has no use for --{name.replace('_', '-')} on a {model.kind} model; leave it out")
    query = next((argument for argument in arguments if isinstance(argument, Query)), Query())
    return timed(lambda: worker(model, *arguments, **options), *model.notes, *query.notes).about(verb, model, query)
