"""Exact measures without a joint state space, where faults are independent and nothing is observed."""

import functools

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
from .passage import Passages
from .quadrature import TYPICAL_POINTS, integrate

NAME = "ctbn-independent"


def run(model: Model, query: Query) -> Result:
    problem = pose(model, query)
    late_starts = any(ask.measure in PASSAGES and ask.start for ask in problem.asks)
    if not problem.is_prior or late_starts or not problem.network.is_independent or not problem.network.variables:
        raise UnsupportedError(f"{NAME} needs independent faults and no evidence or --since; use --engine exact")
    rows = [row for rows in solve(problem).values() for row in rows]
    return Result(NAME, rows + [Estimate.exact("evidence", 1.0)] * problem.wants_evidence, list(problem.warnings))


def solve(problem: Problem) -> dict[Ask, list[Estimate]]:
    solver = _Solver(problem)
    return {ask: estimates(problem, ask, solver) for ask in problem.asks}


class _Solver:
    def __init__(self, problem: Problem) -> None:
        self._problem, network = problem, problem.network
        self._asks = [ask for ask in problem.asks if ask.measure not in PASSAGES]
        self._instants = sorted({ask.end for ask in self._asks if ask.is_instant})
        self._costed = list(dict.fromkeys(ask.node for ask in self._asks if ask.measure == "cost"))
        self._costs = {key: cost for key in network.ancestors(self._costed) if (cost := network.nodes[key].cost)}
        windowed = (ask.node for ask in self._asks if not ask.is_instant and ask.measure != "cost")
        self._watched = list(dict.fromkeys([*windowed, *self._costs]))
        self._passages = Passages(problem, [ask for ask in problem.asks if ask.measure in PASSAGES])
        self._totals = functools.cache(self._integrals)

    def distribution(self, ask: Ask) -> Floats:
        return self._states[ask.node][:, self._instants.index(ask.end)]

    def downtime(self, ask: Ask) -> float:
        return self._totals(ask.start, ask.end)["downtime"][ask.node]

    def failures(self, ask: Ask) -> float:
        return self._totals(ask.start, ask.end)[ask.measure][ask.node]

    def outage(self, ask: Ask) -> float:
        return self._passages.value(ask)

    wait = outage

    @functools.cached_property
    def _marginals(self) -> Marginals:
        keys = dict.fromkeys([*(ask.node for ask in self._asks if ask.is_instant), *self._watched])
        marginals = Marginals(self._problem.network, list(keys), self._problem.query.max_states)
        windows = {(ask.start, ask.end) for ask in self._asks if not ask.is_instant}
        points = len(self._instants) + 4 * TYPICAL_POINTS * len(windows)
        self._problem.query.afford(marginals.seconds(points), "evaluating the decision diagram")
        return marginals

    @functools.cached_property
    def _states(self) -> dict[Key, Floats]:
        return self._marginals.states(np.array(self._instants))

    def _integrals(self, start: float, end: float) -> dict[str, dict[Key, float]]:
        def rates(times: Floats) -> Floats:
            return self._marginals.rates(self._watched, start + times).reshape(-1, len(times))

        totals = integrate(rates, end - start, self._marginals.speed).reshape(-1, 2)
        failures, downtime = (dict(zip(self._watched, column, strict=True)) for column in totals.T.tolist())
        spent = {key: cost * failures[key] for key, cost in self._costs.items()}
        return {
            "failures": failures,
            "downtime": downtime,
            "cost": self._problem.network.sums_under(self._costed, spent),
        }
