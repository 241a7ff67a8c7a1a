"""The first failure of a node, with no evidence. An OR of independent parts is solved part by part."""

import math
from collections.abc import Sequence
from typing import Protocol

import networkx as nx
import numpy as np

from ...models.arrays import Floats
from ..network import Key, Logic, Network, Variable
from ..query import Query
from .amalgamation import amalgamate, state_limit
from .chain import Chain
from .marginals import Marginals
from .quadrature import TYPICAL_POINTS, integrate


class _Part(Protocol):
    speed: float

    def log_survival(self, times: Floats) -> Floats:
        """The logarithm of the chance of no failure up to each time; a time may be infinite."""


class FirstPassage:
    def __init__(self, network: Network, name: Key, query: Query) -> None:
        self._rate = 0.0
        """Of the lone faults, any of which fails the node at once."""
        self._parts: list[_Part] = []
        for part, top in _independent_parts(network.part([name]), name):
            lone = part.nodes[top]
            if isinstance(lone, Variable) and len(part.nodes) == 1 and _is_plain(lone):
                self._rate += float(lone.rates[0, 0].sum())
            elif len(part.variables) > 6 and _is_permanent(part) and part.is_coherent:
                self._parts.append(_Permanent(part, top, query))
            else:
                self._parts.append(_OkStates(part, top, query))

    def unreliability(self, time: float) -> float:
        return float(0 - np.expm1(self._log_survival(np.array([time]))[0]))

    def mean_time(self) -> float:
        if len(self._parts) == 1 and isinstance(only := self._parts[0], _OkStates):
            return only.mean_time(self._rate)
        if self._log_survival(np.array([math.inf]))[0] > -math.inf:
            return math.inf
        if not self._parts:
            return 1 / self._rate
        speed = self._rate + sum(part.speed for part in self._parts)
        horizon = 1 / speed
        # Far enough that what is left could not matter even if it decayed slowly.
        while self._log_survival(np.array([horizon]))[0] + math.log(horizon * speed) > -30:
            horizon *= 4
        return float(integrate(lambda times: np.exp(self._log_survival(times))[None], horizon, speed)[0])

    def _log_survival(self, times: Floats) -> Floats:
        lone = -self._rate * times if self._rate else np.zeros(len(times))
        return sum((part.log_survival(times) for part in self._parts), lone)


class _OkStates:
    """The chain of the states in which the node has not failed yet."""

    def __init__(self, network: Network, top: Key, query: Query) -> None:
        self._query = query
        space = amalgamate(network, state_limit(query), until=top)
        self._chain, self._initial = space.chain, space.initial
        self._at_once = max(1 - float(space.initial.sum()), 0.0)
        self._at_once *= self._at_once > 1e-14
        self.speed = self._chain.speed

    def log_survival(self, times: Floats) -> Floats:
        finite = times[np.isfinite(times)]
        seconds = self._chain.seconds(float(finite.max(initial=0)), repeats=len(finite))
        self._query.afford(seconds, f"solving a chain of {self._chain.size:,} states")
        return np.array([self._log_survival(float(time)) for time in times])

    def _log_survival(self, time: float) -> float:
        chain, initial = self._chain, self._initial
        if math.isinf(time):
            if chain.sure_to_leave()[initial > 0].all():
                return -math.inf
            return math.log1p(-min(self._at_once + float(initial @ chain.chance_to_leave()), 1 - 1e-16))
        failed = self._at_once + float(chain.occupancy(initial, time) @ chain.leak)
        if failed < 0.9:
            return math.log1p(-failed)
        with np.errstate(divide="ignore"):
            return float(np.log(chain.forward(initial, time).sum()))

    def mean_time(self, other_rate: float) -> float:
        start = self._initial > 0
        times = Chain(self._chain.rates, self._chain.leak + other_rate).time_to_leave()
        return float(self._initial[start] @ times[start])


class _Permanent:
    """Without repair a coherent tree stays failed, so its first failure is read off its probability."""

    def __init__(self, network: Network, top: Key, query: Query) -> None:
        self._top, self._marginals = top, Marginals(network, [top], query.max_states)
        self.speed = self._marginals.speed * len(network.variables)
        query.afford(self._marginals.seconds(TYPICAL_POINTS), "evaluating the decision diagram")

    def log_survival(self, times: Floats) -> Floats:
        up, down = self._marginals.states(times)[self._top]
        with np.errstate(divide="ignore"):
            return np.asarray(np.where(down < 0.5, np.log1p(-np.minimum(down, 0.5)), np.log(up)))


def _is_plain(variable: Variable) -> bool:
    return len(variable.states) == 2 and variable.down == 1 and variable.initial[0] == 1


def _is_permanent(network: Network) -> bool:
    variables = network.variables.values()
    return network.is_independent and all(_is_plain(v) and not v.rates[0, 1].any() for v in variables)


def _is_or(network: Network, key: Key) -> bool:
    node = network.nodes[key]
    two_state = all(
        len(item.states) == 2 and item.down == 1 for item in map(network.nodes.__getitem__, [key, *node.inputs])
    )
    return isinstance(node, Logic) and two_state and not node.table[0] and bool(node.table[1:].all())


def _independent_parts(network: Network, name: Key) -> list[tuple[Network, Key]]:
    """Networks that share no variable, such that the node fails when the top of any of them does."""
    causes: dict[Key, bool] = {}
    pending = [name]
    while pending:
        key = pending.pop()
        if key not in causes:
            causes[key] = not _is_or(network, key)
            pending += [] if causes[key] else network.nodes[key].parents
    tops = [key for key, is_top in causes.items() if is_top]
    below = network.part(tops)
    graph = nx.Graph((key, parent) for key, node in below.nodes.items() for parent in node.parents)
    graph.add_nodes_from(tops)
    order = {key: i for i, key in enumerate(tops)}
    return [
        _joined(below, sorted(order.keys() & group, key=order.__getitem__)) for group in nx.connected_components(graph)
    ]


def _joined(network: Network, tops: Sequence[Key]) -> tuple[Network, Key]:
    part = network.part(tops)
    if len(tops) == 1:
        return part, tops[0]
    table = (np.arange(len(tops) + 1) > 0).astype(np.int8)
    either = Logic(states=part.nodes[tops[0]].states, inputs=dict.fromkeys(tops, 1), table=table)
    return Network({**part.nodes, ("", "either"): either}), ("", "either")
