"""Approximate beliefs about independent faults under observed tests and gates, by loopy belief propagation.

They only steer a sampler, whose weights make up for every error here. Beliefs and messages are log-odds [step].
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...models.arrays import Floats, Ints

SURE = 200.0
"""The largest log-odds. No state is ruled out altogether, so that rounding cannot make a sampler miss one."""
_SWEEPS = 8


class Counter(NamedTuple):
    """A test or gate, which depends on how many of its inputs are failed. Units are numbered first, then counters."""

    inputs: Sequence[int]
    likelihood: Floats
    """[step, count] of what is observed of it. The last count stands for all higher ones."""
    truth: Ints | None
    """A gate's value by count, where another counter reads it."""

    def shortened(self) -> "Counter":
        """Without the counts that change nothing more, so that a wide gate costs no more for each input."""
        columns = np.vstack([self.likelihood, *([] if self.truth is None else [self.truth])])
        width = 2 + np.flatnonzero((columns != columns[:, -1:]).any(axis=0)).max(initial=0)
        return Counter(self.inputs, self.likelihood[:, :width], None if self.truth is None else self.truth[:width])


class Beliefs:
    def __init__(self, moves: Floats, counters: Sequence[Counter]) -> None:
        """`moves` [step, unit, from, to] are two-state chains that start at 0. A counter comes after its inputs."""
        self.moves, self.units = moves, moves.shape[1]
        self.counters = {key: counter.shortened() for key, counter in enumerate(counters, self.units)}
        self._messages = {key: np.zeros((len(c.inputs), len(moves))) for key, c in self.counters.items()}
        self.pushed = np.zeros((self.units + len(counters), len(moves)))
        """What the counters above each node say of it."""
        self.belief = np.zeros_like(self.pushed)
        self._upward()
        self._downward(1.0)
        self._upward()
        self.alone = self.belief[: self.units].copy()
        """Each unit's belief if nothing else explained the observations."""
        for _ in range(_SWEEPS):
            self._downward(0.5)
            self._upward()

    def joint_log_likelihood(self, members: Sequence[int]) -> Floats:
        """[step, member...] of each step's observations, given these units and the beliefs about the rest."""
        axes = (1,) * len(members)
        known: dict[int, Floats] = {
            unit: np.eye(2).reshape(2, 1, *axes[:i], 2, *axes[i + 1 :], 1) for i, unit in enumerate(members)
        }
        total = np.zeros((len(self.moves), *(2,) * len(members)))
        for key, counter in self.counters.items():
            if known.keys().isdisjoint(counter.inputs):
                continue
            outside = self._cavities(key).reshape(len(counter.inputs), 2, -1, *axes, 1)
            inputs = sorted((known.get(item, outside[i]) for i, item in enumerate(counter.inputs)), key=_spread)
            values = [1] if counter.truth is None else [1 - counter.truth, counter.truth]
            tables = [(counter.likelihood * value).reshape(len(total), *axes, -1) for value in values]
            masses = np.stack([_averaged(table, inputs) for table in tables]) + 1e-300
            total += np.log(masses.sum(axis=0)[..., 0])
            known[key] = masses / masses.sum(axis=0)
        return total

    def supports(self) -> Mapping[int, set[int]]:
        """The units under each counter."""
        found: dict[int, set[int]] = defaultdict(set)
        for key, counter in self.counters.items():
            for item in counter.inputs:
                found[key] |= {item} if item < self.units else found[item]
        return found

    def _cavities(self, key: int) -> Floats:
        """[input, ok or failed, step]: the belief about each input, but for what this counter said of it."""
        odds = np.clip(self.belief[list(self.counters[key].inputs)] - self._messages[key], -SURE, SURE)
        return np.asarray(expit(np.stack([-odds, odds], axis=1)))

    def _upward(self) -> None:
        pushed = self.pushed[: self.units].T
        evidence = _pair(pushed)
        earlier, later = np.empty((2, *evidence.shape))
        state = np.tile([1.0, 0.0], (self.units, 1))
        for step, moves in enumerate(self.moves):
            earlier[step] = np.einsum("ua,uab->ub", state, moves)
            state = _normalised(earlier[step] * evidence[step])
        state = np.ones((self.units, 2))
        for step in reversed(range(len(self.moves))):
            later[step] = state
            state = _normalised(np.einsum("uab,ub->ua", self.moves[step], state * evidence[step]))
        self.ahead = _odds(later[..., 0], later[..., 1])
        """[step, unit]: what the later steps say."""
        self.belief[: self.units] = (_odds(earlier[..., 0], earlier[..., 1]) + pushed + self.ahead).T
        for key, counter in self.counters.items():
            if counter.truth is not None:
                *_, counts = _counts(self._cavities(key), len(counter.truth))
                mass = counts * counter.likelihood
                self.belief[key] = _odds(mass @ (1 - counter.truth), mass @ counter.truth) + self.pushed[key]

    def _downward(self, share: float) -> None:
        for key, counter in reversed(self.counters.items()):
            table = counter.likelihood
            if counter.truth is not None:
                table = table * _pair(self.pushed[key])[:, counter.truth]
            cavities, messages = self._cavities(key), self._messages[key]
            for i, before in reversed(list(enumerate(_counts(cavities, table.shape[1])))[:-1]):
                new = _odds((before * table).sum(axis=1), (before * _one_more(table)).sum(axis=1))
                change = share * (new - messages[i])
                messages[i] += change
                self.pushed[counter.inputs[i]] += change
                table = table * cavities[i, 0, :, None] + _one_more(table) * cavities[i, 1, :, None]


def _counts(inputs: Floats, width: int) -> Iterator[Floats]:
    """The distribution [step, count] of the failed ones among the first 0, 1, 2, ... inputs."""
    counts = np.zeros((inputs.shape[2], width))
    counts[:, 0] = 1
    yield counts
    for ok, failed in inputs[..., None]:
        raised, counts = counts * failed, counts * ok
        counts[:, 1:] += raised[:, :-1]
        counts[:, -1] += raised[:, -1]
        yield counts


def _one_more(table: Floats) -> Floats:
    """A table by count, with one more input failed."""
    return np.concatenate([table[..., 1:], table[..., -1:]], axis=-1)


def _averaged(table: Floats, inputs: Sequence[Floats]) -> Floats:
    """A table by count with all its inputs averaged out. Counts past the number still to come are dropped."""
    for left, (ok, failed) in zip(range(len(inputs), 0, -1), inputs, strict=True):
        table = table[..., :left] * ok + _one_more(table)[..., :left] * failed
    return table[..., :1]


def _spread(chances: Floats) -> int:
    return int(np.prod(chances.shape[2:]))


def _pair(odds: Floats) -> Floats:
    return np.asarray(expit(np.clip(odds, -SURE, SURE)[..., None] * [-1, 1]))


def _odds(ok: Floats, failed: Floats) -> Floats:
    return np.asarray(np.clip(np.log(failed + 1e-300) - np.log(ok + 1e-300), -SURE, SURE))


def _normalised(pairs: Floats) -> Floats:
    return np.asarray((pairs + 1e-300) / (pairs.sum(axis=-1, keepdims=True) + 2e-300))
