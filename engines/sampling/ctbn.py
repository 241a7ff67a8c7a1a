"""The CTBN sampler: every measure of every target from one pass over the time line."""

import dataclasses
import functools
import math

from ...models import Model
from ...models.errors import UnsupportedError
from ..exact import factored
from ..interruption import salvageable
from ..problem import Problem, pose
from ..query import Query
from ..result import Result
from . import rare
from .effort import plan, settling_time
from .estimator import Tally
from .layout import Layout
from .passes import Passes
from .walk import Aid, Walk

NAME = "ctbn-sampler"


def run(model: Model, query: Query) -> Result:
    return solve(pose(model, query))


def run_unaided(model: Model, query: Query) -> Result:
    """Plain likelihood weighting, to compare with."""
    return dataclasses.replace(solve(pose(model, query), "none", sharpen=False), engine="ctbn-weighting")


def solve(problem: Problem, aid: Aid = "best", *, sharpen: bool = True) -> Result:
    if not problem.network.variables:  # nothing is random
        return factored.solve(problem)
    walk = prepared(problem, aid)
    effort = plan(problem, walk)
    plainly = functools.partial(reported, problem, walk, sharpen=False)
    tally = Passes(walk.kernel(effort.size), walk, effort, problem.query).tally(so_far=plainly)
    with salvageable(lambda: tally.salvage(plainly)):
        return reported(problem, walk, tally, sharpen=sharpen)


def prepared(problem: Problem, aid: Aid = "best") -> Walk:
    walk = Walk(problem, Layout(problem.network), aid)
    if walk.log_scale == -math.inf:
        raise factored.clash(problem)
    if any(walk.outputs.steady()) and not walk.jumps:
        walk.horizon = settling_time(walk.layout)
        walk.warnings.append(
            f"the steady state is read {walk.horizon:.4g} hours on, and no error bar covers a model that takes "
            "longer to settle; check with a later --time"
        )
    return walk


def reported(problem: Problem, walk: Walk, tally: Tally, *, sharpen: bool = True) -> Result:
    if not tally.reached:
        raise _not_reached(problem, tally)
    sharper, cautions = rare.sharpened(problem, walk.outputs, tally) if sharpen else ({}, [])
    intervals = ((ask, sharper.get(ask) or walk.outputs.intervals(ask, tally)) for ask in problem.asks)
    rows = [row for ask, found in intervals for row in walk.outputs.estimates(ask, found)]
    result = Result(NAME, rows, [*problem.warnings, *walk.warnings, *tally.warnings(), *cautions])
    result.details = {"samples": tally.runs, "seed": problem.query.seed}
    if problem.seen:
        result.details["effective_sample_size"] = round(tally.effective_size)
    problem.report_evidence(result, tally.mean_weight().estimate("evidence"), tally.log_mean_weight)
    return result


def _not_reached(problem: Problem, tally: Tally) -> Exception:
    """No run fits the evidence. Only an exact engine can say whether any could."""
    try:
        if not factored.is_possible(problem, problem.seen):
            return factored.clash(problem)
    except UnsupportedError:
        return tally.unreached("use --engine exact")
    return tally.unreached("use --engine exact", "is possible, but rare")
