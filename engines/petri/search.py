"""Breadth-first search of a net's markings, a slice of the frontier at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...models.arrays import Bools, Floats, Ints, Sparse
from ...models.errors import LimitError, some
from ...models.expressions import Expression
from ..exact.state_table import StateTable
from .growth import growing_places, pumped_places
from .packing import MOST_BITS, PackedMarkings, Packing
from .timing import TimedNet

MAX_STATES = 5_000_000
_WORK = 1_000_000_000
"""The default limit on markings, times places and transitions, so that a large net is refused quickly too."""
_EDGES_PER_STATE = 16
_STATES_PER_STEP = 200
"""A step of the search costs as much as this many markings, however few it treats."""
_ADVICE = "or ask for a measure at a --time with --engine sample"


class UnboundedError(LimitError):
    def __init__(self, places: list[str]) -> None:
        super().__init__(f"the net is unbounded: {some(places)} can grow past any limit; give a capacity, {_ADVICE}")
        self.places = places


@dataclass(frozen=True)
class Reachability:
    """Markings by number, and the firings between them. Those from marking i are `offsets[i]:offsets[i + 1]`."""

    timed: TimedNet
    markings: PackedMarkings
    starts: Ints
    """The number of each marking that the search began from."""
    vanishing: Bools
    offsets: Ints
    target: Ints
    transition: Ints
    rate: Floats
    """From a vanishing marking, the weight."""

    @property
    def size(self) -> int:
        return len(self.vanishing)

    @cached_property
    def source(self) -> Ints:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.offsets))

    def matrix(self) -> Sparse:
        """Rates and weights as [from, to]."""
        matrix = sparse.csr_array((self.rate, self.target, self.offsets), shape=(self.size, self.size), copy=True)
        matrix.sum_duplicates()  # SciPy's search for strong components never ends on a repeated entry
        return matrix

    def holds(self, resolved: Expression) -> Bools:
        return np.broadcast_to(self.timed.compiled.holds(resolved, self.markings), self.size)

    def describe(self, marking: int) -> str:
        return self.timed.compiled.describe(self.markings.one(marking))

    def shortest_path(self, goals: Bools) -> tuple[int, list[str]]:
        """The goal that is nearest to the first start, and the transitions that lead there."""
        order, before = csgraph.breadth_first_order(self.matrix(), int(self.starts[0]))
        goal = here = int(order[np.argmax(goals[order])])
        path = []
        while before[here] >= 0:
            first, last = self.offsets[before[here] : before[here] + 2]
            path.append(self.transition[first + np.argmax(self.target[first:last] == here)])
            here = before[here]
        return goal, [self.timed.compiled.transitions[t] for t in reversed(path)]


def default_limit(timed: TimedNet) -> int:
    most = min(MAX_STATES, _WORK // (len(timed.compiled.places) + len(timed.active)))
    return int(float(f"{most:.1g}"))


def search(
    timed: TimedNet,
    *,
    limit: int | None = None,
    starts: Ints | None = None,
    stop: Expression | None = None,
    edges: bool = True,
) -> Reachability:
    """The markings that can be reached from `starts` [places, markings], by default from the initial one.

    Delays are ignored: a delayed transition may fire whenever a timed one may. Nothing fires from a tangible marking in
    which the resolved condition `stop` holds. Without `edges` the firings are only counted, in `offsets`.
    """
    starts = timed.compiled.initial[:, None] if starts is None else starts
    return _Search(timed, starts, min(limit or default_limit(timed), 2**27 - 1), stop, edges).run()


class _Search:
    def __init__(self, timed: TimedNet, starts: Ints, limit: int, stop: Expression | None, edges: bool) -> None:
        self.timed, self.net, self.limit, self.stop, self.keeps_edges = timed, timed.compiled, limit, stop, edges
        self.transitions = np.array(timed.active, dtype=np.min_scalar_type(-len(self.net.rules) - 1))
        self.changes = self.net.incidence[:, timed.active]
        self.gain = self.changes.max(axis=1, initial=0)
        self.ranks = (self.net.priorities[timed.active] + 1).astype(np.int64)
        self.constant = np.array([float(timed.weights[t].constant_or(0)) for t in timed.active])
        self.varying = [row for row, t in enumerate(timed.active) if timed.varies(t)]
        self.assigning = [row for row, t in enumerate(timed.active) if self.net.rules[t].becomes]
        self.chunk = int(np.clip(1_000_000 // (len(timed.active) + 1), 1024, 16_384))
        self.needed = np.maximum(starts.max(axis=1), 1) + self.gain
        self._pack_for(self.needed)
        self.table = StateTable(self.packing.words)
        self.starts = self.table.add(self.packing.pack(starts))
        self.parents = [np.full(self.table.size, -1, dtype=np.int32)]
        self.found: dict[str, list[Any]] = {key: [] for key in ("vanishing", "count", "target", "transition", "rate")}

    def run(self) -> Reachability:
        done = steps = firings = 0
        next_look = 20_000
        while done < self.table.size:
            end = min(done + self.chunk, self.table.size)
            firings += self._expand(done, end)
            done, steps = end, steps + 1
            if self.table.size + steps * _STATES_PER_STEP > next_look:
                next_look *= 2
                self._refuse_unbounded()
            if self.table.size > self.limit:
                raise self._past(f"has more than {self.limit:,} markings")
            if steps > (most := 1_000 + self.limit // _STATES_PER_STEP):
                raise self._past(f"has markings more than {most:,} firings from the start")
            if self.keeps_edges and firings > (most := 100_000 + self.limit * _EDGES_PER_STATE):
                raise self._past(f"has more than {most:,} firings between its markings")
        offsets = np.concatenate([[0], np.cumsum(self._joined("count", np.int32))])
        return Reachability(
            self.timed,
            PackedMarkings(self.packing, self.table.keys.copy()),
            self.starts,
            self._joined("vanishing", bool),
            offsets.astype(np.int32 if firings < 2**31 else np.int64),
            self._joined("target", np.int32),
            self._joined("transition", self.transitions.dtype),
            self._joined("rate", float),
        )

    def _joined(self, key: str, dtype: Any) -> Any:
        return np.concatenate([np.zeros(0, dtype=dtype), *self.found.pop(key)], dtype=dtype)

    def _expand(self, first: int, last: int) -> int:
        marking = self.packing.unpack(self.table.keys[:, first:last])
        firable, vanishing, intensities = self._firable(marking)
        source, row = np.divmod(np.flatnonzero(firable.T), max(len(firable), 1))
        known = self.table.size
        keys = self._successors(marking, first, source, row)
        target = self.table.add(keys)
        fresh = np.flatnonzero(target >= known)
        self.parents.append(np.empty(self.table.size - known, dtype=np.int32))
        self.parents[-1][target[fresh] - known] = first + source[fresh]
        self.found["vanishing"].append(vanishing)
        self.found["count"].append(firable.sum(axis=0, dtype=np.int32))
        if self.keeps_edges:
            self.found["target"].append(target)
            self.found["transition"].append(self.transitions.take(row))
            self.found["rate"].append(self.constant.take(row) if intensities is None else intensities[row, source])
        return len(target)

    def _firable(self, marking: Ints) -> tuple[Bools, Bools, Floats | None]:
        """[active transition, marking], which markings are vanishing, and the rates if any is not constant."""
        enabled = self.net.enabled(marking)[self.transitions]
        intensities = np.repeat(self.constant[:, None], marking.shape[1], axis=1) if self.varying else None
        if intensities is not None:
            for row in self.varying:
                intensities[row] = self.timed.intensity(self.timed.active[row], marking)
            enabled &= intensities != 0
        if len(set(self.ranks)) > 1:
            taken = np.zeros(marking.shape[1], dtype=bool)
            for rank in sorted(set(self.ranks), reverse=True):
                enabled[self.ranks == rank] &= ~taken
                taken |= enabled[self.ranks == rank].any(axis=0)
        vanishing = enabled[self.timed.immediate[self.transitions]].any(axis=0)
        if self.stop is not None:
            enabled &= vanishing | np.logical_not(self.net.holds(self.stop, marking))
        if intensities is not None and (wrong := enabled & np.isnan(intensities)).any():
            row, column = np.argwhere(wrong)[0]
            raise self.timed.bad_value(self.timed.active[row], marking[:, column].tolist())
        return enabled, vanishing, intensities

    def _successors(self, marking: Ints, first: int, source: Ints, row: Ints) -> Any:
        needed = marking.max(axis=1) + self.gain
        assignments = []
        for assigning in self.assigning:
            if len(firings := np.flatnonzero(row == assigning)):
                before = marking[:, source[firings]]
                for place, units in self.net.assigned(self.timed.active[assigning], before).items():
                    needed[place] = max(needed[place], np.max(units) if np.min(units) >= 0 else 2**62)
                    assignments.append((firings, place, units - before[place].astype(np.int64)))
        if (needed > self.packing.room).any():
            self._widen(needed)
        keys = self.table.keys[:, first : first + marking.shape[1]].take(source, axis=1)
        keys += self.steps.take(row, axis=1)
        for firings, place, change in assignments:
            keys[self.packing.word[place], firings] += change.view(np.uint64) << self.packing.shift[place]
        return keys

    def _pack_for(self, needed: Ints) -> None:
        if needed.max() >> MOST_BITS:
            place = self.net.places[int(needed.argmax())]
            raise LimitError(f"the tokens of '{place}' pass the limit of 2^{MOST_BITS}, or have no value; bound them")
        self.packing = Packing(needed.tolist())
        self.steps = self.packing.pack(self.changes)

    def _widen(self, needed: Ints) -> None:
        """Repack every marking. Late in the search that is slow, so a full place then gets plenty of room."""
        old, keys = self.packing, self.table.keys
        spare = np.where((needed > old.room) & (self.table.size > 20_000) & (needed < 2**40), 4, 1)
        self.needed = np.maximum(self.needed, needed * spare)
        self._pack_for(self.needed)
        pieces = (keys[:, first : first + self.chunk] for first in range(0, keys.shape[1], self.chunk))
        self.table = StateTable.holding(np.hstack([self.packing.pack(old.unpack(piece)) for piece in pieces]))

    def _trail(self, marking: int) -> Ints:
        """The markings [places, steps] on the way to one."""
        self.parents = [np.concatenate(self.parents)]
        path = [marking]
        while (parent := self.parents[0][path[-1]]) >= 0:
            path.append(parent)
        return self.packing.unpack(self.table.keys[:, path[::-1]]).astype(np.int64)

    def _trails(self) -> list[Ints]:
        """The ways to the latest marking, and to the latest ones that have the most tokens."""
        first = max(self.table.size - 2_000, 0)
        latest = self.packing.unpack(self.table.keys[:, first:]).astype(np.int64)
        gained = latest.max(axis=1) - self.net.initial
        fullest = [first + int(latest[place].argmax()) for place in np.argsort(-gained)[:3]]
        return [self._trail(marking) for marking in dict.fromkeys([*fullest, self.table.size - 1])]

    def _refuse_unbounded(self) -> None:
        for trail in self._trails():
            if places := pumped_places(self.timed, trail, self.stop):
                raise UnboundedError(places)

    def _past(self, what: str) -> LimitError:
        self._refuse_unbounded()
        growing = growing_places(self.net, self._trails())
        which = f", with {some(growing, 5)} still growing" if growing else ""
        return LimitError(f"the net {what}, past the limit{which}; raise --max-states, {_ADVICE}")
