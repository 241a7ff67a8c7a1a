"""The Markov chain of one dynamic module, and the states of its ports over time."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models import limits
from ...models.arrays import Floats, Ints
from ...models.dynamics import FAILED, Bit, Dynamics
from ...models.errors import UnsupportedError
from ..exact.chain import Chain, transition_matrices
from ..exact.explore import Keys, Moves, explore
from ..memory import require_memory
from ..query import Query
from .lanes import Reading, Rows, to_lanes, to_rows
from .relevance import Relevance
from .symmetry import Symmetry

_MOVES_AT_ONCE = 400_000
_NARROW_BITS = 128
"""A state with more bits than this counts as several, in the limit and in the moves that are made at once."""
_FEW_STATES = 20
"""Up to here, one batch of small matrices beats stepping from time to time."""


class ModuleChain:
    """`patterns` [pattern, port] lists which ports can be failed together."""

    def __init__(self, dynamics: Dynamics, ports: Sequence[str], query: Query) -> None:
        search = _Search(dynamics, ports, query)
        start = search.settled(_Flow(np.zeros(1, dtype=int), search.mask(), np.ones(1)))
        keys, rates = explore(
            search.keys(start.rows), search.step, limit=sys.maxsize, chunk=search.chunk, afford=search.check_size
        )
        self.chain, self._query, self._seconds = Chain(rates), query, 0.0
        self.start = _summed(np.searchsorted(keys, search.keys(start.rows)), start.weight, len(keys))
        reading = Reading(dynamics.circuit, (dynamics.failed[port] for port in ports))
        failed = reading.table(to_lanes(search.rows(keys), len(dynamics.bits)), len(keys))
        codes = (1 << np.arange(len(ports))) @ failed
        _, first, self._shown = np.unique(codes, return_index=True, return_inverse=True)
        self.patterns, self._count = failed.T[first], len(first)

    @property
    def is_small(self) -> bool:
        """Whether a late time costs no more than an early one."""
        return self.chain.size <= _FEW_STATES

    def chances(self, times: Floats) -> Floats:
        """[pattern, time]. An infinite time is the end of all change."""
        chain, found = self.chain, np.empty((self._count, len(times)))
        finite = np.flatnonzero(np.isfinite(times))
        if len(finite) < len(times):
            found[:] = self._folded(chain.limit(self.start))[:, None]
        if self.is_small:
            generator = chain.rates.toarray() - np.diag(chain.exits)
            states = self.start @ transition_matrices(generator[None], times[finite])[0]
            found[:, finite] = (states @ np.eye(self._count)[self._shown]).T
            return found
        finite = finite[np.argsort(times[finite])]
        spans, state = np.diff(times[finite], prepend=0.0), self.start
        self._seconds += chain.seconds(spans.mean(), repeats=len(spans)) if len(spans) else 0.0
        self._query.afford(self._seconds, f"following a chain of {chain.size:,} states")
        for column, span in zip(finite, spans, strict=True):
            state = chain.forward(state, span)
            found[:, column] = self._folded(state)
        return found

    def mean_time(self) -> float:
        """Until the only port fails."""
        ok = ~self.patterns[self._shown, 0]
        first = self.start[ok]
        return float(first[first > 0] @ self.chain.restricted(ok).time_to_leave()[first > 0]) if ok.any() else 0.0

    def _folded(self, state: Floats) -> Floats:
        return _summed(self._shown, state, self._count)


def _summed(groups: Ints, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), dtype=float)


class _Flow(NamedTuple):
    """Moves under way: where each came from, where it is, and its rate or chance."""

    source: Ints
    rows: Rows
    weight: Floats

    def part(self, chosen: Ints) -> "_Flow":
        return _Flow(self.source[chosen], self.rows.take(chosen, axis=0), self.weight[chosen])

    @staticmethod
    def joined(flows: Sequence["_Flow"]) -> "_Flow":
        return _Flow(*map(np.concatenate, zip(*flows, strict=True)))


class _Search:
    def __init__(self, dynamics: Dynamics, ports: Sequence[str], query: Query) -> None:
        for name, lifetime in dynamics.lifetimes.items():
            if lifetime.stages is None:
                raise UnsupportedError(
                    f"no Markov chain gives the life of '{name}', {lifetime.life}, under a dynamic gate; "
                    "use --engine sample"
                )
        self._query, self._moves, self._seconds = query, 0, 0.0
        self._places = {bit: place for place, bit in enumerate(dynamics.bits)}
        self._at_once = _MOVES_AT_ONCE * _NARROW_BITS // max(len(self._places), _NARROW_BITS)
        self._limit = _most_states(len(self._places), query.max_states)
        self._width, circuit = -(-len(self._places) // 64) * 8, dynamics.circuit
        self._relevance, self._symmetry = Relevance(dynamics, ports), Symmetry(dynamics, ports)
        self._updated = [self._places[bit] for bit in dynamics.updates]
        self._updates = Reading(circuit, dynamics.updates.values())

        clocks = dynamics.clocks()
        self._running = Reading(circuit, (literal for clock in clocks for literal, _ in clock.rates))
        self._rates = np.array([rate for clock in clocks for _, rate in clock.rates])
        self._raised = self._masks([[clock.bit] for clock in clocks for _ in clock.rates])
        self.chunk = max(self._at_once // (1 + len(clocks)), 1)

        self._pending = Reading(circuit, dynamics.pending)
        self._chances = np.array([link.probability for link in dynamics.links])
        self._hits = self._masks([[Bit(FAILED, link.dependent)] for link in dynamics.links])
        self._misses = self._masks([[link.drawn] if link.drawn else [] for link in dynamics.links])
        self._seconds_per_move = 3e-7 + 3e-9 * len(self._places) + 1e-10 * len(circuit.gates)
        self._seconds_per_round = 1e-5 * (len(self._places) + len(dynamics.inputs))

    def check_size(self, states: int) -> None:
        if states > self._limit:
            finding = f"a dynamic module has at least {states:,} states"
            raise limits.timed.MODULE_STATES.refusal(finding, "use --engine sample", given=self._limit)

    def mask(self, *bits: Bit) -> Rows:
        """A row with just these bits."""
        number = sum(1 << self._places[bit] for bit in bits)
        return np.frombuffer(number.to_bytes(self._width, "little"), dtype=np.uint8)[None]

    def keys(self, rows: Rows) -> Keys:
        return rows.view(np.uint64 if self._width == 8 else f"S{self._width}")[:, 0]

    def rows(self, keys: Keys) -> Rows:
        return np.ascontiguousarray(keys).view(np.uint8).reshape(len(keys), self._width)

    def step(self, keys: Keys) -> Moves:
        rows = self.rows(keys)
        clock, source = np.nonzero(self._running.table(to_lanes(rows, len(self._places)), len(rows)))
        flows = [_Flow(source[:0], rows[:0], self._rates[:0])]
        for part in (slice(start, start + self._at_once) for start in range(0, len(source), self._at_once)):
            moved = rows.take(source[part], axis=0) | self._raised.take(clock[part], axis=0)
            flows.append(self.settled(_Flow(source[part], moved, self._rates[clock[part]])))
        flow = _Flow.joined(flows)
        return Moves(flow.source, self.keys(flow.rows), flow.weight)

    def settled(self, flow: _Flow) -> _Flow:
        """Follow each move through the links that it sets off."""
        done = [flow.part(np.zeros(0, dtype=int))]
        while lanes := len(flow.source):
            self._afford(lanes)
            bits = self._reacted(to_lanes(flow.rows, len(self._places)), lanes)
            flow = flow._replace(rows=to_rows(bits, lanes, self._width))
            pending = self._pending.table(bits, lanes)
            busy = pending.any(axis=0)
            done.append(flow.part(np.flatnonzero(~busy)))
            if not busy.any():
                break
            flow = self._linked(flow.part(np.flatnonzero(busy)), pending[:, busy].argmax(axis=0))
        return _Flow.joined(done)

    def _reacted(self, bits: list[int], lanes: int) -> list[int]:
        values = self._updates.values(bits, lanes)
        for place, literal in zip(self._updated, self._updates.literals, strict=True):
            bits[place] = values[literal]
        bits = self._relevance.forget(bits, lanes)
        self._symmetry.sort(bits)
        return bits

    def _linked(self, flow: _Flow, link: Ints) -> _Flow:
        if (self._chances[link] == 1).all():
            return flow._replace(rows=flow.rows | self._hits.take(link, axis=0))
        # Draws in a row would double the moves each time, unless those that have met again are merged.
        _, state = np.unique(self.keys(flow.rows), return_inverse=True)
        _, first, merged = np.unique(flow.source * len(state) + state, return_index=True, return_inverse=True)
        flow, link = flow.part(first)._replace(weight=_summed(merged, flow.weight, len(first))), link[first]
        if len(first) > self._at_once:
            self.check_size(int(state.max()) + 1)
            require_memory(
                len(first) * (100 + 5 * len(self._places)), f"{len(first):,} outcomes of chances in one instant"
            )
        chance = self._chances[link]
        hit = _Flow(flow.source, flow.rows | self._hits[link], flow.weight * chance)
        miss = _Flow(flow.source, flow.rows | self._misses[link], flow.weight * (1 - chance))
        return _Flow.joined([hit, miss.part(np.flatnonzero(chance < 1))])

    def _masks(self, groups: list[list[Bit]]) -> Rows:
        return np.concatenate([self.mask()[:0], *(self.mask(*bits) for bits in groups)])

    def _afford(self, moves: int) -> None:
        self._moves += moves
        self._seconds += moves * self._seconds_per_move + self._seconds_per_round
        self._query.afford(self._seconds, f"listing just the first {self._moves:,} moves of a dynamic module")


def _most_states(bits: int, given: int | None) -> int:
    """The default is lower for wide states. A limit that the user has moved holds as it is."""
    limit = limits.timed.MODULE_STATES
    if given or limit.name in limits.moved_limits():
        return limit.allowed(given)
    return int(float(f"{limit.default * min(_NARROW_BITS / bits, 1):.1g}"))
