"""How many runs the CTBN sampler makes, and in what batches. Work is counted, not timed, so the choice repeats."""

import math
from collections import Counter
from typing import NamedTuple

from ...models.errors import LimitError
from ..problem import Problem
from ..query import SAMPLES
from . import ripples
from .batches import batch_size
from .layout import Layout
from .walk import Walk

FEWEST_SAMPLES = 4_000
USUAL_SECONDS, MOST_SECONDS = 4.0, 3_600.0
FEWEST_BATCHES = 32
"""Resampling ties the runs of a batch together, and the error bars then come from the spread between batches."""


class Plan(NamedTuple):
    samples: int
    size: int
    may_resample: bool
    quick: bool
    """Whether compiling would take longer than running."""


def plan(problem: Problem, *walks: Walk) -> Plan:
    """For runs that take these walks one after the other."""
    walk = walks[0]
    each = sum(count * _seconds_per_run(taken) for taken, count in Counter(walks).items())
    limit = max(problem.query.max_seconds or 0, MOST_SECONDS)
    affordable = int(USUAL_SECONDS / each) // FEWEST_SAMPLES * FEWEST_SAMPLES
    samples = problem.query.samples or min(max(affordable, FEWEST_SAMPLES), SAMPLES)
    if samples * each > limit:
        raise LimitError(
            f"{samples:,} runs would take about {samples * each:,.0f} s, past the limit of {limit:,.0f} s; "
            "lower --samples or --time, raise --max-seconds, or use --engine exact"
        )
    quick = samples * each < (30 if problem.seen else 0.5)
    rows = len(problem.network.nodes) + walk.outputs.size
    size = lanes(rows, 4096 if problem.is_prior else 2048)
    if not walk.stages.resamples.any():
        return Plan(samples, min(size, max(64, 2 ** math.ceil(math.log2(samples)))), False, quick)
    # Resampling needs full batches.
    fewest = max(FEWEST_BATCHES, -(-samples // size))
    batches = next((count for count in range(fewest, 2 * fewest) if samples % count == 0), fewest)
    return Plan(-(-samples // batches) * batches, -(-samples // batches), True, quick)


def lanes(rows: int, most: int) -> int:
    """The runs in a batch. Under 256 are slower, and are only to keep a very large system in memory."""
    return batch_size(rows, budget=600_000, least=batch_size(rows, budget=1_500_000, least=16, most=256), most=most)


def settling_time(layout: Layout) -> float:
    """Twenty times the longest that any one variable takes to forget its state."""
    longest = 0.0
    for variable in layout.variables:
        exits = variable.rates.sum(axis=2)
        exits[:, 0] += min(variable.causes.values(), default=0.0) * (exits[:, 0] == 0)
        speeds = exits.sum(axis=1) if exits.shape[1] == 2 else exits / min(exits.shape[1], 5)
        longest = max(longest, 1 / speeds.min(initial=math.inf, where=speeds > 0))
    return 20 * longest


def _seconds_per_run(walk: Walk) -> float:
    layout, stages = walk.layout, walk.stages
    links = sum(len(node.parents) for node in layout.network.nodes.values())
    exits = (variable.rates.sum(axis=2).mean(axis=0) for variable in layout.variables)
    rate = sum(len(each) / (1 / each).sum() for each in exits if each.all())
    traced = float((stages.end - stages.start) @ stages.traced) + (walk.horizon if walk.horizon < math.inf else 0)
    slots = len(layout.variables) * layout.to.shape[2]
    event = (slots * (2e-9 if layout.is_plain and not walk.steered else 1e-8) + 1e-9 * links) * (1 + walk.steered)
    step = (
        len(layout.variables) * layout.sizes.max() * (7e-9 if walk.is_guided else 3e-9)
        + links * 5e-10
        + 3e-7 * walk.is_guided
    )
    event, each_trace = (
        (1e-6, 3e-8 * len(layout.row)) if ripples.pays(layout) and not walk.steered else (event, 3 * event)
    )
    return float(event * rate * traced + each_trace * stages.traced.sum() + step * len(stages.end))
