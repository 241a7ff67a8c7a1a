"""Why a log cannot come from a net: the first observation that does not fit, and when it could have come."""

import contextlib
import dataclasses
from collections import defaultdict
from fractions import Fraction

from ...models import ImpossibleEvidenceError
from ...models.errors import FaultgraphError, LimitError
from ...models.petri.ltpn import LTPN
from .class_search import first_look
from .classes import ClassGraph
from .feasible import Span, joined, worded
from .log import Log
from .net import ClockedNet, zero_time_cycle
from .trellis import MisfitError, Node, Stage, Trellis
from .zones import first_bounds, postponed

_FIRST_LOOK = 1_000
_MOST_STATES = 5_000


def fit(model: LTPN, log: Log, max_states: int | None = None) -> Trellis:
    """The valid paths. A look at the first state classes refuses a net that they prove to be unbounded."""
    graph = ClassGraph(ClockedNet(model, log.times))
    first_look(graph, _FIRST_LOOK)
    trellis = Trellis(graph, log, max_states)
    try:
        return trellis.build()
    except MisfitError as misfit:
        raise _explained(trellis, misfit.number, misfit.stage) from None


def _explained(trellis: Trellis, number: int, stage: Stage) -> FaultgraphError:
    log, seen = trellis.log, stage.sighting
    dates, reach = _next_labels(trellis, stage)
    if stage.cycle and not dates and not any(map(_reaches_date, stage.nodes)):
        return zero_time_cycle(trellis.net.names[transition] for transition in stage.cycle)
    before = f"after {log.sightings[number - 1].observation}" if number else "from the start"
    cut = "" if reach is None else f" (looking as far as {float(reach):.12g})"
    others = "; ".join(f"'{label}' at {worded(spans)}" for label, spans in list(dates.items())[:6])
    if seen is None:
        due = f"the next label has to be {others}" if others else "time cannot pass that far"
        return ImpossibleEvidenceError(
            f"impossible evidence: the net cannot stay silent up to and including time {float(log.now):.12g}: "
            f"{before}, {due}; add the observation, or give an earlier --time"
        )
    if seen.label in dates:
        could = f"'{seen.label}' can come next only at {worded(dates[seen.label])}"
    else:
        could = f"'{seen.label}' cannot come next at any time, " + (f"only {others}" if others else "nor can any label")
    return ImpossibleEvidenceError(
        f"impossible evidence: observation {number + 1}, {seen.observation}, does not fit: {before}, {could}{cut}; "
        "correct it, or give a --resolution if the times are rounded",
        seen.observation.where,
    )


def _reaches_date(node: Node) -> bool:
    return bool(first_bounds(node.zone)[-1] == 0)


def _next_labels(trellis: Trellis, stage: Stage) -> tuple[dict[str, list[Span]], Fraction | None]:
    """The dates at which each label can come next, and how far the silent paths were followed if some go on."""
    net = trellis.net
    longer = 2 * sum(Fraction(each.high or each.low) for each in net.intervals)
    entries = [Node(node.state_class, node.marking, postponed(node.zone, net.ticks(longer))) for node in stage.entries]
    further = dataclasses.replace(stage, deadline=stage.deadline + longer, entries=entries)
    with contextlib.suppress(LimitError):  # then the states up to the observation itself must do
        Trellis(trellis.graph, trellis.log, _MOST_STATES).spread(further)
        stage = further
    spans: dict[str, list[Span]] = defaultdict(list)
    end, goes_on = net.ticks(stage.deadline), False
    for node in stage.nodes:
        count = len(node.zone) - 2
        floor = first_bounds(node.zone, count)
        for slot, transition in enumerate(net.enabled[node.marking], 1):
            if floor[slot] == 0 and (label := net.labels[transition]):
                spans[label].append((-net.time(node.zone[-1][slot] - end) + 0.0, net.time(end + floor[-1])))
            elif floor[slot] == 0:
                goes_on |= floor[-1] > 0
    return {label: joined(found) for label, found in spans.items()}, stage.deadline if goes_on else None
