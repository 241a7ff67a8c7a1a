"""A net lowered for the engines: its rules applied to markings held in plain numbers, NumPy or JAX arrays."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import Sparse
from ..errors import InputError, LimitError, located, some, unknown
from ..evidence import state_index
from ..expressions import Amount, Expression
from ..operations import divide, is_scalar, namespace, truth
from .net import PetriNet
from .rounding import snapped
from .rules import Rule, rule_of
from .scope import OK, UNDRAWN, Scope

Marking = Any
"""Tokens by the number of the place: a sequence of numbers or of arrays, or one array [places, runs...]."""
MOST_BITS = 53
"""Expressions see tokens as floats, which count no further."""
_TABLED_ARCS = 16
"""A transition with more bounds of one kind is tested by itself, as it would lengthen the table for all the others."""


class CompiledNet:
    """Places and transitions are numbered in the order of the net.

    Markings count in units of 1 / `scale` tokens. The scale is the least that makes every constant whole, so that
    sixty steps of 1/60 are exact; it is 1 for a discrete net. `scale` asks for a multiple of that, for weights that
    depend on the marking and are rounded to a unit.

    Every engine asks this class what is enabled and what a firing does. A firing adds its constant `changes`, and then
    sets the places that it has `assigned`; an engine with a layout of its own may add up the first part itself.
    """

    def __init__(self, net: PetriNet, *, scale: int = 1) -> None:
        self.net, self.scope = net, Scope(net)
        self.places, self.transitions = tuple(net.places), tuple(net.transitions)
        self.index = {name: i for names in (self.places, self.transitions) for i, name in enumerate(names)}
        """The number of each place, and of each transition."""
        start, self.capacities = self._place_values()
        self.rules: list[Rule] = []
        priorities = []
        for name in self.transitions:
            with located(net.sources.get(name)):
                self.rules.append(rule_of(net, name, self.scope, self.capacities))
                priorities.append(net.priority_of(name, self.scope))
        self.priorities = np.array(priorities, dtype=np.int64)
        self.spontaneous = np.array([net.is_spontaneous(name) for name in self.transitions], dtype=bool)
        self.scale = math.lcm(scale, *(value.denominator for value in self._constants(start)))
        if self.scale * max(map(abs, self._constants(start))) >= 2**MOST_BITS:
            raise LimitError("the net's fractions have no common unit that fits 53 bits; round some of them")
        self.initial = np.array([self._units(value) for value in start], dtype=np.int64)
        self._bounds = [
            [self._numbered(side) for side in (rule.at_least, rule.below, rule.at_most)] for rule in self.rules
        ]
        self.changes = [self._numbered(rule.change) for rule in self.rules]
        """The constant part of each transition's effect, as (place, units) pairs."""
        self._snaps: dict[int, tuple[Expression, Expression]] = {}

    def value(self, resolved: Expression, marking: Marking) -> Any:
        """An expression from `scope.resolve` in a marking. A constant one gives a plain number."""
        return self._snapped(resolved).evaluate(lambda place: self._tokens(marking[self.index[place]]))

    def holds(self, resolved: Expression, marking: Marking) -> Any:
        return truth(self.value(resolved, marking))

    def values(self, resolved: Expression, marking: Any) -> Any:
        """`value` as floats [runs...], for an array of markings."""
        return self._spread(self.value(resolved, marking), marking).astype(float)

    def state(self, name: str, marking: Any) -> Any:
        """The number of the state, in the order of `scope.states`, of a component, sensor or variable."""
        conditions = self.scope.states(name).values()
        return sum(i * self._spread(self.holds(condition, marking), marking) for i, condition in enumerate(conditions))

    def enables(self, transition: int, marking: Marking) -> Any:
        """Whether arcs, guard and capacities allow a transition. It is plain True for one that nothing can stop."""
        at_least, below, at_most = self._bounds[transition]
        allowed = True
        for place, bound in at_least:
            allowed = allowed & (marking[place] >= bound)
        for place, bound in below:
            allowed = allowed & (marking[place] < bound)
        for place, bound in at_most:
            allowed = allowed & (marking[place] <= bound)
        condition = self.rules[transition].condition
        return allowed if condition is None or allowed is False else allowed & self.holds(condition, marking)

    def degree(self, transition: int, marking: Marking) -> Any:
        """How many times over its inputs let a transition fire; 1 if it takes no tokens."""
        counts, takes = [], False
        for place, weight in self.rules[transition].inputs.items():
            held, units = marking[self.index[place]], self._units(self.value(weight, marking))
            takes = takes | (units > 0)
            if weight.is_constant:
                counts.append(held if units == 1 else held // np.int64(units))
            else:
                counts.append(held // (units + (units == 0)) + (units == 0) * 2**53)
        if not counts:
            return 1
        least = functools.reduce(min if all(map(is_scalar, counts)) else namespace(*counts).minimum, counts)
        return least if takes is True else least * takes + (takes ^ True)

    def assigned(self, transition: int, marking: Marking) -> dict[int, Any]:
        """The new units in the places that a firing resets, or changes by a weight that depends on the marking."""
        becomes = self.rules[transition].becomes.items()
        return {self.index[place]: self._units(self.value(new, marking)) for place, new in becomes}

    def after(self, transition: int, marking: Marking, assigned: Mapping[int, Any] | None = None) -> list[Any]:
        """The marking after a firing, place by place. `assigned` is for a caller who has worked that out already."""
        new = list(marking)
        for place, step in self.changes[transition]:
            new[place] = new[place] + step
        for place, units in (assigned or self.assigned(transition, marking)).items():
            new[place] = units
        return new

    def after_all(self, transitions: Iterable[int], marking: Marking) -> list[Any]:
        """The marking after several fire together, each reading the marking before. A conflict may go below 0."""
        new = list(marking)
        for transition in transitions:
            for place, step in (*self.changes[transition], *self._varying_changes(transition, marking)):
                new[place] = new[place] + step
        return new

    def taken(self, transition: int, marking: Marking) -> list[Any]:
        """The marking in the middle of a firing: inputs and resets are gone, and outputs are not yet there."""
        new, rule = list(marking), self.rules[transition]
        for place, weight in rule.inputs.items():
            new[self.index[place]] = new[self.index[place]] - self._units(self.value(weight, marking))
        for place in rule.resets:
            new[self.index[place]] = new[self.index[place]] * 0
        return new

    def enabled(self, marking: Any) -> Any:
        """`enables` for every transition, as [transitions, runs...]. Priorities and `manual` are left to the engine."""
        xp = namespace(marking)
        allowed = xp.ones((len(self.rules), *marking.shape[1:]), dtype=bool)
        for side, compare in enumerate((xp.greater_equal, xp.less, xp.less_equal)):
            for places, bounds, used in self._tables[side]:
                allowed &= compare(marking[places], _column(bounds, marking)) | _column(~used, marking)
        rows = {t: allowed[t] & self.holds(condition, marking) for t, condition in self._guards}
        return _with_rows(allowed, rows | {t: self.enables(t, marking) for t in self._untabled})

    def with_assignments(self, changed: Any, before: Marking, firings: Mapping[int, Any]) -> Any:
        """Complete firings whose constant changes are made. `firings` marks the runs that fire each transition."""
        rows: dict[int, Any] = {}
        for transition, runs in firings.items():
            for place, step in self._varying_changes(transition, before):
                rows[place] = rows.get(place, changed[place]) + namespace(changed).where(runs, step, 0)
        return _with_rows(changed, rows)

    @functools.cached_property
    def incidence(self) -> Sparse:
        """The constant changes as [places, transitions]."""
        from scipy import sparse

        entries = [(place, t, step) for t, changes in enumerate(self.changes) for place, step in changes]
        places, transitions, steps = np.array(entries, dtype=np.int64).reshape(-1, 3).T
        return sparse.csr_array((steps, (places, transitions)), shape=(len(self.places), len(self.rules)))

    def overflow(self, places: Iterable[int]) -> LimitError:
        names = some(self.places[place] for place in places)
        return LimitError(f"the tokens of {names} pass the limit of 2^{MOST_BITS}, or have no value; bound them")

    def refuse_overflow(self, marking: Sequence[int]) -> None:
        if max(marking) >> MOST_BITS or min(marking) < 0:
            raise self.overflow(place for place, units in enumerate(marking) if units >> MOST_BITS)

    def inject(self, marking: Any, name: str, state: str) -> Any:
        """An array of markings after `--inject NAME=STATE`: a component's mode or `ok`, or a place's tokens.

        A mode's transition fires whether or not it is enabled, and takes what there is of its inputs. A component that
        is in the mode already stays as it is. A variable that has one place per state can be injected too.
        """
        net, xp = self.net, namespace(marking)
        if net.has_states(name) and (waiting := self.index.get(f"{name}.{UNDRAWN}")) is not None:
            first = self.index.get(f"{name}.{next(iter(self.scope.states(name)))}", waiting)
            marking = _with_rows(
                marking, {waiting: 0} | {first: marking[first] + marking[waiting] * (first != waiting)}
            )
        if name in net.components:
            modes = net.components[name]
            state = [OK, *modes][state_index(name, state, [OK, *modes])]
            healthy = self._healed(name, marking)
            if state == OK:
                return healthy
            fired = xp.maximum(self._fired(self.index[modes[state].transition], healthy), 0)
            return xp.where(marking[self.index[modes[state].place]] > 0, marking, fired)
        if places := self._state_places(name):
            chosen = state_index(name, state, places)
            return _with_rows(marking, {place: self.scale * (i == chosen) for i, place in enumerate(places.values())})
        if not net.is_place(name):
            raise unknown("component or place to inject", name, [*net.components, *self.places])
        count = self._count(name, f"the tokens injected into '{name}'", state)
        if count > self.capacities.get(name, count):
            raise InputError(f"'{name}' has room for {self.capacities[name]} tokens; inject no more than that")
        return _with_rows(marking, {self.index[name]: self._units(count)})

    def describe(self, marking: Iterable[Any], most: int = 12) -> str:
        """The marked places of one marking, for a message."""
        marked = [
            f"{place}={units / self.scale:.15g}" for place, units in zip(self.places, marking, strict=True) if units
        ]
        return "{" + ", ".join(marked[:most] + ["..."] * (len(marked) > most)) + "}"

    def _snapped(self, resolved: Expression) -> Expression:
        """So that it decides on arrays of floats as it does on fractions."""
        if not resolved.operands:
            return resolved
        known = self._snaps.get(id(resolved))
        if known is None or known[0] is not resolved:
            grains = {place: self.scale if self.net.is_continuous(place) else 1 for place in resolved.names}
            known = self._snaps[id(resolved)] = resolved, snapped(resolved, grains.__getitem__)
        return known[1]

    def _varying_changes(self, transition: int, marking: Marking) -> Iterator[tuple[int, Any]]:
        return ((place, units - marking[place]) for place, units in self.assigned(transition, marking).items())

    def _fired(self, transition: int, marking: Any) -> Any:
        """`after` for an array of markings."""
        stepped = {place: marking[place] + step for place, step in self.changes[transition]}
        return _with_rows(marking, stepped | self.assigned(transition, marking))

    def _healed(self, component: str, marking: Any) -> Any:
        """Each marked mode is cleared, and the places that its transition drew from get their tokens back."""
        xp, rows = namespace(marking), dict[int, Any]()
        for mode in self.net.components[component].values():
            shown = self.index[mode.place]
            drawn = [(place, -step) for place, step in self.changes[self.index[mode.transition]] if step < 0]
            own = [pair for pair in drawn if self.places[pair[0]] == f"{component}.{OK}"]
            for place, units in own or drawn:
                rows[place] = rows.get(place, marking[place]) + xp.where(rows.get(shown, marking[shown]) > 0, units, 0)
            rows[shown] = 0
        return _with_rows(marking, rows)

    def _state_places(self, name: str) -> dict[str, int]:
        places = {state: f"{name}.{state}" for state in self.net.variables.get(name, ())}
        whole = all(map(self.net.is_place, places.values()))
        return {state: self.index[place] for state, place in places.items()} if whole else {}

    def _place_values(self) -> tuple[list[Any], dict[str, Any]]:
        start, capacities = [], {}
        for name in self.places:
            data = self.net.nodes[name]
            with located(self.net.sources.get(name)):
                start.append(self._count(name, f"the tokens of '{name}'", data.get("tokens", 0)))
                if "capacity" in data:
                    capacities[name] = self._count(name, f"the capacity of '{name}'", data["capacity"])
                    if start[-1] > capacities[name]:
                        raise InputError(f"'{name}' starts with more tokens than its capacity; change one of them")
        return start, capacities

    def _count(self, place: str, what: str, value: Amount) -> int | Fraction:
        if not self.net.is_continuous(place):
            return self.scope.whole(what, value)
        number = self.scope.constant(what, value)
        if number < 0:
            raise InputError(f"{what} must be 0 or more, not {float(number):.15g}")
        return number

    def _constants(self, start: Sequence[Any]) -> list[Any]:
        sides = [side for rule in self.rules for side in (rule.at_least, rule.below, rule.at_most, rule.change)]
        refills = [new.value for rule in self.rules for new in rule.becomes.values() if new.is_constant]
        weights = [weight.value for rule in self.rules for weight in rule.inputs.values() if weight.is_constant]
        return [0, *start, *refills, *weights, *(value for side in sides for value in side.values())]

    def _numbered(self, values: Mapping[str, Any]) -> list[tuple[int, Any]]:
        return [(self.index[place], self._units(value)) for place, value in values.items()]

    def _tokens(self, units: Any) -> Any:
        if is_scalar(units):
            return units if self.scale == 1 else Fraction(units) / self.scale
        return units.astype(float) if self.scale == 1 else divide(units.astype(float), float(self.scale))

    def _units(self, count: Any) -> Any:
        if is_scalar(count):
            return round(count * self.scale)
        return namespace(count).round(count * self.scale).astype(int)

    @staticmethod
    def _spread(value: Any, marking: Any) -> Any:
        return namespace(marking).broadcast_to(
            float(value) if isinstance(value, Fraction) else value, marking.shape[1:]
        )

    @functools.cached_property
    def _guards(self) -> list[tuple[int, Expression]]:
        return [(t, rule.condition) for t, rule in enumerate(self.rules) if rule.condition is not None]

    @functools.cached_property
    def _untabled(self) -> list[int]:
        return [t for t, sides in enumerate(self._bounds) if max(map(len, sides)) > _TABLED_ARCS]

    @functools.cached_property
    def _tables(self) -> list[list[tuple[Any, Any, Any]]]:
        """For each kind of bound, layers of one bound per transition: its place, its value, and whether it is used."""
        tables = []
        for side in range(3):
            lists = [bounds[side] if len(bounds[side]) <= _TABLED_ARCS else [] for bounds in self._bounds]
            layers = []
            for k in range(max(map(len, lists), default=0)):
                places, bounds = zip(*(pairs[k] if k < len(pairs) else (0, 0) for pairs in lists), strict=True)
                layers.append((np.array(places), np.array(bounds), np.array([k < len(pairs) for pairs in lists])))
            tables.append(layers)
        return tables


def _column(values: Any, like: Any) -> Any:
    """One value for each row, to broadcast against an array [rows, runs...]. Whole numbers keep the array's type."""
    if values.dtype.kind == like.dtype.kind == "i" and np.array_equal(values, values.astype(like.dtype)):
        values = values.astype(like.dtype)
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _with_rows(array: Any, rows: Mapping[int, Any]) -> Any:
    """A copy of an array with some rows replaced."""
    if not rows:
        return array
    xp, numbers = namespace(array), np.array(list(rows))
    new = xp.stack([xp.broadcast_to(xp.asarray(row).astype(array.dtype), array.shape[1:]) for row in rows.values()])
    if xp is not np:
        return array.at[numbers].set(new)
    array = array.copy()
    array[numbers] = new
    return array
