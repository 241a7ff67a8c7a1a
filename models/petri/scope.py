"""What the names in a net's expressions stand for."""

from fractions import Fraction
from typing import TYPE_CHECKING

from .. import limits
from ..errors import InputError, unknown
from ..expressions import TOKENS, Amount, Expression, combine, expression, tokens

if TYPE_CHECKING:
    from .net import PetriNet

OK, FAILED, OTHERWISE = "ok", "failed", "else"
UNDRAWN = "undrawn"
"""The place `NAME.undrawn` holds a token until immediate transitions, or an injection, give NAME its first state."""


class UnsetParameterError(InputError):
    """A parameter that was left open is needed."""


class Scope:
    """Resolves expressions to ones on the marking alone. Make a new one after the net changes.

    A name is a parameter, else a place, else `NAME.STATE` of a component, sensor or variable, else the name of one that
    has a state `ok`, which stands for its having failed.
    """

    def __init__(self, net: "PetriNet") -> None:
        self._net = net
        self._meanings: dict[str, Expression] = {}
        self._states: dict[str, dict[str, Expression]] = {}
        self._open: list[str] = []
        self._depth = 0
        """Of the expressions that are being resolved, one inside the other."""

    def resolve(self, value: Amount) -> Expression:
        given = expression(value)
        if given.is_constant:
            return given
        outer = self._depth
        try:
            self._depth += max(given.depth - 1, 1)
            self._check_depth(self._depth, given)
            found = given.rewritten(self._meaning, fold=True)
        finally:
            self._depth = outer
        self._check_depth(found.depth, given)
        return found

    def constant(self, what: str, value: Amount) -> int | Fraction:
        """The exact value of something that must not depend on the marking."""
        found = self.resolve(value)
        if not found.is_constant:
            raise InputError(f"{what} cannot depend on the marking, as '{value}' does; use numbers and parameters")
        number: int | Fraction = found.value
        return number

    def whole(self, what: str, value: Amount, least: int = 0) -> int:
        number = self.constant(what, value)
        if not isinstance(number, int) or not least <= number < 2**53:
            raise InputError(f"{what} must be a whole number from {least} to 2^53, not {float(number):.15g}")
        return number

    def states(self, name: str) -> dict[str, Expression]:
        """The condition for each state of a component, sensor or variable. Exactly one holds in any marking."""
        if name not in self._states:
            conditions = self._declared(name)
            self._states[name] = {state: self._state(conditions, state) for state in conditions}
        return self._states[name]

    def failed(self, name: str) -> Expression:
        """That a component is in any failure mode, or that a variable is `failed`, else anything but `ok`."""
        conditions = self._declared(name)
        if name not in self._net.components and FAILED in conditions:
            return self._state(conditions, FAILED)
        if OK not in conditions:
            raise InputError(
                f"'{name}' has no state '{OK}' or '{FAILED}'; name a state, as in {name}.{[*conditions][-1]}"
            )
        if conditions[OK] == OTHERWISE:
            return self.resolve(combine("or", *(value for value in conditions.values() if value != OTHERWISE)))
        return combine("not", self._state(conditions, OK))

    def _check_depth(self, depth: int, given: Expression) -> None:
        outermost = next(iter(self._open or given.names), "")
        limits.files.check_nesting(depth, f"'{outermost}', with the names in it written out,")

    def _declared(self, name: str) -> dict[str, Amount]:
        net = self._net
        if name in net.components:
            modes = net.components[name].items()
            return {OK: OTHERWISE, **{mode: combine(">", tokens(of.place), 0) for mode, of in modes}}
        if name not in net.sensors and name not in net.variables:
            raise unknown("component, sensor or variable", name, net.stateful)
        return net.sensors.get(name) or net.variables[name]

    def _state(self, conditions: dict[str, Amount], state: str) -> Expression:
        """The first state whose condition holds is the one."""
        tried = [name for name, condition in conditions.items() if condition != OTHERWISE]
        earlier = [conditions[name] for name in (tried[: tried.index(state)] if state in tried else tried)]
        none_before = [combine("not", combine("or", *earlier))] if earlier else []
        return self.resolve(combine("and", *none_before, *([conditions[state]] if state in tried else [])))

    def _meaning(self, leaf: Expression) -> Expression:
        name, net = leaf.value, self._net
        if leaf.operator == TOKENS or name not in net.parameters:
            if net.is_place(name):
                return self._meanings.setdefault(f"#{name}", tokens(name))
            if leaf.operator == TOKENS:
                raise unknown("place", name, net.places)
        if name not in self._meanings:
            if name in self._open:
                cycle = " -> ".join([*self._open[self._open.index(name) :], name])
                raise InputError(f"'{name}' is defined by itself: {cycle}; break the cycle")
            self._open.append(name)
            try:
                self._meanings[name] = self._defined(name)
            finally:
                self._open.pop()
        return self._meanings[name]

    def _defined(self, name: str) -> Expression:
        net = self._net
        if name in net.parameters:
            if net.parameters[name] is None:
                raise UnsetParameterError(f"the parameter '{name}' has no value; give one with --set {name}=VALUE")
            return self.resolve(net.parameters[name])
        if net.has_states(name):
            return self.failed(name)
        owner, _, state = name.rpartition(".")
        if net.has_states(owner):
            conditions = self._declared(owner)
            if state not in conditions:
                raise unknown(f"state of '{owner}'", state, conditions)
            return self._state(conditions, state)
        raise unknown("name", name, [*net.parameters, *net.places, *net.stateful])
