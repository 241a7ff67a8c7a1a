"""What each run of a CTBN sampler reports, so that one pass serves every measure of every target."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from ..network import Key, Reading
from ..problem import PASSAGES, Ask, Problem
from ..result import Estimate
from .estimator import Interval, Tally
from .layout import Array, Layout, padded, pick, rows_of
from .paths import Path, Recorder
from .schedule import Step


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
        self._waits = list(dict.fromkeys((ask.node, ask.start) for ask in self._passages))
        timed, counted = {ask.node for ask in self._timed}, {key for worth in worths for key in worth}
        self.recorder = Recorder(
            layout,
            [key for key in layout.row if key in timed],
            [key for key in layout.row if key in counted],
            [node for node, _ in self._waits],
            list(dict.fromkeys(seen.node for seen in problem.seen if seen.end > seen.start)),
        )
        self._worths = np.array([[worth.get(key, 0.0) for key in self.recorder.counted] for worth in worths])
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
        parts.append(rows_of(path.downtime, [self.recorder.timed.index(ask.node) for ask in self._timed]))
        if self._counted:
            parts.append(self._worths @ path.failures.astype(float))
        return jnp.concatenate(parts)

    def report(self, running: Array, first: Array) -> Array:
        """All rows, at the end of the runs."""
        rows = [running]
        for ask in self._passages:
            moment = first[self._waits.index((ask.node, ask.start))]
            rows.append((moment - ask.start if ask.time is None else jnp.isfinite(moment) & (moment <= ask.end))[None])
        return jnp.concatenate(rows)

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
            return [
                tally.amount(row, typical=min(self._longest_stay(ask.node), length), most=length).scaled(1 / length)
            ]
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

    def _longest_stay(self, key: Key) -> float:
        """A generous size for one spell of downtime."""
        network = self._problem.network
        if not network.is_independent or not network.part([key]).is_coherent:
            return math.inf
        exits = [
            network.variables[below].rates[0, 1:].sum(axis=1).min(initial=math.inf) for below in network.support(key)
        ]
        return 2 / min(exits) if min(exits) > 0 else math.inf
