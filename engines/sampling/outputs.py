"""What each run of a CTBN sampler reports, so that one pass serves every measure of every target."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np

from ..network import Key, Reading
from ..problem import PASSAGES, Ask, Problem
from ..result import Estimate
from .estimator import Interval, Tally
from .layout import Array, Layout, padded, pick, rows_of, summer
from .paths import Path, Recorder
from .schedule import Step

_DENSE_WORTHS = 100_000


class Outputs:
    """The rows of a run's report: states at instants, then downtimes, then failures and costs, then first failures."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._problem = problem
        asks = list(dict.fromkeys(problem.asks))
        self._instants = [(ask, state) for ask in asks if ask.is_instant for state in self._sampled_states(ask)]
        self._timed = [ask for ask in asks if ask.measure == "uptime" and not ask.is_instant]
        self._counted = [ask for ask in asks if ask.measure in ("failures", "cost")]
        self._passages = [ask for ask in asks if ask.measure in PASSAGES]
        rows = [*self._instants, *self._timed, *self._counted, *self._passages]
        self._row = {row: i for i, row in enumerate(rows)}
        self.size = len(rows)
        self.running = len(rows) - len(self._passages)
        """How many rows are added up step by step."""

        worths = [problem.counted(ask) for ask in self._counted]
        self._waits = _numbered((ask.node, ask.start) for ask in self._passages)
        timed, counted = {ask.node for ask in self._timed}, {key for worth in worths for key in worth}
        self.recorder = Recorder(
            layout,
            [key for key in layout.row if key in timed],
            [key for key in layout.row if key in counted],
            [node for node, _ in self._waits],
            list(dict.fromkeys(seen.node for seen in problem.seen if seen.end > seen.start)),
        )
        self._worth = _weigher(worths, _numbered(self.recorder.counted))
        self._look = layout.readout([ask.node for ask, _ in self._instants])
        self._shown = [self._indicator(ask.node, state) for ask, state in self._instants]

    def needs_path(self, step: Step) -> bool:
        """Whether any measure or observation depends on what happens during a step."""
        windows = (*self._timed, *self._counted, *self._passages)
        return step.end > step.start and bool(step.held or any(ask.start < step.end <= ask.end for ask in windows))

    def active(self, step: Step) -> list[bool]:
        """Which of the running rows a step adds to."""
        within = [ask.start < step.end <= ask.end for ask in (*self._timed, *self._counted)]
        return [*(step.closes and ask.end == step.end for ask, _ in self._instants), *within]

    def steady(self) -> list[bool]:
        """Which of the running rows are read in the steady state."""
        return self.active(Step(0, math.inf))

    def starting(self, step: Step) -> list[bool]:
        """Which awaited nodes are watched from the end of a step on."""
        return [step.closes and start == step.end for _, start in self._waits]

    def unfinished(self) -> list[bool]:
        """Which awaited nodes must be followed beyond the last checkpoint."""
        endless = {(ask.node, ask.start) for ask in self._passages if math.isinf(ask.end)}
        return [wait in endless for wait in self._waits]

    def gains(self, path: Path, values: Array) -> Array:
        """The running rows [row, run] of one step."""
        parts = [pick(padded(self._shown), self._look(values))] if self._instants else []
        timed = _numbered(self.recorder.timed)
        parts.append(rows_of(path.downtime, [timed[ask.node] for ask in self._timed]))
        if self._counted:
            parts.append(self._worth(path.failures.astype(float)))
        return jnp.concatenate(parts)

    def report(self, running: Array, first: Array) -> Array:
        """All rows, at the end of the runs."""
        moments = rows_of(first, [self._waits[ask.node, ask.start] for ask in self._passages])
        windows = [(ask.start, ask.end, ask.time is None) for ask in self._passages]
        start, end, is_wait = np.array(windows, dtype=float).reshape(-1, 3).T[..., None]
        return jnp.concatenate([running, jnp.where(is_wait, moments - start, jnp.isfinite(moments) & (moments <= end))])

    def shift(self, rows: int) -> None:
        """Read the tally as if this many other rows came first."""
        self._row = {key: row + rows for key, row in self._row.items()}

    def hits(self, ask: Ask, tally: Tally) -> float:
        """About how many runs showed the node failed."""
        if not ask.is_instant:
            return tally.hits(self._row[ask])
        row = self._row[ask, self._sampled_states(ask)[-1]]
        return min(tally.hits(row), float(tally.means[row]) * tally.effective_size)

    def intervals(self, ask: Ask, tally: Tally) -> list[Interval]:
        """One for each state where the ask is about an instant, else one; for uptime it is the share of downtime."""
        if ask.is_instant:
            found = [tally.fraction(self._row[ask, state]) for state in self._sampled_states(ask)]
            return [found[0].complement(), *found] if len(found) == 1 < len(self._states(ask.node)) else found
        row = self._row[ask]
        if ask.measure == "uptime":
            length = ask.end - ask.start
            typical = min(self._longest_stays.get(ask.node, math.inf), length)
            return [tally.amount(row, typical=typical, most=length).scaled(1 / length)]
        if ask.measure in ("failures", "cost"):
            return [
                tally.amount(row, typical=max(self._problem.counted(ask).values(), default=0.0) * (ask.end > ask.start))
            ]
        return [tally.amount(row, typical=0.0) if ask.time is None else tally.fraction(row)]

    def estimates(self, ask: Ask, intervals: Sequence[Interval]) -> list[Estimate]:
        node = self._problem.network.nodes[ask.node]
        if ask.measure == "probability":
            pairs = zip(node.states, intervals, strict=True)
            return [found.estimate(ask.measure, target=ask.label, state=state, time=ask.time) for state, found in pairs]
        found = intervals[0]
        if ask.measure == "uptime":
            found = intervals[node.up or 0] if ask.is_instant else found.complement()
        return [found.estimate(ask.measure, target=ask.label, state=self._problem.state_of(ask), time=ask.time)]

    def _states(self, key: Key) -> tuple[str, ...]:
        return self._problem.network.nodes[key].states

    def _sampled_states(self, ask: Ask) -> range:
        count = len(self._states(ask.node))
        return range(1, 2) if count == 2 else range(count)

    def _indicator(self, key: Key, state: int) -> np.ndarray:
        node = self._problem.network.nodes[key]
        return node.chances[:, state] if isinstance(node, Reading) else 1.0 * (np.arange(len(node.states)) == state)

    @cached_property
    def _longest_stays(self) -> dict[Key, float]:
        """A generous size for one spell of a node's downtime, where repairs alone decide it."""
        network, stays = self._problem.network, {}
        if network.is_independent:
            for key, variable in network.variables.items():
                slowest = variable.rates[0, 1:].sum(axis=1).min(initial=math.inf)
                stays[key] = 2 / slowest if slowest > 0 else math.inf
            for key, gate in self.recorder.layout.gates.items():
                is_coherent = network.is_event(key) or np.all(np.diff(gate.table) >= 0)
                stays[key] = max((stays[item] for item in gate.inputs), default=0.0) if is_coherent else math.inf
        return stays


def _numbered(items: Iterable[Hashable]) -> dict[Any, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items))}


def _weigher(worths: Sequence[Mapping[Key, float]], rows: Mapping[Key, int]) -> Callable[[Array], Array]:
    """A function from the failures [node, run] to what they are worth [ask, run]."""
    if len(worths) * len(rows) > _DENSE_WORTHS:
        return summer([{rows[key]: worth for key, worth in each.items()} for each in worths], np.float64)
    matrix = np.array([[each.get(key, 0.0) for key in rows] for each in worths])
    return lambda failures: jnp.matmul(matrix, failures)
