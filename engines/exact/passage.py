"""The first failure of a node, with no evidence. An OR of independent parts is solved part by part."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ...models.arrays import Floats
from ...models.errors import UnsupportedError
from ..network import Key, Logic, Network, Node, Variable
from ..problem import Ask, Problem
from ..query import Query
from .amalgamation import amalgamate, state_limit
from .chain import Chain
from .marginals import Marginals
from .quadrature import TYPICAL_POINTS, integrate

_FEW_TARGETS = 8
_SECONDS_A_NODE = 1e-4
_KEPT_ENTRIES = 1_000_000
"""Of the matrices of all the parts. Each has dozens of powers."""


class Passages:
    """The first failures that some asks are about. Many targets share the work where their kind allows."""

    def __init__(self, problem: Problem, asks: Sequence[Ask]) -> None:
        self._network, self._query = network, query = problem.network, problem.query
        self._times = sorted({ask.end for ask in asks if ask.time is not None})
        targets = list(dict.fromkeys(ask.node for ask in asks))
        self._rates: dict[Key, float] = {}
        """Of the targets that fail with the first of their faults."""
        self._lasting: dict[Key, int] = {}
        """The row of each target that stays failed."""
        if len(targets) > _FEW_TARGETS and network.is_independent and network.covers is None:
            series = self._made_of(targets, lambda key, node: _is_plain(node) or _is_or(network, key))
            plain = {key: float(v.rates[0, 0].sum()) for key, v in network.variables.items()}
            self._rates = network.sums_under(series, plain)
            targets = [key for key in targets if key not in self._rates]
            self._lasting = {key: row for row, key in enumerate(self._made_of(targets, lambda _, node: _lasts(node)))}
            sizes = network.sums_under([key for key in targets if key not in self._lasting], dict.fromkeys(plain, 1))
            query.afford(sum(sizes.values()) * _SECONDS_A_NODE, f"finding the first failure of {len(sizes):,} gates")
        self._passage = functools.lru_cache(_FEW_TARGETS)(lambda key: _FirstPassage(network, key, query))

    def value(self, ask: Ask) -> float:
        """The mean time to the failure or, where the ask has a time, its chance by then."""
        if (rate := self._rates.get(ask.node)) is not None:
            if ask.time is None:
                return 1 / rate if rate else math.inf
            return -math.expm1(-rate * ask.end) if rate else 0.0
        if (row := self._lasting.get(ask.node)) is not None:
            return float(self._means[row] if ask.time is None else self._chances[row, self._times.index(ask.end)])
        passage = self._passage(ask.node)
        return passage.mean_time() if ask.time is None else passage.unreliability(ask.end)

    def _made_of(self, targets: list[Key], fits: Callable[[Key, Node], bool]) -> list[Key]:
        misfits = {key: 1.0 for key, node in self._network.nodes.items() if not fits(key, node)}
        return [key for key, count in self._network.sums_under(targets, misfits).items() if not count]

    @functools.cached_property
    def _permanent(self) -> "_Permanent":
        return _Permanent(self._network, list(self._lasting), self._query)

    @functools.cached_property
    def _chances(self) -> Floats:
        return 0 - np.expm1(self._permanent.log_survival(np.array(self._times)))

    @functools.cached_property
    def _means(self) -> Floats:
        return _mean_times(self._permanent.log_survival, self._permanent.speed, 8)


class _FirstPassage:
    def __init__(self, network: Network, name: Key, query: Query) -> None:
        self._query, self._rate = query, 0.0
        """Of the lone faults, any of which fails the node at once."""
        chained, lasting = [], []
        for part, tops in _independent_parts(network, name):
            lone = part.nodes[tops[0]]
            if len(part.nodes) == 1 and isinstance(lone, Variable) and _is_plain(lone):
                self._rate += float(lone.rates[0, 0].sum())
            elif _is_permanent(part):
                lasting.append((part, tops))
            else:
                chained.append((part, tops))
        if sum(len(part.variables) for part, _ in lasting) <= 6:
            chained, lasting = chained + lasting, []
        self._chains = [_OkStates(*_either(part, tops), query) for part, tops in chained]
        self._permanent = None
        if lasting:
            tops = [top for _, own in lasting for top in own]
            whole, top = _either(network.part(tops), tops)
            self._permanent = _Permanent(whole, [top], query)

    def unreliability(self, time: float) -> float:
        return float(0 - np.expm1(self._log_survival(np.array([time]))[0, 0]))

    def mean_time(self) -> float:
        if len(self._chains) == 1 and not self._permanent:
            return self._chains[0].mean_time(self._rate)
        if not self._chains and not self._permanent:
            return 1 / self._rate if self._rate else math.inf
        if self._log_survival(np.array([math.inf]))[0, 0] > -math.inf:
            return math.inf
        speed = sum(part.chain.speed for part in self._chains) + (self._permanent.speed if self._permanent else 0)
        is_small = all(part.chain.size <= 256 for part in self._chains)  # and so as quick for any length of time
        return float(_mean_times(self._log_survival, self._rate + speed, 16 if is_small else 1)[0])

    def _log_survival(self, times: Floats) -> Floats:
        """[1, time]: the logarithm of the chance of no failure up to each time, which may be infinite."""
        total = (-self._rate * times if self._rate else np.zeros(len(times)))[None]
        total = total + self._permanent.log_survival(times) if self._permanent else total
        if times[0] == math.inf:
            return total + (0 if total[0, 0] == -math.inf else sum(part.log_escape() for part in self._chains))
        chains = [part.chain for part in self._chains]
        seconds = sum(chain.seconds(float(times.max()), len(times)) for chain in chains)
        self._query.afford(seconds, f"solving chains of {sum(chain.size for chain in chains):,} states")
        is_large = len(chains) > 1 and sum(chain.size**2 for chain in chains) > _KEPT_ENTRIES
        for part in self._chains:
            total = total + part.log_survival(times)
            if is_large:
                part.chain.forget()
        return total


class _OkStates:
    """The chain of the states in which the node has not failed yet."""

    def __init__(self, network: Network, top: Key, query: Query) -> None:
        space = amalgamate(network, state_limit(query), until=top, query=query)
        self.chain, self._initial = space.chain, space.initial
        self._at_once = max(1 - float(space.initial.sum()), 0.0)
        self._at_once *= self._at_once > 1e-14

    def log_survival(self, times: Floats) -> Floats:
        lost, kept = self.chain.leaving(self._initial, times)
        return _logarithm(kept, self._at_once + lost)

    def log_escape(self) -> float:
        """Of the chance that the node never fails."""
        if self.chain.sure_to_leave()[self._initial > 0].all():
            return -math.inf
        return math.log1p(-min(self._at_once + float(self._initial @ self.chain.chance_to_leave()), 1 - 1e-16))

    def mean_time(self, other_rate: float) -> float:
        start = self._initial > 0
        times = Chain(self.chain.rates, self.chain.leak + other_rate).time_to_leave()
        return float(self._initial[start] @ times[start])


class _Permanent:
    """Without repair a coherent gate stays failed, so its first failure is read off its probability."""

    def __init__(self, network: Network, tops: list[Key], query: Query) -> None:
        self._tops, self._marginals = tops, Marginals(network, tops, query.max_states)
        self.speed = self._marginals.speed * len(self._marginals.network.variables)
        query.afford(self._marginals.seconds(TYPICAL_POINTS), "evaluating the decision diagram")

    def log_survival(self, times: Floats) -> Floats:
        """[top, time]"""
        return _logarithm(*self._marginals.chances(self._tops, times).swapaxes(0, 1))


def _logarithm(chance: Floats, complement: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.where(complement < 0.5, np.log1p(-np.minimum(complement, 0.5)), np.log(chance)))


def _mean_times(log_survival: Callable[[Floats], Floats], speed: float, tries: int) -> Floats:
    """The integrals of survival functions [target, time] that end at 0. `tries` horizons are looked at in one call."""
    tries = tries if speed > 1e-200 else 1
    horizons = 4.0 ** np.arange(tries) / speed
    # Far enough that what is left could not matter even if it decayed slowly.
    while not (is_far := log_survival(horizons).max(axis=0) + np.log(horizons * speed) <= -30).any():
        if horizons[-1] > 1e307 / 4.0**tries / max(speed, 1):
            raise UnsupportedError("the mean time to failure is too long for a float; ask for unreliability")
        horizons = horizons * 4.0**tries
    return integrate(lambda times: np.exp(log_survival(times)), float(horizons[is_far][0]), speed)


def _is_plain(node: Node) -> bool:
    return isinstance(node, Variable) and len(node.states) == 2 and node.down == 1 and node.initial[0] == 1


def _lasts(node: Node) -> bool:
    """Whether a node is a fault that is sure to fail for good, or a gate that stays failed while its inputs do."""
    if isinstance(node, Variable):
        return _is_plain(node) and bool(node.rates[0, 0].any()) and not node.rates[0, 1].any()
    return isinstance(node, Logic) and node.down == 1 and node.is_rising and node.table[-1] == 1


def _is_permanent(network: Network) -> bool:
    variables = network.variables.values()
    plain = network.is_independent and all(_is_plain(v) and not v.rates[0, 1].any() for v in variables)
    return plain and network.covers is None and network.is_coherent


def _is_or(network: Network, key: Key) -> bool:
    node = network.nodes[key]
    if not isinstance(node, Logic) or node.table[0] or not node.table[1:].all():
        return False
    return all(len(item.states) == 2 and item.down == 1 for item in map(network.nodes.__getitem__, [key, *node.inputs]))


def _independent_parts(network: Network, name: Key) -> list[tuple[Network, list[Key]]]:
    """Networks that share no variable, each with its tops. The node fails when any top does."""
    is_or = functools.cache(functools.partial(_is_or, network))
    causes = network.depth_first([name], lambda key: network.nodes[key].parents if is_or(key) else ())
    tops = [key for key in causes if not is_or(key)]
    groups = network.part(tops).groups()
    members = defaultdict[int, list[Key]](list)
    for top in tops:
        members[groups[top]].append(top)
    return [(network.part(own), own) for own in members.values()]


def _either(network: Network, tops: Sequence[Key]) -> tuple[Network, Key]:
    """A network with a node that is failed while any of these is, and that node."""
    if len(tops) == 1:
        return network, tops[0]
    table = (np.arange(len(tops) + 1) > 0).astype(np.int8)
    either = Logic(states=network.nodes[tops[0]].states, inputs=dict.fromkeys(tops, 1), table=table)
    return Network({**network.nodes, ("", "either"): either}), ("", "either")
