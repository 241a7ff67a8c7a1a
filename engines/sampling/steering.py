"""Proposals for any CTBN: factors on its rates, step by step, that lead runs to the evidence.

They start from the look-ahead of Fan and Shelton (JMLR 2010), on steps that shrink toward each observation, with a
push to the rare moves of hidden nodes. Pilot runs then refine them by the cross-entropy method.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...models.arrays import Floats
from ..network import Key, Variable
from ..problem import Problem
from .layout import Layout
from .schedule import Step

_SHRINK, _FEWEST_CUTS, _MOST_CUTS = 3.0, 3, 10
_EXPLORING_MOVES = 2.0  # per run and observation, before any pilot
_KEPT_SHARE = 0.05  # of the first proposal, so that what the pilots missed can still be drawn


class Proposal(NamedTuple):
    tilt: Any
    """[step, slot, entry]. Where a node has causes, a second set of entries is for when one of them is failed."""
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
    network = layout.network
    tilt = np.ones((len(steps), *layout.rates.shape))
    initial = np.ones(layout.initial.shape)
    observed = {seen.node for step in steps for seen in step.seen}
    direct = {name: keys[0] for name in observed if len(keys := network.support(name)) == 1}
    for key in dict.fromkeys(direct.values()):
        row, variable = layout.row[key], network.variables[key]
        own = {name for name in direct if direct[name] == key}
        factors, start = _look_ahead(layout, key, own, steps)
        tilt[:, layout.offsets[row] : layout.offsets[row + 1], : variable.to.shape[1]] = factors
        initial[row, : len(start)] = start
    relevant = set(network.ancestors(observed))
    explores = np.repeat([key in relevant for key in network.variables], np.diff(layout.offsets))
    rates = np.where(explores[:, None] & (layout.rates > 0), layout.rates, np.inf)
    floors = _exploring_rates(steps) / max(len(relevant & network.variables.keys()), 1)
    tilt = np.maximum(tilt, np.minimum(tilt, 1) * floors[:, None, None] / rates)
    return Proposal(np.tile(tilt.transpose(0, 2, 1), 1 + layout.has_causes), initial)


def refined(first: Proposal, made: Floats, expected: Floats, effective_runs: Floats) -> Proposal:
    """The factors that the weighted pilot runs suggest, with the first proposal counting for one move."""
    runs = effective_runs[:, None, None]
    learned = first.tilt * (runs * made + 1) / (runs * expected * first.tilt + 1)
    return first._replace(tilt=np.maximum(learned, _KEPT_SHARE * first.tilt))


def _exploring_rates(steps: Sequence[Step]) -> Floats:
    """[step]: the rate at which runs try moves that are otherwise rare. Held periods and the future have none."""
    rates, waiting = np.zeros(len(steps)), []
    for number, step in enumerate(steps):
        if step.end > step.start:
            waiting.append(number)
        if any(seen.start == step.end for seen in step.seen):
            for each in waiting:
                rates[each] = _EXPLORING_MOVES / len(waiting) / (steps[each].end - steps[each].start)
            waiting = []
    return rates


def _look_ahead(layout: Layout, key: Key, names: set[str], steps: Sequence[Step]) -> tuple[Floats, Floats]:
    """[step, entry, slot]: how much likelier a variable's own evidence is after each move, in the middle of the step.

    Also that likelihood by initial state. Implicit Euler steps stay positive, however stiff the chain.
    """
    variable = layout.network.variables[key]
    contexts, size, _ = variable.rates.shape
    to = (np.arange(contexts)[:, None, None] * size + variable.to).reshape(contexts * size, -1)
    values = {name: layout.network.part([name]).values({key: np.arange(size)}) for name in names}
    rates = _mixed_rates(variable).reshape(to.shape)

    def effect(observations: Any) -> Floats:
        own = (layout.network.effect(s.node, s.weights, values[s.node]) for s in observations if s.node in names)
        return np.tile(math.prod(own, start=np.ones(size)), contexts)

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


def _mixed_rates(variable: Variable) -> Floats:
    """The parents may stay as they are or not, so each context gets a share of the others' rates."""
    rates = 0.8 * variable.rates + 0.2 * variable.rates.mean(axis=0)
    rates[:, 0, 0] += 0.1 * sum(variable.causes.values())
    return np.asarray(rates)
