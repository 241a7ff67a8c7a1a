"""Breadth-first search of a net's markings, a slice of the frontier at a time."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...models import limits
from ...models.arrays import Bools, Floats, Ints, Sparse
from ...models.errors import LimitError, some
from ...models.expressions import Expression
from ...models.petri.compiled import MOST_BITS
from ..exact.state_table import StateTable, Words
from .growth import growing_places, pumped_places
from .packing import PackedMarkings, Packing
from .timing import TimedNet

_SAMPLE_INSTEAD = "ask for a measure at a --time with --engine sample"
_SMALL_NET = 200
"""Up to this size, a net gets the whole default limit on markings."""
_FIRINGS_PER_STATE = 6
"""With this many for each of the default number of markings, a chain is still solved in 2 GB."""
_STATES_PER_ROUND = 200
"""A round of the search, which treats one slice, costs at least as much as this many markings."""
_CELLS = 2_000_000
"""About the largest array that one slice of the frontier makes."""
_NARROW = 16
"""Up to this many words in a key, what a firing adds to it is looked up in a full table."""


class UnboundedError(LimitError):
    def __init__(self, places: list[str], otherwise: str = _SAMPLE_INSTEAD) -> None:
        advice = "give a capacity" + f", or {otherwise}" * bool(otherwise)
        super().__init__(f"the net is unbounded: {some(places)} can grow past any limit; {advice}")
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
    rate: Floats | None = None
    """Kept only if some transition's varies. Read it through `rates`."""

    @property
    def size(self) -> int:
        return len(self.vanishing)

    def sources(self, firings: Ints) -> Ints:
        """The marking that each of these firings starts from."""
        return np.searchsorted(self.offsets, firings.astype(self.offsets.dtype), side="right") - 1

    def firings_from(self, markings: Bools) -> Bools:
        return np.repeat(markings, np.diff(self.offsets))

    def rates(self, firings: Ints | Bools | slice) -> Floats:
        """The rate of each of these firings; from a vanishing marking, the weight."""
        return self.timed.constant_rates[self.transition[firings]] if self.rate is None else self.rate[firings]

    def matrix(self, sources: Bools | None = None) -> Sparse:
        """Rates and weights as [from, to], from all markings or from some."""
        sources = np.ones(self.size, dtype=bool) if sources is None else sources
        firings = self.firings_from(sources)
        offsets = np.append(0, np.diff(self.offsets)[sources].cumsum()).astype(self.offsets.dtype)
        entries = self.rates(firings), self.target[firings], offsets
        matrix = sparse.csr_array(entries, shape=(len(offsets) - 1, self.size))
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


def search(
    timed: TimedNet,
    *,
    limit: int | None = None,
    affordable: float = math.inf,
    starts: Ints | None = None,
    stop: Expression | None = None,
    edges: bool = True,
    otherwise: str = _SAMPLE_INSTEAD,
) -> Reachability:
    """The markings that can be reached from `starts` [places, markings], by default from the initial one.

    Delays are ignored: a delayed transition may fire whenever a timed one may. Nothing fires from a tangible marking in
    which the resolved condition `stop` holds. Without `edges` the firings are only counted, in `offsets`.

    `limit` is the number of markings that the question allows, and `affordable` lowers the default. A refusal offers
    `otherwise` as a second way forward.
    """
    starts = timed.compiled.initial[:, None] if starts is None else starts
    return _Search(timed, starts, stop, edges, otherwise).run(_Budget.of(timed, limit, affordable))


