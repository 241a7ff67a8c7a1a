"""The routes to try, and the question as it reads at the end of each."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...models import Model
from ...models.errors import FaultgraphError, InputError, UnsupportedError, some
from ...models.system import System
from ...translate.routes import TIMELESS, Translator, find_route, find_routes, translators
from ..catalog.ctbn import SYSTEMS
from ..query import STEADY, Query, Time, hours
from ..result import Estimate

ALL = "all"
SLICES = 10


class Route(NamedTuple):
    source: str
    steps: tuple[Translator, ...] = ()
    slices: int | None = None
    named: bool = False
    """Whether the user asked for this very route."""

    @property
    def kinds(self) -> tuple[str, ...]:
        return self.source, *(step.target for step in self.steps)

    def __str__(self) -> str:
        return " -> ".join(self.kinds) + (f", {self.slices} slice{'s' * (self.slices > 1)}" if self.slices else "")


@dataclass(frozen=True)
class Posed:
    """A model and a query that stand for the user's, or for one time of it."""

    model: Model
    query: Query
    meanings: Mapping[str, Sequence[tuple[str, Time | None]]] = dataclasses.field(default_factory=dict)
    """Where the model has no time: the node and the time that each target stands for."""
    approximate: bool = False
    """Whether a step on the way may have changed the answer."""

    def after(self, earlier: "Posed") -> "Posed":
        self.model.notes = list(dict.fromkeys([*earlier.model.notes, *self.model.notes]))
        return dataclasses.replace(self, approximate=self.approximate or earlier.approximate)

    def restored(self, row: Estimate) -> list[Estimate]:
        meanings = self.meanings.get(row.target or "", [(row.target, row.time)])
        return [dataclasses.replace(row, target=target, time=time) for target, time in meanings]


def routes_from(kind: str, wanted: Sequence[str], slices: Sequence[int], query: Query) -> list[Route]:
    """The shortest first. A wanted route is `all`, or the kinds to pass through, joined by commas."""
    routes: list[Route] = []
    for text in wanted:
        stops = [word.strip().lower() for word in text.replace("->", ",").split(",")]
        if stops == [ALL]:
            routes += _to_every_kind(kind)
        else:
            steps = (step for pair in itertools.pairwise([kind, *stops]) for step in find_route(*pair))
            routes.append(Route(kind, tuple(steps), named=True))
    sliceable = [route for route in routes if route.steps and "slices" in route.steps[-1].options]
    if slices and not sliceable:
        raise InputError("--slices is for a route that ends in time slices; add --route bayes, or leave it out")
    has_span = STEADY not in query.times and any(query.times)
    counts = slices or [SLICES] * (has_span and ALL in wanted)
    routes += [route._replace(slices=count) for route in sliceable for count in counts]
    return sorted({str(route): route for route in routes}.values(), key=lambda route: len(route.steps))


def _to_every_kind(kind: str) -> Iterable[Route]:
    for target in dict.fromkeys([kind, *(step.target for step in translators())]):
        try:
            yield Route(kind, tuple(find_route(kind, target)))
        except UnsupportedError:
            continue  # no translator leads there


def detours(route: Route) -> list[Route]:
    """What `convert` would try next, if this route refused."""
    others = [] if route.named or route.slices else find_routes(route.source, route.kinds[-1])[1:]
    return [Route(route.source, steps) for steps in others]


class Translations:
    """Of one model and query. Routes that begin alike share that work."""

    def __init__(self, model: Model, query: Query) -> None:
        self.start = model.copy()
        self.start.notes = []  # the result repeats them once, and no route is to blame for them
        self._done: dict[str, list[Posed] | FaultgraphError] = {model.kind: [Posed(self.start, query)]}

    def along(self, route: Route) -> list[Posed] | FaultgraphError:
        if str(route) not in self._done:
            self._done[str(route)] = self._last_step(route)
        return self._done[str(route)]

    def _last_step(self, route: Route) -> list[Posed] | FaultgraphError:
        start = Route(route.source, route.steps[:-1])
        before = self.along(start)
        if isinstance(before, FaultgraphError):
            return before
        try:
            return [new.after(old) for old in before for new in _step(old, route.steps[-1], route.slices)]
        except FaultgraphError as refusal:
            return refusal


def _step(posed: Posed, step: Translator, slices: int | None) -> list[Posed]:
    model, query = posed.model, posed.query
    if step.target == TIMELESS and isinstance(model, System) and not posed.meanings:
        from ..bayes.systems import timeless_measures

        timeless_measures(query)
        if not slices and (query.observations or query.injections or not (query.times and query.targets)):
            return [_unrolled(model, query)]
        if query.injections or not (query.times and query.targets):
            raise UnsupportedError("equal slices need a --time and a --target, and take no --inject")
        return [_at(time, model, query, step, slices) for time in query.times]
    if step.source == TIMELESS and step.target in SYSTEMS:
        posed = _given_a_time(posed)
    end = max(map(hours, posed.query.times), default=math.inf)
    translated = _applied(step, model, time=None if math.isinf(end) else end, max_states=query.max_states)
    return [dataclasses.replace(posed, model=translated, approximate=step.approximates)]


def _applied(step: Translator, model: Model, **options: Any) -> Model:
    return step.apply(model, {name: value for name, value in options.items() if value is not None})


def _given_a_time(posed: Posed) -> Posed:
    """Any time will do: a system that comes from a network has the network's priors at the time that is named."""
    seen = tuple(dataclasses.replace(each, time=1.0) for each in posed.query.observations)
    meanings = posed.meanings or {name: [(name, None)] for name in posed.query.targets}
    return Posed(posed.model, dataclasses.replace(posed.query, times=(1.0,), observations=seen), meanings)


def _at(time: Time, model: System, query: Query, step: Translator, slices: int | None) -> Posed:
    """The snapshot, or equal slices up to this time with each observation in its slice."""
    if any(seen.until is not None for seen in query.observations):
        raise UnsupportedError("equal slices take no observation over an interval; the route without slices does")
    uses = Counter([(seen.name, seen.time) for seen in query.observations] + [(name, time) for name in query.targets])
    if again := {name for (name, _), count in uses.items() if count > 1} & set(model.with_role("test")):
        raise UnsupportedError(f"a slice holds one reading of a test, and this question needs two of {some(again)}")
    net = _applied(step, model, time=hours(time), slices=slices, max_states=query.max_states)
    names = {_in_slice(net, name, hours(time)) if slices else name: [(name, time)] for name in query.targets}
    seen = (dataclasses.replace(o, name=_in_slice(net, o.name, o.time or 0.0), time=None) for o in query.observations)
    timeless = dataclasses.replace(query, targets=tuple(names), times=(), since=None, observations=tuple(seen))
    return Posed(net, timeless, names, approximate=bool(slices))


def _in_slice(net: Model, name: str, time: float) -> str:
    try:
        return net.find(f"{name}@{time:.10g}")
    except InputError:
        raise UnsupportedError(f"no slice holds {name} at time {time:.10g}; change --slices") from None


def _unrolled(model: System, query: Query) -> Posed:
    from ..bayes.systems import translate

    found = translate(model, query)
    how = f"at most {found.step:.3g} apart, which is an approximation" if found.step else "which is exact"
    found.net.notes = [f"time is cut into slices where something is seen, set or asked, {how}"]
    return Posed(found.net, found.query, found.asked, approximate=bool(found.step))
