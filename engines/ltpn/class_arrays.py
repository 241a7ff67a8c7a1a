"""The search of a wide state class graph: the firings of `zones.Step`, on a slice of the frontier at a time."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...models.arrays import Ints
from ...models.petri.compiled import CompiledNet
from .classes import Skeleton
from .net import ClockedNet, check_bytes
from .zones import NEVER, TICKS, whole

_ENTRIES_AT_ONCE = 1_000_000
_LARGEST_TABLE = 4_000_000
_BYTES_PER_CLASS, _BYTES_PER_EDGE = 170, 24


def fits_arrays(net: ClockedNet) -> bool:
    """Whether the bounds fit machine integers, and a table of places by transitions is small."""
    longest = max((each.high or each.low for each in net.intervals), default=0)
    return bool(longest * net.per_time < 2**58 and 0 < len(net.names) * len(net.compiled.places) <= _LARGEST_TABLE)


class _Effect:
    """A rule of the net that gives a new marking, for markings [places, firings] that each have their transition."""

    def __init__(self, net: CompiledNet, rule: Callable[[int, Any], list[Any]]) -> None:
        self._rule, self._varying = rule, [t for t, own in enumerate(net.rules) if own.becomes]
        empty = [0] * len(net.places)
        self._constant = np.array([empty if own.becomes else rule(t, empty) for t, own in enumerate(net.rules)]).T

    def __call__(self, tokens: Ints, fired: Ints) -> Ints:
        new: Ints = tokens + self._constant[:, fired]
        for transition in np.intersect1d(self._varying, fired).tolist() if self._varying else ():
            own = fired == transition
            new[:, own] = np.broadcast_arrays(*self._rule(transition, tokens[:, own]), fired[own])[:-1]
        return new


class ClassArrays:
    """A class is a string of bytes: its tokens, then its zone from the top left corner outward.

    So a small zone is a large one that ends in zeros, which NumPy drops from a string and puts back as needed.
    """

    def __init__(self, net: ClockedNet) -> None:
        self.net, compiled = net, net.compiled
        self._places = len(compiled.places)
        self._ticks = 4 if net.has_open_bounds else 1
        starts = [[b if b == NEVER else whole(b) * self._ticks - bool(b % TICKS) for b in s] for s in net.starts]
        self._longest = self._ticks + max((abs(b) for start in starts for b in start if b != NEVER), default=0)
        self._never = 2 * self._longest + 1
        self._bound_type = np.min_scalar_type(-self._never - 1)
        bounds = [[min(b, self._never) for b in start] for start in (*starts, (0, 0))]
        self._above, self._below = np.array(bounds, dtype=self._bound_type).T
        self._after, self._taken = _Effect(compiled, compiled.after), _Effect(compiled, compiled.taken)
        self._begin(np.min_scalar_type(compiled.initial.max(initial=0)))

    @property
    def size(self) -> int:
        return len(self._keys)

    def state(self, number: int) -> tuple[Any, bytes]:
        """The tokens of a class, and its zone in a form that can be compared."""
        key = self._keys[number].ljust(self._split, b"\0")
        return np.frombuffer(key[: self._split], dtype=self._token_type), key[self._split :]

    def advance(self) -> None:
        """Find the successors of the next classes."""
        work = self._width * max(self._width**2, self._places, len(self.net.names))
        keys = self._keys[self.done : self.done + 1 + _ENTRIES_AT_ONCE // work]
        tokens, zones = self._unpacked(keys)
        enabled = self._enabled(tokens)
        slots = np.cumsum(enabled, axis=0, dtype=np.int32)
        own = np.arange(1, len(zones))[:, None] <= slots[-1]
        floor = np.where(own[:, None], zones[1:], self._never).min(axis=0)
        source, fired = np.nonzero(enabled.T)
        first = floor[slots[fired, source], source] == 0
        source, fired = source[first], fired[first]

        before = tokens[:, source]
        after = self._after(before, fired)
        self.net.compiled.refuse_overflow(after.view(np.uint64).max(axis=1, initial=0).tolist())
        if (most := after.max(initial=0)) > np.iinfo(self._token_type).max:
            self._begin(np.min_scalar_type(most) if most < 2**32 else np.dtype(np.int64))
            return
        running = self._enabled(after)
        kept = enabled[:, source] & self._enabled(self._taken(before, fired))
        kept[fired, np.arange(len(fired))] = False
        clocks = self._clocks(running)
        old = np.vstack([slots[:, source] * kept, np.zeros(len(fired), dtype=np.int32)])
        old = np.take_along_axis(old, clocks, axis=0)
        step = 1 + _ENTRIES_AT_ONCE // len(clocks) ** 2
        for part in (slice(start, start + step) for start in range(0, len(source), step)):
            firing = source[part], slots[fired[part], source[part]]
            new = self._fired(zones, floor, firing, clocks[:, part], old[:, part])
            self._link(self.done + source[part], self._added(after[:, part], new), fired[part], after[:, part])
        self.done += len(keys)

    def skeleton(self) -> Skeleton:
        numbers: dict[bytes, int] = {}
        split = self._split
        marking = [numbers.setdefault(key[:split].ljust(split, b"\0"), len(numbers)) for key in self._keys]
        tokens = np.frombuffer(b"".join(numbers), dtype=self._token_type).reshape(len(numbers), self._places)
        return Skeleton(tokens.T, np.array(marking), *np.hstack(self._edges))

    def _begin(self, token_type: np.dtype[Any]) -> None:
        """Start from the first class, with tokens of this type."""
        self._token_type, self._split = token_type, self._places * token_type.itemsize
        self._keys, self._numbers = list[bytes](), dict[bytes, int]()
        self._edges = [np.zeros((3, 0), dtype=np.int32)]
        self.parents, self.done, self._width, self._held = [0], 0, 1, self.net.held
        self.fullest, self._most_tokens = 0, 0
        tokens = self.net.compiled.initial[:, None]
        clocks, nowhere = self._clocks(self._enabled(tokens)), np.zeros(1, dtype=int)
        blank = np.full((1, 1, 1), self._never, dtype=self._bound_type)
        self._added(tokens, self._fired(blank, blank[0], (nowhere, nowhere), clocks, clocks * 0))

    def _enabled(self, tokens: Ints) -> Any:
        return self.net.compiled.enabled(tokens) & self.net.compiled.spontaneous[:, None]

    def _clocks(self, running: Any) -> Ints:
        """[slot, class]: the enabled transitions in order from slot 1, and elsewhere one past the last transition."""
        counts = running.sum(axis=0)
        clocks = np.full((1 + counts.max(initial=0), len(counts)), len(running))
        column, transition = np.nonzero(running.T)
        clocks[1 + np.arange(len(column)) - (np.cumsum(counts) - counts)[column], column] = transition
        return clocks

    def _fired(self, zones: Ints, floor: Ints, firing: tuple[Ints, Ints], clocks: Ints, old: Ints) -> Ints:
        """The zones [slot, slot, firing] after the firings (class, slot). `old` is a clock's slot before, or 0."""
        (source, slot), (width, _, count) = firing, zones.shape
        up = np.where(old, zones[old, slot, source], self._above[clocks])
        top = np.where(old, floor[old, source], self._below[clocks])
        at = np.where(old, old, width - 1).astype(np.intp) * count
        new: Ints = np.minimum(zones.take((at * width + source)[:, None] + at), up[:, None] + top)
        if self._ticks > 1:
            new |= (new & 2) >> 1  # two open bounds added up are one tick short, too
        new += (new > self._longest) * (self._never - new)
        used = clocks < len(self.net.names)
        used[0] = True
        new *= used[:, None] & used
        new[np.diag_indices(len(new))] = 0
        return new

    def _added(self, tokens: Ints, zones: Ints) -> Ints:
        """The number of each class. New ones get the next numbers."""
        self._width = max(self._width, len(zones))
        sides = tokens.astype(self._token_type), zones.reshape(len(zones) ** 2, -1)[_outward(len(zones))]
        rows = np.hstack([np.ascontiguousarray(side.T).view(np.uint8) for side in sides])
        keys, numbers, known = rows.view(f"S{rows.shape[1]}")[:, 0].tolist(), self._numbers, self.size
        found = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        new = [keys[i] for i in _firsts(found, known).tolist()]
        self._held += sum(map(len, new)) + _BYTES_PER_CLASS * len(new) + _BYTES_PER_EDGE * len(keys)
        check_bytes(self._held)
        self._keys += new
        return found

    def _link(self, source: Ints, target: Ints, transition: Ints, tokens: Ints) -> None:
        self._edges.append(np.array([source, target, transition], dtype=np.int32))
        new = _firsts(target, len(self.parents))
        self.parents += source[new].tolist()
        totals = tokens[:, new].sum(axis=0)
        if totals.max(initial=-1) >= self._most_tokens:
            self._most_tokens, self.fullest = totals.max(), int(target[new][totals == totals.max()][-1])

    def _unpacked(self, keys: list[bytes]) -> tuple[Ints, Ints]:
        """Tokens [places, class] and zones [slot, slot, class], whose last slot is bounded by nothing."""
        width, size = self._width, self._split + self._width**2 * self._bound_type.itemsize
        rows = np.array(keys, dtype=f"S{size}").view(np.uint8).reshape(len(keys), size)
        tokens = np.ascontiguousarray(rows[:, : self._split]).view(self._token_type)
        zones = np.full((width + 1, width + 1, len(keys)), self._never, dtype=self._bound_type)
        zones[np.divmod(_outward(width), width)] = np.ascontiguousarray(rows[:, self._split :]).view(zones.dtype).T
        return np.ascontiguousarray(tokens.T, dtype=np.int64), zones


@functools.lru_cache(maxsize=8)
def _outward(width: int) -> Ints:
    """The entries of a flat square matrix, with those of each top left square first."""
    return np.argsort(np.maximum.outer(np.arange(width), np.arange(width)), axis=None, kind="stable")


def _firsts(numbers: Ints, least: int) -> Ints:
    """Where each number from `least` up first occurs, given that they first occur in order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(np.maximum(numbers, least - 1)), prepend=least - 1))
