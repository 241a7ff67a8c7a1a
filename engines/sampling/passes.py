"""Running a walk's kernel: pilot rounds where it learns its proposal, then the runs that count."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...models import limits
from ..interruption import salvageable
from ..query import Query
from ..result import Result
from .batches import run_batches
from .effort import Plan
from .estimator import Tally
from .steering import refined
from .walk import Report, Walk

_FEWEST_PILOTS, _MOST_PILOTS = 3, 8
_ENOUGH_EFFECTIVE = 0.1  # of the runs of a pilot
_STREAMS = _MOST_PILOTS + 2


class Passes:
    """The kernel takes `more` after the arguments of a walk's. Another `part` of a query gets other random numbers."""

    def __init__(
        self, kernel: Callable[..., Report], walk: Walk, plan: Plan, query: Query, *more: Any, part: int = 0
    ) -> None:
        self._kernel, self._walk, self._plan, self._query, self._part = kernel, walk, plan, query, part
        self._proposal = walk.proposal
        self._few = int(np.clip(plan.samples // 12 // plan.size, 4, 8)) * plan.size
        for number in range(_MOST_PILOTS * walk.learns):
            reports = self._batches(self._few, 2 + number, more)
            # Each batch that reached the evidence counts equally, so that none dominates.
            if (usages := [report.usage for report in reports if report.usage[2].all()]) and walk.proposal:
                made, expected, squares = (np.mean(arrays, axis=0) for arrays in zip(*usages, strict=True))
                self._proposal = refined(walk.proposal, made, expected, len(usages) / squares)
                if number + 1 >= _FEWEST_PILOTS and len(usages) / squares[-1] > _ENOUGH_EFFECTIVE * self._few:
                    break

    def tally(self, *more: Any, preview: bool = False, so_far: Callable[[Tally], Result] | None = None) -> Tally:
        """Fold all the batches, or for a `preview` a few others. `so_far` reports on those finished at Ctrl-C."""
        apart, together, resampled = Tally(), Tally(entangled=True), False
        with salvageable(lambda: (together if resampled else apart).salvage(so_far)):
            for report in self._batches(self._few if preview else self._plan.samples, int(preview), more):
                if not report.finished:
                    raise limits.sampling.WAITING_EVENTS.refusal(
                        "some runs had not failed after all their events",
                        "use --engine exact, or ask for unreliability at a --time",
                    )
                resampled |= self._plan.may_resample and bool(report.thinning)
                apart.add(report.sums)
                if self._plan.may_resample:
                    together.add(report.sums, float(report.thinning))
        return together if resampled else apart

    def _batches(self, samples: int, stream: int, more: Sequence[Any]) -> Iterator[Report]:
        return run_batches(
            self._kernel,
            samples=samples,
            size=self._plan.size,
            seed=self._query.seed,
            stream=self._part * _STREAMS + stream,
            arguments=(self._walk.stages, self._proposal, stream > 1, *more),
            quick=self._plan.quick,
            progress=None if stream else self._query.progress,
        )
