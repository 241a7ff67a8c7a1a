"""The exact engine of static trees: probabilities, posteriors, mean uptime and the number of cut sets."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...models import FaultTree, Model, Observation
from ...models.arrays import Floats
from ...models.circuit import TRUE
from ...models.errors import UnsupportedError
from ..clash import impossible
from ..query import Query, Time
from ..result import Estimate, Result
from .families import CutSets
from .question import STATES, Snapshot, static_tree
from .solver import Solver

NAME = "tree-bdd"
_LEAST = 1e-307
"""Floats below this lose digits."""


def run(model: Model, query: Query) -> Result:
    measures = query.measures or ("probability",)
    only_faults = not isinstance(model, FaultTree) or not model.with_role("event", "house")
    over_time = not query.measures or "uptime" in measures or model.kind != "faulttree"
    if only_faults and over_time and "cutsets" not in measures:
        raise UnsupportedError(f"{NAME} leaves this to the ctbn engines; ask a fault tree for its probability")
    snapshot = Snapshot(static_tree(model, NAME), query, NAME)
    result = Result(NAME)
    for label, name in snapshot.targets.items() if "cutsets" in measures else ():
        if query.observations or query.injections:
            raise UnsupportedError("cut sets take no observations or injections; leave them out")
        sets = CutSets(snapshot.tree, name, query.max_states)
        result.estimates.append(Estimate.exact("cutsets", sets.count(), target=label))
        result.warnings += sets.notes
    if measures != ("cutsets",):
        result.estimates += _Answers(snapshot).estimates(measures)
        result.warnings += snapshot.notes
    return result


class _Answers:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, self.times, self.evidence = snapshot, snapshot.times, snapshot.evidence()
        self.solver = Solver(snapshot.circuit, [*snapshot.roots, self.evidence], snapshot.query.max_states)

    def estimates(self, measures: Sequence[str]) -> Iterator[Estimate]:
        snapshot = self.snapshot
        if "unreliability" in measures:
            snapshot.require_lasting_failures()
        chances, likelihood = self._posteriors(snapshot.chances(self.times))
        for measure in measures:
            if measure == "evidence":
                for time, value in zip(self.times, likelihood, strict=True):
                    yield Estimate.exact(measure, value * snapshot.scale, time=time if len(self.times) > 1 else None)
            elif measure == "uptime":
                for i, time in enumerate(self.times):
                    for label, value in zip(snapshot.targets, self._uptime(time, chances[:, 0, i]), strict=True):
                        yield Estimate.exact(measure, value, target=label, time=time)
            elif measure != "cutsets":
                yield from self._rows(measure, chances)

    def _rows(self, measure: str, chances: Floats) -> Iterator[Estimate]:
        for label, pairs in zip(self.snapshot.targets, np.minimum(chances, 1), strict=True):
            for time, pair in zip(self.times, pairs.T.tolist(), strict=True):
                for state, value in list(zip(STATES, pair, strict=True))[measure != "probability" :]:
                    yield Estimate.exact(measure, value, target=label, state=state, time=time)

    def _posteriors(self, leaves: Floats) -> tuple[Floats, Floats]:
        """The chances [target, state, time], and those [time] of the evidence's literal."""
        found = self.solver.chances(leaves)
        if ((likelihood := found[-1, 1]) < _LEAST).any():
            raise self._impossible(leaves[..., likelihood < _LEAST])
        if self.evidence != TRUE:
            found = np.stack([self.solver.posteriors(leaves[..., i], -1) for i in range(len(self.times))], axis=2)
        return found[:-1], likelihood

    def _impossible(self, leaves: Floats) -> Exception:
        snapshot = self.snapshot
        even = np.where(leaves[..., :1] > 0, 1.0, 0.0)

        def possible(observations: Sequence[Observation]) -> bool:
            solver = Solver(snapshot.circuit, [snapshot.evidence(observations)], snapshot.query.max_states)
            with np.errstate(over="ignore", invalid="ignore"):  # it counts the scenarios, which cannot underflow
                return bool(solver.chances(even)[0, 1, 0] != 0)

        if possible(snapshot.query.observations):
            return UnsupportedError("the observations are too improbable for a float; leave some of them out")
        return impossible(snapshot.query.observations, possible)

    def _uptime(self, time: Time | None, at_end: Floats) -> Floats:
        """The mean over the window, piece by piece between the periodic tests."""
        from ..exact.quadrature import TYPICAL_POINTS, integrate

        snapshot, start = self.snapshot, self.snapshot.query.since or 0.0
        if not isinstance(time, float) or time == start or snapshot.events.is_constant:
            return at_end
        if self.evidence != TRUE:
            raise UnsupportedError(f"{NAME} gives no uptime after observations; use another --engine")
        edges = snapshot.events.kinks(start, time)
        lengths, size = np.diff(edges), self.solver.size + len(snapshot.logic.leaves)
        snapshot.query.afford(len(lengths) * TYPICAL_POINTS * size * 2e-8, "integrating between the tests")

        def failed(shares: Floats) -> Floats:
            inside = np.clip(shares, 1e-9, 1 - 1e-9)  # on this side of each jump
            sweeps = (snapshot.chances(edges[:-1] + share * lengths) for share in inside)
            return np.column_stack([self.solver.chances(leaves)[:-1, 1] @ lengths for leaves in sweeps])

        speed = max(snapshot.events.speed * lengths.max(), 1e4 if snapshot.events.laws or snapshot.events.lives else 1)
        return np.maximum(1 - integrate(failed, 1.0, speed) / math.fsum(lengths), 0)
