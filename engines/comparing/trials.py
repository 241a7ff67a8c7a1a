"""One engine on one route, run at each sample size with each seed."""

import dataclasses
import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from ...models.errors import FaultgraphError, LimitError, UnsupportedError, some
from ..query import Time
from ..registry import Engine
from ..result import Estimate
from .routes import Posed

Quantity: TypeAlias = tuple[str, str | None, str | None, Time | None]


class Trial(NamedTuple):
    engine: Engine
    posed: Sequence[Posed]
    sizes: Sequence[int]
    seeds: Sequence[int]


@dataclass
class Run:
    """An engine that samples nothing has no `size`. One that gave no answer has a `refusal`."""

    size: int | None
    seed: int
    estimates: dict[Quantity, Estimate] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    effective_samples: float = 0.0
    seconds: float = 0.0
    compile_seconds: float = 0.0
    refusal: str | None = None
    ran: str = ""
    """The engine that did the work, as one may hand it to another."""


def run_trial(trial: Trial) -> list[Run]:
    """A sampler that reaches a limit goes on, as another seed or more runs may reach the evidence."""
    runs: list[Run] = []
    for size in trial.sizes:
        for seed in trial.seeds:
            try:
                runs.append(_warm_run(trial, size, seed))
            except FaultgraphError as refusal:
                goes_on = not trial.engine.exact and (isinstance(refusal, LimitError) or bool(runs))
                runs.append(Run(size if goes_on else None, seed, refusal=refusal.message))
            if runs[-1].size is None and len(runs) == 1:
                return runs
    return runs


def _warm_run(trial: Trial, size: int, seed: int) -> Run:
    """A run that had to import a library is made again, so that its time is that of the engine."""
    modules = len(sys.modules)
    run = _run(trial, size, seed)
    if len(sys.modules) == modules:
        return run
    return dataclasses.replace(_run(trial, size, seed), compile_seconds=run.compile_seconds)


def _run(trial: Trial, size: int, seed: int) -> Run:
    run, engine = Run(None, seed), trial.engine
    with _compilations(watch=not engine.exact) as spans:
        started = time.perf_counter()
        for posed in trial.posed:
            measures = tuple(measure for measure in posed.query.measures if measure in engine.measures)
            if posed.query.measures and not measures:
                raise UnsupportedError(f"does not give {some(posed.query.measures)}")
            query = dataclasses.replace(posed.query, measures=measures, samples=size, seed=seed)
            result = engine.run(posed.model, query)
            run.ran = result.engine
            run.estimates |= {row.key: row for found in result.estimates for row in posed.restored(found)}
            run.warnings += [text for text in result.warnings if text not in posed.model.notes]
            if not engine.exact and (samples := result.details.get("samples")):
                effective = result.details.get("effective_sample_size")
                run.size = size
                run.effective_samples += (samples if effective is None else effective) / len(trial.posed)
        run.compile_seconds = _covered(spans)
        run.seconds = max(time.perf_counter() - started - run.compile_seconds, 1e-6)
    return run


@contextmanager
def _compilations(*, watch: bool) -> Iterator[list[tuple[float, float]]]:
    """The spans of time in which JAX traces, lowers or compiles."""
    spans: list[tuple[float, float]] = []
    if not watch:
        yield spans
        return
    from jax import monitoring

    def note(event: str, start_time: float, end_time: float, **_: Any) -> None:
        if "/compile/" in event:
            spans.append((start_time, end_time))

    monitoring.register_event_time_span_listener(note)
    try:
        yield spans
    finally:
        monitoring.unregister_event_time_span_listener(note)


def _covered(spans: Sequence[tuple[float, float]]) -> float:
    """The length of their union: tracing one function traces those that it calls."""
    total, reached = 0.0, -math.inf
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return total
