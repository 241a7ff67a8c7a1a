"""The outlook, sampled: each run goes on from now once as it is and once per repair, on the same random numbers."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..outlook import MOST_REPAIRS, Outlook, Prognosis
from ..problem import Setting
from .ctbn import prepared, reported
from .effort import plan
from .estimator import Interval, summarise
from .layout import Array
from .loops import branches
from .passes import Passes
from .steering import Proposal
from .walk import Report, Stage, Walk


def foresee(outlook: Outlook) -> Prognosis:
    problem, ahead = outlook.problem, outlook.ahead(outlook.measures)
    past = prepared(problem)
    layout, count = past.layout, min(MOST_REPAIRS, len(outlook.repairs))
    future = Walk(ahead, layout, continued=True)
    effort = plan(problem, past, *[future] * (count + 1))

    def kernel(
        key: Array, wanted: Array, stages: Stage, proposal: Proposal | None, is_pilot: Any, sets: Array
    ) -> Report:
        past_key, future_key = branches(key, 2)
        runs, thinning, usage = past.walk(past_key, effort.size, stages, proposal, is_pilot)

        def go_on(setting: Array) -> Array:
            state = jnp.where(setting[:, None] >= 0, setting[:, None], runs.state)
            later, _, _ = future.walk(future_key, effort.size, future.stages, None, is_pilot, state=state)
            return future.outputs.report(later.running, later.first)

        futures = jax.lax.map(go_on, sets)
        gains = 1 + futures[0, -1] - futures[1:, -1]  # the outage is the last row; 1 keeps the values from below 0
        values = jnp.concatenate([past.outputs.report(runs.running, runs.first), futures[0], gains])
        return Report(summarise(values, wanted, runs.log_weight), thinning, True, usage)

    def settings(repairs: Sequence[Setting]) -> Any:
        sets = np.full((count + 1, len(layout.variables)), -1, layout.dtype)
        for i, repair in enumerate(repairs, 1):
            sets[i, layout.row[repair.variable]] = repair.state
        return sets

    passes = Passes(kernel, past, effort, problem.query, settings([]))
    names, plainly = list(outlook.repairs), functools.partial(reported, problem, past, sharpen=False)
    if len(names) > count and (preview := passes.tally(settings([]), preview=True)).reached:
        names = outlook.candidates(plainly(preview))
    tally = passes.tally(settings([outlook.repairs[name] for name in names[:count]]), so_far=plainly)
    found = plainly(tally)
    future.outputs.shift(past.outputs.size)
    risk = [row for ask in ahead.asks for row in future.outputs.estimates(ask, future.outputs.intervals(ask, tally))]
    gains = {}
    for row, name in enumerate(names[:count], past.outputs.size + future.outputs.size):
        value, stderr, low, high = tally.amount(row)
        gains[name] = Interval(value - 1, stderr, low - 1, high - 1).estimate("gain", target=name)
    return Prognosis(found, risk, gains)
