"""`analyze` on a hybrid net. It has one run, so each measure is read off that, and a probability is 0 or 1."""

import bisect
import itertools
import math
from fractions import Fraction

from ...models.errors import UnsupportedError
from ...models.petri.hybrid import HybridNet
from ..petri.asks import Ask, pose
from ..petri.measures import PASSAGES
from ..query import Query
from ..result import Result
from .plant import Plant, compile_hybrid, duration
from .scalar import REPEAT, TERMINAL, Run
from .trace import run_of

NAME = "hybrid-run"


def run(net: HybridNet, query: Query) -> Result:
    if query.observations:
        raise UnsupportedError("a hybrid net has one run, which observations cannot change; use --inject")
    asks = pose(compile_hybrid(net), query)
    end = max(ask.end for ask in asks)
    history = _History(*run_of(net, query, None if math.isinf(end) else end, folds=True))
    result = Result(NAME, [ask.exactly(float(history.value(ask))) for ask in asks], history.plant.notes())
    if history.run.ending == TERMINAL and end > history.last:
        result.warnings.append(f"a terminal place ends the run at {float(history.last):.10g}; the marking then stays")
    return result


class _History:
    """A run for all time: after its last step it stays as it is, or goes round its last period again."""

    def __init__(self, plant: Plant, run: Run) -> None:
        self.plant, self.run, self.settled = plant, run, run.settled()
        self.times = [plant.time(step.now) for step in self.settled]
        self.last = self.times[-1]
        self.period = self.last - plant.time(run.repeats_from) if run.ending == REPEAT else None

    def value(self, ask: Ask) -> Fraction | float:
        if ask.measure in PASSAGES:
            first = self._first(ask)
            return first if ask.measure == "mttf" else first < math.inf and first <= self._exact(ask.end)
        start, end = self._exact(ask.start), self._exact(ask.end)
        if ask.is_steady:
            start, end = self.last, self.last + (self.period or 1)
        elif ask.is_instant and ask.measure == "throughput":
            raise UnsupportedError("a hybrid net fires at instants, so throughput needs a window; add --since T")
        elif ask.is_instant:
            return self._levels(ask)[bisect.bisect(self.times, self._folded(end)[1]) - 1]
        total = self._total(ask, end) - (self._total(ask, start) if start or ask.is_steady else 0)
        return total if ask.measure == "failures" else total / (end - start)

    def _exact(self, time: float) -> Fraction | float:
        return time if math.isinf(time) else duration(self.plant.compiled, "--time", time)

    def _first(self, ask: Ask) -> Fraction | float:
        """A token in a place counts however briefly it stays, as in a hazard search."""
        steps = self.run.steps if self.plant.net.is_place(ask.label) else self.settled
        ticks = (step.now for step in steps if self.plant.compiled.holds(ask.formula, step.marking))
        return next(map(self.plant.time, ticks), math.inf)

    def _levels(self, ask: Ask) -> list[Fraction]:
        return [Fraction(self.plant.compiled.value(ask.formula, step.marking)) for step in self.settled]

    def _folded(self, time: Fraction | float) -> tuple[int, Fraction]:
        """How many whole periods to take off a time to land in the recorded run, and where it lands."""
        rounds = max(math.ceil((time - self.last) / self.period), 0) if self.period else 0
        return rounds, Fraction(time) - rounds * (self.period or 0)

    def _total(self, ask: Ask, time: Fraction | float) -> Fraction:
        """The firings, the failures, or the integral, from 0 to a time."""
        rounds, within = self._folded(time)
        if rounds and self.period:
            each = self._total(ask, self.last) - self._total(ask, self.last - self.period)
            return self._total(ask, within) + rounds * each
        if isinstance(ask.subject, int):
            tick = self.plant.ticks(within)
            return Fraction(sum(ask.subject in step.fired for step in self.run.steps if step.now <= tick))
        levels = self._levels(ask)[: bisect.bisect(self.times, within)]
        if ask.measure == "failures":
            initial = self.plant.compiled.holds(ask.formula, self.run.steps[0].marking)
            return Fraction(sum(before < after for before, after in itertools.pairwise([initial, *levels])))
        spans = itertools.pairwise([*self.times[: len(levels)], within])
        return sum((level * (right - left) for level, (left, right) in zip(levels, spans, strict=True)), Fraction(0))
