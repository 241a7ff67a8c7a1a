"""The kinds of node in a Bayesian network. Each holds its own numbers, checks them, and can list its table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from . import checks
from .arrays import Floats
from .errors import InputError, figure, unknown

Rows: TypeAlias = tuple[tuple[float, ...], ...]
_PRESENT = ("failed", "fail", "true", "yes", "present", "on", "1")


@dataclass(frozen=True, kw_only=True)
class _Node:
    states: tuple[str, ...]
    description: str = ""
    hidden: bool = False
    """A helper, such as a link of a chain. It is no default target, and no part of an explanation."""
    faults: tuple[str, ...] = ()
    """The states that a diagnosis ranks."""
    observable: bool = False
    """Whether a diagnosis may advise observing it."""


@dataclass(frozen=True, kw_only=True)
class Chance(_Node):
    """One distribution per combination of parent states; the last parent varies fastest."""

    role: ClassVar[str] = "table"
    rows: Rows

    def check(self, name: str, sizes: Sequence[int]) -> None:
        _check_rows(f"the table of '{name}'", self.rows, math.prod(sizes), len(self.states))

    def table(self, sizes: Sequence[int]) -> Floats:
        return np.array(self.rows, dtype=float).reshape(*sizes, -1)


@dataclass(frozen=True, kw_only=True)
class Deterministic(_Node):
    """One state per combination of parent states; the last parent varies fastest."""

    role: ClassVar[str] = "deterministic"
    outcomes: tuple[str, ...]

    def check(self, name: str, sizes: Sequence[int]) -> None:
        if len(self.outcomes) != math.prod(sizes):
            raise InputError(
                f"'{name}' lists {len(self.outcomes)} outcomes, but its parents have {figure(math.prod(sizes))} "
                "combinations of states; give one for each"
            )
        for outcome in set(self.outcomes).difference(self.states):
            raise unknown(f"state of '{name}'", outcome, self.states)

    def table(self, sizes: Sequence[int]) -> Floats:
        index = {state: i for i, state in enumerate(self.states)}
        return certain([index[outcome] for outcome in self.outcomes], len(index)).reshape(*sizes, -1)


@dataclass(frozen=True, kw_only=True)
class NoisyMax(_Node):
    """Each parent and the leak draw a state independently, and the node takes the strongest of them."""

    role: ClassVar[str] = "noisy"
    effects: tuple[Rows, ...]
    """[parent, its state, state drawn]"""
    leak: tuple[float, ...]
    strongest: str = "last"
    """Which end of `states` wins: first or last."""

    def check(self, name: str, sizes: Sequence[int]) -> None:
        if self.strongest not in ("first", "last"):
            raise InputError(f"the strongest state of '{name}' must be first or last, not '{self.strongest}'")
        if len(self.effects) != len(sizes):
            raise InputError(f"'{name}' has {len(sizes)} parents and {len(self.effects)} effects; give one for each")
        _check_rows(f"the leak of '{name}'", (self.leak,), 1, len(self.states))
        for number, (rows, size) in enumerate(zip(self.effects, sizes, strict=True), 1):
            _check_rows(f"the effect of parent {number} on '{name}'", rows, size, len(self.states))

    def table(self, sizes: Sequence[int]) -> Floats:
        table = np.array(self.leak, dtype=float)
        for rows in self.effects:
            table = self.combined(table, rows)
        return table

    def combined(self, so_far: Floats, effect: Rows) -> Floats:
        """Distributions [..., state] and one more parent's draw, as [..., its state, the stronger state].

        Only non-negative terms are added, so that tiny probabilities stay accurate.
        """
        weak_first = slice(None, None, 1 if self.strongest == "last" else -1)
        old, new = so_far[..., None, weak_first], np.array(effect, dtype=float)[:, weak_first]
        weaker = np.zeros(old.shape)
        weaker[..., 1:] = old[..., :-1].cumsum(axis=-1)
        return np.asarray(old * new.cumsum(axis=-1) + weaker * new)[..., weak_first]


BayesPart: TypeAlias = Chance | Deterministic | NoisyMax
BAYES_PARTS: dict[str, type[BayesPart]] = {part.role: part for part in (Chance, Deterministic, NoisyMax)}


def certain(states: int | Sequence[int], size: int) -> Floats:
    """For each of these states, the distribution over `size` states that is sure of it."""
    return np.asarray(np.equal.outer(states, np.arange(size)), dtype=float)


def present_state(states: Sequence[str]) -> int | None:
    """Which of two states means that a cause or an effect is there, if their names tell."""
    found = [i for i, state in enumerate(states) if state.casefold() in _PRESENT]
    return found[0] if len(states) == 2 and len(found) == 1 else None


def as_rows(what: str, values: Any, width: int) -> Floats:
    """Numbers in any nesting whose innermost lists have `width` entries, as [row, state]."""
    try:
        array = np.asarray(values, dtype=float)
    except (ValueError, TypeError):
        raise InputError(f"{what} must be rows of {width} numbers, one for each state") from None
    if array.ndim == 0 or array.shape[-1] != width:
        found = array.shape[-1] if array.ndim else 1
        raise InputError(f"{what} has rows of {found} numbers for {width} states; give one number for each state")
    return array.reshape(-1, width)


def first_bad_row(what: str, rows: Floats) -> tuple[int, InputError] | None:
    """The first row that cannot be scaled to a distribution, with the error to raise."""
    allowed = np.isfinite(rows) & (rows >= 0)
    for row in np.flatnonzero(~allowed.all(axis=1) | ~rows.any(axis=1))[:1].tolist():
        place = f"row {row + 1} of {what}" if len(rows) > 1 else what
        if allowed[row].all():
            return row, InputError(f"{place} is all zero; give some state a probability above 0")
        entry = rows[row][~allowed[row]][0]
        flaw = f"the negative entry {entry:g}" if entry < 0 else f"the entry {entry:g}"
        return row, InputError(f"{place} has {flaw}; a probability is a number from 0 to 1")
    return None


def _check_rows(what: str, rows: Rows, count: int, width: int) -> None:
    if len(rows) != count:
        raise InputError(
            f"{what} has {len(rows)} rows, but the parents' states call for {figure(count)}; give one for each"
        )
    for number, row in enumerate(rows, 1):
        if len(row) != width or not (min(row) >= 0 and abs(sum(row) - 1) <= checks.SUM_TOLERANCE):
            raise InputError(f"row {number} of {what} must be {width} probabilities that sum to 1, not {list(row)}")
