"""Exact measures of independent two-state faults for many sets of rates at once, with no evidence."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ...models.arrays import Floats
from ...models.errors import UnsupportedError
from ..network import Key, Logic, Network, Reading
from ..problem import PASSAGES, Ask, Problem
from .bdd import solved_gates
from .quadrature import TYPICAL_POINTS, integrate

_CELLS = 1_000  # of [variable, set] at a time, so that the arrays stay in the cache

Answers = dict[tuple[object, ...], Floats]
"""The value [set] for each `Estimate.key`."""


def sweep(problem: Problem, rates: Mapping[tuple[str, int], Floats]) -> Answers:
    """`rates` maps (fault, state) to the rate [set] out of that state. Declines with `UnsupportedError`."""
    network = problem.network
    plain = all(
        isinstance(key, str) and variable.down == 1 and len(variable.states) == 2 and not variable.start
        for key, variable in network.variables.items()
    )
    if not (problem.is_prior and network.is_independent and plain and network.variables):
        raise UnsupportedError("a sweep needs independent two-state faults and no evidence")
    if any(isinstance(node, Reading) for node in network.nodes.values()):
        raise UnsupportedError("a sweep takes no tests")
    sets = len(next(iter(rates.values())))
    table = np.array(
        [
            [rates.get((str(key), state), np.full(sets, variable.rates[0, state].sum())) for state in (0, 1)]
            for key, variable in network.variables.items()
        ]
    )
    solver, size = _Solver(problem), max(_CELLS // len(table), 1)
    problem.query.afford(sets * solver.seconds, "evaluating the decision diagram for every draw")
    parts = [solver.answers(table[..., first : first + size]) for first in range(0, sets, size)]
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


class _Solver:
    """`rates` is always [variable, state, set]."""

    def __init__(self, problem: Problem) -> None:
        self._problem, network = problem, problem.network
        self._row = {key: i for i, key in enumerate(network.variables)}
        self._initial = np.array([variable.initial for variable in network.variables.values()])
        self._series = {ask.node: _series(network, ask.node) for ask in problem.asks if ask.measure in PASSAGES}
        asks = [ask for ask in problem.asks if ask.measure not in PASSAGES]
        keys = {key: None for ask in asks for key in (problem.counted(ask) if ask.measure == "cost" else [ask.node])}
        self._gates = [key for key in keys if key not in self._row]
        leaves, self._diagram = solved_gates(network, self._gates, problem.query.max_states)
        self._leaves = [self._row[key] for key in leaves]
        self._place = self._row | {key: len(self._row) + i for i, key in enumerate(self._gates)}
        points = len(asks) + 2 * TYPICAL_POINTS * len({(ask.start, ask.end) for ask in asks if not ask.is_instant})
        self.seconds = 4e-8 * points * (len(self._row) + (self._diagram.size if self._diagram else 0))
        """For one set."""

    def answers(self, rates: Floats) -> Answers:
        at = functools.cache(lambda time: self._chances(rates, np.array([time]))[..., 0])
        over = functools.cache(lambda start, end: self._integrals(rates, start, end))
        answers: Answers = {}
        for ask in self._problem.asks:
            values: Mapping[str | None, Floats]
            if ask.measure in PASSAGES:
                values = {self._problem.state_of(ask): self._passage(ask, rates)}
            elif ask.is_instant:
                up, down, _ = at(ask.end)[:, self._place[ask.node]]
                states = self._problem.network.nodes[ask.node].states
                values = dict(zip(states, (up, down), strict=True)) if ask.measure == "probability" else {None: up}
            elif ask.measure == "uptime":
                values = {None: 1 - over(ask.start, ask.end)[0, self._place[ask.node]] / (ask.end - ask.start)}
            else:
                counted, failures = self._problem.counted(ask), over(ask.start, ask.end)[1]
                values = {None: np.array(list(counted.values())) @ failures[[self._place[key] for key in counted]]}
            answers |= {(ask.measure, ask.label, state, ask.time): value for state, value in values.items()}
        return answers

    def _passage(self, ask: Ask, rates: Floats) -> Floats:
        if ask.start:
            raise UnsupportedError("a sweep counts first failures from time 0")
        total = rates[[self._row[key] for key in self._series[ask.node]], 0].sum(axis=0)
        return np.asarray(1 / total if ask.time is None else -np.expm1(-total * ask.end))

    def _chances(self, rates: Floats, times: Floats) -> Floats:
        """[up, down or failing; variable, then gate; set; time]"""
        failure, repair = rates[:, 0, :, None], rates[:, 1, :, None]
        total = np.maximum(failure + repair, 1e-300)
        kept, redrawn = np.where(failure + repair > 0, np.exp(-total * times), 1), -np.expm1(-total * times) / total
        up = kept * self._initial[:, 0, None, None] + redrawn * repair
        down = kept * self._initial[:, 1, None, None] + redrawn * failure
        own = np.stack([up, down, up * failure])
        if not self._diagram:
            return own
        pairs = (np.stack(pair, axis=1)[self._leaves] for pair in ((up, down), (down * repair, up * failure)))
        chances, entering = self._diagram.flows(*(pair.reshape(len(pair), 2, -1) for pair in pairs))
        gates = np.stack([chances[:, 0], chances[:, 1], entering[:, 1]])
        return np.concatenate([own, gates.reshape(3, -1, *up.shape[1:])], axis=1)

    def _integrals(self, rates: Floats, start: float, end: float) -> Floats:
        """[downtime or failures; variable, then gate; set]"""
        totals = integrate(
            lambda times: self._chances(rates, start + times)[1:].reshape(-1, len(times)),
            end - start,
            float(rates.max()) or 1.0,
        )
        return totals.reshape(2, len(self._place), -1)


def _series(network: Network, name: Key) -> Sequence[Key]:
    """The faults under a node, if the first of them to fail is what fails it."""
    part = network.part([name])
    gates = [node for node in part.nodes.values() if isinstance(node, Logic)]
    sound = all(variable.initial[0] == 1 and variable.rates[0, 0].any() for variable in part.variables.values())
    if not sound or any(gate.table[0] or not gate.table[1:].all() for gate in gates):
        raise UnsupportedError("a sweep gives first failures only of faults in series")
    return list(part.variables)
