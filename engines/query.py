"""A question to a model, in the one form that every engine takes."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict, Unpack

from ..models import Injection, Model, Observation, checks
from ..models.errors import InputError, LimitError, unknown
from ..translate.formats.dates import Clock, is_date
from ..translate.formats.readings import read_observations
from ..translate.options import ReadOptions

Time: TypeAlias = float | Literal["steady"]
Progress: TypeAlias = Callable[[int, int], None]
STEADY: Literal["steady"] = "steady"

AFFORDABLE_SECONDS = 10.0
"""Exact work beyond this goes to a sampler, unless an exact answer was asked for."""
PATIENT_SECONDS = 300.0
SAMPLES = 100_000
"""The runs of a sampler, unless the question says otherwise or a run is long."""


class Question(TypedDict, total=False):
    """The keywords of `analyze` and its kin. They mirror the command line, and most take one value or several."""

    measure: str | Iterable[str]
    target: str | Iterable[str]
    time: float | str | datetime | Iterable[float | str | datetime] | None
    since: float | str | datetime | None
    observe: str | Observation | Iterable[str | Observation]
    evidence: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
    inject: str | Injection | Iterable[str | Injection]
    start: str | datetime | None
    dates: str | None
    decimal: str | None
    encoding: str | None
    samples: int | None
    seed: int
    max_states: int | None
    max_seconds: float | None
    progress: Progress | None


@dataclass(frozen=True, kw_only=True)
class Query:
    """Empty `measures`, `targets` or `times` leave the choice to the engine."""

    measures: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    times: tuple[Time, ...] = ()
    since: float | None = None
    observations: tuple[Observation, ...] = ()
    injections: tuple[Injection, ...] = ()
    samples: int | None = None
    seed: int = 0
    max_states: int | None = None
    max_seconds: float | None = None
    progress: Progress | None = field(default=None, compare=False)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for time in self.times:
            if time != STEADY and checks.non_negative("--time", time) < (self.since or 0):
                raise InputError(f"--time {time:g} is before --since {self.since:g}; a window must run forward")
        checks.non_negative("--since", self.since or 0)
        for flag, value, least in (
            ("samples", self.samples, 2),
            ("seed", self.seed, 0),
            ("max-states", self.max_states, 1),
        ):
            most = 2**32 - 1 if flag == "seed" else 10**12
            if value is not None and (not isinstance(value, Integral) or not least <= value <= most):
                raise InputError(f"--{flag} must be a whole number from {least} to {most:,}, not {value}")
        if self.max_seconds is not None:
            checks.positive("--max-seconds", self.max_seconds)

    @classmethod
    def of(cls, model: Model | None = None, /, **question: Unpack[Question]) -> "Query":
        """Build a query from the keywords of `analyze`. With the model, tables of readings are read more leniently."""
        for key in question.keys() - Question.__optional_keys__:
            raise unknown("option", key, Question.__optional_keys__)
        options = ReadOptions(
            encoding=question.get("encoding"), decimal=question.get("decimal"), dates=question.get("dates")
        )
        clock = Clock.starting(question.get("start"), options)
        # The files come first, as their earliest date may be the start.
        logged = [row for path in many(question.get("evidence")) for row in read_observations(Path(path), clock, model)]
        seen = [_parsed(Observation, "--observe", item, clock) for item in many(question.get("observe"))]
        times = (STEADY if str(t).lower() == STEADY else clock.hours("--time", t) for t in many(question.get("time")))
        since = question.get("since")
        return cls(
            measures=tuple(dict.fromkeys(word.lower() for word in many(question.get("measure")))),
            targets=tuple(dict.fromkeys(map(str, many(question.get("target"))))),
            times=tuple(dict.fromkeys(times)),
            since=None if since is None else clock.hours("--since", since),
            observations=(*seen, *logged),
            injections=tuple(_parsed(Injection, "--inject", item, clock) for item in many(question.get("inject"))),
            samples=question.get("samples"),
            seed=question.get("seed", 0),
            max_states=question.get("max_states"),
            max_seconds=question.get("max_seconds"),
            progress=question.get("progress"),
            notes=tuple(options.notes),
        )

    def afford(self, seconds: float, work: str) -> None:
        """Refuse exact work that is too long. `seconds` comes from counting operations, so the choice repeats."""
        limit = self.max_seconds or PATIENT_SECONDS
        if seconds > limit:
            raise LimitError(
                f"{work} would take about {seconds:,.0f} s, past the limit of {limit:g} s; "
                "raise --max-seconds, or use --engine sample"
            )


def _parsed(kind: type[Observation | Injection], flag: str, item: Any, clock: Clock) -> Any:
    """Text in which a date may stand for hours."""
    if not isinstance(item, str):
        return item
    what, at, when = item.rpartition("@")
    if at and "=" not in when and any(map(is_date, when.split(".."))):
        item = what + at + "..".join(repr(float(clock.hours(flag, end.strip()))) for end in when.split(".."))
    return kind.parse(item)


def hours(time: Time) -> float:
    """Steady state counts as the latest of all times."""
    return math.inf if time == STEADY else time


def many(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
