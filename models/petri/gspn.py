"""Generalised stochastic Petri nets."""

from typing import Any, ClassVar

from ..errors import InputError
from .delays import delay
from .fields import Reader, amount, one_of
from .net import PetriNet
from .scope import Scope

IMMEDIATE, EXPONENTIAL, DELAYED, UNTIMED = "immediate", "exponential", "delayed", "untimed"
INFINITE = "infinite"


def _servers(what: str, value: Any) -> Any:
    return INFINITE if str(value).lower() in (INFINITE, "inf") else amount(what, value)


class GSPN(PetriNet):
    """A Petri net whose transitions are timed by a `rate`, by a `delay`, or are immediate and have a `weight`.

    A rate is multiplied by the enabling degree, up to the number of `servers` (1 unless given, or `infinite`). A delay
    is a fixed time or a distribution. It starts anew after the transition was disabled, unless its `memory` is `age`.
    Immediate transitions go first: of those with the highest `priority`, one is drawn by weight. Priority and weight
    also settle which of two delays that end together goes first.

    >>> queue = GSPN()
    >>> queue.parameter("mu", 2)
    >>> waiting = queue.place("waiting", capacity=5)
    >>> _ = queue.transition("arrive", outputs=waiting, rate=1)
    >>> _ = queue.transition("serve", inputs=waiting, rate="mu", servers=2)
    >>> queue.summary()
    {'places': 1, 'transitions': 2, 'arcs': 2}
    """

    kind = "gspn"
    TRANSITION_FIELDS: ClassVar[dict[str, Reader]] = {
        "rate": amount,
        "servers": _servers,
        "delay": delay,
        "memory": one_of("enabling", "age"),
        "weight": amount,
        **PetriNet.TRANSITION_FIELDS,
    }
    TIMING_FIELDS: ClassVar[tuple[str, ...]] = ("rate", "delay", "weight")

    def timing(self, transition: str) -> str:
        """`exponential`, `delayed`, `immediate`, or `untimed` as in a plain P/T net, which is analysed at rate 1."""
        return _timing(self.nodes[transition])

    def completed(self, name: str, fields: dict[str, Any]) -> dict[str, Any]:
        if fields.get("servers") == 1:
            del fields["servers"]
        if "priority" in fields and _timing(fields) == UNTIMED:
            fields["weight"] = 1
        timing = _timing(fields)
        foreign = {
            EXPONENTIAL: ("delay", "weight", "priority", "memory"),
            DELAYED: ("servers",),
            IMMEDIATE: ("servers", "memory"),
            UNTIMED: ("servers", "memory"),
        }
        for field in foreign[timing]:
            if field in fields:
                raise InputError(f"'{name}' is {timing}, so '{field}' does not apply to it; remove that, or retime it")
        return fields

    def priority_of(self, transition: str, scope: Scope) -> int:
        """0 for all timed transitions, whose own priorities only settle ties."""
        if self.timing(transition) != IMMEDIATE:
            return 0
        return 1 + scope.whole(f"priority of '{transition}'", self.nodes[transition].get("priority", 1))


def _timing(fields: dict[str, Any]) -> str:
    kinds = {"rate": EXPONENTIAL, "delay": DELAYED, "weight": IMMEDIATE}
    return next((kind for field, kind in kinds.items() if field in fields), UNTIMED)
