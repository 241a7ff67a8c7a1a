"""The samplers as engines: choose a scheme, run it, and put error bars on the counts."""

import itertools
import math
from collections.abc import Iterator, Sequence

from ...models.bayes_net import BayesNet
from ...models.errors import UnsupportedError
from ..query import SAMPLES, Progress, Query
from ..result import Result
from ..sampling.batches import run_batches
from ..sampling.estimator import Interval, Sums, Tally, fold, unseen_share
from . import schemes
from .adaptive import adapt
from .inquiry import Inquiry, pose
from .kernel import RUNS, count_states
from .program import Scheme, counted, pack

LIKELY = 0.05
"""Likelihood weighting is picked when its mean weight is at least this share of the heaviest that a run can have."""
_PILOT_STREAM = 2**16
_ENOUGH_HEAVY_RUNS = 30
_TRUSTED_SHARE = 0.3
_SHORT_JOB = 5e7
"""Below this many draws, a quick compilation saves more than its slower code costs."""


def run(net: BayesNet, query: Query, method: str | None = None) -> Result:
    """Answer with one of the samplers; by default, with the simplest that the evidence allows."""
    return Sampler(pose(net, query), method).result(query.samples or SAMPLES, query.progress)


class Sampler:
    """A scheme made ready for one inquiry, to be run at any length."""

    def __init__(self, inquiry: Inquiry, method: str | None = None) -> None:
        self._inquiry, self._out_of_reach = inquiry, 0.0
        self._pilot_share: float | None = None
        tables, evidence, wanted = inquiry.tables, inquiry.evidence, inquiry.wanted
        if not all(seen.any() for seen in evidence.values()):
            raise inquiry.clash()
        self.method = method or simplest(inquiry)
        if self.method == "forward" and evidence:
            raise UnsupportedError("forward sampling takes no evidence; use --engine sample")
        if self.method == "adaptive":
            samples, seed = inquiry.query.samples or SAMPLES, inquiry.query.seed
            self.scheme, self._pilot_share, self._out_of_reach = adapt(tables, evidence, wanted, samples, seed)
        elif self.method == "likelihood-weighting":
            self.scheme = schemes.likelihood_weighting(tables, evidence, wanted)
        else:
            self.scheme = schemes.rejection(tables, evidence, wanted)

    def result(self, samples: int, progress: Progress | None = None) -> Result:
        tally = self.tally(samples, progress)
        if not tally.reached:
            raise self._unreached(tally)
        return self.report(tally)

    def tally(self, samples: int, progress: Progress | None = None) -> Tally:
        return fold(_batches(self._inquiry, self.scheme, self._inquiry.wanted, samples, progress=progress), self.report)

    def report(self, tally: Tally) -> Result:
        inquiry = self._inquiry
        sizes = (inquiry.tables.sizes[node] for node in inquiry.wanted)
        first = dict(zip(inquiry.wanted, itertools.accumulate(sizes, initial=0), strict=False))
        room, doubts = self._unseen(tally)
        weight, most = tally.mean_weight(), math.prod(seen.max() for seen in inquiry.evidence.values())
        high = min(max(weight.high, weight.value / max(1 - room, 0.01)), max(most, weight.value))
        result = inquiry.result(
            self.method,
            lambda node, state: _widened(tally.fraction(first[node] + state), room),
            [float(number) for number in weight._replace(high=high)],
            tally.log_mean_weight,
        )
        size = round(tally.effective_size)
        result.details |= {"samples": tally.runs, "seed": inquiry.query.seed, "effective_sample_size": size}
        result.warnings += tally.warnings() or doubts
        return result

    def _unseen(self, tally: Tally) -> tuple[float, list[str]]:
        """The share of the posterior that may lie in heavy runs of which none was drawn, and warnings about it."""
        if self.method == "likelihood-weighting":
            share = _mean_share(tally, self.scheme)
            doubt = "the evidence is so unlikely that these runs may have missed its cause; use --engine adaptive"
            doubtful = share < LIKELY and share * tally.runs < _ENOUGH_HEAVY_RUNS
            return unseen_share(tally.runs * max(share, LIKELY)), [doubt] * doubtful
        if self._pilot_share is None:
            return 0.0, []
        doubt = (
            f"the adaptive sampler found no proposal close to the posterior (an effective {self._pilot_share:.0%} of "
            "its pilot runs), so it may have missed an explanation; compare another --seed, or use --engine exact"
        )
        return self._out_of_reach + unseen_share(tally.runs * LIKELY), [doubt] * (self._pilot_share < _TRUSTED_SHARE)

    def _unreached(self, tally: Tally) -> Exception:
        """The error when no run fits the evidence."""
        if not self._inquiry.is_possible(self._inquiry.query.observations):
            return self._inquiry.clash()
        other = "exact" if self.method == "adaptive" else "adaptive"
        return tally.unreached(f"use --engine {other}", "may only be unlikely")


def simplest(inquiry: Inquiry) -> str:
    """The method that `--engine sample` picks, from a pilot run."""
    if not inquiry.evidence:
        return "forward"
    scheme = schemes.likelihood_weighting(inquiry.tables, inquiry.evidence, ())
    pilot = fold(_batches(inquiry, scheme, (), RUNS, stream=_PILOT_STREAM))
    return "likelihood-weighting" if pilot.reached and _mean_share(pilot, scheme) >= LIKELY else "adaptive"


def _batches(
    inquiry: Inquiry,
    scheme: Scheme,
    wanted: Sequence[int],
    samples: int,
    *,
    stream: int = 0,
    progress: Progress | None = None,
) -> Iterator[Sums]:
    tables, query = inquiry.tables, inquiry.query
    return run_batches(
        count_states,
        samples=samples,
        size=RUNS,
        seed=query.seed,
        stream=stream,
        arguments=(pack(tables, scheme), counted(tables, wanted)),
        quick=(query.samples or SAMPLES) * len(tables) < _SHORT_JOB,
        progress=progress,
    )


def _mean_share(tally: Tally, scheme: Scheme) -> float:
    return math.exp(tally.log_mean_weight - scheme.log_heaviest)


def _widened(found: Interval, room: float) -> tuple[float, ...]:
    """The interval, with room for a share of the weight to lie on either side."""
    value, stderr, low, high = map(float, found)
    low, high = (0.0 if value < stderr else low), (1.0 if 1 - value < stderr else high)
    return value, stderr, min(low, value * max(1 - room, 0)), max(high, min(value + room * (1 - value), 1))
