"""The verbs whose work differs by formalism. Each finds its worker in the registry."""

import inspect
from typing import Any

from ..models import InputError, Model
from .analysis import timed
from .query import Query
from .registry import engines_for, service
from .result import Result


def info(model: Model, **options: Any) -> Result:
    """What a model holds, under `details`. For a CTBN, `node` and `given` show conditional intensity matrices."""
    result = serve("info", model, **options)
    about = {"kind": model.kind, "name": model.name or None, "size": model.summary()}
    result.details = {**about, "engines": [engine.name for engine in engines_for(model)], **result.details}
    return result


def serve(verb: str, model: Model, *arguments: Any, **options: Any) -> Result:
    """Run the worker that this kind of model has for a verb. Options that it has no use for are refused."""
    model.check()
    worker = service(verb, model)
    for name in options.keys() - inspect.signature(worker).parameters.keys():
        raise InputError(f"{verb} has no use for --{name.replace('_', '-')} on a {model.kind} model; leave it out")
    notes = [note for argument in arguments if isinstance(argument, Query) for note in argument.notes]
    return timed(lambda: worker(model, *arguments, **options), *model.notes, *notes)
