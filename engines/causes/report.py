"""Causes as the tables of a result, whichever search found them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ...models.errors import InputError
from ...models.expressions import combine
from ...models.petri.compiled import CompiledNet
from ...models.petri.net import PetriNet
from ..hybrid.plant import Hazard
from ..petri.asks import pose
from ..query import Query
from ..result import Estimate, Result, Table

MOST_SHOWN = 30


class Event(NamedTuple):
    """A failure in a cause. It has no time where only the order matters."""

    component: str
    mode: str
    time: float | None = None

    def __str__(self) -> str:
        return f"{self.component} {self.mode}" + ("" if self.time is None else f" at {self.time:.10g}")


class Cause(NamedTuple):
    failures: tuple[Event, ...]
    time: float | None = None

    def __str__(self) -> str:
        return (" -> " if self.time is None else " + ").join(map(str, self.failures)) or "no failure"


class Course(NamedTuple):
    """How a cause leads to the hazard."""

    steps: list[dict[str, Any]]
    through: list[str]
    """The transitions that complete it."""
    indications: Sequence[str] = ()


def hazard_of(compiled: CompiledNet, target: str | None) -> Hazard:
    """The place or condition that is named, else the net's `top`, else its one terminal place."""
    net = compiled.net
    terminals = [place for place in net.places if net.nodes[place].get("terminal")]
    label = target or net.graph.get("top") or (terminals[0] if len(terminals) == 1 else None)
    if label is None:
        raise InputError("the net names no hazard; give a place or a condition with --target, or add 'top:' to it")
    if net.nodes.get(label, {}).get("role") == "transition":
        raise InputError(f"'{label}' is a transition; give --target a place that it marks, or a condition")
    if net.has_states(label):
        return Hazard(label, combine("and", compiled.scope.failed(label)), fleeting=False)
    asks = pose(compiled, Query(measures=("mttf",), targets=(label,)))
    if len(asks) != 1:
        raise InputError(f"'{label}' stands for {len(asks)} targets; name one")
    described = (net.nodes[place].get("description") for place in net.places)
    return Hazard(label, asks[0].formula, fleeting=label in net or label in described)


def reported(
    engine: str, net: PetriNet, hazard: Hazard, causes: Sequence[Cause], courses: Sequence[Course], note: str
) -> Result:
    """`courses` are those of the first causes."""
    rows: list[dict[str, Any]] = [
        {"cause": i + 1, "failures": str(cause), "shows_at": cause.time} for i, cause in enumerate(causes)
    ]
    for row, course in zip(rows, courses, strict=False):
        row["through"] = [_described(net, name) for name in course.through]
    details = {
        "hazard": hazard.label,
        "causes": [{"failures": [event._asdict() for event in failures], "time": time} for failures, time in causes],
        "minimal_causes": Table(f"Minimal causes of {hazard.label}", rows, note, shown=MOST_SHOWN),
        "fix_first": _fix_first(causes),
        "traces": [{"cause": i + 1, "steps": course.steps} for i, course in enumerate(courses)],
    }
    result = Result(engine, [Estimate.exact("causes", len(causes), target=hazard.label)], details=details)
    result.estimates_in_details, result.unprinted = True, ("hazard", "causes", "traces")
    if causes and not causes[0].failures:
        when = "can occur" if causes[0].time is None else f"occurs at time {causes[0].time:.10g}"
        result.warnings.append(f"'{hazard.label}' {when} with no failure at all; correct the design or the model")
    return result


def causes_in(result: Result) -> list[Cause]:
    found = result.details["causes"]
    return [Cause(tuple(Event(**failure) for failure in cause["failures"]), cause["time"]) for cause in found]


def hazop_table(net: PetriNet, hazard: Hazard, causes: Sequence[Cause], courses: Iterable[Course]) -> Table:
    """A row for each cause, with the columns of a HAZOP worksheet. The team fills in the last two."""
    rows = []
    for number, (cause, course) in enumerate(zip(causes, courses, strict=True), 1):
        modes = [net.components.get(event.component, {}).get(event.mode) for event in cause.failures]
        fields: list[dict[str, Any]] = [net.nodes[mode.transition] if mode else {} for mode in modes]
        deviations = (
            f"{event.component} {data.get('description', event.mode)}"
            for event, data in zip(cause.failures, fields, strict=True)
        )
        last = max((event.time or 0.0 for event in cause.failures), default=0.0)
        rows.append(
            {
                "item": number,
                "node": ", ".join(dict.fromkeys(event.component for event in cause.failures)),
                "guideword": ", ".join(data["guideword"] for data in fields if "guideword" in data),
                "deviation": "; ".join(deviations),
                "cause": str(cause),
                "mechanism": "; ".join(_described(net, name) for name in course.through),
                "consequence": net.nodes.get(hazard.label, {}).get("description", hazard.label),
                "shows at": cause.time,
                "time to act": None if cause.time is None else float(f"{cause.time - last:.12g}"),
                "indications": "; ".join(course.indications),
                "safeguards": None,
                "action": None,
            }
        )
    return Table("HAZOP worksheet", rows, shown=MOST_SHOWN)


def _described(net: PetriNet, name: str) -> str:
    description = net.nodes[name].get("description")
    return f"{name} ({description})" if description else name


def _fix_first(causes: Sequence[Cause]) -> Table:
    sizes: dict[tuple[str, str], Counter[int]] = defaultdict(Counter)
    for cause in causes:
        for key in dict.fromkeys(event[:2] for event in cause.failures):
            sizes[key][len(cause.failures)] += 1
    orders = range(1, 1 + max((len(cause.failures) for cause in causes), default=0))
    rows = [
        {"component": component, "mode": mode, "alone": count[1], "with_others": count.total() - count[1]}
        for (component, mode), count in sorted(sizes.items(), key=lambda item: [-item[1][order] for order in orders])
    ]
    note = "The causes that each failure mode is in. Small causes count before large ones." if rows else ""
    return Table("What to fix first" if rows else "", rows, note, shown=MOST_SHOWN)
