"""Timed Petri nets with continuous places, for batch plants (after Wang, Wu and Chang, 2002)."""

from typing import ClassVar

from ..errors import InputError
from .fields import Reader, amount, flag, list_of, text
from .net import PetriNet


class HybridNet(PetriNet):
    """A deterministic net. A transition is untimed or has a `delay`, and a `continuous` place holds any amount.

    A delayed transition leaves its inputs in place until it fires, and is cancelled if it is disabled before. A run
    ends when a `terminal` place is marked, when nothing is left to fire, or at the net's `horizon`. A hazard search
    tries each failure mode at its own `times`, else at the net's `failure_times`.

    >>> net = HybridNet()
    >>> tank = net.place("tank", 1, continuous=True)
    >>> valve = net.component("valve", ["closed"])
    >>> _ = net.transition("drain", inputs={tank: "1/60"}, tests="valve.ok", delay=1)
    >>> net.summary()
    {'places': 3, 'transitions': 2, 'arcs': 4, 'components': 1}
    """

    kind = "hybrid"
    PLACE_FIELDS: ClassVar[dict[str, Reader]] = {"continuous": flag, "terminal": flag, **PetriNet.PLACE_FIELDS}
    TRANSITION_FIELDS: ClassVar[dict[str, Reader]] = {
        "delay": amount,
        "times": list_of(amount),
        "guideword": text,
        **PetriNet.TRANSITION_FIELDS,
    }
    NET_FIELDS: ClassVar[dict[str, Reader]] = {
        **PetriNet.NET_FIELDS,
        "horizon": amount,
        "failure_times": list_of(amount),
    }
    TIMING_FIELDS: ClassVar[tuple[str, ...]] = ("delay",)

    def is_continuous(self, place: str) -> bool:
        return bool(self.nodes[place].get("continuous"))

    def check(self) -> None:
        super().check()
        modes = {mode.transition for modes in self.components.values() for mode in modes.values()}
        for name in self.transitions:
            for field in ("times", "guideword"):
                if field in self.nodes[name] and name not in modes:
                    message = f"'{name}' starts no component's failure mode, so '{field}' does not apply; remove that"
                    raise InputError(message, self.sources.get(name))