class _Budget(NamedTuple):
    markings: int
    rounds: int
    firings: int

    @classmethod
    def of(cls, timed: TimedNet, given: int | None, affordable: float) -> "_Budget":
        """The default shrinks as the net grows, so that any net is refused in about the same time and memory."""
        limit = limits.nets.MARKINGS
        most = min(limit.allowed(given), 2**27 - 1)
        size = len(timed.compiled.places) + len(timed.active) + sum(len(formula.names) for formula in timed.formulas)
        rounds = max(int(limit.default / _STATES_PER_ROUND / _round_cost(timed)), 20)
        if given or limit.name in limits.moved_limits():
            rounds = max(rounds, 1_000 + most // 50)
        else:
            most = int(min(float(f"{most * min(1, _SMALL_NET / size):.1g}"), max(affordable, 1_000)))
        return cls(most, rounds, 100_000 + min(16 * most, _FIRINGS_PER_STATE * max(most, limit.default)))


def _round_cost(timed: TimedNet) -> float:
    """About how many times a round takes as long as in a small net with no formulas, however few markings it has."""
    net, operations, pending = timed.compiled, set[int](), list(timed.formulas)
    while pending:
        if id(node := pending.pop()) not in operations and node.operands:
            operations.add(id(node))
            pending += node.operands
    passes = len(timed.varying) + sum(len(rule.becomes) for rule in net.rules) + len(set(net.priorities.tolist()))
    return 1 + len(net.index) / 1_000 + len(operations) / 10 + passes / 5


class _Search:
    def __init__(self, timed: TimedNet, starts: Ints, stop: Expression | None, edges: bool, otherwise: str) -> None:
        self.timed, self.net = timed, timed.compiled
        self.stop, self.keeps_edges, self.otherwise = stop, edges, otherwise
        self.transition_type = np.min_scalar_type(-len(self.net.rules) - 1)
        self.gain = np.zeros(len(self.net.places), dtype=np.int64)
        changes = self.net.incidence[:, timed.active].tocoo()
        np.maximum.at(self.gain, changes.row, changes.data)
        self.assigning = np.array([bool(rule.becomes) for rule in self.net.rules], dtype=bool)
        self.chunk = int(np.clip(_CELLS // (len(self.net.places) + len(self.net.rules)), 64, 16_384))
        self.needed = np.maximum(starts.max(axis=1), 1) + self.gain
        self._pack_for(self.needed)
        self.table = StateTable(self.packing.words)
        self.starts = self.table.add(self.packing.pack(starts))
        self.parents = [np.full(self.table.size, -1, dtype=np.int32)]
        self.found: dict[str, list[Any]] = {key: [] for key in ("vanishing", "count", "target", "transition", "rate")}
        self.firings = 0

    def run(self, budget: _Budget) -> Reachability:
        most_firings = budget.firings * (1 if self.keeps_edges else 10)
        done = rounds = 0
        next_look = 20_000
        while done < self.table.size:
            rounds += 1
            done += self._expand(done, min(done + self.chunk, self.table.size))
            if self.table.size + rounds * _STATES_PER_ROUND > next_look:
                next_look *= 2
                self._refuse_unbounded()
            if self.table.size > budget.markings:
                raise self._past(f"at least {self.table.size:,} markings", budget.markings)
            if rounds > budget.rounds:
                raise self._past("markings that take too many rounds to search", budget.rounds)
            if self.firings > most_firings:
                raise self._past(f"at least {self.firings:,} firings between its markings", most_firings)
        return self._graph()

    def _graph(self) -> Reachability:
        markings = PackedMarkings(self.packing, self.table.keys.copy())
        del self.table, self.parents  # joining the firings takes twice their memory
        offsets = np.concatenate([[0], np.cumsum(self._joined("count", np.int32))])
        return Reachability(
            self.timed,
            markings,
            self.starts,
            self._joined("vanishing", bool),
            offsets.astype(np.int32 if self.firings < 2**31 else np.int64),
            self._joined("target", np.int32),
            self._joined("transition", self.transition_type),
            self._joined("rate", float) if self.timed.varying else None,
        )

    def _joined(self, key: str, dtype: Any) -> Any:
        return np.concatenate([np.zeros(0, dtype=dtype), *self.found.pop(key)], dtype=dtype)

    def _expand(self, first: int, last: int) -> int:
        """Fire all that can from these markings, or from as many as fit a slice. Gives how many that were."""
        marking = self.packing.unpack(self.table.keys[:, first:last])
        firable, rates = self.timed.firable(marking)
        vanishing = firable[self.timed.immediate].any(axis=0)
        if self.stop is not None:
            firable &= vanishing | np.logical_not(self.net.holds(self.stop, marking))
        self.timed.check_rates(marking, firable, rates)
        counts = firable.sum(axis=0, dtype=np.int32)
        fitting = max(int(np.searchsorted(counts.cumsum(), _CELLS // self.packing.words)), 1)
        source, transition = np.divmod(np.flatnonzero(firable[:, :fitting].T), max(len(firable), 1))
        known = self.table.size
        keys = self._successors(marking, first, source, transition)  # which may replace the table
        target = self.table.add(keys)
        fresh = np.flatnonzero(target >= known)
        self.parents.append(np.empty(self.table.size - known, dtype=np.int32))
        self.parents[-1][target[fresh] - known] = first + source[fresh]
        self.found["vanishing"].append(vanishing[:fitting])
        self.found["count"].append(counts[:fitting])
        self.firings += len(target)
        if self.keeps_edges:
            self.found["target"].append(target)
            self.found["transition"].append(transition.astype(self.transition_type))
            if rates is not None:
                self.found["rate"].append(rates[transition, source])
        return fitting

    def _successors(self, marking: Ints, first: int, source: Ints, transition: Ints) -> Words:
        needed = marking.max(axis=1) + self.gain
        assignments = []
        for assigning in np.unique(transition[self.assigning[transition]]) if self.assigning.any() else ():
            firings = np.flatnonzero(transition == assigning)
            before = marking[:, source[firings]]
            for place, units in self.net.assigned(assigning, before).items():
                needed[place] = max(needed[place], np.max(units) if np.min(units) >= 0 else 2**62)
                assignments.append((firings, place, units - before[place].astype(np.int64)))
        if (needed > self.packing.room).any():
            self._widen(needed)
        keys = self.table.keys[:, first : first + marking.shape[1]].take(source, axis=1)
        is_narrow = isinstance(self.steps, np.ndarray)
        keys += self.steps.take(transition, axis=1) if is_narrow else self.steps[:, transition].toarray()
        for firings, place, change in assignments:
            keys[self.packing.word[place], firings] += change.view(np.uint64) << self.packing.shift[place]
        return keys

    def _pack_for(self, needed: Ints) -> None:
        if needed.max() >> MOST_BITS:
            raise self.net.overflow(np.flatnonzero(needed >> MOST_BITS))
        self.packing = Packing(needed.tolist())
        steps = self.packing.pack_changes(self.net.incidence)
        self.steps = steps.toarray(order="C") if self.packing.words <= _NARROW else steps

    def _widen(self, needed: Ints) -> None:
        """Repack every marking. Late in the search that is slow, so a full place then gets plenty of room."""
        old, keys = self.packing, self.table.keys
        spare = np.where((needed > old.room) & (self.table.size > 20_000) & (needed < 2**40), 4, 1)
        self.needed = np.maximum(self.needed, needed * spare)
        self._pack_for(self.needed)
        pieces = (keys[:, first : first + self.chunk] for first in range(0, keys.shape[1], self.chunk))
        self.table = StateTable.holding(np.hstack([self.packing.pack(old.unpack(piece)) for piece in pieces]))

    def _trail(self, marking: int) -> Ints:
        """The markings [places, steps] on the way to one; of a very long way, its end."""
        self.parents = [np.concatenate(self.parents)]
        path = [marking]
        while (parent := self.parents[0][path[-1]]) >= 0 and len(path) * len(self.net.places) < _CELLS:
            path.append(parent)
        return self.packing.unpack(self.table.keys[:, path[::-1]]).astype(np.int64)

    def _trails(self) -> list[Ints]:
        """The ways to the latest marking, and to the latest ones that have the most tokens."""
        first = max(self.table.size - min(self.chunk, 2_000), 0)
        latest = self.packing.unpack(self.table.keys[:, first:]).astype(np.int64)
        gained = latest.max(axis=1) - self.net.initial
        fullest = [first + int(latest[place].argmax()) for place in np.argsort(-gained)[:3]]
        return [self._trail(marking) for marking in dict.fromkeys([*fullest, self.table.size - 1])]

    def _refuse_unbounded(self) -> None:
        for trail in self._trails():
            if places := pumped_places(self.timed, trail, self.stop):
                raise UnboundedError(places, self.otherwise)

    def _past(self, what: str, most: int) -> LimitError:
        self._refuse_unbounded()
        growing = growing_places(self.net, self._trails())
        which = f", with {some(growing, 5)} still growing" if growing else ""
        return limits.nets.MARKINGS.refusal(f"the net has {what}{which}", self.otherwise, given=most)
