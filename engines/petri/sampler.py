"""The sampler of a GSPN: independent runs, for measures at given times and in the long run."""

import functools
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from ...models import Injection
from ...models.arrays import Floats
from ...models.errors import InputError, LimitError, UnsupportedError, some
from ...models.expressions import Expression
from ...models.petri.gspn import DELAYED, IMMEDIATE
from ...models.petri.net import PetriNet
from ..interruption import salvageable
from ..query import SAMPLES, Query
from ..result import Z95, Estimate, Result
from ..sampling.batches import batch_size, run_batches
from ..sampling.estimator import Tally
from .asks import Ask, injected, most_tokens, pose, schedule
from .dead_ends import PATIENCE, more_patience
from .measures import FRACTIONS
from .observer import Observer, Stops
from .simulator import MOST_STEPS, Simulator
from .timing import TimedNet

NAME = "gspn-sampler"
_USUAL_SECONDS, _BATCH_SECONDS, _MOST_SECONDS = 3.0, 15.0, 300.0
"""Work is counted and not timed, so that the same question gets the same answer on any machine."""
_FALSE_DRIFT = 0.01
_WINDOW_ADVICE = "or ask for the mean over a window with --since and --time"


def run(net: PetriNet, query: Query) -> Result:
    timed = TimedNet(net)
    asks = _answerable(timed, pose(timed.compiled, query), named=bool(query.measures or query.targets))
    injections = schedule(timed.compiled, query.injections)
    simulator = Simulator(timed, most_tokens(timed.compiled, query.injections))
    found: dict[Ask, Estimate] = {}
    details: dict[str, Any] = {}
    for group in ([ask for ask in asks if not ask.is_steady], [ask for ask in asks if ask.is_steady]):
        if group:
            job = _Job(simulator, query, group, injections)
            part = job.steady() if group[0].is_steady else job.transient()
            found |= zip(group, part.estimates, strict=True)
            details |= part.details
    return Result(NAME, [found[ask] for ask in asks], timed.notes(), details)


def _answerable(timed: TimedNet, asks: list[Ask], *, named: bool) -> list[Ask]:
    """A transition without a rate fires at isolated moments, so runs say nothing of its throughput at an instant."""
    rateless = [
        ask
        for ask in asks
        if isinstance(ask.subject, int)
        and timed.kinds[ask.subject] in (IMMEDIATE, DELAYED)
        and ask.is_instant
        and not ask.is_steady
    ]
    if rateless and named:
        raise UnsupportedError(
            f"'{rateless[0].label}' has no rate, so its throughput is sampled over a window only; add --since"
        )
    return [ask for ask in asks if ask not in rateless]


