"""Exact measures without a joint state space, where faults are independent and nothing is observed."""

import functools
from collections.abc import Mapping

import numpy as np

from ...models import Model
from ...models.arrays import Floats
from ...models.errors import UnsupportedError
from ..network import Key
from ..problem import PASSAGES, Ask, Problem, pose
from ..query import Query
from ..result import Estimate, Result
from .answers import estimates
from .marginals import Marginals
from .passage import FirstPassage
from .quadrature import TYPICAL_POINTS, integrate

NAME = "ctbn-independent"


def run(model: Model, query: Query) -> Result:
    problem = pose(model, query)
    late_starts = any(ask.measure in PASSAGES and ask.start for ask in problem.asks)
    if not problem.is_prior or late_starts or not problem.network.is_independent or not problem.network.variables:
        raise UnsupportedError(f"{NAME} needs independent faults and no evidence or --since; use --engine exact")
    solver = _Solver(problem)
    rows = [row for ask in problem.asks for row in estimates(problem, ask, solver)]
    return Result(NAME, rows + [Estimate.exact("evidence", 1.0)] * problem.wants_evidence, list(problem.warnings))


class _Solver:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        asks = [ask for ask in problem.asks if ask.measure not in PASSAGES]
        keys = [
            *(ask.node for ask in asks if ask.measure != "cost"),
            *(k for ask in asks for k in problem.counted(ask)),
        ]
        self._keys = list(dict.fromkeys(keys))
        self._instants = sorted({ask.end for ask in asks if ask.is_instant})
        self._passage = functools.cache(lambda name: FirstPassage(problem.network, name, problem.query))
        self._totals = functools.cache(self._integrals)

    def distribution(self, ask: Ask) -> Floats:
        return self._states[ask.node][:, self._instants.index(ask.end)]

    def downtime(self, ask: Ask) -> float:
        return self._totals(ask.start, ask.end)[ask.node][0]

    def failures(self, ask: Ask, weights: Mapping[Key, float]) -> float:
        return sum(weight * self._totals(ask.start, ask.end)[key][1] for key, weight in weights.items())

    def outage(self, ask: Ask) -> float:
        return self._passage(ask.node).unreliability(ask.end)

    def wait(self, ask: Ask) -> float:
        return self._passage(ask.node).mean_time()

    @functools.cached_property
    def _marginals(self) -> Marginals:
        marginals = Marginals(self._problem.network, self._keys, self._problem.query.max_states)
        windows = {(ask.start, ask.end) for ask in self._problem.asks if not ask.is_instant}
        points = len(self._instants) + 4 * TYPICAL_POINTS * len(windows)
        self._problem.query.afford(marginals.seconds(points), "evaluating the decision diagram")
        return marginals

    @functools.cached_property
    def _states(self) -> dict[Key, Floats]:
        return self._marginals.states(np.array(self._instants))

    def _integrals(self, start: float, end: float) -> dict[Key, tuple[float, float]]:
        """Each node's downtime and number of failures."""
        nodes = self._problem.network.nodes

        def rates(times: Floats) -> Floats:
            states, failing = self._marginals.states(start + times), self._marginals.failing(start + times)
            down = [states[key][np.arange(len(states[key])) != nodes[key].up].sum(axis=0) for key in self._keys]
            return np.array([*down, *(failing[key] for key in self._keys)])

        totals = integrate(rates, end - start, self._marginals.speed).reshape(2, -1)
        return {key: (down, count) for key, (down, count) in zip(self._keys, totals.T.tolist(), strict=True)}
