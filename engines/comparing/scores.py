"""Runs summed up over seeds: error, coverage, speed."""

import math
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..result import KEY_FIELDS, Estimate
from ..validation import FALSE_ALARM
from .contest import Contest, Method
from .trials import Quantity, Run

_ROUNDING = 1e-9
_EXACT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Score:
    """One method at one sample size, for one quantity."""

    method: Method
    size: int | None
    runs: Sequence[Run]
    quantity: Quantity
    exact: float | None

    @property
    def found(self) -> list[Estimate]:
        return [run.estimates[self.quantity] for run in self.runs if self.quantity in run.estimates]

    @property
    def errors(self) -> list[float]:
        exact = self.exact
        return [] if exact is None else [0.0 if row.value == exact else row.value - exact for row in self.found]

    @property
    def hits(self) -> list[bool]:
        """Whether each interval holds the exact value."""
        if self.exact is None or self.method.is_exact:
            return []
        return [covers(row, self.exact) for row in self.found]

    def row(self) -> dict[str, Any]:
        """All plain cells. The value is that of the first seed to answer, so `analyze` repeats it."""
        first = next((run for run in self.runs if self.quantity in run.estimates), None)
        estimate = first and first.estimates[self.quantity]
        return {
            **dict(zip(KEY_FIELDS, self.quantity, strict=True)),
            **heading(self),
            "seed": first.seed if first and self.size else None,
            **{key: estimate and getattr(estimate, key) for key in ("value", "stderr", "low", "high")},
            "exact": self.exact,
            **figures([self]),
            "assumed": "; ".join(self.method.notes) or None,
        }


def covers(estimate: Estimate, exact: float) -> bool:
    """Whether the interval holds the exact value, but for rounding."""
    slack = _ROUNDING * abs(exact) if math.isfinite(exact) else 0.0
    return estimate.low - slack <= exact <= estimate.high + slack


def scores_of(contest: Contest) -> Iterator[Score]:
    for method in contest.answered():
        quantities = dict.fromkeys(quantity for run in method.runs for quantity in run.estimates)
        for size in dict.fromkeys(run.size for run in method.runs):
            runs = [run for run in method.runs if run.size == size]
            for quantity in quantities:
                exact = contest.exact.get(quantity)
                yield Score(method, size, runs, quantity, exact[0].value if exact else None)


def heading(score: Score) -> dict[str, Any]:
    return {"route": str(score.method.route), "engine": score.method.name, "samples": score.size}


def figures(scores: Sequence[Score]) -> dict[str, Any]:
    """For one method at one size, pooled over these quantities and all seeds."""
    runs, is_sampled = scores[0].runs, scores[0].size is not None
    answered = [run for run in runs if not run.refusal]
    errors, hits = [e for score in scores for e in score.errors], [hit for score in scores for hit in score.hits]
    speeds = [run.effective_samples / run.seconds for run in answered if is_sampled]
    return {
        "error": math.hypot(*errors) / math.sqrt(len(errors)) if errors else None,
        "coverage": sum(hits) / len(hits) if hits else None,
        "intervals": len(hits) or None,
        "runs": len(runs),
        "unanswered": len(runs) - len(answered),
        "warned": sum(bool(run.warnings) for run in answered),
        "effective_samples": _median(run.effective_samples for run in answered if is_sampled),
        "effective_samples_per_second": _median(speeds),
        "seconds": _median(run.seconds for run in answered),
        "compile_seconds": max((run.compile_seconds for run in answered if is_sampled), default=None),
    }


def _median(values: Iterable[float]) -> float | None:
    listed = list(values)
    return statistics.median(listed) if listed else None


def remarks(method: Method) -> list[str]:
    """The engine's warnings. Of those that differ only in their figures, the last."""
    texts = (text for run in method.runs for text in (*run.warnings, *filter(None, [run.refusal])))
    return list({re.sub(r"[\d,.]+(e[-+]\d+)?", "", text): text for text in texts}.values())


def doubts(scores: Sequence[Score]) -> Iterator[str]:
    """Exact answers that differ, and intervals that miss more often than chance allows."""
    from scipy.special import bdtr

    for score in scores:
        method, hits = score.method, score.hits
        cause = "see what its route assumed" if method.notes else "it errs here, or reads the model otherwise"
        if method.is_exact and score.exact is not None:
            if not all(math.isclose(row.value, score.exact, rel_tol=_EXACT_TOLERANCE) for row in score.found):
                yield f"{method} differs from the exact answer; {cause}"
        elif score.size and hits and bdtr(sum(hits), len(hits), 0.95) < FALSE_ALARM / len(scores):
            yield f"with {score.size:,} samples, the intervals of {method} miss the exact answer too often; {cause}"
