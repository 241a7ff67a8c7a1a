"""The plant of an mBSPN as a plain GSPN, with or without its monitor, so that the engines of any net can run it."""

from typing import Any

from ..models.errors import UnsupportedError
from ..models.expressions import combine, expression
from ..models.mbspn.net import MBSPN
from ..models.petri.gspn import DELAYED, GSPN, IMMEDIATE
from ..models.petri.scope import OTHERWISE, Scope
from .routes import translator

CLOCK = "monitor.tick"


@translator("mbspn", "gspn", loses="the diagnostic net")
def mbspn_to_gspn(net: MBSPN) -> GSPN:
    """The plant with its monitor. A clock lets each conditional reset fire once in a tick, in order.

    The plant's priorities are raised, so that at a tick it has made all its moves before the monitor looks.
    """
    gspn, resets = _copied(net, dropped=set()), net.conditional_resets
    if net.random_variables:
        gspn.notes.append("the diagnostic net was dropped")
    if not resets:
        return gspn
    scope = Scope(gspn)
    for name in gspn.transitions:
        data = gspn.nodes[name]
        if gspn.timing(name) == DELAYED:
            data["priority"] = scope.whole(f"priority of '{name}'", data.get("priority", 0)) + 1
        elif gspn.timing(name) == IMMEDIATE:
            data["priority"] = gspn.priority_of(name, scope) + 2 * len(resets)
    turns = [gspn.place(due(name), 1) for name in resets]
    gspn.transition(CLOCK, outputs=turns, delay=net.graph["tick"])
    for number, (name, place) in enumerate(zip(resets, turns, strict=True)):
        priority = 2 * (len(resets) - number)
        gspn.transition(name, **_reset_fields(net, name), priority=priority)
        gspn.arc(name, "inputs", place)
        if can_be_disabled(net, name):
            gspn.transition(f"{name}.skip", inputs=place, priority=priority - 1)
    return gspn


def plant_of(net: MBSPN) -> GSPN:
    """The plant alone. It must not use the places of the monitor."""
    return _copied(net, dropped=monitor_places(net))


def monitor_places(net: MBSPN) -> set[str]:
    """The conditional output places, and the evidence places."""
    written = {place for name in net.conditional_resets for place in net.arcs(name, "conditions")}
    return written.union(*(places.values() for places in net.observed.values()))


def due(reset: str) -> str:
    """The place that is marked from each tick until a conditional reset has had its turn."""
    return f"{reset}.due"


def can_be_disabled(net: MBSPN, reset: str) -> bool:
    return "guard" in net.nodes[reset] or any(net.arcs(reset, key) for key in GSPN.ARCS)


def _copied(net: MBSPN, dropped: set[str]) -> GSPN:
    dropped = dropped.union(*(net.outcomes(name).values() for name in net.random_variables))
    moving = net.plant_transitions
    if not moving and not net.conditional_resets:
        raise UnsupportedError("this mbspn is a diagnostic net alone, with no plant to run; use --observe, or diagnose")
    kept = {*moving, *net.places} - dropped
    gspn = GSPN()
    own = MBSPN.NET_FIELDS.keys() - GSPN.NET_FIELDS.keys()
    gspn.graph.update({key: value for key, value in net.copy().graph.items() if key not in own})
    fields = {"role", *GSPN.PLACE_FIELDS, *GSPN.TRANSITION_FIELDS}
    for name, data in net.nodes(data=True):
        if name in kept:
            gspn.add_node(name, **{key: value for key, value in data.items() if key in fields})
    gspn.add_edges_from((*ends, dict(arcs)) for *ends, arcs in net.edges(data=True) if kept.issuperset(ends))
    gspn.sources = dict(net.sources)
    return gspn


def _reset_fields(net: MBSPN, name: str) -> dict[str, Any]:
    """Reset arcs empty the conditional outputs, and the weight of each arc back is 1 where its turn has come."""
    conditions = net.arcs(name, "conditions")
    tried = {place: expression(when) for place, when in conditions.items() if when != OTHERWISE}
    weights = {}
    for place in conditions:
        earlier = list(tried.values())[: list(tried).index(place) if place in tried else None]
        weights[place] = combine("and", *(combine("not", when) for when in earlier), tried.get(place, 1))
    arcs = {key: net.arcs(name, key) for key in GSPN.ARCS}
    arcs["outputs"] |= weights
    arcs["resets"] |= dict.fromkeys(conditions, True)
    return {**arcs, **{key: value for key, value in net.nodes[name].items() if key != "role"}}
