"""What hybrid nets offer, and the search for a hazard's causes in every kind of net."""

from typing import Any

from ...translate.routes import translator
from ..petri.measures import OVER_TIME
from ..registry import Engine, Lazy, register_engine, register_service

_HYBRID = ("hybrid",)

register_engine(
    Engine(name="hybrid-run", kinds=_HYBRID, exact=True, measures=OVER_TIME, run=Lazy("hybrid.answers", "run"))
)
register_service("info", _HYBRID, Lazy("hybrid.trace", "describe"))
register_service("simulate", _HYBRID, Lazy("hybrid.trace", "simulate"))
register_service("hazards", _HYBRID, Lazy("causes.timed", "timed_causes"))
register_service("hazards", ("gspn", "mbspn", "ltpn"), Lazy("causes.sequences", "failure_sequences"))


@translator("hybrid", "faulttree", loses="everything but the minimal causes of one hazard", approximates=True)
def to_fault_tree(net: Any, time: float | None = None, target: str | None = None, max_order: int | None = None) -> Any:
    from ..causes.tree import tree_of
    from ..hazard_search import hazards

    return tree_of(hazards(net, target=target, time=time, max_order=max_order, traces=0))
