"""The engines, and what else each kind of model offers. The modules of `catalog` fill this in."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..models import Model
from ..models.errors import UnsupportedError, some
from ..models.plugins import load_all
from .query import Query
from .result import Result


@dataclass(frozen=True, kw_only=True)
class Engine:
    """A way to answer queries on some kinds of model.

    `run` declines with `UnsupportedError`, or with `LimitError` when the cost is too high, before it does the work.
    """

    name: str
    kinds: tuple[str, ...]
    exact: bool
    measures: tuple[str, ...]
    run: Callable[[Any, Query], Result]
    rank: int = 0
    """Among the exact engines of a kind, or its samplers, the lowest rank is tried first."""
    automatic: bool = True
    """False for an engine that runs only when it is named, and in `validate`."""


_ENGINES: dict[tuple[str, tuple[str, ...]], Engine] = {}
_SERVICES: dict[tuple[str, str], Callable[..., Any]] = {}


def register_engine(engine: Engine) -> None:
    _ENGINES[engine.name, engine.kinds] = engine


def register_service(name: str, kinds: tuple[str, ...], function: Callable[..., Any]) -> None:
    """Say how a command whose work differs by formalism, such as `info` or `diagnose`, treats these kinds."""
    _SERVICES.update({(name, kind): function for kind in kinds})


@dataclass(frozen=True)
class Lazy:
    """A function of a module under `engines`, which is imported only when it is needed."""

    module: str
    function: str

    def load(self) -> Any:
        return getattr(importlib.import_module(f"{__package__}.{self.module}"), self.function)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.load()(*arguments, **options)


def engines_for(model: Model) -> list[Engine]:
    """The engines that take this kind of model, exact ones first."""
    load_all(f"{__package__}.catalog")
    fitting = (engine for engine in _ENGINES.values() if model.kind in engine.kinds)
    return sorted(fitting, key=lambda engine: (not engine.exact, engine.rank))


def engine_names() -> list[str]:
    load_all(f"{__package__}.catalog")
    return list(dict.fromkeys(name for name, _ in _ENGINES))


def service(name: str, model: Model) -> Callable[..., Any]:
    load_all(f"{__package__}.catalog")
    if (name, model.kind) not in _SERVICES:
        kinds = some(kind for known, kind in _SERVICES if known == name)
        raise UnsupportedError(f"{name} does not take a {model.kind} model; it takes {kinds}")
    worker = _SERVICES[name, model.kind]
    return worker.load() if isinstance(worker, Lazy) else worker
