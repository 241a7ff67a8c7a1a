"""Labelled time Petri nets."""

from typing import Any, ClassVar

from ..errors import unknown
from .fields import Reader, amount, flag, list_of, node_name, read_fields, text
from .intervals import Interval, interval
from .net import PetriNet

SILENT = "ε"
"""What a log shows for a firing that has no label."""


def _label(what: str, value: Any) -> str | None:
    return None if value == SILENT else text(what, value)


def _fault(what: str, value: Any) -> str | bool | None:
    return flag(what, value) if str(value).lower() in ("true", "false") else text(what, value)


class LTPN(PetriNet):
    """A Petri net whose transitions each have a firing `interval`, and either show a `label` or are silent.

    A transition has one clock, and must fire by the end of its interval unless it is disabled first. `fault` names the
    class of faults that it belongs to, or is True for a class of its own. Probabilities use its `mean` delay if one is
    stated, and its `weight` among transitions that are due at the same instant.

    >>> link = LTPN()
    >>> ready, sent = link.place("ready", 1), link.place("sent")
    >>> _ = link.transition("send", ready, sent, interval=(0, 1), label="a")
    >>> _ = link.transition("deliver", sent, ready, interval=(2, 3), label="b")
    >>> _ = link.transition("lose", sent, interval="]1, 4]", fault="loss")
    >>> link.fault_classes
    {'loss': ['lose']}
    """

    kind = "ltpn"
    PLACE_FIELDS: ClassVar[dict[str, Reader]] = {**PetriNet.PLACE_FIELDS, "label": text}
    TRANSITION_FIELDS: ClassVar[dict[str, Reader]] = {
        "interval": interval,
        "label": _label,
        "fault": _fault,
        "mean": amount,
        "weight": amount,
        "outranks": list_of(node_name),
        **{name: reader for name, reader in PetriNet.TRANSITION_FIELDS.items() if name != "priority"},
    }
    NET_FIELDS: ClassVar[dict[str, Reader]] = {"resolution": amount, "race": flag}
    TIMING_FIELDS: ClassVar[tuple[str, ...]] = ("interval", "mean")

    @property
    def labels(self) -> dict[str, list[str]]:
        """The transitions that show each label."""
        return _grouped({name: self.nodes[name].get("label") for name in self.transitions})

    @property
    def fault_classes(self) -> dict[str, list[str]]:
        """The transitions of each class. A component's failure mode is the class `COMPONENT.MODE`."""
        parts = self.components.items()
        modes = {str(of.transition): f"{name}.{mode}" for name, each in parts for mode, of in each.items()}
        given = {name: self.nodes[name].get("fault", modes.get(name)) for name in self.transitions}
        return _grouped({name: name if fault is True else fault for name, fault in given.items()})

    def interval(self, transition: str) -> Interval:
        """As it was given. The default is from 0 to infinity."""
        found: Interval = self.nodes[transition].get("interval", Interval())
        return found

    def mark_fault(self, transition: str) -> None:
        """Make a transition a fault class of its own, as `--fault` does, unless it is in a class already."""
        if transition not in self.transitions:
            raise unknown("transition for --fault", transition, self.transitions)
        self.nodes[transition].setdefault("fault", True)

    def completed(self, name: str, fields: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in fields.items() if (key, value) != ("interval", Interval())}

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "labels": len(self.labels), "fault classes": len(self.fault_classes)}

    def set_value(self, name: str, value: str | float) -> None:
        """Also sets the net's `resolution` and `race`."""
        if name not in self.NET_FIELDS or name in self.parameters or name in self.places:
            super().set_value(name, value)
            return
        given = read_fields("the net", self.NET_FIELDS, {name: None if value == "" else value})
        self.graph.pop(name, None)
        self.graph.update(given)
        self.check()


def _grouped(group_of: dict[str, str | None]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name, group in group_of.items():
        if group is not None:
            groups.setdefault(group, []).append(name)
    return groups
