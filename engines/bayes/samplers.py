"""The samplers as engines: choose a scheme, run it, and put error bars on the counts."""

import itertools
import math
from collections.abc import Sequence

from ...models.bayes_net import BayesNet
from ...models.errors import LimitError, UnsupportedError
from ..query import Progress, Query
from ..result import Result
from ..sampling.batches import run_batches
from ..sampling.estimator import Interval, Tally
from . import schemes
from .adaptive import adapt
from .inquiry import Inquiry, pose
from .kernel import RUNS, count_states
from .program import Scheme, counted, pack
from .tables import Tables

SAMPLES = 100_000
LIKELY = 0.05
"""Likelihood weighting is picked when its mean weight is at least this share of the heaviest that a run can have."""
_PILOT_STREAM = 2**16


def run(net: BayesNet, query: Query, method: str | None = None) -> Result:
    """Answer with one of the samplers; by default, with the simplest that the evidence allows."""
    return Sampler(pose(net, query), method).result(query.samples or SAMPLES, query.progress)


class Sampler:
    """A scheme made ready for one inquiry, to be run at any length."""

    def __init__(self, inquiry: Inquiry, method: str | None = None) -> None:
        self._inquiry = inquiry
        tables, evidence, wanted = inquiry.tables, inquiry.evidence, inquiry.wanted
        if not all(seen.any() for seen in evidence.values()):
            raise inquiry.clash()
        self.method = method or simplest(inquiry)
        if self.method == "forward" and evidence:
            raise UnsupportedError("forward sampling takes no evidence; use --engine sample")
        if self.method == "adaptive":
            self.scheme = adapt(tables, evidence, wanted, inquiry.query.seed)
        elif self.method == "likelihood-weighting":
            self.scheme = schemes.likelihood_weighting(tables, evidence, wanted)
        else:
            self.scheme = schemes.rejection(tables, evidence, wanted)

    def result(self, samples: int, progress: Progress | None = None) -> Result:
        tally = self.tally(samples, progress)
        if not tally.reached:
            raise self._unreached(samples)
        return self.report(tally)

    def tally(self, samples: int, progress: Progress | None = None) -> Tally:
        inquiry = self._inquiry
        return _tally(inquiry.tables, self.scheme, inquiry.wanted, samples, inquiry.query.seed, progress=progress)

    def report(self, tally: Tally) -> Result:
        inquiry, samples = self._inquiry, tally.runs
        sizes = (inquiry.tables.sizes[node] for node in inquiry.wanted)
        first = dict(zip(inquiry.wanted, itertools.accumulate(sizes, initial=0), strict=False))
        share = _mean_share(tally, self.scheme) if self.method == "likelihood-weighting" else None
        # Runs so far may all have missed a rare cause whose run would weigh much more than theirs.
        room = (1 - 0.025 ** (1 / (samples * max(share, LIKELY)))) if share is not None else 0.0
        result = inquiry.result(
            self.method,
            lambda node, state: _widened(tally.fraction(first[node] + state), room),
            _widened(tally.mean_weight(), 0.0),
            tally.log_mean_weight,
        )
        result.details |= {"samples": samples, "effective_samples": round(tally.effective_size)}
        result.warnings += tally.warnings()
        if share is not None and share < LIKELY and share * samples < 30:
            result.warnings.append(
                "the evidence is so unlikely that these runs may have missed its cause, which the error bars would "
                "not show; use --engine adaptive"
            )
        return result

    def _unreached(self, samples: int) -> Exception:
        """The error when no run fits the evidence."""
        if not self._inquiry.is_possible(self._inquiry.query.observations):
            return self._inquiry.clash()
        other = "exact" if self.method == "adaptive" else "adaptive"
        return LimitError(
            f"none of the {samples:,} runs of the {self.method} sampler reached the evidence, which may only be "
            f"unlikely; raise --samples, or use --engine {other}"
        )


def simplest(inquiry: Inquiry) -> str:
    """The method that `--engine sample` picks, from a pilot run."""
    if not inquiry.evidence:
        return "forward"
    scheme = schemes.likelihood_weighting(inquiry.tables, inquiry.evidence, ())
    pilot = _tally(inquiry.tables, scheme, (), RUNS, inquiry.query.seed, stream=_PILOT_STREAM)
    return "likelihood-weighting" if pilot.reached and _mean_share(pilot, scheme) >= LIKELY else "adaptive"


def _tally(
    tables: Tables,
    scheme: Scheme,
    wanted: Sequence[int],
    samples: int,
    seed: int,
    *,
    stream: int = 0,
    progress: Progress | None = None,
) -> Tally:
    tally, arguments = Tally(), (pack(tables, scheme), counted(tables, wanted))
    for sums in run_batches(
        count_states, samples=samples, size=RUNS, seed=seed, stream=stream, arguments=arguments, progress=progress
    ):
        tally.add(sums)
    return tally


def _mean_share(tally: Tally, scheme: Scheme) -> float:
    return math.exp(tally.log_mean_weight - scheme.log_heaviest)


def _widened(found: Interval, room: float) -> tuple[float, ...]:
    """The interval, with room for a share of the weight to lie on either side."""
    value, stderr, low, high = map(float, found)
    return value, stderr, min(low, value * (1 - room)), max(high, value + room * (1 - value))
