"""Forward-backward over a joint tensor: every measure, given observations before and after it."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ...models.arrays import Bools, Floats
from ..network import Key
from ..problem import Ask, Problem, Seen
from .amalgamation import state_limit
from .chain import Chain
from .joint import Hold, Joint, summed_to
from .quadrature import TYPICAL_POINTS, integrate

Reward: TypeAlias = Callable[[Floats | None], Floats]
"""The rate of gain in each state, times the likelihood of what is seen later (None: nothing is)."""


class Scaled(NamedTuple):
    """A tensor in units of exp(log), since the probability of a long log underflows."""

    tensor: Floats
    log: float = 0.0

    def becomes(self, tensor: Floats) -> "Scaled":
        total = float(tensor.sum())
        return Scaled(tensor / total, self.log + math.log(total)) if total else Scaled(tensor, -math.inf)


class Smoother:
    """At each checkpoint the observations count first, then the interventions act, and then measures are read."""

    def __init__(self, problem: Problem, joint: Joint, initial: Floats | None = None) -> None:
        self._problem, self._joint, self._initial = problem, joint, initial
        self._times = problem.checkpoints()
        self._last = problem.last_event
        self._points: dict[float, list[Seen]] = defaultdict(list)
        for seen in problem.seen:
            for time in self._between(seen.start, seen.end) if seen.end > seen.start else [seen.start]:
                self._points[time].append(seen)
        self._periods = [seen for seen in problem.seen if seen.end > seen.start]
        self._hold = functools.lru_cache(8)(self._make_hold)
        self._effect = functools.lru_cache(32)(lambda node, weights: joint.effect(node, np.array(weights)))
        self._kept = {time for ask in problem.asks for time in self._needed(ask)} | {self._last}
        self._posterior = functools.lru_cache(2)(self._make_posterior)

    def seconds(self) -> float:
        """About how long all the asks will take."""
        spans = [end - start for start, end in itertools.pairwise(self._times)]
        smoothed = [
            time
            for ask in self._problem.asks
            if not ask.is_instant
            for time in self._between(ask.start, min(ask.end, self._last))[1:]
        ]
        ahead = sum(not ask.is_instant and ask.end > self._last for ask in self._problem.asks) / 4
        passes = 2 if min(self._kept) < self._last else 1
        repeats: float = passes * len(spans) + 4 * TYPICAL_POINTS * len(smoothed)
        repeats += ahead * (TYPICAL_POINTS if len(self._joint.axes) > 1 else 1)
        weighing = passes * len(self._problem.seen) * self._joint.size * 1.5e-9
        mean_span = sum(spans) / max(len(spans), 1)
        return self._joint.seconds(mean_span, math.ceil(repeats)) + weighing + max(self.bytes - 1.5e9, 0) * 1e-6

    @property
    def bytes(self) -> int:
        """About the most memory that the tensors take: those kept for each pass, and a few at work."""
        return (2 * len(self._kept) + 7) * self._joint.size * 8

    def seconds_for(self, problem: Problem) -> float:
        """About how long another problem on the same states takes."""
        return Smoother(problem, self._joint).seconds()

    @functools.cached_property
    def log_evidence(self) -> float:
        return self._forward[self._last].log

    def onward(self, problem: Problem, time: float) -> "Smoother":
        """The solver of a problem whose time 0 is this one's `time`, which is no sooner than its last event."""
        return Smoother(problem, self._joint, self._posterior(time))

    def distribution(self, ask: Ask) -> Floats:
        effects = [self._joint.effect(ask.node, unit) for unit in np.eye(len(self._states(ask.node)))]
        steady = math.isinf(ask.end)
        marginal = summed_to(self._posterior(self._last if steady else ask.end), effects[0].shape)
        marginal = self._joint.settle(marginal) if steady else marginal
        return np.array([np.sum(marginal * effect) for effect in effects])

    def downtime(self, ask: Ask) -> float:
        node = self._problem.network.nodes[ask.node]
        down = self._joint.effect(ask.node, (np.arange(len(node.states)) != node.up).astype(float))
        return self._accumulate(lambda after: down if after is None else down * after, ask.start, ask.end)

    def failures(self, ask: Ask) -> float:
        weights, turn = self._problem.counted(ask), max(ask.start, min(ask.end, self._last))
        total = self._accumulate(self._joint.flux(weights), ask.start, turn)
        for key in weights if ask.end > turn else ():  # one by one, as each needs only its own axes
            total += self._predicted(self._joint.flux({key: weights[key]})(None), self._posterior(turn), ask.end - turn)
        for time in {setting.time for setting in self._problem.settings if ask.start < setting.time <= ask.end}:
            before = self._arrive(self._forward[self._times[self._times.index(time) - 1]], time)
            total += sum(weight * self._injected(before, key, time) for key, weight in weights.items())
        return total

    def outage(self, ask: Ask) -> float:
        end = min(ask.end, max(self._last, ask.start))
        *_, (_, survivors) = self._survivors(ask.node, ask.start, end)
        failed = 1 - self._weigh(survivors, self._after(end), 1.0)
        if failed < 1e-5:  # too small for a difference: add up the ways of failing instead
            failed = self._weigh(self._forward[ask.start], self._after(ask.start), self._down(ask.node))
            failed += self._accumulate(self._joint.flux({ask.node: 1}), ask.start, end, survivor=ask.node)
            for (_, before), (time, _) in itertools.pairwise(self._survivors(ask.node, ask.start, end)):
                failed += self._injected(self._arrive(before, time, ask.node), ask.node, time)
        if ask.end > end:
            chain, left = self._ahead(survivors, ask.node)
            lost = chain.chance_to_leave() @ left if math.isinf(ask.end) else 0.0
            if math.isfinite(ask.end):
                self._afford(chain.seconds(ask.end - end))
                lost = chain.occupancy(left, ask.end - end) @ chain.leak
            failed += float(lost)
        return failed

    def wait(self, ask: Ask) -> float:
        end = max(self._last, ask.start)
        *_, (_, survivors) = self._survivors(ask.node, ask.start, end)
        chain, left = self._ahead(survivors, ask.node)
        later = float(chain.time_to_leave()[left > 0] @ left[left > 0])
        ones = np.ones([1] * len(self._joint.shape))
        return later + self._accumulate(lambda after: ones if after is None else after, ask.start, end, ask.node)

    def _needed(self, ask: Ask) -> list[float]:
        if ask.is_instant:
            return [ask.end] if math.isfinite(ask.end) else []
        return self._between(ask.start, max(ask.start, min(ask.end, self._last)))

    def _between(self, start: float, end: float) -> list[float]:
        return [time for time in self._times if start <= time <= end]

    def _states(self, key: Key) -> tuple[str, ...]:
        return self._problem.network.nodes[key].states

    def _down(self, key: Key) -> Bools:
        return (
            self._joint.effect(key, 1.0 * (np.arange(len(self._states(key))) == self._problem.network.nodes[key].down))
            > 0
        )

    def _afford(self, seconds: float) -> None:
        self._problem.query.afford(seconds, f"solving a chain of {self._joint.size:,} states")

    @functools.cached_property
    def _forward(self) -> dict[float, Scaled]:
        """The joint probability of each state and of all that is seen up to the time."""
        found, state = {}, Scaled(self._joint.initial() if self._initial is None else self._initial)
        for time in self._between(0, max(self._kept)):
            state = self._leave(self._arrive(state, time), time)
            if time in self._kept:
                found[time] = state
        return found

    @functools.cached_property
    def _backward(self) -> dict[float, Scaled]:
        """The likelihood, in each state, of all that is seen after the time."""
        found, state = {}, Scaled(np.ones(self._joint.shape))
        for end, start in itertools.pairwise(self._between(min(self._kept), self._last)[::-1]):
            state = self._step(self._before(state, end), end - start, False, self._held(start))
            if start in self._kept:
                found[start] = state
        return found

    def _after(self, time: float) -> Scaled:
        return self._backward[time] if time < self._last else Scaled(np.ones([1] * len(self._joint.shape)))

    def _make_posterior(self, time: float) -> Floats:
        product = self._forward[time].tensor * self._after(time).tensor
        return np.asarray(product / product.sum())

    def _arrive(self, state: Scaled, time: float, survivor: Key | None = None) -> Scaled:
        """From the checkpoint before this one to just before the interventions."""
        if time > 0:
            start = self._times[self._times.index(time) - 1]
            state = self._step(state, time - start, True, self._held(start, survivor))
        return self._observe(state, time)

    def _leave(self, state: Scaled, time: float) -> Scaled:
        settings = [setting for setting in self._problem.settings if setting.time == time]
        return Scaled(self._joint.intervene(state.tensor, settings, forward=True), state.log)

    def _before(self, after: Scaled, time: float) -> Scaled:
        """The likelihood just before a checkpoint, from that just after it."""
        settings = [setting for setting in self._problem.settings if setting.time == time]
        tensor = np.broadcast_to(after.tensor, self._joint.shape)
        return self._observe(Scaled(self._joint.intervene(tensor, settings, forward=False), after.log), time)

    def _observe(self, state: Scaled, time: float) -> Scaled:
        seen = self._points.get(time, [])
        for first in range(0, len(seen), 16):  # rescale often enough that nothing underflows
            effects = sorted(
                (self._effect(item.node, tuple(item.weights)) for item in seen[first : first + 16]), key=np.size
            )
            state = state.becomes(functools.reduce(np.multiply, [*effects, state.tensor]))
        return state

    def _held(self, start: float, survivor: Key | None = None) -> Hold | None:
        """The restriction in force just after a checkpoint; `survivor` adds that a node has not failed."""
        periods = tuple(i for i, seen in enumerate(self._periods) if seen.start <= start < seen.end)
        return self._hold(periods, survivor) if periods or survivor else None

    def _make_hold(self, periods: tuple[int, ...], survivor: Key | None) -> Hold:
        masks = [self._joint.effect(self._periods[i].node, self._periods[i].weights) > 0 for i in periods]
        masks += [~self._down(survivor)] if survivor else []
        return self._joint.hold(functools.reduce(np.logical_and, masks), state_limit(self._problem.query))

    def _step(self, state: Scaled, duration: float, forward: bool, hold: Hold | None, pieces: int = 1) -> Scaled:
        if hold is None:
            return Scaled(self._joint.step(state.tensor, duration, forward=forward), state.log)
        self._afford(self._joint.seconds(duration, pieces, hold))
        state = state.becomes(self._joint.within(state.tensor, hold, lambda allowed: allowed))
        moved = state.becomes(self._joint.step(state.tensor, duration, forward=forward, hold=hold))
        if state.log > -math.inf and moved.log - state.log < -400:  # staying put is always possible: this is underflow
            half = self._step(state, duration / 2, forward, hold, 2 * pieces)
            return self._step(half, duration / 2, forward, hold, 2 * pieces)
        return moved

    def _survivors(self, key: Key, start: float, end: float) -> Iterator[tuple[float, Scaled]]:
        """The forward pass over the paths on which a node has not been failed since `start`."""
        state, alive = self._forward[start], ~self._down(key)
        for time in self._between(start, end):
            if time > start:
                state = self._leave(self._arrive(state, time, key), time)
            state = state.becomes(state.tensor * alive)
            yield time, state

    def _ahead(self, survivors: Scaled, key: Key) -> tuple[Chain, Floats]:
        """After the last observation only the node's own axes matter: their ok chain, and the mass on it."""
        hold = self._hold((), key)
        mass = summed_to(survivors.tensor, self._down(key).shape).ravel()[hold.allowed]
        return hold.chain, mass * math.exp(survivors.log - self.log_evidence)

    def _injected(self, before: Scaled, key: Key, time: float) -> float:
        """The probability that the interventions at this time are what fails a node."""
        down = self._down(key)
        return self._weigh(self._leave(Scaled(before.tensor * ~down, before.log), time), self._after(time), down)

    def _weigh(self, before: Scaled, after: Scaled, weight: Floats | Bools | float) -> float:
        return self._posterior_mass(float(np.sum(before.tensor * (after.tensor * weight))), before.log + after.log)

    def _posterior_mass(self, amount: float, log: float) -> float:
        return math.exp(math.log(amount) + log - self.log_evidence) if amount > 0 else 0.0

    def _accumulate(self, reward: Reward, start: float, end: float, survivor: Key | None = None) -> float:
        """The mean reward over a window; with `survivor`, only until that node first fails."""
        turn = max(start, min(end, self._last))
        times = self._between(start, turn)
        states = self._survivors(survivor, start, turn) if survivor else ((time, self._forward[time]) for time in times)
        total = sum(
            self._smoothed(reward, state, a, b, survivor) for (a, state), b in zip(states, times[1:], strict=False)
        )
        return total + (self._predicted(reward(None), self._posterior(turn), end - turn) if end > turn else 0.0)

    def _smoothed(self, reward: Reward, first: Scaled, start: float, end: float, survivor: Key | None) -> float:
        last, length = self._before(self._after(end), end), end - start

        def rate(elapsed: float, remaining: float) -> float:
            before = self._step(first, elapsed, True, self._held(start, survivor))
            after = self._step(last, remaining, False, self._held(start))
            return self._posterior_mass(float(np.sum(before.tensor * reward(after.tensor))), before.log + after.log)

        def from_both_ends(times: Floats) -> Floats:
            return np.array([[rate(time, length - time) + rate(length - time, time) for time in times.tolist()]])

        return float(integrate(from_both_ends, length / 2, self._joint.speed)[0])

    def _predicted(self, rate: Floats, posterior: Floats, length: float) -> float:
        start = summed_to(posterior, rate.shape)
        axes = [i for i, size in enumerate(rate.shape) if size > 1]
        if len(axes) == 1:
            chain = self._joint.axes[axes[0]].chain
            self._afford(chain.seconds(length))
            return float(chain.occupancy(start.ravel(), length) @ rate.ravel())
        mean = self._joint.mean_later(start, rate)
        return float(integrate(lambda times: np.array([[*map(mean, times.tolist())]]), length, self._joint.speed)[0])
