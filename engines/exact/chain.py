"""The one solver of continuous-time Markov chains: transient, accumulated, steady state and first passage."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from ...models.arrays import Bools, Floats, Ints, Sparse
from ...models.errors import InputError
from ..memory import require_memory
from .linear import solve, stationary

DENSE_STATES = 2_048
_LATER_TERMS = 300
_FASTEST = 1e150
"""A state that is left faster holds a mass that underflows, and what flows through it would be lost."""


class Chain:
    """Rates between states (no diagonal), and a `leak` rate at which each state leaves the chain for good.

    Vectors are [states] or [states, columns]. Only non-negative terms are added, so tiny probabilities stay accurate.
    """

    def __init__(self, rates: Sparse, leak: Floats | None = None) -> None:
        self.rates = sparse.csr_array(rates)
        self.size: int = self.rates.shape[0]
        self.leak = np.zeros(self.size) if leak is None else leak
        self.exits: Floats = self.rates.sum(axis=1) + self.leak
        self.speed = float(self.exits.max(initial=0.0)) * 1.02 or 1.0
        """The rate of uniformisation."""
        if self.speed > _FASTEST:
            raise InputError(f"a rate of {self.exits.max():.3g} is above {_FASTEST:g}; lower it, or make it immediate")
        self._ladder: list[tuple[Floats, Floats]] = []
        self._spent = 0.0

    def restricted(self, kept: Bools) -> "Chain":
        """The chain on some of the states. Moves to the others become leaks."""
        rows = self.rates[kept]
        return Chain(rows[:, kept], self.leak[kept] + rows @ (~kept).astype(float))

    def forward(self, start: Floats, duration: float) -> Floats:
        """The distribution after a time."""
        return self._evolve(start, duration, forward=True, integral=False)

    def backward(self, end: Floats, duration: float) -> Floats:
        """The mean of `end` after a time, from each state."""
        return self._evolve(end, duration, forward=False, integral=False)

    def occupancy(self, start: Floats, duration: float) -> Floats:
        """The mean time spent in each state."""
        return self._evolve(start, duration, forward=True, integral=True)

    def leaving(self, start: Floats, times: Floats) -> tuple[Floats, Floats]:
        """For each of many times, the chance of having leaked, and that of not having: neither is a difference."""
        longest = float(times.max(initial=0))
        if not self.size or 2 * self._sparse_seconds(longest, 1) < self._dense_seconds(longest, len(times), 1):
            lost, kept, now, gone = np.empty(len(times)), np.empty(len(times)), 0.0, 0.0
            for i in np.argsort(times):
                gone += float(self.occupancy(start, times[i] - now) @ self.leak)
                start, now = self.forward(start, times[i] - now), times[i]
                lost[i], kept[i] = gone, start.sum()
            return lost, kept
        steps, rests = np.divmod(times * self.speed, 1.0)
        counts, jumped = np.arange(int(_terms(1)))[:, None], [start]
        for _ in counts[1:]:
            jumped.append(jumped[-1] @ self._jumps)
        states = np.array(jumped).T @ _poisson(counts, rests)
        lost = np.array(jumped) @ self.leak @ special.pdtrc(counts, rests) / self.speed
        for rung in range(int(steps.max(initial=0)).bit_length()):
            (power, leaked), (steps, chosen) = self._rung(rung), np.divmod(steps, 2)
            lost, states = lost + chosen * (leaked @ states), np.where(chosen, power.T @ states, states)
        return lost, states.sum(axis=0)

    def forget(self) -> None:
        """Free the dense matrices that make further evolutions quick."""
        self._ladder.clear()

    def seconds(self, duration: float, columns: int = 1, repeats: int = 1) -> float:
        """About how long `repeats` evolutions over this duration take."""
        return min(repeats * self._sparse_seconds(duration, columns), self._dense_seconds(duration, columns, repeats))

    def limit(self, start: Floats) -> Floats:
        """The distribution in the long run, shared among the closed classes as `start` reaches them."""
        labels, closed = self._classes
        arriving = np.array(start, dtype=float)
        if not closed.all():
            passing = self.restricted(~closed)
            visits = solve(passing.rates, passing.leak, arriving[~closed], transposed=True)
            arriving += self.rates[~closed].T @ visits
            arriving[~closed] = 0
        mixing = closed & (self.exits > 0)
        order = np.flatnonzero(mixing)[np.argsort(labels[mixing], kind="stable")]
        for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            if len(members) > 1:
                balance = stationary(self.rates if len(members) == self.size else self.rates[members][:, members])
                arriving[members] = np.multiply.outer(balance, arriving[members].sum(axis=0))
        return arriving

    def chance_to_leave(self) -> Floats:
        """The probability of ever leaking, from each state."""
        able = self.can_reach(self.leak > 0)
        chance = able.astype(float)
        if not able.all() and able.any():
            part = self.restricted(able)
            chance[able] = solve(part.rates, part.leak, self.leak[able])
        return chance

    def time_to_leave(self) -> Floats:
        """The mean time until the leak, from each state; infinite where it may never come."""
        certain = self.sure_to_leave()
        times = np.full(self.size, np.inf)
        if certain.any():
            part = self.restricted(certain)
            times[certain] = solve(part.rates, part.leak, np.ones(part.size))
        return times

    def until_leaving(self, start: Floats) -> tuple[float, float]:
        """The probability of ever leaking, and the mean time until then, from one distribution."""
        able, certain = self.can_reach(self.leak > 0), self.sure_to_leave()
        part = self.restricted(able)
        visits = solve(part.rates, part.leak, start[able], transposed=True) if start[able].any() else start[able]
        return float(visits @ self.leak[able]), math.inf if start[~certain].any() else float(visits.sum())

    def sure_to_leave(self) -> Bools:
        return ~self.can_reach(self._classes[1])

    def can_reach(self, goals: Bools) -> Bools:
        """The states from which some path leads to a goal."""
        if not goals.any():
            return goals
        sources = np.flatnonzero(goals)
        return np.asarray(np.isfinite(csgraph.dijkstra(self.rates.T, indices=sources, unweighted=True, min_only=True)))

    @cached_property
    def _classes(self) -> tuple[np.ndarray, Bools]:
        """Each state's communicating class, and whether that class is closed."""
        count, labels = csgraph.connected_components(self.rates, connection="strong")
        if count == 1:
            return labels, np.full(self.size, not self.leak.any())
        sources = np.repeat(labels, np.diff(self.rates.indptr))
        left = np.zeros(count, dtype=bool)
        left[sources[sources != labels[self.rates.indices]]] = True
        left[labels[self.leak > 0]] = True
        return labels, ~left[labels]

    @cached_property
    def _jumps(self) -> Sparse:
        jumps = (self.rates / self.speed + sparse.diags_array(1 - self.exits / self.speed)).tocsr()
        return jumps.toarray() if self.size <= 128 else jumps

    def _sparse_seconds(self, duration: float, columns: int) -> float:
        return _terms(self.speed * duration) * (8e-6 + 1.3e-9 * columns * float(self.rates.nnz + 3 * self.size))

    def _dense_seconds(self, duration: float, columns: int, repeats: int) -> float:
        if self.size > DENSE_STATES:
            return math.inf
        rungs = math.log2(2 + self.speed * duration)
        build = max(rungs - len(self._ladder), 0) * (2e-5 + 5e-11 * self.size**3)
        build += 0 if self._ladder else self._sparse_seconds(1 / self.speed, self.size)
        climb = rungs * (5e-6 + self.size**2 * (5e-10 + 3e-11 * columns))
        return build + repeats * (climb + self._sparse_seconds(0, columns))

    def _evolve(self, vector: Floats, duration: float, *, forward: bool, integral: bool) -> Floats:
        columns = vector.size // max(self.size, 1)
        stepwise = self._sparse_seconds(duration, columns)
        if not self.size or self._spent + stepwise <= self._dense_seconds(duration, columns, 1):
            self._spent += stepwise  # many short evolutions pay for the dense powers in the end
            return self._uniformise(vector, duration, forward=forward, integral=integral)
        steps, rest = divmod(duration * self.speed, 1.0)
        total = self._uniformise(vector, rest / self.speed, forward=forward, integral=integral)
        piece = self._uniformise(vector, 1 / self.speed, forward=forward, integral=True) if integral else 0.0
        for rung in range(int(steps).bit_length()):
            power = self._rung(rung)[0].T if forward else self._rung(rung)[0]
            if int(steps) >> rung & 1:
                total = power @ total + piece
            if integral:
                piece = piece + power @ piece
        return total

    def _rung(self, rung: int) -> tuple[Floats, Floats]:
        """The transition matrix over 2**rung mean steps of uniformisation, and each state's chance of leaking."""
        while len(self._ladder) <= rung:
            if self._ladder:
                require_memory(4 * self._ladder[-1][0].nbytes, f"solving a chain of {self.size:,} states")
                power, lost = self._ladder[-1]
                power, lost = power @ power, lost + power @ lost
            else:
                power = self._uniformise(np.eye(self.size), 1 / self.speed, forward=False, integral=False)
                lost = self._uniformise(self.leak, 1 / self.speed, forward=False, integral=True)
            # Rounding in the row sums would double at each squaring, and in the end swamp a slow leak.
            mostly_kept = lost < 0.5
            power[mostly_kept] *= ((1 - lost[mostly_kept]) / power[mostly_kept].sum(axis=1))[:, None]
            power[power < 1e-300] = 0
            self._ladder.append((power, lost))
        return self._ladder[rung]

    def _uniformise(self, vector: Floats, duration: float, *, forward: bool, integral: bool) -> Floats:
        mean = self.speed * duration
        needed = int(_terms(mean)) if mean else 1
        # A state that is many jumps away gets all of its tiny mass from later terms, which a small chain can afford.
        counts = np.arange(needed + (min(self.size, _LATER_TERMS) if mean and self.size <= DENSE_STATES else 0))
        weights = special.pdtrc(counts, mean) / self.speed if integral else _poisson(counts, mean)
        jumps = self._jumps.T if forward else self._jumps
        total = weights[0] * vector
        for count, weight in enumerate(weights[1:], 1):
            vector = jumps @ vector
            if count >= needed and np.all(weight * vector <= 1e-16 * total):
                break
            if weight:
                total += weight * vector
        return np.asarray(total)


