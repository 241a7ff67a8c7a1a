"""One model and one question: the methods that try it, and what each made of it."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

from ...models import Model
from ...models.errors import FaultgraphError, LimitError
from ..analysis import answer
from ..query import Query
from ..registry import Engine, engines_for
from ..result import Estimate, without_complements
from .routes import Posed, Route, Translations, detours
from .trials import Quantity, Run

_REFEREE = "exact"


@dataclass
class Method:
    """An engine at the end of a route. A route that could not be taken has none."""

    route: Route
    engine: Engine | None
    posed: Sequence[Posed] = ()
    runs: list[Run] = field(default_factory=list)
    declined: str | None = None

    @property
    def notes(self) -> list[str]:
        """What the translations dropped or assumed."""
        return list(dict.fromkeys(note for posed in self.posed for note in posed.model.notes))

    @property
    def name(self) -> str:
        name = self.engine.name if self.engine else ""
        return (self.runs[0].ran or name) if name == _REFEREE and self.runs else name

    @property
    def is_exact(self) -> bool:
        return bool(self.engine and self.engine.exact)

    def __str__(self) -> str:
        return f"{self.name} on {self.route}"


class Brief(NamedTuple):
    """What every contest of one comparison shares."""

    query: Query
    asked: Sequence[Quantity]
    """What the model's own engines take the query to ask, if they answer it. Another kind has other defaults."""
    routes: Sequence[Route]
    engines: Sequence[str]

    def spelt_out(self) -> Query:
        targets = tuple(dict.fromkeys(target for _, target, _, _ in self.asked if target is not None))
        times = tuple(dict.fromkeys(time for *_, time in self.asked if time is not None))
        return dataclasses.replace(self.query, targets=targets or self.query.targets, times=self.query.times or times)


class Contest:
    def __init__(self, model: Model, brief: Brief) -> None:
        self._brief, query = brief, brief.spelt_out()
        self._labels = {_id(model, label): label for label in query.targets}
        translations, own = Translations(model, _by_id(model, query)), Route(model.kind)
        at_home = [Posed(translations.start, brief.query)]
        self.methods: list[Method] = []
        if all(route.steps for route in brief.routes) or (brief.engines and "exact" not in brief.engines):
            self.methods.append(Method(own, _referee(model), at_home))
        self._refused: dict[FaultgraphError, Route] = {}
        for route in brief.routes:
            if route.steps:
                self._take(route, translations)
            else:
                self.methods += self._on(route, at_home)

    def _take(self, route: Route, translations: Translations) -> None:
        """Follow a route or, where the model does not fit it, the first detour that it does fit."""
        posed = translations.along(route)
        if not isinstance(posed, FaultgraphError):
            self.methods += self._on(route, posed)
            return
        first = self._refused.setdefault(posed, route)
        self.methods.append(Method(route, None, declined=posed.message if first == route else f"as for {first}"))
        for detour in () if isinstance(posed, LimitError) else detours(route):
            if not isinstance(translations.along(detour), FaultgraphError):
                self._take(detour, translations)
                break

    def _on(self, route: Route, posed: Sequence[Posed]) -> list[Method]:
        known, wanted = engines_for(posed[0].model), set(self._brief.engines)
        if not known:
            return [Method(route, None, declined=f"no engine takes a {posed[0].model.kind} model")]
        return [
            Method(route, engine, posed, declined=self._repeats(route, engine))
            for engine in known
            if not wanted or {engine.name, "exact" if engine.exact else "sample"} & wanted
        ]

    def _repeats(self, route: Route, engine: Engine) -> str | None:
        """A sampler adds time and no news on a later kind of the same route. The exact engines check that step."""
        on_the_way = {Route(route.source, route.steps[:count]) for count in range(len(route.steps))}
        for method in () if engine.exact or route.named else self.methods:
            if method.name == engine.name and method.route._replace(named=False) in on_the_way:
                return f"already tried on {method.route}; --route {','.join(route.kinds[1:])} repeats it here"
        return None

    def record(self, method: Method, runs: Iterable[Run]) -> None:
        """Keep a method's runs, in the names that the question used."""
        method.runs, asked = list(runs), set(self._brief.asked)
        for run in method.runs:
            rows = informative(list(run.estimates.values()))
            if method.route.steps:
                rows = [dataclasses.replace(row, target=self._labels.get(row.target or "", row.target)) for row in rows]
                rows = [row for row in rows if row.key in asked or not asked]
            run.estimates = {row.key: row for row in rows}
        if not any(run.estimates for run in method.runs):
            method.declined = method.runs[-1].refusal or "its answer is about other states or times than those asked"

    def fold_twins(self) -> None:
        """List once an engine that was also the referee, and samplers that are one and the same on this question."""
        self.methods = list({(str(method.route), method.name): method for method in self.methods}.values())
        kept: dict[tuple[Any, ...], Method] = {}
        for method in sorted(self.answered(), key=lambda method: method.runs[0].ran != method.name):
            numbers = tuple((row.value, row.stderr) for run in method.runs for row in run.estimates.values())
            twin = kept.setdefault((method.route, numbers), method)
            if twin is not method and method.runs[0].size and method.name not in self._brief.engines:
                method.declined = f"gave the very values of {twin.name}"
                for own, other in zip(twin.runs, method.runs, strict=False):  # whichever ran first compiled for both
                    own.compile_seconds = max(own.compile_seconds, other.compile_seconds)

    def answered(self) -> Iterator[Method]:
        return (method for method in self.methods if not method.declined)

    @cached_property
    def exact(self) -> dict[Quantity, tuple[Estimate, Method]]:
        """Each quantity from the first exact engine whose route approximates nothing."""
        found: dict[Quantity, tuple[Estimate, Method]] = {}
        for method in self.answered():
            if method.is_exact and not any(posed.approximate for posed in method.posed):
                found = {key: (row, method) for key, row in method.runs[0].estimates.items()} | found
        return found


def _referee(model: Model) -> Engine:
    """What `--engine exact` runs. It joins a comparison from which the model's own exact engines are left out."""
    measures = tuple(dict.fromkeys(measure for engine in engines_for(model) for measure in engine.measures))
    return Engine(
        name=_REFEREE, kinds=(model.kind,), exact=True, measures=measures, run=partial(answer, engine="exact")
    )


def _id(model: Model, name: str) -> str:
    """Descriptions do not survive every translation. A name that is no node may yet mean something to an engine."""
    try:
        return model.find(name)
    except FaultgraphError:
        return name


def _by_id(model: Model, query: Query) -> Query:
    return dataclasses.replace(
        query,
        targets=tuple(dict.fromkeys(_id(model, name) for name in query.targets)),
        observations=tuple(dataclasses.replace(seen, name=_id(model, seen.name)) for seen in query.observations),
        injections=tuple(dataclasses.replace(each, name=_id(model, each.name)) for each in query.injections),
    )


def informative(rows: list[Estimate]) -> list[Estimate]:
    return without_complements(rows, lambda row: (row.measure, row.target, row.state))
