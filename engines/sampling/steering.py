"""Proposals for any CTBN: factors on its rates, step by step, that lead runs to the evidence.

They start from the look-ahead of Fan and Shelton (JMLR 2010), on steps that shrink toward each observation, with a
push to the rare moves of hidden nodes. Pilot runs then refine them by the cross-entropy method. That can lose an
explanation for good, so a share of the runs always keeps to the first proposal.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...models.arrays import Floats
from ..network import Key, Network
from ..problem import Problem
from .layout import Array, Layout
from .schedule import Step

_SHRINK, _FEWEST_CUTS, _MOST_CUTS = 3.0, 3, 10
_EXPLORING_MOVES = 2.0  # per run and observation, before any pilot
_KEPT_SHARE = 0.02


class Proposal(NamedTuple):
    tilts: Any
    """[step, first or refined, slot, entry]. A second set of entries is for when a node has a failed cause."""
    initial: Any
    """[variable, state]: the look-ahead at time 0."""


def approach_times(problem: Problem, layout: Layout) -> list[float]:
    """Times ever closer before each observation, down to the shortest stay in any state."""
    caused = max(sum(variable.causes.values()) for variable in layout.variables)
    speed = float(layout.rates.sum(axis=1).max()) + caused
    times = []
    for before, time in itertools.pairwise(sorted({0.0, *(seen.start for seen in problem.seen)})):
        span = max(3 * (time - before) * speed, _SHRINK**_FEWEST_CUTS)
        cuts = min(math.ceil(math.log(span, _SHRINK)), _MOST_CUTS)
        times += (time - (time - before) * span ** -(np.arange(1, cuts + 1) / cuts)).tolist()
    return times


def first_proposal(layout: Layout, steps: Sequence[Step]) -> Proposal:
    network, rates = layout.network, _typical_rates(layout)
    tilt, initial = np.ones((len(steps), *rates.shape)), np.ones(layout.initial.shape)
    observed = {seen.node for step in steps for seen in step.seen}
    direct = {name: keys[0] for name in observed if len(keys := network.support(name)) == 1}
    for key in dict.fromkeys(direct.values()):
        row, variable = layout.row[key], network.variables[key]
        entries = np.arange(layout.offsets[row], layout.offsets[row + 1])
        entries = np.concatenate([entries, entries + len(layout.rates)]) if variable.causes else entries
        own = rates[entries, : variable.to.shape[1]].reshape(-1, *variable.to.shape)
        factors, start = _look_ahead(network, key, own, {name for name in direct if direct[name] == key}, steps)
        tilt[:, entries, : variable.to.shape[1]], initial[row, : len(start)] = factors, start
    relevant = set(network.ancestors(observed))
    explores = np.repeat([key in relevant for key in network.variables], np.diff(layout.offsets))
    rare = np.where(np.tile(explores, 1 + layout.has_causes)[:, None] & (rates > 0), rates, np.inf)
    floors = np.zeros(len(steps))
    for approach in _approaches(steps):
        floors[approach] = _EXPLORING_MOVES / len(approach) / _durations(steps)[approach]
    floors /= max(len(relevant & network.variables.keys()), 1)
    tilt = np.maximum(tilt, np.minimum(tilt, 1) * floors[:, None, None] / rare).transpose(0, 2, 1)
    return Proposal(np.stack([tilt, tilt], axis=1), initial)


def refined(proposal: Proposal, made: Floats, expected: Floats, effective_runs: Floats) -> Proposal:
    """The factors that the weighted pilot runs suggest, with the first proposal counting for one move."""
    first, runs = proposal.tilts[:, 0], effective_runs[:, None, None]
    learned = first * np.maximum((runs * made + 1) / (runs * expected * first + 1), _KEPT_SHARE)
    return proposal._replace(tilts=np.stack([first, learned], axis=1))


def mixed(odds: Array, explored: Array, log_ratios: Array) -> tuple[Array, Array]:
    """A step's log-weight under the mixture of both tilts, and the new log-odds that a run follows the first.

    Drawing the tilt afresh at each step by these odds is the same as drawing it once for the whole run.
    """
    side = jnp.where(explored, 1, -1)
    after = odds + log_ratios[1] - log_ratios[0]
    return jnp.where(explored, log_ratios[0], log_ratios[1]) + jax.nn.log_sigmoid(side * after) - jax.nn.log_sigmoid(
        side * odds
    ), after


def _typical_rates(layout: Layout) -> Floats:
    """[entry, slot], with one cause of average strength in the second set of entries."""
    caused = layout.rates.copy()
    caused[layout.offsets[:-1], 0] += [np.mean([*v.causes.values()] or [0]) for v in layout.variables]
    return np.vstack([layout.rates, caused][: 1 + layout.has_causes])


def _durations(steps: Sequence[Step]) -> Floats:
    return np.array([step.end - step.start for step in steps])


def _approaches(steps: Sequence[Step]) -> Iterator[list[int]]:
    """The steps that lead from each observation's start to the next."""
    waiting = []
    for number, step in enumerate(steps):
        waiting += [number] * (step.end > step.start)
        if waiting and any(seen.start == step.end for seen in step.seen):
            yield waiting
            waiting = []


def _look_ahead(
    network: Network, key: Key, own: Floats, names: set[str], steps: Sequence[Step]
) -> tuple[Floats, Floats]:
    """[step, entry, slot]: how much likelier a variable's own evidence is after each move, in the middle of the step.

    Also that likelihood by initial state. Implicit Euler steps stay positive, however stiff the chain.
    """
    variable = network.variables[key]
    contexts, size, _ = own.shape
    to = (np.arange(contexts)[:, None, None] * size + variable.to).reshape(contexts * size, -1)
    values = {name: network.view(name) for name in names}
    rates = (0.8 * own + 0.2 * own.mean(axis=0)).reshape(to.shape)  # the parents may stay as they are, or not

    def effect(observations: Any) -> Floats:
        effects = (network.effect(s.node, s.weights, values[s.node]) for s in observations if s.node in names)
        return np.tile(math.prod(effects, start=np.ones(size)), contexts)

    @functools.lru_cache(64)
    def quarter(duration: float, allowed: bytes) -> Any:
        kept = rates * np.frombuffer(allowed, dtype=bool)[to] * duration / 4
        moves = sparse.csr_array((kept.ravel(), (np.arange(len(to)).repeat(to.shape[1]), to.ravel())), (len(to),) * 2)
        return splu((sparse.diags_array(1 + rates.sum(axis=1) * duration / 4) - moves).tocsc()).solve

    factors, later = np.ones((len(steps), *to.shape)), np.ones(len(to))
    for number, step in reversed(list(enumerate(steps))):
        for setting in (setting for setting in step.settings if setting.variable == key):
            later = later.reshape(contexts, size)[:, setting.state].repeat(size)
        later, allowed = later * effect(step.seen), effect(step.held) > 0
        if step.end > step.start:
            solve = quarter(float(f"{step.end - step.start:.6g}"), allowed.tobytes())
            middle = np.maximum(solve(solve(later)), 0) * allowed
            floored = middle + 1e-200
            factors[number] = np.clip(floored[to] / floored[:, None], 1e-3, 1e15) * allowed[to]
            later = np.maximum(solve(solve(middle)), 0) * allowed
        later = later / (later.max() or 1)
    return factors, later.reshape(contexts, size).mean(axis=0)
