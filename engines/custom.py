"""Engines of a user's own."""

from collections.abc import Callable, Iterable
from typing import Any

from ..models import Model
from ..models.errors import InputError
from ..translate.routes import kind_named
from . import registry
from .query import Query
from .result import Result

_FIRST = -100
_names: set[str] = set()


def register_engine(
    name: str,
    kind: str | type[Model],
    run: Callable[[Any, Query], Result],
    *,
    measures: Iterable[str],
    exact: bool,
    automatic: bool = False,
) -> None:
    """Give `analyze`, `validate` and `compare` an engine of your own for one kind of model.

    `run(model, query)` returns a `Result`, or declines with `UnsupportedError`. The engine runs when it is named. An
    `automatic` one is also tried before the built-in exact engines, or samplers, whenever it has the `measures`.
    """
    if name not in _names and name in ("exact", "sample", *registry.engine_names()):
        raise InputError(f"'{name}' names a built-in engine; choose another name")
    offered = (measures,) if isinstance(measures, str) else tuple(measures)
    kinds = (kind_named(kind),)
    _names.add(name)
    registry.register_engine(
        registry.Engine(
            name=name, kinds=kinds, exact=exact, measures=offered, run=run, rank=_FIRST, automatic=automatic
        )
    )
