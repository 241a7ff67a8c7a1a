"""The modified state class graph (Basile, Cabasino and Seatzu, 2015), which Liu and Li build on.

Each edge has a variable for its delay, and a clock's bounds are its interval less the delays since it started. Two
classes are one when they differ only in the names of their variables, and those can take the same values.
"""

from fractions import Fraction
from typing import Any, NamedTuple

from ...models import limits
from .class_views import exact, firing, number, shown, sign, window
from .net import ClockedNet, zero_time_cycle
from .zones import NEVER, TICKS, Bound, Zone, bytes_of, projected, restricted

_BYTES_PER_EDGE, _BYTES_PER_NAME = 2_000, 30


class DelayBound(NamedTuple):
    """A bound on a delay: `constant`, less the earlier delays that are `spent`."""

    upper: bool
    constant: Fraction
    spent: tuple[str, ...]
    strict: bool

    def __str__(self) -> str:
        return " - ".join([number(self.constant), *self.spent])


class _Class(NamedTuple):
    marking: int
    ages: tuple[int | None, ...]
    """For each enabled transition, the firings since its clock started; None once it may fire at any time."""
    dates: Zone
    """Of the last firing, and then of those that started a clock, the latest first."""

    def place(self, age: int) -> int:
        return sorted({0, *filter(None, self.ages)}).index(age)


def fill(graph: Any, net: ClockedNet, cycle: list[str], max_states: int | None) -> None:
    """`cycle` has the transitions of any zero-time cycles, along which a clock's bounds would grow without end."""
    first = _aged(net, 0, [0] * len(net.enabled[0]), ((0,),), {0: 0})
    classes, numbers, histories = [first], {first: 0}, [tuple[str, ...]()]
    edges = 0
    for source, old in enumerate(classes):
        graph.add_node(
            f"C{source}", marking=net.tokens(old.marking), constraints=_constraints(net, old, histories[source])
        )
        for slot, transition in enumerate(net.enabled[old.marking], 1):
            if fired := _fire(net, old, slot, histories[source]):
                new, bounds, delays = fired
                edges += 1
                variable, depth = f"Δ{edges}", max(filter(None, new.ages), default=0)
                history = (variable, *histories[source])[:depth]
                if depth > 2 * len(net.names) and net.names[transition] in cycle:
                    raise zero_time_cycle(cycle)
                if numbers.setdefault(new, len(classes)) == len(classes):
                    classes.append(new)
                    histories.append(history)
                net.reserve(bytes_of(len(new.dates)) + _BYTES_PER_EDGE + _BYTES_PER_NAME * depth * len(new.ages))
                renames = {own: name for own, name in zip(histories[numbers[new]], history, strict=True) if own != name}
                about = {"variable": variable, "delay": _worded(bounds), "window": delays, "renames": renames}
                graph.add_edge(f"C{source}", f"C{numbers[new]}", **firing(net, transition), **about, bounds=bounds)
        limits.timed.DETAILED_STATES.check(len(classes), "the modified graph has too many classes", given=max_states)


def _fire(
    net: ClockedNet, old: _Class, slot: int, history: tuple[str, ...]
) -> tuple[_Class, list[DelayBound], str] | None:
    """The next class, the bounds on the delay that the others do not imply, and the delay's range."""
    enabled, new = net.enabled[old.marking], len(old.dates)
    unbound = (*[(*row, NEVER) for row in old.dates], (*[NEVER] * new, 0))
    bounds: dict[tuple[int, int, Bound], DelayBound] = {(0, new, 0): DelayBound(False, Fraction(0), (), False)}
    for own, (transition, age) in enumerate(zip(enabled, old.ages, strict=True), 1):
        above, below = net.starts[transition]
        if age is not None and above != NEVER:
            bounds[new, old.place(age), above] = DelayBound(
                True, exact(net, above), history[:age][::-1], bool(above % TICKS)
            )
        if age is not None and own == slot:
            bounds[old.place(age), new, below] = DelayBound(
                False, -exact(net, below), history[:age][::-1], bool(below % TICKS)
            )
    dates = restricted(unbound, bounds)
    if dates is None:
        return None
    bounds = {(i, j, most): bound for (i, j, most), bound in bounds.items() if most <= dates[i][j]}
    for bound in sorted(bounds, key=lambda bound: -len(bounds[bound].spent)):
        if restricted(unbound, bounds.keys() - {bound}) == dates:
            del bounds[bound]
    move = net.move(old.marking, slot)
    ages = [
        0 if not source else None if (age := old.ages[source - 1]) is None else age + 1 for source in move.step.sources
    ]
    places = {0: new} | {age + 1: old.place(age) for age in old.ages if age is not None}
    return (
        _aged(net, move.marking, ages, dates, places),
        list(bounds.values()),
        window(net, dates[0][new], dates[new][0]),
    )


def _aged(net: ClockedNet, marking: int, ages: list[Any], dates: Zone, places: dict[int, int]) -> _Class:
    """A clock with no upper bound is forgotten once it is surely past its lower one, so that the graph is finite."""
    for slot, transition in enumerate(net.enabled[marking]):
        above, below = net.starts[transition]
        if ages[slot] is not None and above == NEVER and dates[places[ages[slot]]][places[0]] <= below:
            ages[slot] = None
    return _Class(marking, tuple(ages), projected(dates, [places[age] for age in sorted({0, *filter(None, ages)})]))


def _constraints(net: ClockedNet, own: _Class, history: tuple[str, ...]) -> list[str]:
    lines = []
    for transition, age in zip(net.enabled[own.marking], own.ages, strict=True):
        above, below = (NEVER, 0) if age is None else net.starts[transition]
        spent = "".join(f" - {name}" for name in history[: age or 0][::-1])
        upper = "" if above == NEVER else f" {sign(above)} {shown(net, above)}{spent}"
        lines.append(f"{shown(net, below, -1)}{spent} {sign(below)} {net.names[transition]}{upper}")
    return lines


def _worded(bounds: list[DelayBound]) -> str:
    """An end is shown as open when every bound there is."""
    ends = []
    for upper, function in ((False, "max"), (True, "min")):
        own = [bound for bound in bounds if bound.upper == upper]
        text = ", ".join(map(str, own)) or "∞"
        ends.append((f"{function}({text})" if len(own) > 1 else text, all(bound.strict for bound in own)))
    (low, low_open), (high, high_open) = ends
    return f"{'[]'[low_open]}{low}, {high}{']['[high_open]}"
