"""The diagnostic net at work: the posterior of each failure mode given a reading, and the ambiguity groups."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...models import ImpossibleEvidenceError
from ...models.errors import InputError, unknown
from ...models.mbspn.net import MBSPN
from ...translate.mbspn_bayes import mbspn_to_bayes
from ..analysis import answer, choose
from ..bayes import exact
from ..bayes.inquiry import pose
from ..query import AFFORDABLE_SECONDS, Query
from ..result import Estimate, Result
from .monitor import Reading

SAMPLES = 30_000
"""The paper's number of runs."""
_SAME_LIKELIHOOD = 1e-9
_ALIASES: dict[str | None, str] = {"mbspn-exact": "exact", "mbspn-sampler": "sample"}


class Fault(NamedTuple):
    component: str
    mode: str

    def __str__(self) -> str:
        return f"{self.component}={self.mode}"


class Suspects:
    """Each distinct reading is diagnosed once, however often it recurs."""

    def __init__(self, net: MBSPN, query: Query, engine: str | None) -> None:
        self.network, self.engine = mbspn_to_bayes(net), _ALIASES.get(engine, engine)
        marked = {name: modes for name, modes in self.network.nodes(data="faults") if modes}
        self.faults = [Fault(name, mode) for name, modes in marked.items() for mode in modes]
        self.query = dataclasses.replace(
            query,
            measures=("probability",),
            targets=tuple(marked),
            times=(),
            observations=(),
            injections=(),
            samples=query.samples or SAMPLES,
            notes=(),
        )
        self.network.notes.clear()
        self._found: dict[tuple[str, ...], Result] = {}
        choose(self.network, self.query, self.engine)

    def narrow(self, components: Sequence[str]) -> None:
        """Rank only the modes of these components, or of all if there are none."""
        if not self.faults:
            raise InputError("the net has no failure modes to rank; declare components, or give a transition 'faults'")
        for name in set(components) - set(self.query.targets):
            raise unknown("component", name, self.query.targets)
        self.faults = [fault for fault in self.faults if fault.component in (components or self.query.targets)]

    @cached_property
    def priors(self) -> dict[Fault, Estimate]:
        return self.ranked(answer(self.network, self.query), None)

    def question(self, reading: Reading) -> Query:
        return dataclasses.replace(self.query, observations=reading.seen)

    def given(self, reading: Reading) -> Result:
        key = tuple(map(str, reading.seen))
        if key not in self._found:
            try:
                self._found[key] = answer(self.network, self.question(reading), self.engine)
            except ImpossibleEvidenceError as error:
                raise unexplained(reading, error) from None
        return self._found[key]

    def ranked(self, result: Result, time: float | None) -> dict[Fault, Estimate]:
        """Likeliest first. Rounding errors do not reorder equals."""
        rows = {(row.target, row.state): row for row in result.estimates}
        order = sorted(self.faults, key=lambda fault: -float(f"{rows[fault].value:.11e}"))
        return {fault: _rounded(rows[fault], time) for fault in order}

    def groups(self, reading: Reading) -> list[list[Fault]]:
        """For each fault of the likeliest explanation, those that explain the reading as well in its place."""
        limits = dataclasses.replace(self.question(reading), max_seconds=self.query.max_seconds or AFFORDABLE_SECONDS)
        inquiry = pose(self.network, limits)
        tables = inquiry.tables
        states, _ = exact.explanation(tables, inquiry.evidence, inquiry.wanted, limits)
        cells = {}
        for fault in self.faults:
            node = tables.index[fault.component]
            cells[fault] = node, tables.families[node].states.index(fault.mode)

        def likelihood(chosen: dict[int, int]) -> float:
            fixed = {node: np.eye(tables.sizes[node])[state] for node, state in chosen.items()}
            both = fixed | {node: seen * fixed.get(node, 1.0) for node, seen in inquiry.evidence.items()}
            joint = exact.posterior(tables, both, (), limits).log_evidence
            return joint if joint == -math.inf else joint - exact.posterior(tables, fixed, (), limits).log_evidence

        best, present = likelihood(states), [fault for fault, (node, state) in cells.items() if states[node] == state]
        groups = []
        for fault in present:
            mended = states | {cells[fault][0]: self._healthy(fault)}
            rivals = (other for other in cells if other not in present or other == fault)
            groups.append([f for f in rivals if abs(likelihood(mended | dict([cells[f]])) - best) < _SAME_LIKELIHOOD])
        return groups

    def _healthy(self, fault: Fault) -> int:
        states, faults = self.network.states(fault.component), self.network.nodes[fault.component]["faults"]
        return next((number for number, state in enumerate(states) if state not in faults), 0)


def unexplained(reading: Reading, error: ImpossibleEvidenceError) -> ImpossibleEvidenceError:
    when = "" if reading.time is None else f" at time {reading.time:.10g}"
    return ImpossibleEvidenceError(f"no fault explains the readings{when}: {error.message}")


def _rounded(row: Estimate, time: float | None) -> Estimate:
    """An exact value without its last, noisy digits, so that faults that tie have the same number."""
    if row.stderr:
        return dataclasses.replace(row, time=time)
    return Estimate.exact(row.measure, float(f"{row.value:.11e}"), target=row.target, state=row.state, time=time)
