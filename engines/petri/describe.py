"""What `info` shows of a Petri net."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...models.errors import LimitError, some
from ...models.petri.compiled import CompiledNet
from ...models.petri.fields import plain
from ...models.petri.net import PetriNet
from ...models.petri.scope import UnsetParameterError
from ..query import Query
from ..result import Result, Table
from .invariants import Vector, semiflows
from .search import Reachability, UnboundedError, search
from .tangible import timeless_trap
from .timing import TimedNet

_SHOWN = 40


def describe_net(net: PetriNet, *, max_states: int | None = None) -> Result:
    """The structure is always shown. What stops the search of the markings becomes a warning."""
    limit = Query(max_states=max_states).max_states
    result = Result("info", details=_declarations(net))
    try:
        timed = TimedNet(net)
    except UnsetParameterError as error:
        result.warnings.append(f"bounds, deadlocks and invariants are left out: {error.message}")
        return result
    compiled, bounds = timed.compiled, dict[str, Any]()
    result.details["timing"] = dict(Counter(timed.kinds))
    try:
        graph = search(timed, limit=limit, otherwise="")
        bounds = {place: int(graph.markings[i].max()) for i, place in enumerate(compiled.places)}
        _add_behaviour(result, graph)
    except LimitError as error:
        result.warnings.append(f"bounds and deadlocks are left out: {error.message}")
        bounds = dict.fromkeys(error.places, np.inf) if isinstance(error, UnboundedError) else {}
    rows = [
        {"place": place, "tokens": count, "capacity": compiled.capacities.get(place), "bound": bounds.get(place)}
        | {"description": net.nodes[place].get("description")}
        for place, count in zip(compiled.places, compiled.initial.tolist(), strict=True)
    ]
    result.details = {"places": Table("Places", rows, shown=_SHOWN), **result.details}
    _add_invariants(result, compiled)
    return result


def _declarations(net: PetriNet) -> dict[str, Any]:
    tables = {
        "parameters": [{"parameter": name, "value": plain(value)} for name, value in net.parameters.items()],
        "components": [{"component": name, "modes": list(modes)} for name, modes in net.components.items()],
        "sensors": [{"sensor": name, "readings": list(states)} for name, states in net.sensors.items()],
        "variables": [{"variable": name, "states": list(states)} for name, states in net.variables.items()],
    }
    return {key: Table(key.title(), rows, shown=_SHOWN) for key, rows in tables.items() if rows}


def _add_behaviour(result: Result, graph: Reachability) -> None:
    timed, dead = graph.timed, np.diff(graph.offsets) == 0
    fired = np.bincount(graph.transition, minlength=len(timed.kinds))
    result.details |= {
        "markings": graph.size,
        "tangible": int((~graph.vanishing).sum()),
        "deadlocks": int(dead.sum()),
        "dead_transitions": [timed.compiled.transitions[t] for t in timed.active if not fired[t]],
    }
    if dead.any():
        nearest, path = graph.shortest_path(dead)
        marking = zip(timed.compiled.places, graph.markings.one(nearest), strict=True)
        result.details["deadlock_marking"] = {place: count for place, count in marking if count}
        result.details["deadlock_path"] = path
    if graph.vanishing.any() and (trap := timeless_trap(graph)):
        result.warnings.append(trap.message)
    if timed.clocks:
        result.warnings.append("the search ignores the delays, which may keep the net from some markings and deadlocks")


def _add_invariants(result: Result, net: CompiledNet) -> None:
    """A change that depends on the marking is not linear, so its place and its transition are in no invariant."""
    varying = {place for rule in net.rules for place in rule.becomes}
    places = [i for i, place in enumerate(net.places) if place not in varying]
    transitions = [t for t, rule in enumerate(net.rules) if not rule.becomes]
    note = f"{some(sorted(varying))} change with the marking, and are left out." if varying else ""
    names, start = [net.places[i] for i in places], net.initial[places].tolist()
    with _unless_too_many("place", result):
        rows = [
            {"places": _sum(flow, names), "tokens": sum(start[i] * weight for i, weight in flow.items())}
            for flow in semiflows(net.incidence[places])
        ]
        result.details["place_invariants"] = Table("Place invariants", rows, note, shown=_SHOWN)
    names = [net.transitions[t] for t in transitions]
    with _unless_too_many("transition", result):
        rows = [{"transitions": _sum(flow, names)} for flow in semiflows(net.incidence[:, transitions].T)]
        result.details["transition_invariants"] = Table("Transition invariants", rows, shown=_SHOWN)


@contextmanager
def _unless_too_many(kind: str, result: Result) -> Iterator[None]:
    try:
        yield
    except LimitError as error:
        result.warnings.append(f"the {kind} invariants are left out: {error.message}")


def _sum(weights: Vector, names: Sequence[str]) -> str:
    return " + ".join(names[i] if weight == 1 else f"{weight} {names[i]}" for i, weight in weights.items())
