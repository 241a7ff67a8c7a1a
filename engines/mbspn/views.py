"""`info` and `simulate` for an mBSPN."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...models.arrays import Floats
from ...models.errors import unknown
from ...models.mbspn.net import MBSPN
from ...models.petri.fields import plain
from ...models.petri.scope import OK
from ..petri.history import History
from ..query import Query
from ..result import Result, Table
from ..simulation import too_many_events
from .monitor import Monitor, changes
from .scenario import drawn, end_of

Track = tuple[str, Floats, Sequence[Any]]
"""A name, and its state or tokens at each of some times."""


def describe(net: MBSPN, *, node: str | None = None) -> Result:
    """With `node`, the table of that probabilistic transition, or the conditions of that conditional reset."""
    if node is not None:
        return Result("info", details={"node": _element(net, node)})
    if net.plant_transitions:
        Monitor(net)  # compiling checks the values
    kinds = Counter("injected" if net.nodes[name].get("manual") else net.element(name) for name in net.transitions)
    variables = [
        {"transition": name, "kind": net.element(name), "states": list(net.outcomes(name)), "causes": net.causes(name)}
        for name in net.causal_order()
    ]
    details = {
        "transitions": Table("Transitions", [{"kind": kind, "count": count} for kind, count in kinds.items()]),
        "diagnostic_net": Table(
            "The diagnostic net, in causal order", variables, "--node NAME shows a table." * bool(variables), shown=40
        ),
        "monitored": list(net.observed),
        "alarms": list(dict.fromkeys(net.alarms.values())),
        "tick": net.duration("tick"),
        "horizon": net.duration("horizon"),
        "unit": net.graph.get("unit"),
    }
    return Result("info", details=details)


def _element(net: MBSPN, name: str) -> Table:
    if name in net.conditional_resets:
        conditions = plain(net.arcs(name, "conditions"))
        return Table(
            f"{name}, a conditional reset", [{"marks": place, "if": when} for place, when in conditions.items()]
        )
    if name not in net.random_variables:
        raise unknown(
            "probabilistic or conditional reset transition", name, net.random_variables + net.conditional_resets
        )
    table, causes = net.table(name), {cause: list(net.outcomes(cause)) for cause in net.causes(name)}
    rows = [
        {cause: states[i] for (cause, states), i in zip(causes.items(), cell, strict=True)}
        | {f"P({state})": chance for state, chance in zip(net.outcomes(name), table[cell].tolist(), strict=True)}
        for cell in np.ndindex(table.shape[:-1])
    ]
    return Table(f"{name}, {net.element(name)}", rows, shown=64)


def simulate(net: MBSPN, query: Query, *, runs: int, max_events: int) -> Result:
    """A row for each change in a component, a level, a monitored reading or an alarm."""
    monitor, end = Monitor(net), end_of(net, query)
    histories, warnings = drawn(monitor.timed, query, end, runs)
    rows: list[dict[str, Any]] = []
    start, events = {}, list[dict[str, Any]]()
    for number, history in enumerate(histories, 1):
        is_repeated = number > 1 and history is histories[0]
        if not is_repeated:
            events = []
            for name, times, states in _tracks(net, monitor, history, end):
                start[name] = states[0]
                steps = changes(np.array([states]))
                events += [{"time": float(times[i]), "node": name, "state": states[i]} for i in steps]
            events.sort(key=lambda row: row["time"])
        if len(rows) + len(events) * (runs - number + 1 if is_repeated else 1) > max_events:
            raise too_many_events(max_events)
        rows += ({"run": number, **event} for event in events)
    rows = [row for row in rows if row["time"] or row["node"] not in net.components or row["state"] != OK]
    note = "Those at time 0 give the first states. -o FILE and --json add each change in a place's tokens."
    details = {
        "changes": Table("Changes of state", [row for row in rows if isinstance(row["state"], str)], note, shown=40),
        "events": Table("Events", rows),
        "timeline": {"end": end, "nodes": {row["node"]: start[row["node"]] for row in rows}},
    }
    return Result("mbspn-simulator", warnings=warnings, details=details, unprinted=("events", "timeline"))


def _tracks(net: MBSPN, monitor: Monitor, history: History, end: float) -> Iterator[Track]:
    ticks, history, index = monitor.ticks(history, end), history.settled(), monitor.compiled.index
    for name in net.components if net.conditional_resets else net.stateful:
        states = np.array(list(history.compiled.scope.states(name)))
        yield name, history.times, states[history.compiled.state(name, history.markings)].tolist()
    for place, row in history.amounts().items():
        yield place, history.times, row.tolist()
    for name, places in monitor.observed.items() if net.conditional_resets else ():
        marked = ticks.markings[[index[place] for place in places.values()]]
        states = np.where(marked.any(axis=0), np.array(list(places))[marked.argmax(axis=0)], "unread")
        yield f"{name} (read)" if name in net.components else name, ticks.times, states.tolist()
    if monitor.alarms:
        raised = ticks.markings[[index[place] for place in monitor.alarms]].sum(axis=0)
        yield "(monitor)", ticks.times, np.where(raised, "deviates", "agrees").tolist()
