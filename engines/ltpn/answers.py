"""The engines of an LTPN, and `info`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models import limits
from ...models.errors import InputError, UnsupportedError, unknown
from ...models.petri.ltpn import LTPN
from ..query import Query
from ..result import Estimate, Result, Table
from .class_search import instant_cycles, whole_graph
from .classes import ClassGraph
from .log import log_of
from .misfit import fit
from .net import ClockedNet, zero_time_note
from .periods import Period, Weighed
from .trellis import NO, Trellis

QUADRATURE, SAMPLER, INTERVALS = "ltpn-quadrature", "ltpn-sampler", "ltpn-intervals"
_INFO_CLASSES = 50_000


def count(model: LTPN, query: Query) -> Result:
    """How many linear state classes the net has, and how many markings it can reach in time."""
    if query.times or query.targets or query.observations or query.injections or query.since is not None:
        kind = InputError if query.measures else UnsupportedError
        raise kind("classes and markings are counts for the whole net; leave out times, targets and observations")
    counts, warnings = _counts(model, query.max_states)
    estimates = [Estimate.exact(measure, counts[measure]) for measure in query.measures or ("classes", "markings")]
    return Result("ltpn-classes", estimates, warnings, {"edges": counts["edges"], "deadlocks": counts["deadlocks"]})


def _counts(model: LTPN, max_states: int | None) -> tuple[dict[str, int], list[str]]:
    net = ClockedNet(model)
    graph = whole_graph(ClassGraph(net), limits.timed.STATE_CLASSES, max_states)
    counts = {
        "classes": len(graph.marking),
        "markings": graph.tokens.shape[1],
        "edges": len(graph.source),
        "deadlocks": len(graph.marking) - len(np.unique(graph.source)),
    }
    cycle = instant_cycles(net, graph)
    return counts, [zero_time_note(cycle)] if cycle else []


def describe(model: LTPN, *, max_states: int = _INFO_CLASSES) -> Result:
    """The transitions and the size of the state class graph. What keeps that from being built is a warning."""
    classes = {name: fault for fault, names in model.fault_classes.items() for name in names}
    rows = [
        {
            "transition": name,
            "interval": str(model.interval(name)),
            "label": model.nodes[name].get("label"),
            "fault": classes.get(name),
            "description": model.nodes[name].get("description"),
        }
        for name in model.transitions
    ]
    details: dict[str, Any] = {"transitions": Table("Transitions", rows, shown=40)}
    try:
        details["state_space"], warnings = _counts(model, max_states)
    except UnsupportedError as refusal:
        warnings = [refusal.message]
    return Result("info", warnings=warnings, details=details)


def probability(model: LTPN, query: Query, *, engine: str) -> Result:
    """The chance that each fault class has occurred by each time, given the log up to the last of them."""
    if not (query.measures or query.times or query.targets or query.observations):
        raise UnsupportedError(f"{engine} gives the probability of a fault; add --observe LABEL@T or a --time")
    classes = list(model.fault_classes)
    if not classes:
        raise InputError("the net has no faults to ask about; name a transition with --fault")
    for target in query.targets:
        if target not in (*classes, "faults", "all"):
            raise unknown("fault class", target, classes)
    wanted = query.targets if query.targets and set(query.targets) <= set(classes) else classes
    trellis = fit(model, log_of(model, query), query.max_states)
    times = [float(time) for time in query.times] or [float(trellis.log.now)]
    periods = [Period(classes.index(name), -math.inf, time) for name in wanted for time in times]
    found, verdicts = weigh(engine, trellis, periods, query), trellis.verdicts()
    estimates = [
        named(chance, classes[period.fault], period.until, 0.0 if verdicts[period.fault] == NO else None)
        for period, chance in zip(periods, found.chances, strict=True)
    ]
    return Result(engine, estimates, [*cautions(trellis), *found.warnings], found.details)


def weigh(engine: str, trellis: Trellis, periods: Sequence[Period], query: Query) -> Weighed:
    if engine == QUADRATURE:
        from .smoother import Posterior

        return Posterior(trellis, [period.until for period in periods]).weigh(periods, query)
    from .exponential_runs import EXPONENTIAL
    from .interval_runs import UNIFORM
    from .links import instants_in_order
    from .runs import sample

    for stage in (stage for stage in trellis.stages if stage.cycle):
        instants_in_order(trellis.graph, stage.nodes)  # a run might never leave a cycle without a wait
    return sample(EXPONENTIAL if engine == SAMPLER else UNIFORM, trellis, periods, query)


def named(chance: Estimate, fault: str, time: float, known: float | None = None) -> Estimate:
    """A chance as an estimate for a fault class. What is `known` from the intervals alone replaces it."""
    chance = chance if known is None else Estimate.exact("probability", known)
    return dataclasses.replace(chance, target=fault, state="failed", time=time)


def cautions(trellis: Trellis) -> list[str]:
    notes = []
    if not trellis.log.sightings and any(trellis.net.labels):
        now = float(trellis.log.now)
        notes.append(f"no observation is given, so the net is taken to have shown no label up to {now:g}")
    if cycle := trellis.cycle:
        notes.append(f"{zero_time_note(cycle)}, so there is no end to the valid paths")
    return notes
