"""Copying a reusable part into a net."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .. import limits
from ..errors import InputError, unknown
from ..expressions import TOKENS, Expression, tokens
from .fields import amount, rewritten, text

if TYPE_CHECKING:
    from .net import PetriNet

SELF = "self"
"""What a part calls the component, sensor or variable that takes the name of each copy."""
_SECTIONS = ("parameters", "components", "sensors", "variables")


def member(owner: str, name: str) -> str:
    return name if owner == SELF else f"{owner}.{name}"


def include(net: "PetriNet", part: "PetriNet", name: str, bindings: Mapping[str, Any]) -> None:
    size = _size(net) + _size(part)
    limits.nets.NODES.check(size, f"the parts make a net of {size:,} places, transitions and other names")
    ports = _bound_ports(net, part, text("the name of a part's copy", name), bindings)

    def outside(local: str) -> str:
        owner, dot, state = local.rpartition(".")
        if SELF in (local, owner):
            return name + (dot + state if owner else "")
        own = local in part or local in part.parameters or part.has_states(local) or part.has_states(owner)
        return ports.get(local) or (f"{name}.{local}" if own else local)

    def reference(leaf: Expression) -> Expression:
        moved = outside(leaf.value)
        return (
            tokens(moved) if leaf.operator == TOKENS or leaf.value in ports else dataclasses.replace(leaf, value=moved)
        )

    def moved(value: Any) -> Any:
        return rewritten(value, reference, outside)

    for node, data in part.nodes(data=True):
        if node not in ports:
            if outside(node) in net:
                raise InputError(f"the place or transition '{outside(node)}' is given twice; rename one")
            net.add_node(outside(node), **moved(data))
            if node in part.sources:
                net.sources[outside(node)] = part.sources[node]
    for transition in part.transitions:
        for key in part.ARCS:
            for place, value in part.arcs(transition, key).items():
                net.arc(outside(transition), key, outside(place), moved(value))
    for section in _SECTIONS:
        for local, value in part.graph.get(section, {}).items():
            given = section == "parameters" and local in bindings
            net.declare(
                section, outside(local), amount(f"'{local}' of '{name}'", bindings[local]) if given else moved(value)
            )


def _size(net: "PetriNet") -> int:
    return len(net) + sum(len(net.graph.get(section, ())) for section in _SECTIONS)


def _bound_ports(net: "PetriNet", part: "PetriNet", name: str, bindings: Mapping[str, Any]) -> dict[str, str]:
    ports = part.graph.get("ports", {})
    for key in bindings:
        if key not in ports and key not in part.parameters:
            raise unknown(f"port or parameter of '{name}'", key, [*ports, *part.parameters])
    for port in ports:
        if port not in bindings:
            raise InputError(f"the port '{port}' of '{name}' is not connected; give it a place")
        if not net.is_place(text(f"the port '{port}' of '{name}'", bindings[port])):
            raise unknown("place", bindings[port], net.places)
    return {port: str(bindings[port]) for port in ports}
