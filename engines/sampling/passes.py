"""Running a walk's kernel: pilot rounds where it learns its proposal, then the runs that count."""

from collections.abc import Callable, Iterator

import numpy as np

from ...models.errors import LimitError
from ..query import Query
from .batches import run_batches
from .effort import Plan
from .estimator import Tally
from .steering import Proposal, refined
from .walk import MOST_WAITING_STEPS, Report, Walk

_PILOT_ROUNDS = 4
_STREAMS = _PILOT_ROUNDS + 1


def sample(make: Callable[[int], Callable[..., Report]], walk: Walk, plan: Plan, query: Query, part: int = 0) -> Tally:
    """Fold all the batches. Another `part` of the same query gets other random numbers."""
    kernel = make(plan.size)

    def batches(samples: int, proposal: Proposal | None, pilot: int) -> Iterator[Report]:
        return run_batches(
            kernel,
            samples=samples,
            size=plan.size,
            seed=query.seed,
            stream=part * _STREAMS + pilot,
            arguments=(walk.stages, proposal, pilot > 0),
            progress=None if pilot else query.progress,
        )

    proposal = walk.proposal
    for pilot in range(1, 1 + _PILOT_ROUNDS * walk.learns):
        assert walk.proposal
        made, expected, squares, count = 0.0, 0.0, 0.0, 0
        for report in batches(int(np.clip(plan.samples // 12 // plan.size, 4, 8)) * plan.size, proposal, pilot):
            if report.usage[2].all():  # some run reached the evidence
                made, expected, squares = (a + b for a, b in zip((made, expected, squares), report.usage, strict=True))
                count += 1
        if count:
            proposal = refined(walk.proposal, *map(np.asarray, (made / count, expected / count, count**2 / squares)))

    apart, together, resampled = Tally(), Tally(entangled=True), False
    for report in batches(plan.samples, proposal, 0):
        if not report.finished:
            raise LimitError(
                f"some runs had not failed after {MOST_WAITING_STEPS:,} events, so their mean time to failure is "
                "unknown; use --engine exact, or ask for unreliability at a --time"
            )
        apart.add(report.sums)
        if plan.may_resample:
            resampled |= bool(report.thinning)
            together.add(report.sums, float(report.thinning))
    return together if resampled else apart
