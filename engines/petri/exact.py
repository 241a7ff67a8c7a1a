"""The exact engine of a GSPN: its markings, its tangible chain, and the shared solver on that."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...models.arrays import Bools, Floats, Ints
from ...models.errors import InputError, UnsupportedError, some
from ...models.expressions import Expression
from ...models.petri.gspn import DELAYED
from ...models.petri.net import PetriNet
from ..exact.chain import Chain
from ..query import Query
from ..result import Estimate, Result
from .asks import Ask, injected, pose, schedule
from .measures import COUNTS, PASSAGES
from .packing import PackedMarkings
from .search import Reachability, search
from .tangible import TangibleChain, timeless_trap
from .timing import TimedNet

NAME = "gspn-chain"
_STATES_PER_SECOND = 100_000


def run(net: PetriNet, query: Query) -> Result:
    timed = TimedNet(net)
    asks = pose(timed.compiled, query)
    if asks:
        refuse_delays(timed, "use --engine sample")
    solver = _Solver(timed, query, asks)
    result = Result(NAME, warnings=timed.notes() if asks else [])
    values = solver.averages([ask for ask in asks if ask.measure not in PASSAGES])
    for _, group in itertools.groupby(sorted((a for a in asks if a.measure in PASSAGES), key=_label), key=_label):
        values |= solver.passages(list(group))
    result.estimates = [ask.exactly(values[ask]) for ask in asks]
    result.estimates += [solver.count(measure) for measure in query.measures if measure in COUNTS]
    result.warnings += solver.warnings
    return result


def refuse_delays(timed: TimedNet, advice: str) -> None:
    if delayed := timed.of_kind(DELAYED):
        raise UnsupportedError(
            f"the delay of {some(delayed, 4)} is not exponential, so there is no Markov chain; {advice}"
        )


def _label(ask: Ask) -> str:
    return ask.label


class _Solver:
    def __init__(self, timed: TimedNet, query: Query, asks: Sequence[Ask]) -> None:
        self.timed, self.query = timed, query
        self.injections = {0.0: [], **schedule(timed.compiled, query.injections)}
        self.counted = [ask.subject for ask in asks if isinstance(ask.subject, int)]
        self.affordable = query.max_seconds * _STATES_PER_SECOND if asks and query.max_seconds else math.inf
        self.start = injected(timed.compiled, timed.compiled.initial[:, None], self.injections[0.0])
        self.warnings: list[str] = []
        self._whole: TangibleChain | None = None
        self._graph: Reachability | None = None

    def count(self, measure: str) -> Estimate:
        if len(self.injections) > 1:
            raise InputError(f"{measure} counts from one marking; inject at time 0 only")
        if self._graph is None:
            has_immediates = bool(self.timed.immediate.any())
            self._graph = self._search(self.start, edges=has_immediates)
            if has_immediates and (trap := timeless_trap(self._graph)):
                self.warnings.append(trap.message)
            if self.timed.clocks:
                self.warnings.append("the count ignores the delays, which may keep the net from some of these markings")
        vanishing = int(self._graph.vanishing.sum()) if measure == "tangible" else 0
        return Estimate.exact(measure, self._graph.size - vanishing)

    def averages(self, asks: Sequence[Ask]) -> dict[Ask, float]:
        """The measures that need the distribution at some times, or its integral between them."""
        if not asks:
            return {}
        totals = dict.fromkeys(asks, 0.0)
        windows = [ask for ask in asks if not ask.is_instant]
        space = self._whole = TangibleChain(self._search(self.start), self.counted)
        self._graph, chances = space.graph, space.settle(np.ones(1))
        for ask in windows:
            if ask.start == 0 and isinstance(ask.subject, int):
                totals[ask] += space.firings_in_settling(ask.subject, np.ones(1))
        for left, right in itertools.pairwise([0.0, *self._stops(asks)]):
            if open_windows := [ask for ask in windows if ask.start <= left < right <= ask.end]:
                occupancy = self._afforded(space.chain, right - left).occupancy(chances, right - left)
                for ask in open_windows:
                    totals[ask] += _mean(ask, space, occupancy)
            chances = self._moved(space.chain, chances, right - left)
            if right > 0 and right in self.injections:
                before, arriving = space.markings.select(np.flatnonzero(chances)), chances[chances != 0]
                space = TangibleChain(self._search(self._injected(before, right)), self.counted)
                chances = space.settle(arriving)
                for ask in open_windows:
                    totals[ask] += _jump(ask, before, arriving, space)
            totals |= {ask: _mean(ask, space, chances) for ask in asks if ask.is_instant and ask.end == right}
        spans = {ask: ask.end - ask.start for ask in windows if ask.measure != "failures"}
        return {ask: total / spans.get(ask, 1.0) for ask, total in totals.items()}

    def passages(self, asks: Sequence[Ask]) -> dict[Ask, float]:
        """`unreliability` and `mttf` of one condition. The search ends where it holds, and so may be finite."""
        goal, found = asks[0].formula, dict[Ask, float]()
        space = self._whole or TangibleChain(self._search(self.start, goal))
        alive, chain, chances, failed = self._short_of(goal, space, np.ones(1))
        waited = 0.0
        for left, right in itertools.pairwise([0.0, *self._stops(asks)]):
            if math.isinf(right):
                chance, wait = chain.until_leaving(chances)
                waited, failed = waited + wait, failed + chance
            elif chances.any():
                occupancy = self._afforded(chain, right - left).occupancy(chances, right - left)
                waited, failed = waited + float(occupancy.sum()), failed + float(occupancy @ chain.leak)
                chances = chain.forward(chances, right - left)
            if right > 0 and right in self.injections and chances.any():
                before = space.markings.select(np.flatnonzero(alive)[chances != 0])
                space = TangibleChain(self._search(self._injected(before, right), goal))
                alive, chain, chances, at_once = self._short_of(goal, space, chances[chances != 0])
                failed += at_once
            found |= {ask: waited if ask.measure == "mttf" else failed for ask in asks if ask.end == right}
        if alive.all() and space.graph.holds(goal).any():
            self.warnings.append(
                f"'{asks[0].label}' holds only in vanishing markings, which last no time and do not count"
            )
        return found

    @staticmethod
    def _short_of(goal: Expression, space: TangibleChain, arriving: Floats) -> tuple[Bools, Chain, Floats, float]:
        """The states where the goal does not hold, their chain and probabilities, and the probability of the rest."""
        alive, chances = space.values(goal) == 0, space.settle(arriving)
        return alive, space.chain.restricted(alive), chances[alive], float(chances[~alive].sum())

    def _stops(self, asks: Sequence[Ask]) -> list[float]:
        times = {time for ask in asks for time in (ask.start, ask.end)}
        return sorted(times | {time for time in self.injections if time <= max(times)})

    def _search(self, starts: Ints, stop: Expression | None = None, *, edges: bool = True) -> Reachability:
        limit = self.query.max_states
        return search(self.timed, limit=limit, affordable=self.affordable, starts=starts, stop=stop, edges=edges)

    def _injected(self, markings: PackedMarkings, time: float) -> Ints:
        return np.asarray(injected(self.timed.compiled, markings.array(), self.injections[time]))

    def _afforded(self, chain: Chain, duration: float) -> Chain:
        self.query.afford(chain.seconds(duration), f"following {chain.size:,} markings for a time of {duration:g}")
        return chain

    def _moved(self, chain: Chain, chances: Floats, duration: float) -> Floats:
        if math.isinf(duration):
            return chain.limit(chances)
        return self._afforded(chain, duration).forward(chances, duration) if duration else chances


def _mean(ask: Ask, space: TangibleChain, weights: Floats) -> float:
    """What an ask gains per unit of time in each state, summed with these weights."""
    if isinstance(ask.subject, int):
        return float(weights @ space.flow(ask.subject))
    values = space.values(ask.subject)
    if ask.measure == "failures":
        values = (1 - values) * (space.chain.rates @ values)
    if len(wrong := np.flatnonzero(~np.isfinite(values))):
        raise ask.not_finite(space.graph.describe(space.tangible[wrong[0]]))
    return float(weights @ values)


def _jump(ask: Ask, before: PackedMarkings, arriving: Floats, space: TangibleChain) -> float:
    """What an injection itself adds to a count."""
    if isinstance(ask.subject, int):
        return space.firings_in_settling(ask.subject, arriving)
    if ask.measure != "failures":
        return 0.0
    was_ok = np.logical_not(space.graph.timed.compiled.holds(ask.subject, before))
    return float(space.settle(arriving * was_ok) @ space.values(ask.subject))
