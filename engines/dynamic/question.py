"""A query on a dynamic tree with its names resolved and its defaults filled in: what both engines start from."""

import math

from ...models import FaultTree
from ...models.errors import InputError, UnsupportedError
from ...models.parts import FAILED
from ..problem import Ask
from ..query import STEADY, Query
from ..trees.question import targets_of


def pose(tree: FaultTree, query: Query, who: str) -> list[Ask]:
    """By default, the unreliability at any times given, and the mean time to failure."""
    if query.injections:
        raise UnsupportedError(f"{who} takes no injections; convert the tree to a gspn, and inject there")
    targets, asks = _targets(tree, query), []
    for measure in query.measures or (*["unreliability"] * bool(query.times), "mttf"):
        start = (query.since or 0.0) if measure in ("uptime", "failures") else 0.0
        for label, name in targets.items() if measure != "evidence" else ():
            asks += [Ask(measure, label, name, start, end) for end in _ends(measure, query)]
    return asks


def cautions(query: Query, asks: list[Ask]) -> list[str]:
    notes = []
    if not query.times and any(ask.time == STEADY for ask in asks):
        notes.append("in the steady state, whatever can fail and is not repaired has; give the mission's --time HOURS")
    if query.since and any(ask.measure in ("unreliability", "mttf") for ask in asks):
        notes.append("unreliability and mttf count from time 0, whatever --since says")
    return notes


def state_of(ask: Ask) -> str | None:
    return FAILED if ask.measure in ("probability", "unreliability") else None


def node_of(tree: FaultTree, name: str, what: str) -> str:
    node = tree.find(name, what)
    if not tree.states(node):
        raise InputError(f"the {tree.nodes[node]['role']} '{name}' never fails; name a gate or an event")
    return node


def _targets(tree: FaultTree, query: Query) -> dict[str, str]:
    found: dict[str, str] = {}
    for label in query.targets:
        if label in ("gates", "all") and label not in tree:
            roles = ("gate", "dynamic", *["fault", "event", "house"] * (label == "all"))
            found |= {name: name for name in tree.with_role(*roles)}
        else:
            found |= {key: node_of(tree, name, "target") for key, name in targets_of(tree, [label]).items()}
    return found or {name: name for name in targets_of(tree, ()) if tree.states(name)}


def _ends(measure: str, query: Query) -> list[float]:
    if measure == "mttf":
        return [math.inf]
    seen = [time for item in query.observations for time in (item.time, item.until) if time is not None]
    ends = [math.inf if time == STEADY else time for time in query.times]
    if seen and not ends:
        return [max(*seen, query.since or 0.0)]
    if not ends and measure in ("unreliability", "failures"):
        raise InputError(f"{measure} needs a time; add --time HOURS")
    return ends or [math.inf]
