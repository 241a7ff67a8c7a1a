"""What lies ahead of a diagnosis, and what a repair now would change: the question that both engines answer."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from .network import Key
from .problem import Ask, Problem, Setting
from .result import Estimate, Result

MOST_REPAIRS = 6


class Outlook(NamedTuple):
    """`now` is a checkpoint of the problem, and no sooner than its last event."""

    problem: Problem
    top: str
    now: float
    horizon: float
    repairs: Mapping[str, Setting]
    """For each fault that bears on the top event, the intervention at time 0 that renews it."""

    def ahead(self, measures: Iterable[str], settings: Sequence[Setting] = ()) -> Problem:
        """The problem of the horizon alone, with now as its time 0."""
        asks = [Ask(measure, self.top, self.top, 0.0, self.horizon) for measure in measures]
        return dataclasses.replace(self.problem, asks=asks, seen=(), settings=settings, wants_evidence=False)

    @property
    def measures(self) -> list[str]:
        costed: Mapping[Key, float] = self.problem.network.costs_under(self.top)
        return ["outage", "uptime", *["cost"] * bool(costed)]

    def candidates(self, found: Result) -> list[str]:
        """The repairs to weigh: those of the likeliest faults, and of the likeliest for their cost."""
        nodes = self.problem.network.nodes
        rows = {(row.target, row.state): row.value for row in found.estimates}
        chances = {name: rows[name, nodes[name].states[nodes[name].down or 0]] for name in self.repairs}
        likely = sorted(self.repairs, key=lambda name: -chances[name])
        cheap = sorted(likely, key=lambda name: -chances[name] / (nodes[name].cost or 1))
        return list(dict.fromkeys(name for pair in zip(likely, cheap, strict=True) for name in pair))[:MOST_REPAIRS]


class Prognosis(NamedTuple):
    found: Result
    """The answer to the problem itself."""
    risk: Sequence[Estimate] = ()
    """One for each of the outlook's measures."""
    gains: Mapping[str, Estimate] = {}
    """By how much each repair lowers the chance of an outage."""