def transition_matrices(generators: Floats, durations: Floats) -> Floats:
    """exp(Q t) as [chain, time, from, to], for many small chains [chain, from, to]. A duration may be infinite."""
    size = generators.shape[-1]
    speed = np.maximum(-np.einsum("cii->ci", generators).min(axis=1), 1e-300)[:, None]
    if size == 2:
        rates = generators[:, [0, 1], [1, 0]]
        total = rates.sum(axis=1, keepdims=True)
        settled = (rates[:, ::-1] / np.where(total > 0, total, 1))[:, None, None, :]
        with np.errstate(over="ignore", invalid="ignore"):
            decay = np.where(total > 0, total * durations, 0)[..., None, None]
        return np.asarray(np.exp(-decay) * np.eye(2) - np.expm1(-decay) * settled)
    mean = np.minimum(speed * durations, 2.0**80)
    squarings = np.ceil(np.log2(np.maximum(mean, 1))).astype(int)
    step = (np.eye(size) + generators / speed[..., None])[:, None] * (mean / 2.0**squarings)[..., None, None]
    power = term = np.broadcast_to(np.eye(size), step.shape)
    for count in range(1, 20 + size):
        term = term @ step / count
        power = power + term
    for done in range(squarings.max(initial=0)):
        power = power / power.sum(axis=-1, keepdims=True)
        power = np.where((done < squarings)[..., None, None], power @ power, power)
    return np.asarray(power / power.sum(axis=-1, keepdims=True))


def _poisson(counts: Ints, mean: float | Floats) -> Floats:
    weights = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    return np.asarray(weights / weights.sum(axis=0))


def _terms(mean: float) -> float:
    """Enough Poisson terms to leave out less than 1e-22 of the mass."""
    return mean + 10 * math.sqrt(mean) + 25
