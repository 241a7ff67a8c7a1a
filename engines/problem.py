"""A query on a CTBN with its names resolved and its defaults filled in: what every CTBN engine starts from."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..models import CTMC, Model, Observation
from ..models.arrays import Floats
from ..models.ctmc import STATE
from ..models.errors import InputError, UnsupportedError, located, some, unknown
from ..models.evidence import state_index
from ..models.system import System
from .lowering import lower
from .network import Key, Network, Node, Reading
from .query import STEADY, Query, Time
from .result import Estimate, Result

MEASURES = ("probability", "unreliability", "uptime", "failures", "cost", "mttf", "evidence", "outage", "rul")
WINDOWED = ("uptime", "failures", "cost", "outage")
PASSAGES = ("unreliability", "outage", "mttf", "rul")
_GROUPS = {"faults": ("fault", "event", "disjunctive"), "gates": ("gate",), "tests": ("test",)}


class Ask(NamedTuple):
    """One measure of one node over [start, end]. For steady state and for mean times, `end` is infinite."""

    measure: str
    label: str
    node: Key
    start: float
    end: float

    @property
    def time(self) -> Time | None:
        return None if self.measure in ("mttf", "rul") else STEADY if math.isinf(self.end) else self.end

    @property
    def is_instant(self) -> bool:
        """Whether only the state at `end` matters."""
        return self.measure == "probability" or (self.measure == "uptime" and self.end in (self.start, math.inf))


class Seen(NamedTuple):
    """An observation as a likelihood per state of its node."""

    node: str
    weights: Floats
    start: float
    end: float
    source: Observation


class Setting(NamedTuple):
    """An intervention. It takes effect just after the observations made at the same time."""

    variable: Key
    state: int
    time: float


@dataclasses.dataclass(frozen=True)
class Problem:
    network: Network
    """Only the nodes that bear on the asks and the observations."""
    asks: Sequence[Ask]
    seen: Sequence[Seen]
    settings: Sequence[Setting]
    wants_evidence: bool
    query: Query
    warnings: Sequence[str] = ()

    @property
    def is_prior(self) -> bool:
        return not self.seen and not self.settings

    @functools.cached_property
    def last_event(self) -> float:
        """The time of the last observation or intervention."""
        return max([0.0, *(seen.end for seen in self.seen), *(setting.time for setting in self.settings)])

    def checkpoints(self) -> list[float]:
        """0, and every finite time at which something is seen, set or asked."""
        spans = [(ask.start, ask.end) for ask in self.asks] + [(seen.start, seen.end) for seen in self.seen]
        times = {0.0, *itertools.chain(*spans), *(setting.time for setting in self.settings)}
        return sorted(times - {math.inf})

    def state_of(self, ask: Ask) -> str | None:
        """The state that a row reports, for the measures that are the chance of one."""
        node = self.network.nodes[ask.node]
        return node.states[node.down or 0] if ask.measure in ("unreliability", "outage") else None

    def counted(self, ask: Ask) -> dict[Key, float]:
        """The nodes whose failures an ask adds up, and what each failure is worth."""
        if ask.measure == "cost":
            return self.network.costs_under(ask.node)
        return {ask.node: 1.0} if ask.measure == "failures" else {}

    def report_evidence(self, result: Result, evidence: Estimate, logarithm: float) -> None:
        """Add the probability of the observations to a result."""
        if self.seen:
            result.details["log_evidence"] = logarithm
        if self.wants_evidence:
            result.estimates.append(evidence)
            if evidence.value < 1e-300:
                result.warnings.append(f"the evidence is too improbable for a float; its logarithm is {logarithm:.8g}")

    def narrowed(self, asks: Sequence[Ask], seen: Sequence[Seen]) -> "Problem":
        """The problem of some of the asks and observations."""
        costed = (key for ask in asks if self.network.covers for key in self.counted(ask))
        network = self.network.part([*(ask.node for ask in asks), *(item.node for item in seen), *costed])
        settings = [setting for setting in self.settings if setting.variable in network.variables]
        return Problem(network, asks, seen, settings, self.wants_evidence, self.query, self.warnings)


def pose(model: Model, query: Query) -> Problem:
    """Resolve a query against a fault tree, D-matrix, CTBN or CTMC."""
    network = lower(model)
    seen = [_resolve(model, network, observation) for observation in query.observations]
    whole = Problem(network, (), seen, resolve_injections(model, network, query), "evidence" in query.measures, query)
    times = [math.inf if time == STEADY else time for time in query.times]
    if not times:
        needs_end = [
            measure for measure in query.measures if measure in ("unreliability", "failures", "cost", "outage")
        ]
        if whole.is_prior and needs_end:
            raise InputError(f"{needs_end[0]} needs a time; add --time HOURS")
        times = [math.inf if whole.is_prior else max(whole.last_event, query.since or 0)]
    asks = list(_asks(model, network, query, times))
    problem = whole.narrowed(asks, seen)
    return dataclasses.replace(problem, warnings=[*network.notes, *_cautions(model, problem)])


def find_node(model: Model, name: str, what: str = "target") -> str:
    if not isinstance(model, CTMC):
        return model.find(name, what)
    if name not in (STATE, *model.variables):
        raise unknown(what, name, [*model.variables, STATE])
    return name


def _resolve(model: Model, network: Network, observation: Observation) -> Seen:
    with located(observation.where):
        name = find_node(model, observation.name, "node to observe")
        weights = observation.weights(network.nodes[name].states)
        if observation.time is None:
            raise InputError(f"the observation {observation} has no time; write {observation}@HOURS")
        end = observation.time if observation.until is None else observation.until
        if end > observation.time and isinstance(network.nodes[name], Reading):
            raise InputError(
                f"test '{name}' holds no reading, so {observation} has no meaning; give the test an Interval"
            )
    return Seen(name, weights, observation.time, end, observation)


def resolve_injections(model: Model, network: Network, query: Query) -> list[Setting]:
    settings: dict[tuple[Key, float], Setting] = {}
    for injection in query.injections:
        name = find_node(model, injection.name, "node to inject into")
        variable, state = network.setting(name, state_index(name, injection.state, network.nodes[name].states))
        if settings.setdefault((variable, injection.time), Setting(variable, state, injection.time)).state != state:
            raise InputError(f"'{name}' is put in two states at time {injection.time:g}; keep one")
    return list(settings.values())


def _targets(model: Model, query: Query) -> list[tuple[str, str, bool]]:
    """(label, node, whether it was named) for each target."""
    everything = list(model.variables or [STATE]) if isinstance(model, CTMC) else list(model)
    if not query.targets:
        tops = model.top_events() if isinstance(model, System) else [model.graph.get("top")]
        return [(name, name, False) for name in list(filter(None, tops)) or everything]
    found: dict[str, tuple[str, str, bool]] = {}
    for label in query.targets:
        if (label == "all" or label in _GROUPS) and label not in everything:
            members = everything if label == "all" else model.with_role(*_GROUPS[label])
            if not members:
                raise InputError(f"the model has no {label}; name another --target")
            found.update({name: (name, name, False) for name in members if name not in found})
        else:
            found[label] = (label, find_node(model, label), True)
    return list(found.values())


def _asks(model: Model, network: Network, query: Query, times: list[float]) -> Iterable[Ask]:
    measures = [measure for measure in query.measures if measure != "evidence"]
    if query.measures and not measures:
        return
    targets, since = _targets(model, query), query.since or 0.0
    for measure in measures or ("probability", "uptime", "failures", "cost"):
        ends = [math.inf] if measure in ("mttf", "rul") else times
        if measure in ("failures", "cost") and math.inf in ends:
            if measures:
                raise UnsupportedError(f"{measure} has no steady state, as it adds up over time; give --time HOURS")
            ends = [end for end in ends if end != math.inf]
        objections = [_objection(measure, name, network.nodes[name]) for _, name, _ in targets]
        fits_none = all(objections)
        is_optional = measure == "cost" and not measures
        costs = network.sums_under([name for _, name, _ in targets], network.costs()) if is_optional else {}
        for (label, name, named), objection in zip(targets, objections, strict=True):
            if objection and measures and (named or fits_none):
                raise InputError(objection)
            if not objection and (not is_optional or costs[name]):
                for end in ends:
                    start = end if measure == "probability" else since if measure in (*WINDOWED, "rul") else 0.0
                    yield Ask(measure, label, name, start, end)


def _objection(measure: str, name: str, node: Node) -> str | None:
    """Why a measure does not apply to a node."""
    if measure == "uptime" and node.up is None:
        return f"uptime needs a state called 'ok', and '{name}' has {some(node.states)}; ask for probability"
    if measure != "probability" and isinstance(node, Reading):
        return f"test '{name}' holds no reading, so it has no {measure}; give it an Interval, or ask for probability"
    if measure in ("failures", *PASSAGES) and node.down is None:
        return f"{measure} needs a state called 'failed', and '{name}' has {some(node.states)}; ask for probability"
    return None


def _cautions(model: Model, problem: Problem) -> list[str]:
    cautions = []
    measures = {ask.measure for ask in problem.asks}
    for from_zero, windowed in (("unreliability", "outage"), ("mttf", "rul")):
        if from_zero in measures and problem.query.since:
            cautions.append(f"{from_zero} counts from time 0; --measure {windowed} counts from --since")
    costed = problem.network.ancestors(ask.node for ask in problem.asks if ask.measure == "cost")
    free = [name for name in model.with_role("fault", "disjunctive") if model.nodes[name].get("cost") is None]
    if free := sorted(set(free).intersection(costed)):
        cautions.append(f"no cost is given for {some(free)}, so their repairs count as free")
    read = {(seen.node, seen.end) for seen in problem.seen if isinstance(problem.network.nodes[seen.node], Reading)}
    if again := sorted({ask.node for ask in problem.asks if (ask.node, ask.end) in read}):
        cautions.append(f"the probability for {some(again)} is that of a new reading, not of the one observed")
    return cautions
