"""Continuous-time Bayesian networks (Nodelman, Shelton and Koller, UAI 2002)."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from . import checks
from .arrays import Floats
from .base import Model
from .bayes_net import BayesNet
from .errors import InputError, figure, located, unknown
from .formula import Event
from .parts import FAILED, Disjunctive, Fault, Gate, Matrix, Table, Test, failed_state, rate_of
from .system import WithGates, WithTests


class CTBN(WithGates, WithTests):
    """Nodes whose rates of change depend on the states of their parents. Cycles are allowed.

    Gates, tests and disjunctive nodes keep their structure, so none lists a matrix per parent combination.

    >>> net = CTBN()
    >>> dust = net.fault("dust", mtbf=100, mttr=10)
    >>> fan = net.disjunctive("fan", {dust: 0.5}, leak=0.25, mttr=4)
    >>> net.intensity("fan", {"dust": "failed"}).tolist()
    [[-0.75, 0.75], [0.25, -0.25]]
    """

    kind = "ctbn"
    roles = ("fault", "gate", "test", "disjunctive", "table")

    def disjunctive(
        self,
        name: str,
        causes: Mapping[str, float],
        *,
        leak: float = 0.0,
        mttr: float | None = None,
        cost: float | None = None,
        description: str = "",
    ) -> Event:
        """Add a noisy-OR node: while a cause is failed, it adds its rate to this node's failure rate."""
        part = Disjunctive(rates=tuple(causes.values()), leak=leak, mttr=mttr, cost=cost, description=description)
        return self.add(name, part, causes)

    def variable(
        self,
        name: str,
        states: Sequence[str],
        rates: Any,
        *,
        parents: Iterable[str] = (),
        initial: str | Mapping[str, float] | None = None,
        cost: float | None = None,
        description: str = "",
    ) -> Event:
        """Add a node with a table of intensities.

        `rates` is one matrix or, with parents, an array [parent states..., from, to] or a flat list of matrices in
        that order. `initial` is a state (the first by default) or a distribution. Parents may be defined later.
        """
        states = tuple(states)
        try:
            array = np.asarray(rates, dtype=float)
            matrices = tuple(as_matrix(matrix) for matrix in array.reshape(-1, *array.shape[-2:]).tolist())
        except (ValueError, TypeError):
            raise InputError(f"the rates of '{name}' must be square matrices of numbers, all of one size") from None
        start = initial_distribution(name, states, initial)
        part = Table(states=states, initial=start, matrices=matrices, cost=cost, description=description)
        return self.add(name, part, parents)

    def start_from(self, net: BayesNet) -> None:
        """Draw the initial states of the nodes that `net` names from it, in place of their own distributions."""
        self.graph["initial"] = net
        self._check_start(net)

    def same_as(self, other: Model) -> bool:
        ours, theirs = self.copy(), other.copy()
        first, second = ours.graph.pop("initial", BayesNet()), theirs.graph.pop("initial", BayesNet())
        return Model.same_as(ours, theirs) and bool(first.same_as(second))

    def is_instant(self, name: str) -> bool:
        """Whether the node has no memory: a gate without a delay, or a test without an interval."""
        data = self.nodes[name]
        return data["role"] in ("gate", "test") and data.get("delay") is None and data.get("interval") is None

    def parent_states(self, name: str) -> Iterable[dict[str, str]]:
        """Every combination of a node's parent states, the last parent varying fastest."""
        parents = self.parents(name)
        for combination in itertools.product(*map(self.states, parents)):
            yield dict(zip(parents, combination, strict=True))

    def intensity(self, name: str, given: Mapping[str, str] | None = None) -> Floats:
        """The conditional intensity matrix [from, to] of a node. Parents left out of `given` are in their first state.

        A node without memory takes its value at once, which shows as infinite rates. A fault with a life has a row
        for each of its phases, and a last one for failed.
        """
        name = self.find(name, "node")
        part, parents = self.part(name), self.parents(name)
        chosen = dict.fromkeys(parents, 0)
        for parent, state in (given or {}).items():
            if parent not in chosen:
                raise unknown(f"parent of '{name}'", parent, parents)
            if state not in self.states(parent):
                raise unknown(f"state of '{parent}'", state, self.states(parent))
            chosen[parent] = self.states(parent).index(state)
        if isinstance(part, Table):
            sizes = [len(self.states(parent)) for parent in parents]
            return np.array(part.matrices[np.ravel_multi_index(tuple(chosen.values()), sizes) if parents else 0])
        failed = [chosen[parent] == failed_state(self.states(parent)) for parent in parents]
        if isinstance(part, Fault):
            if fit := part.phase_type():
                return fit.intensity(rate_of(part.mttr))
            up, down = 1 / part.mtbf, rate_of(part.mttr)
        elif isinstance(part, Disjunctive):
            up, down = part.leak + sum(itertools.compress(part.rates, failed)), rate_of(part.mttr)
        elif isinstance(part, Gate):
            wanted = float(part.truth(len(parents))[sum(failed)])
            up, down = _redraw(wanted, part.delay), _redraw(1 - wanted, part.delay)
        else:
            assert isinstance(part, Test)
            passes, fails = part.readings(len(parents))[sum(failed)]
            up, down = _redraw(fails, part.interval), _redraw(passes, part.interval)
        return np.array([[0 - up, up], [down, 0 - down]])

    def check(self) -> None:
        super().check()
        for name in (name for name, role in self.nodes(data="role") if role != "fault"):
            with located(self.sources.get(name)):
                self._check_parents(name)
        self.refuse_cycles("these gates without a delay", [name for name in self if self.is_instant(name)])
        if "initial" in self.graph:
            self._check_start(self.graph["initial"])

    def _check_start(self, net: BayesNet) -> None:
        net.check()
        for name in net:
            with located(net.sources.get(name)):
                if name not in self:
                    raise unknown("node in the initial distribution", name, self)
                if self.is_instant(name) or self.nodes[name].get("life"):
                    raise InputError(
                        f"'{name}' has no plain state of its own; leave it out of the initial distribution"
                    )
                if net.states(name) != self.states(name):
                    states = ", ".join(self.states(name))
                    raise InputError(
                        f"the initial distribution gives '{name}' other states; give it {states}, in order"
                    )

    def _check_parents(self, name: str) -> None:
        part = self.part(name)
        if name in self.pred[name]:
            raise InputError(f"'{name}' is its own input, a cycle: {name} -> {name}; remove that link")
        combinations = 1
        for parent in self.pred[name]:
            if self.nodes[parent]["role"] == "test" and self.is_instant(parent):
                raise InputError(f"'{name}' depends on test '{parent}', which holds no reading; give it an interval")
            if isinstance(part, Table):
                combinations *= len(self.states(parent))
            elif failed_state(self.states(parent)) is None:
                raise InputError(f"input '{parent}' of '{name}' has no state called '{FAILED}'; rename one of them")
        if isinstance(part, Table) and len(part.matrices) != combinations:
            raise InputError(
                f"'{name}' has {len(part.matrices)} matrices, but its parents have {figure(combinations)} "
                "combinations of states; give one matrix for each"
            )


def as_matrix(rows: Iterable[Iterable[float]]) -> Matrix:
    return tuple(tuple(row) for row in rows)


def initial_distribution(
    name: str, states: tuple[str, ...], initial: str | Mapping[str, float] | None
) -> tuple[float, ...]:
    """One probability per state, from a state, a partial mapping, or None for the first state."""
    checks.distinct_names(f"a state of '{name}'", states)
    if not states:
        raise InputError(f"'{name}' has no states; give it at least one")
    chances = initial if isinstance(initial, Mapping) else {states[0] if initial is None else initial: 1.0}
    for state in chances:
        if state not in states:
            raise unknown(f"state of '{name}'", state, states)
    return tuple(chances.get(state, 0.0) for state in states)


def _redraw(chance: float, mean_wait: float | None) -> float:
    if mean_wait is None:
        return math.inf if chance else 0.0
    return chance / mean_wait
