"""A query on a net with its targets resolved and its defaults filled in: what both engines start from."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models import Injection
from ...models.errors import InputError, UnsupportedError, unknown
from ...models.expressions import Expression, combine, named, parse, tokens
from ...models.petri.compiled import CompiledNet
from ...models.petri.net import PetriNet
from ...models.petri.scope import FAILED, OK, Scope
from ..query import STEADY, Query, Time
from ..result import Estimate
from .measures import COUNTS, FRACTIONS, PASSAGES

_GROUPS = ("places", "transitions", "components", "sensors", "variables", "all")


@dataclass(frozen=True, eq=False)
class Ask:
    """One row of the result: a measure over [start, end]. For steady state and for `mttf`, `end` is infinite."""

    measure: str
    label: str
    state: str | None
    subject: Expression | int
    """What is averaged, or the condition that is awaited or counted; for `throughput`, the transition."""
    start: float
    end: float

    @property
    def formula(self) -> Expression:
        assert isinstance(self.subject, Expression)
        return self.subject

    @property
    def time(self) -> Time | None:
        return None if self.measure == "mttf" else STEADY if math.isinf(self.end) else self.end

    @property
    def is_steady(self) -> bool:
        return self.time == STEADY and self.measure not in PASSAGES

    @property
    def is_instant(self) -> bool:
        return self.start == self.end and self.measure not in (*PASSAGES, "failures")

    def not_finite(self, marking: str) -> InputError:
        return InputError(f"'{self.label}' has no finite value in the marking {marking}; guard it with if(...)")

    def exactly(self, value: float) -> Estimate:
        """Its row of the result. Rounding does not take a fraction past 0 or 1."""
        value = min(max(value, 0.0), 1.0) if self.measure in FRACTIONS else value
        return Estimate.exact(self.measure, value, target=self.label, state=self.state, time=self.time)


def pose(compiled: CompiledNet, query: Query) -> list[Ask]:
    """The rows that a query asks for, but for the counts of markings."""
    if query.observations:
        raise UnsupportedError(
            f"the engines of a {compiled.net.kind} model take no observations; leave them out, or convert it to a ctmc"
        )
    measures = [measure for measure in query.measures if measure not in COUNTS]
    if query.measures and not measures:
        return []
    asks = [
        Ask(measure, label, state, subject, _start(measure, end, query), end)
        for measure, label, name in _wanted(compiled.net, measures, query)
        for state, subject in subjects(compiled, measure, name)
        for end in _ends(measure, query)
    ]
    if not asks:
        raise InputError(
            f"the net has nothing that {measures[0] if measures else 'a measure'} applies to; name a --target"
        )
    return asks


def schedule(compiled: CompiledNet, injections: tuple[Injection, ...]) -> dict[float, list[Injection]]:
    """The injections by time, in order, each tried once on the initial marking."""
    found: dict[float, list[Injection]] = {}
    for injection in sorted(dict.fromkeys(injections), key=lambda injection: injection.time):
        compiled.inject(compiled.initial, injection.name, injection.state)
        if any(other.name == injection.name for other in found.setdefault(injection.time, [])):
            raise InputError(f"'{injection.name}' is put in two states at time {injection.time:g}; keep one")
        found[injection.time].append(injection)
    return found


def most_tokens(compiled: CompiledNet, injections: Sequence[Injection]) -> int:
    """The most that a place starts with or is injected with."""
    markings = [injected(compiled, compiled.initial, [injection]) for injection in dict.fromkeys(injections)]
    return int(np.max([compiled.initial, *markings]))


def injected(compiled: CompiledNet, markings: Any, injections: Sequence[Injection]) -> Any:
    for injection in injections:
        markings = compiled.inject(markings, injection.name, injection.state)
    return markings


def _ends(measure: str, query: Query) -> list[float]:
    ends = [math.inf if time == STEADY else time for time in query.times]
    if measure == "mttf":
        return [math.inf]
    if not ends and measure in ("unreliability", "failures"):
        raise InputError(f"{measure} needs a time; add --time HOURS")
    if math.inf in ends and measure == "failures":
        raise UnsupportedError("failures has no steady state, as it adds up over time; give --time HOURS")
    return ends or [math.inf]


def _start(measure: str, end: float, query: Query) -> float:
    if measure in PASSAGES:
        return 0.0
    if measure == "probability" or math.isinf(end) or (query.since is None and measure in ("tokens", "throughput")):
        return end
    return query.since or 0.0


def _wanted(net: PetriNet, measures: list[str], query: Query) -> Iterator[tuple[str, str, str]]:
    """(measure, label, name). A measure goes with the targets that it applies to."""
    top = [net.graph["top"]] if "top" in net.graph else []
    if not query.targets:
        for measure in measures or (["probability"] if top else ["tokens", "throughput"]):
            default = {"tokens": net.places, "throughput": net.transitions}.get(measure)
            names = top or net.stateful or net.places * (measure == "probability") if default is None else default
            yield from ((measure, name, name) for name in names if _applies(net, measure, name))
        return
    targets = dict(pair for label in query.targets for pair in _targets(net, label))
    if not measures:
        yield from ((_natural_measure(net, name), label, name) for label, name in targets.items())
    for label in targets.keys() & set(query.targets):
        if measures and not any(_applies(net, measure, targets[label]) for measure in measures):
            natural = _natural_measure(net, targets[label])
            raise InputError(f"{measures[0]} does not apply to '{label}'; ask for {natural}, or name another --target")
    for measure in measures:
        fitting = [(measure, label, name) for label, name in targets.items() if _applies(net, measure, name)]
        if not fitting:
            raise InputError(f"{measure} applies to none of the targets; name another --target")
        yield from fitting


def _targets(net: PetriNet, label: str) -> list[tuple[str, str]]:
    if label in net or net.has_states(label) or label in net.parameters:
        return [(label, label)]
    if any(description == label for _, description in net.nodes(data="description")):
        return [(label, net.find(label))]
    if label in _GROUPS:
        return [(name, name) for name in ([*net, *net.stateful] if label == "all" else getattr(net, label))]
    is_formula = any(sign in label for sign in "#<>=!&|()+*/{") or {"and", "or", "not"} & set(label.split())
    if not is_formula and not net.has_states(label.rpartition(".")[0]):
        described = [text for _, text in net.nodes(data="description") if text]
        raise unknown("target", label, [*net, *net.stateful, *net.parameters, *described])
    return [(label, label)]


def _role(net: PetriNet, name: str) -> str:
    return "stateful" if net.has_states(name) else net.nodes.get(name, {}).get("role", "formula")


def _natural_measure(net: PetriNet, name: str) -> str:
    role = _role(net, name)
    if role == "formula":
        return "probability" if _formula(net, Scope(net), name).is_logical else "tokens"
    return {"place": "tokens", "transition": "throughput", "stateful": "probability"}[role]


def _applies(net: PetriNet, measure: str, name: str) -> bool:
    role: str = net.nodes.get(name, {}).get("role", "")
    if measure == "throughput":
        return role == "transition"
    if measure == "tokens":
        return role == "place" or _role(net, name) == "formula"
    if net.has_states(name):
        states = net.sensors.get(name) or net.variables.get(name) or (OK,)
        return measure == "probability" or OK in states or FAILED in states
    return role != "transition"


def subjects(compiled: CompiledNet, measure: str, name: str) -> list[tuple[str | None, Expression | int]]:
    """The state and the subject of each row that a measure gives for a target."""
    net, scope = compiled.net, compiled.scope
    if measure == "throughput":
        return [(None, compiled.index[name])]
    if measure == "tokens":
        return [(None, _formula(net, scope, name))]
    if not net.has_states(name):
        holds = combine("and", _formula(net, scope, name))
        state = "marked" if name in net and measure == "probability" else None
        return [(state, combine("not", holds) if measure == "uptime" else holds)]
    states = scope.states(name)
    if measure == "probability":
        return [(state, combine("and", condition)) for state, condition in states.items()]
    failed = combine("and", scope.failed(name))
    state = FAILED if measure == "unreliability" else None
    return [(state, failed if measure != "uptime" else combine("and", states.get(OK) or combine("not", failed)))]


def _formula(net: PetriNet, scope: Scope, name: str) -> Expression:
    return scope.resolve(tokens(name) if name in net else named(name) if name in net.parameters else parse(name))
