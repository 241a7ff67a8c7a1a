"""The table of a probabilistic transition: a row of chances for each condition on its causal places."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .. import checks, limits
from ..arrays import Floats
from ..errors import InputError, LimitError, figure, some, unknown
from ..expressions import Expression, expression
from ..petri.fields import amount, list_of, mapping_of, text
from ..petri.scope import OTHERWISE, Scope

_MOST_AXES = 31
"""NumPy broadcasts no more than 32."""
_ADVICE = "name parts of its conditions as variables"
Row: TypeAlias = str | tuple[Any, ...] | dict[str, Any]
"""A state that is certain, a chance for each state in order, or chances by state, of which one may be `else`."""
Rules: TypeAlias = dict[Any, Row]
"""Rows by condition. The first that holds applies, else the one under `else`."""
Causes: TypeAlias = Mapping[str, Mapping[str, str]]
"""For each transition that a table depends on, the place of each of its states."""


def condition(what: str, value: Any) -> Any:
    """An expression, or `else`."""
    return OTHERWISE if value == OTHERWISE else amount(what, value)


def rules(what: str, value: Any) -> Rules:
    """A list is the one row of an independent transition."""
    found: Rules = {}
    for key, row in value.items() if isinstance(value, Mapping) else [(OTHERWISE, value)]:
        when = OTHERWISE if key == OTHERWISE else expression(amount(f"a condition in the {what}", key))
        if when in found:
            raise InputError(f"the {what} has two rows for '{when}'; keep one")
        found[when] = _row(f"a row in the {what}", row)
    if not found:
        raise InputError(f"the {what} has no rows; give it one")
    return found


def _row(what: str, value: Any) -> Row:
    if isinstance(value, Mapping):
        return dict(mapping_of(condition)(what, value))
    if isinstance(value, str) or not isinstance(value, Iterable):
        return text(what, value)
    return tuple(item if isinstance(item, float) else amount(what, item) for item in list_of(_itself)(what, value))


def _itself(_: str, value: Any) -> Any:
    return float(value) if isinstance(value, np.floating) else value


def mentioned(table: Rules) -> list[str]:
    """The names in a table's conditions, in order."""
    return list(dict.fromkeys(name for when in table if when != OTHERWISE for name in when.names))


def check_entries(name: str, entries: int) -> None:
    finding = f"with that of '{name}', the tables would have {figure(entries)} entries"
    limits.bayes.TABLE_ENTRIES.check(entries, finding, _ADVICE)


def dense(name: str, table: Rules, states: tuple[str, ...], causes: Causes, scope: Scope) -> Floats:
    """The table as an array [state of each cause..., own state]."""
    shape = tuple(map(len, causes.values()))
    check_entries(name, math.prod(shape) * len(states))
    if len(shape) > _MOST_AXES:
        raise LimitError(f"'{name}' has {len(shape)} causes, and a table takes {_MOST_AXES} at most; {_ADVICE}")
    cells = {place: (axis, i) for axis, places in enumerate(causes.values()) for i, place in enumerate(places.values())}
    chosen = np.full(shape, -1)
    for number, when in enumerate(table):
        if when != OTHERWISE:
            _claim(chosen, number, when, cells, scope)
    if OTHERWISE in table:
        chosen[chosen < 0] = list(table).index(OTHERWISE)
    for missing in np.argwhere(chosen < 0)[:1]:
        marked = (list(places.values())[i] for places, i in zip(causes.values(), missing, strict=True))
        raise InputError(
            f"the table of '{name}' does not match its causal places: no row covers the marking of {some(marked)}; "
            f"add one, or a row '{OTHERWISE}'"
        )
    rows = [_chances(f"the row '{when}' of '{name}'", row, states, scope) for when, row in table.items()]
    return np.asarray(np.array(rows)[chosen])


def _claim(chosen: Any, number: int, when: Expression, cells: Mapping[str, tuple[int, int]], scope: Scope) -> None:
    """Give this row the combinations that meet its condition and have no row yet."""
    terms = when.operands if when.operator == "and" else (when,)
    if all(term.value in cells for term in terms):
        # One row for each combination is how long tables are listed; testing each against all would be quadratic.
        index = dict(cells[term.value] for term in terms)
        if len(index) == len(terms) == chosen.ndim:
            cell = tuple(index[axis] for axis in range(chosen.ndim))
            chosen[cell] = number if chosen[cell] < 0 else chosen[cell]
            return
    axes = np.indices(chosen.shape, sparse=True)
    holds = scope.resolve(when).holds(lambda place: (axes[cells[place][0]] == cells[place][1]).astype(float))
    chosen[(chosen < 0) & holds] = number


def _chances(what: str, row: Row, states: tuple[str, ...], scope: Scope) -> list[float]:
    if isinstance(row, tuple) and len(row) != len(states):
        raise InputError(f"{what} has {len(row)} numbers for the states {some(states)}; give one for each")
    given = {row: 1} if isinstance(row, str) else row if isinstance(row, dict) else dict(zip(states, row, strict=True))
    for state in given.keys() - set(states):
        raise unknown(f"state in {what}", state, states)
    exact = {
        state: value if isinstance(value, int | float) else scope.constant(what, value)
        for state, value in given.items()
        if value != OTHERWISE
    }
    if len(given) - len(exact) > 1:
        raise InputError(f"{what} gives '{OTHERWISE}' to several states; only one can take the rest")
    rest = max(1 - math.fsum(exact.values()), 0.0)
    chances = [float(exact.get(state, rest if state in given else 0)) for state in states]
    checks.distribution(what, chances)
    return chances