class _Job:
    """One compiled kernel, and the passes that are made with it."""

    def __init__(
        self, simulator: Simulator, query: Query, asks: Sequence[Ask], injections: dict[float, list[Injection]]
    ) -> None:
        self.timed, self.query, self.asks = simulator.timed, query, asks
        net, last = simulator.net, max(ask.end for ask in asks)
        later = {time: group for time, group in injections.items() if 0 < time <= last}
        self.injection_times = list(later)
        self.observer = Observer(
            simulator,
            asks,
            start=injected(net, net.initial[:, None], injections.get(0.0, [])),
            injections=list(later.values()),
            size=_batch_size(len(net.places), query.samples),
            drifting=self.timed.read_places() if asks[0].is_steady else None,
        )
        self.kernel = self.observer.kernel
        self.cost = simulator.seconds_per_step + 1e-9 * len(self.observer.rows)
        waits = _mean_waits(self.timed)
        self.slowest = float(waits.max(initial=0.0)) or 1.0
        firings = float((1 / waits).sum()) * (16 * self.slowest if math.isinf(last) else last)
        self.is_short = firings * self.cost * (query.samples or SAMPLES) < 0.5
        self.patience = PATIENCE
        self.steps = 0
        """The most that a run took in the last pass."""
        size, seconds = self.observer.size, query.max_seconds or 0
        each = max(seconds, _MOST_SECONDS) / max(query.samples or 0, size)
        self.most_steps = int(np.clip(min(each, max(seconds, _BATCH_SECONDS) / size) / self.cost, 1_000, MOST_STEPS))

    def transient(self) -> Result:
        since = self.query.since or 0.0
        times = sorted({*(ask.end for ask in self.asks), since, *self.injection_times})
        stops = self._stops(times, opening=[since] if since else [])
        last_stop = {time: stop for stop, time in enumerate(stops.time.tolist())}

        def report(tally: Tally) -> Result:
            return self._result(tally, [last_stop[ask.end] for ask in self.asks])

        tally = self._pass(stops, self.query.samples or self.observer.size, report)
        if self.query.samples is None and self._samples() > tally.runs:
            tally = self._pass(stops, self._samples(), report)
        return report(tally)

    def steady(self) -> Result:
        """Each run gives its mean from 2H to 4H. H doubles until the runs show no change from the window before.

        One batch finds a first H. All the runs then repeat the test, so that any bias is small beside their error.
        """
        begin, span = max(self.injection_times, default=0.0), 2 * self.slowest
        samples, is_pilot = min(self.query.samples or math.inf, self.observer.size), True
        for attempt in range(1, 100):
            times = [begin + span, begin + 2 * span, begin + 4 * span]
            # A plant that keeps time would otherwise be seen at one phase of its cycle.
            stops = self._stops([*self.injection_times, *times], opening=times, jitter=span * bool(self.timed.clocks))
            settled = None if is_pilot else functools.partial(self._settled, stops)
            tally = self._pass(stops, int(samples), settled, stream=attempt)
            if settled and (result := settled(tally)):
                return result
            drifting = self._drifting(tally, len(stops.time) - 1)
            if drifting and self.steps * (8 if is_pilot else 2) > self.most_steps:
                break
            if not drifting:
                samples, is_pilot = self.query.samples or self._samples(growth=2), False
            span *= 2
        raise LimitError(
            f"{some(drifting, 5)} had not settled by the time {times[-1]:g}, which is the limit, so the net may be "
            f"unbounded; raise --max-seconds, {_WINDOW_ADVICE}"
        )

    def _settled(self, stops: Stops, tally: Tally) -> Result | None:
        last = len(stops.time) - 1
        if self._drifting(tally, last):
            return None
        return self._result(tally, [last] * len(self.asks), steady_window=stops.time[-2:].tolist())

    def _result(self, tally: Tally, stops: Sequence[int], **details: Any) -> Result:
        estimates = [self._estimate(ask, tally, stop) for ask, stop in zip(self.asks, stops, strict=True)]
        return Result(NAME, estimates, self.timed.notes(), {"samples": tally.runs, "seed": self.query.seed, **details})

    def _stops(self, times: list[float], *, opening: list[float], jitter: float = 0.0) -> Stops:
        """A time with injections is stopped at twice: for what is due then, and for what the injections set off."""
        rows = []
        for time in times:
            groups = [0, self.injection_times.index(time) + 1] if time in self.injection_times else [0]
            rows += [(time, jitter * (time in opening), time in opening and g == groups[-1], g) for g in groups]
        return Stops(*map(np.array, zip(*rows, strict=True)))

    def _samples(self, growth: int = 1) -> int:
        batches = int(_USUAL_SECONDS / (self.cost * self.steps * growth * self.observer.size))
        return min(max(batches, 1) * self.observer.size, SAMPLES)

    def _pass(
        self, stops: Stops, samples: int, so_far: Callable[[Tally], Result | None] | None, stream: int = 0
    ) -> Tally:
        tally, self.steps = Tally(), 1
        batches = run_batches(
            self.kernel,
            samples=samples,
            size=self.observer.size,
            seed=self.query.seed,
            stream=stream,
            arguments=(stops, np.int32(self.patience), np.int32(self.most_steps)),
            progress=self.query.progress,
            quick=self.is_short,
        )
        with salvageable(lambda: tally.salvage(so_far)):
            for report in batches:
                if report.stuck:
                    break
                if report.unfinished:
                    raise self._too_long()
                with np.errstate(invalid="ignore"):  # a row is read at every stop, and has no value at some
                    tally.add(report.sums)
                self.steps = max(self.steps, int(report.steps))
            else:
                return tally
        self.patience = more_patience(self.timed, report.marking.tolist(), self.patience)
        return self._pass(stops, samples, so_far, stream)

    def _too_long(self) -> LimitError:
        endless = [ask for ask in self.asks if math.isinf(ask.end)]
        if not endless:
            goal, advice = "to reach the --time", "or lower that or --samples"
        elif endless[0].is_steady:
            goal, advice = "to outlast the slowest transition and settle", _WINDOW_ADVICE
        else:
            goal, advice = f"until '{endless[0].label}' fails, if it ever does", "or use --engine exact"
        return LimitError(
            f"a run takes more than the limit of {self.most_steps:,} firings {goal}; raise --max-seconds, {advice}"
        )

    def _drifting(self, tally: Tally, stop: int) -> list[str]:
        observer = self.observer
        names = [*(ask.label for ask in observer.rows), *(observer.net.places[p] for p in observer.drifting or ())]
        threshold = NormalDist().inv_cdf(1 - _FALSE_DRIFT / (2 * len(names)))
        first, found = stop * observer.width, []
        for row, name in enumerate(names):
            change = tally.signed(first + len(observer.rows) + row)
            rounding = 1e-9 * abs(tally.means[first + row]) if row < len(observer.rows) else 0.0
            if abs(change.value) > threshold / Z95 * (change.high - change.value) + rounding:
                found.append(name)
        return list(dict.fromkeys(found))

    def _estimate(self, ask: Ask, tally: Tally, stop: int) -> Estimate:
        if ask.measure == "failures" and ask.start == ask.end:
            return Estimate.exact(ask.measure, 0.0, target=ask.label, time=ask.time)
        index = stop * self.observer.width + self.observer.row(ask)
        if ask.measure != "mttf" and not math.isfinite(tally.means[index]):
            raise InputError(f"'{ask.label}' has no finite value in some marking; guard it with if(...)")
        if ask.measure in FRACTIONS:
            interval = tally.fraction(index)
        elif ask.measure == "tokens" and _may_be_negative(ask.formula):
            interval = tally.signed(index)
        else:
            interval = tally.amount(index, typical=self._typical(ask))
        return interval.estimate(ask.measure, target=ask.label, state=ask.state, time=ask.time)

    def _typical(self, ask: Ask) -> float:
        """What one run that differs from all the others might give."""
        if not isinstance(ask.subject, int):
            return 0.0 if ask.measure == "mttf" else 1.0
        if ask.is_instant and not ask.is_steady:
            return float(self.timed.weights[ask.subject].constant_or(1))
        return 1 / (self.slowest if ask.is_steady else ask.end - ask.start)


def _batch_size(places: int, samples: int | None) -> int:
    """The markings should stay in the cache, and rows whose length is a power of two would evict each other."""
    most = batch_size(places, budget=100_000, least=256, most=4096)
    return min(most, 2 ** math.ceil(math.log2(max(samples or most, 64)))) + 16


def _mean_waits(timed: TimedNet) -> Floats:
    """About how long the timed transitions take. One that depends on the marking is tried in a few."""
    net = timed.compiled
    probes = np.column_stack([net.initial, net.initial + 1, np.ones_like(net.initial)])
    delays = {clock.transition: clock.delay for clock in timed.clocks}
    waits = []
    for t in timed.active:
        if t in delays:
            delay = delays[t]
            waits.append(net.values(delay, probes) if isinstance(delay, Expression) else delay.quantile([0.7]))
        elif not timed.immediate[t]:
            with np.errstate(divide="ignore"):
                waits.append(1 / np.unique(net.values(timed.weights[t], probes)))
    known: Floats = np.concatenate([np.zeros(0), *waits])
    return known[np.isfinite(known) & (known > 0)]


def _may_be_negative(formula: Expression) -> bool:
    return (bool(formula.operands) and not formula.is_logical) or (formula.is_constant and formula.value < 0)
