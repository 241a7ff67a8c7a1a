"""`hazards`: the minimal causes of a hazard in a Petri net."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from ..models import Model
from ..models.errors import InputError
from ..models.expressions import Amount
from .query import Progress
from .result import Result
from .services import serve

TRACES = 30


def hazards(
    model: Model,
    *,
    target: str | None = None,
    time: Amount | None = None,
    at: Amount | Iterable[Amount] | None = None,
    component: str | Iterable[str] | None = None,
    failure: str | Iterable[str] | None = None,
    max_order: int | None = None,
    max_scenarios: int | None = None,
    max_states: int | None = None,
    max_events: int | None = None,
    traces: int = TRACES,
    hazop: bool = False,
    engine: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the smallest sets of failures that mark the place `target`, or make that condition hold.

    On a hybrid net, each mode of each `component` is tried `at` each candidate time, and runs end at `time`. On any
    other net a cause is an ordered sequence of failure transitions, with its probability up to `time` if the net has
    rates; `failure` names more such transitions. `details["causes"]` lists the causes, `details["traces"]` has the
    firings of the first `traces` of them, and `hazop` adds a worksheet.

    >>> from faultgraph import HybridNet
    >>> net = HybridNet(failure_times=(1, 3))
    >>> fan, heat = net.component("fan", ["stopped"]), net.place("heat")
    >>> _ = net.transition("warm", tests="fan.stopped", outputs=heat, delay=2)
    >>> hazards(net, target="heat >= 2", time=6).details["causes"]
    [{'failures': [{'component': 'fan', 'mode': 'stopped', 'time': 1.0}], 'time': 5.0}]
    """
    limits = {
        "max_order": max_order,
        "max_scenarios": max_scenarios,
        "max_states": max_states,
        "max_events": max_events,
    }
    for name, value in {**limits, "traces": traces}.items():
        least = int(name != "traces")
        if value is not None and (not isinstance(value, Integral) or value < least):
            raise InputError(f"--{name.replace('_', '-')} must be a whole number from {least} up, not {value}")
    lists = {name: _listed(value) for name, value in (("at", at), ("component", component), ("failure", failure))}
    options = {"target": target, "time": time, "traces": traces, "hazop": hazop, "engine": engine, "progress": progress}
    return serve(
        "hazards", model, **{key: value for key, value in (options | limits | lists).items() if value is not None}
    )


def _listed(value: Any) -> list[Any] | None:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return (list(value) or None) if several else None if value is None else [value]
