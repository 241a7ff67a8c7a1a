"""Linear state classes in words."""

import functools
import itertools
from fractions import Fraction
from typing import Any

from ...models.expressions import expression
from .classes import BLOCKED, ClassGraph
from .net import ClockedNet
from .zones import NEVER, TICKS, Bound, Zone, first_bounds, whole


def fill(graph: Any, classes: ClassGraph) -> None:
    net = classes.net
    for number, (marking, zone) in enumerate(classes.classes):
        names = [net.names[transition] for transition in net.enabled[marking]]
        graph.add_node(f"C{number}", marking=net.tokens(marking), constraints=_constraints(net, names, zone))
    for number, (marking, zone) in enumerate(classes.classes):
        pairs = enumerate(zip(net.enabled[marking], classes.successors(number), strict=True), 1)
        latest = first_bounds(zone)[:1]
        for slot, (transition, target) in pairs:
            if target != BLOCKED:
                delays = window(net, zone[0][slot], *latest)
                graph.add_edge(f"C{number}", f"C{target}", **firing(net, transition), window=delays)


def firing(net: ClockedNet, transition: int) -> dict[str, Any]:
    fault = net.faults[transition]
    named = None if fault is None else net.classes[fault]
    return {"transition": net.names[transition], "label": net.labels[transition], "fault": named}


def exact(net: ClockedNet, bound: Bound) -> Fraction:
    return Fraction(whole(bound), net.per_time)


@functools.lru_cache(maxsize=4096)
def number(value: Fraction) -> str:
    return str(expression(value)).replace(" ", "")


def shown(net: ClockedNet, bound: Bound, factor: int = 1) -> str:
    return _ratio(factor * whole(bound), net.per_time)


@functools.lru_cache(maxsize=4096)
def _ratio(units: int, per_time: int) -> str:
    return number(Fraction(units, per_time))


def sign(bound: Bound) -> str:
    return "<" if bound % TICKS else "≤"


def window(net: ClockedNet, below: Bound, above: Bound) -> str:
    """From the bounds on a delay's negative and on the delay."""
    end = "∞[" if above == NEVER else shown(net, above) + "]["[bool(above % TICKS)]
    return f"{'[]'[bool(below % TICKS)]}{shown(net, below, -1)}, {end}"


def _constraints(net: ClockedNet, names: list[str], zone: Zone) -> list[str]:
    """Each delay's own bounds, then the bounds on differences that do not follow from those."""
    lines = []
    for i, name in enumerate(names, 1):
        upper = "" if zone[i][0] == NEVER else f" {sign(zone[i][0])} {shown(net, zone[i][0])}"
        lines.append(f"{shown(net, zone[0][i], -1)} {sign(zone[0][i])} {name}{upper}")
    for (i, first), (j, second) in itertools.permutations(enumerate(names, 1), 2):
        if zone[i][j] < zone[i][0] + zone[0][j]:
            lines.append(f"{first} - {second} {sign(zone[i][j])} {shown(net, zone[i][j])}")
    return lines
