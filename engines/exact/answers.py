"""From the few quantities that an exact CTBN engine computes to the rows of a result."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from ...models.arrays import Floats
from ..problem import Ask, Problem
from ..result import Estimate


class Solver(Protocol):
    def distribution(self, ask: Ask) -> Floats:
        """The probability of each state of the node at the end."""

    def downtime(self, ask: Ask) -> float:
        """The mean time in the window that the node is not ok."""

    def failures(self, ask: Ask) -> float:
        """The mean number, or cost, of the failures in the window that the ask counts."""

    def outage(self, ask: Ask) -> float:
        """The probability that the node is failed at some moment of the window."""

    def wait(self, ask: Ask) -> float:
        """The mean time from the start until the node is failed."""


def estimates(problem: Problem, ask: Ask, solver: Solver) -> list[Estimate]:
    node = problem.network.nodes[ask.node]
    values: Mapping[str | None, float]
    if ask.is_instant:
        chances = np.clip(solver.distribution(ask), 0, 1)
        values = {None: float(chances[node.up or 0])}
        if ask.measure == "probability":
            values = dict(zip(node.states, chances, strict=True))
    elif ask.measure == "uptime":
        values = {None: max(1 - solver.downtime(ask) / (ask.end - ask.start), 0.0)}
    elif ask.measure in ("failures", "cost"):
        values = {None: solver.failures(ask)}
    else:
        values = {problem.state_of(ask): solver.wait(ask) if ask.time is None else min(solver.outage(ask), 1.0)}
    return [
        Estimate.exact(ask.measure, float(value), target=ask.label, state=state, time=ask.time)
        for state, value in values.items()
    ]
