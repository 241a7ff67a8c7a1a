"""Liu and Li's probabilities, summed over all valid paths by a backward and a forward pass through the trellis.

In each state class the next transition is drawn by equation 9, and the wait for it is exponential. The density of a
fault's date is the weight that reaches it times the weight of what must follow: theorems 1 and 2, over all paths.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...models.arrays import Bools, Floats, Ints
from ..query import Query
from ..result import Estimate
from .classes import NoRatesError
from .coming import coming_chances
from .hypoexponential import Phases, decay
from .kronrod import integrate_pieces
from .links import Links, link_stage
from .periods import Period, Weighed
from .trellis import Node, Stage, Trellis

INSTANT = 1e-18
"""Of the shortest mean delay: what is allowed for waits between labels that come at one time, if nothing else fits."""
_ENTRIES_AT_ONCE = 2_000_000


class Dated(NamedTuple):
    """Weights [dates, classes + 1], each of an instant or of a stretch around its date that no cut divides."""

    dates: Floats
    first: Floats
    """The chance that the class first occurred then."""
    firings: Floats
    """The mean number of its firings then."""


class _Leg:
    """A stage in numbers. Weights are [variants, ...]: all paths, then those that are free of each class so far."""

    def __init__(self, stage: Stage, links: Links, exits: int, instant: float) -> None:
        self.start, self.end, self.links, self.exits = float(stage.start), float(stage.end), links, exits
        self.entries, self.size, self.closing = len(stage.entries), len(links.rates), stage.sighting is None
        timed = stage.end > stage.start
        self.duration = float(stage.end - stage.start) if timed else instant / links.rates.max(initial=1e-100)
        from_phase, to_phase = links.sources < self.size, links.targets < self.size
        self.inner, self.inward = from_phase & to_phase, ~from_phase & to_phase
        # A label is seen within an instant, whose length cancels unless another path needs no wait at all.
        self.weights = links.weights * np.where(to_phase, 1, np.where(from_phase, timed or self.duration, not timed))
        self.outward = ~to_phase
        self.cyclic = bool(stage.cycle)
        self.decay = 0.0 if self.cyclic else decay(links.rates, links.depth, self.duration)

    def backward(self, after: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """From the weights of what follows each exit: those for each entry, and for each phase by the time left."""
        links, size = self.links, self.size
        beyond = np.concatenate([np.zeros(size), after])
        leaving = self._sum(links.sources, self.outward, beyond[None, links.targets], size + self.entries)[0]
        last = np.array([bool(node.resting) for node, _ in links.phases], float) if self.closing else leaving[:size]
        inner = self.inner
        phases = self._phases(1, links.targets[inner], links.sources[inner], self.weights[inner])
        course = phases.course(last, self.duration)
        beyond[:size] = course(np.array([self.duration]))[0]
        entering = self._sum(links.sources, self.inward, beyond[None, links.targets], size + self.entries)[0]
        return (entering + leaving)[size:], course

    def forward(self, before: Floats, after: Floats, cuts: Floats) -> tuple[Floats, Dated | None]:
        """The weights of the exits, or after the last label those of the phases; and the faults' dates."""
        links, size, variants = self.links, self.size, len(before)
        allowed = np.vstack([np.ones(len(links.weights)), links.faults.T == 0])
        held = np.hstack([np.zeros((variants, size)), before])
        start = self._sum(links.targets, self.inward, held[:, links.sources] * allowed, size)
        rows, inner = np.nonzero(allowed * self.inner)
        ends = (links.sources[inner] + rows * size, links.targets[inner] + rows * size)
        phases = self._phases(variants, *ends, self.weights[inner])
        course = phases.course(start.ravel(), self.duration)
        held[:, :size] = course(np.array([self.duration])).reshape(variants, size)
        dated = self._dates(held, course, after, cuts) if links.faults.any() else None
        if self.closing:
            return held[:, :size] * [bool(node.resting) for node, _ in links.phases], dated
        leaving = self._sum(links.targets, self.outward, held[:, links.sources] * allowed, size + self.exits)
        return leaving[:, size:], dated

    def _dates(self, held: Floats, course: Callable[[Floats], Floats], after: Floats, cuts: Floats) -> Dated:
        links, size, faulty = self.links, self.size, self.links.faults[:, -1] > 0
        entering, rest = self.backward(after)
        ahead = np.concatenate([rest(np.array([self.duration]))[0], after])

        def flows(reached: Floats, following: Floats, chosen: Bools) -> Floats:
            """[times, first and firings] from weights [times, variants, sources] and [times, targets]."""
            onward = following[:, links.targets[chosen]] * self.weights[chosen]
            passing, faults = reached[:, :, links.sources[chosen]] * onward[:, None], links.faults[chosen]
            return np.hstack([(passing[:, 1:] * (faults.T > 0)).sum(axis=2), passing[:, 0] @ faults])

        def density(times: Floats) -> Floats:
            parts = np.array_split(times, 1 + len(times) * (len(held) * len(faulty) + 5_000) // _ENTRIES_AT_ONCE)
            pairs = ((course(p).reshape(len(p), len(held), size), rest(self.duration - p)) for p in parts)
            return np.vstack([flows(reached, following, faulty & self.inner) for reached, following in pairs])

        dates = [self.start, self.end]
        masses = [flows(held[None], ahead[None], faulty & side) for side in (self.inward, self.outward)]
        if self.duration and (faulty & self.inner).any():
            inside = cuts[np.searchsorted(cuts, self.start, "right") : np.searchsorted(cuts, self.end)] - self.start
            edges = np.unique(np.concatenate([[0], np.minimum(inside, self.duration), [self.duration]]))
            dates += list(self.start + (edges[:-1] + edges[1:]) / 2 * (self.end > self.start))
            masses.append(integrate_pieces(density, edges, float(links.rates.max())))
        first, firings = np.split(np.vstack(masses) / (held[0, size:] @ entering), 2, axis=1)
        return Dated(np.array(dates), first, firings)

    def _phases(self, variants: int, sources: Ints, targets: Ints, flows: Floats) -> Phases:
        rates = np.tile(self.links.rates - self.decay, variants)
        return Phases(rates, sources, targets, flows, self.links.depth, cyclic=self.cyclic)

    def _sum(self, places: Ints, chosen: Bools, values: Floats, size: int) -> Floats:
        """[variants, size]: the weighted values [variants, links] of the chosen links, added up by place."""
        totals = np.zeros((size, len(values)))
        np.add.at(totals, places[chosen], (values * self.weights).T[chosen])
        return totals.T


class Posterior:
    """`chances` has the probability of each fault class, and last that of any fault."""

    def __init__(self, trellis: Trellis, cuts: Sequence[float] = ()) -> None:
        self.trellis = trellis
        stages, count = trellis.stages, len(trellis.net.classes) + 1
        exits: list[list[Node]] = [*(stage.entries for stage in stages[1:]), []]
        links = [link_stage(trellis.graph, stage, out) for stage, out in zip(stages, exits, strict=True)]
        for instant in (0.0, INSTANT):
            legs = [_Leg(s, own, len(out), instant) for s, own, out in zip(stages, links, exits, strict=True)]
            if following := self._backward(legs):
                break
        else:
            raise _no_weight()
        self.durations = [leg.duration for leg in legs]
        weights: Floats = np.ones((count + 1, 1))
        parts, sorted_cuts = [], np.unique(np.asarray(cuts, dtype=float))
        for leg, after in zip(legs, following, strict=True):
            weights, dated = leg.forward(weights, after, sorted_cuts)
            if not 0 < weights[0].sum() < math.inf:
                raise _no_weight()
            weights /= weights[0].sum()
            parts += [dated] if dated else []
        nothing = Dated(np.zeros(0), np.zeros((0, count)), np.zeros((0, count)))
        columns = [np.concatenate(column) for column in zip(nothing, *parts, strict=True)]
        self.dated = Dated(*(column[np.argsort(columns[0], kind="stable")] for column in columns))
        self.waiting = dict(zip(links[-1].phases, weights[0].tolist(), strict=True))
        """The chance of each node now, together with the slot of the transition that is to fire next."""
        occurred, avoided = self.dated.first.sum(axis=0), weights[1:].sum(axis=1)
        if not np.allclose(occurred + avoided, 1, rtol=0, atol=1e-6):
            raise _no_weight()
        self.chances: Floats = occurred / (occurred + avoided)

    def weigh(self, periods: Sequence[Period], query: Query) -> Weighed:
        """The ends of the periods in the past must be among the cuts, and those to come must all end together."""
        until = next((period.until for period in periods if period.coming), None)
        coming = np.zeros(0) if until is None else coming_chances(self.trellis, self.waiting, until, query)
        chances = (coming[period.fault] if period.coming else self._chance(period) for period in periods)
        return Weighed([Estimate.exact("probability", chance) for chance in chances], [], {})

    def firings(self, period: Period) -> float:
        """The mean number of the class's firings in a past period."""
        return float(self._within(self.dated.firings, period).sum())

    def _chance(self, period: Period) -> float:
        pieces = self._within(self.dated.first, period)
        return float(self.chances[period.fault] if len(pieces) == len(self.dated.dates) else min(pieces.sum(), 1.0))

    def _within(self, weights: Floats, period: Period) -> Floats:
        start, stop = np.searchsorted(self.dated.dates, [period.after, period.until], side="right")
        return weights[start:stop, period.fault]

    def _backward(self, legs: list[_Leg]) -> list[Floats]:
        """The weights of what follows the exits of each leg; nothing if the log has no weight."""
        following: list[Floats] = [np.zeros(0)]
        self.log_evidence = 0.0
        for leg in reversed(legs):
            weights = leg.backward(following[-1])[0]
            if not 0 < weights.max() < math.inf:
                return []
            self.log_evidence += math.log(weights.max()) - leg.decay * leg.duration
            following.append(weights / weights.max())
        return following[-2::-1]


def _no_weight() -> NoRatesError:
    return NoRatesError(
        "the exponential model gives the valid paths no weight that a float can hold; check the stated means, or use "
        "--engine ltpn-intervals with a --resolution"
    )
