"""A Bayesian network of faults, gates and tests, as a system. The parts are recognised from the tables alone."""

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from ..models import CTBN, DMatrix, checks, limits
from ..models.arrays import Floats, Ints
from ..models.bayes_net import BayesNet
from ..models.bayes_parts import present_state
from ..models.errors import InputError, UnsupportedError, some
from ..models.parts import Fault, Gate, Table, Test, ok_state
from ..models.system import Entry
from .bayes_chains import Family, families
from .naming import titles
from .recognition import drawn_once, gate_from, nearest_test, tidy
from .routes import translator
from .systems import keep

MOST_MISFIT = 0.1
"""How far the chance of a reading may be from the network's, in a D-matrix."""
_ADVICE = "keep it a Bayesian network"


@translator("bayes", "ctbn", loses="the names of states other than ok, failed, pass and fail")
def bayes_to_ctbn(net: BayesNet) -> CTBN:
    """A node without parents is drawn at time 0 and never changes, so every answer holds at any time."""
    return _Recogniser(net, fits_tests=False).network()


@translator("bayes", "dmatrix", loses="gates; it assumes rates, and fits each test's ND and FA", approximates=True)
def bayes_to_dmatrix(net: BayesNet, time: float | str | None = None) -> DMatrix:
    """Each fault is never repaired, and has the MTBF that gives it its prior at `time`."""
    network = _Recogniser(net, fits_tests=True).network()
    faults = {name: network.nodes[name]["initial"][1] for name in network.with_role("table")}
    for name, prior in faults.items():
        if not 0 < prior < 1:
            raise UnsupportedError(f"the prior of '{name}' is {prior:g}, which no failure rate gives; change it")
    finite = time not in (None, "steady", math.inf)
    hours = checks.positive("--time", checks.number_from("--time", time)) if finite and time is not None else 1.0
    parts = {
        name: Fault(mtbf=tidy(hours / -math.log1p(-prior)), description=network.nodes[name]["description"])
        for name, prior in faults.items()
    }
    entries = [(name, parts.get(name, part), parents, where) for name, part, parents, where in network.entries()]
    matrix = keep(network, DMatrix(), entries)
    if not finite:
        raise InputError("a D-matrix needs failure rates; add --time HOURS, the time at which the priors hold")
    matrix.notes += [
        *network.notes,
        f"each MTBF is assumed: without repair it gives the fault its prior at {hours:g} hours, so ask at that time",
    ]
    return matrix


class _Response(NamedTuple):
    """How a node answers to its inputs, by its distinct distributions."""

    inputs: list[str]
    counts: list[int]
    """For each case, with bit k set if it comes about under some k failed inputs."""
    chances: Floats
    """[case, state]"""

    def by_count(self) -> tuple[Ints, Floats]:
        """A case for each number of failed inputs that gives it."""
        pairs = np.array([(count, case) for case, mask in enumerate(self.counts) for count in _bits(mask)])
        return pairs[:, 0], self.chances[pairs[:, 1]]


class _Recogniser:
    def __init__(self, net: BayesNet, fits_tests: bool) -> None:
        self.net, self.fits_tests = net, fits_tests
        self.members = {family.name: family for family in families(net)}
        self.graph = nx.DiGraph()
        self.graph.add_nodes_from(self.members)
        self.graph.add_edges_from((parent, name) for name, family in self.members.items() for parent in family.parents)
        self.misfits: dict[str, float] = {}

    def network(self) -> CTBN:
        links, entries = dict[str, _Response](), dict[str, Entry]()
        for name in nx.topological_sort(self.graph):
            family = self.members[name]
            parents = [links.pop(parent) if parent in links else self._input(parent) for parent in family.parents]
            response = _response(family, parents)
            if family.hidden and family.parents and self.graph.out_degree(name) == 1:
                links[name] = response
            else:
                part = dataclasses.replace(self._part(name, response), description=family.description)
                entries[name] = (name, part, response.inputs, self.net.sources.get(name))
        network = CTBN(**titles(self.net))
        network.add_all(entries[name] for name in self.net if name in entries)
        network.notes += self._notes(network)
        return network

    def _notes(self, network: CTBN) -> list[str]:
        renamed = [
            f"{name}={self.net.states(name)[self._order(name)[1]]} is now {network.states(name)[1]}"
            for name in network
            if set(network.states(name)) != set(self.net.states(name))
        ]
        fits = [f"{name} by {error:.2g}" for name, error in sorted(self.misfits.items(), key=lambda pair: -pair[1])]
        losses = {
            "states were renamed": renamed,
            "a test has one ND and one FA, which move the chance of a reading of": fits,
        }
        return [f"{what}: {some(items, 4)}" for what, items in losses.items() if items]

    def _order(self, name: str) -> list[int]:
        """The numbers of the healthy state and of the failed one."""
        states, marked = self.net.states(name), self.net.nodes[name].get("faults", ())
        if len(states) != 2:
            raise UnsupportedError(f"'{name}' has {len(states)} states, and a fault, gate or test has two; {_ADVICE}")
        failed = states.index(marked[0]) if len(marked) == 1 else present_state(states)
        if failed is None and (healthy := ok_state(states)) is not None:
            failed = 1 - healthy
        if failed is None:
            raise UnsupportedError(
                f"it is not clear which of {some(states)} is the failure of '{name}'; call it failed"
            )
        return [1 - failed, failed]

    def _input(self, name: str) -> _Response:
        return _Response([name], [0b01, 0b10], np.eye(2)[self._order(name)])

    def _part(self, name: str, response: _Response) -> Table | Gate | Test:
        if len(set(response.inputs)) < len(response.inputs):
            raise UnsupportedError(f"'{name}' has an input twice, through hidden nodes; {_ADVICE}")
        counts, chances = response.by_count()
        chances = chances[:, self._order(name)]
        states, is_leaf = self.net.states(name), not self.graph.succ[name]
        is_marked = self.net.nodes[name].get("observable") and set(states) != set(Gate.states)
        is_test = is_leaf and (is_marked or set(states) == set(Test.states))
        if not response.inputs and not is_test:
            return drawn_once(*chances[0].tolist())
        gate, (test, error) = gate_from(counts, chances), nearest_test(counts, chances)
        prefers_test = is_test or (self.fits_tests and is_leaf and set(states) != set(Gate.states))
        if gate and (error or not prefers_test):
            return gate
        if not is_leaf:
            raise UnsupportedError(
                f"'{name}' has parents and children, but is no and, or, k/n, xor or not of its parents; {_ADVICE}"
            )
        if error > MOST_MISFIT * self.fits_tests:
            raise UnsupportedError(
                f"'{name}' is no gate, and no test with one ND and one FA: the nearest is off by {error:.2g} in the "
                f"chance of a reading; {_ADVICE}"
            )
        self.misfits.update({name: error} if error else {})
        return test


def _response(family: Family, parents: list[_Response]) -> _Response:
    """Cases that agree are merged after each parent, so a wide gate or test stays small. Uses up the `parents`."""
    inputs, counts, rows = parents[0].inputs if parents else [], [0b1], family.table[None]
    for parent in parents[1:]:
        inputs += parent.inputs
    for parent in parents:
        terms = len(counts) * len(parent.counts)
        finding = f"'{family.name}' tells {terms:,} states of its parents apart, as no gate or test does"
        limits.studies.TRANSLATED_TERMS.check(terms, finding, _ADVICE)
        rows = np.einsum("cs...,ks->ck...", rows, parent.chances).reshape(terms, *rows.shape[2:])
        keys = np.log(np.maximum(rows.reshape(terms, -1), 1e-300)).round(12) + 0.0
        cases: dict[bytes, tuple[int, int]] = {}
        for row, pair in enumerate(itertools.product(counts, parent.counts)):
            first, mask = cases.get(key := keys[row].tobytes(), (row, 0))
            cases[key] = first, mask | _sums(*pair)
        counts, rows = [mask for _, mask in cases.values()], rows[[first for first, _ in cases.values()]]
    return _Response(inputs, counts, rows)


def _sums(one: int, other: int) -> int:
    """All sums of a number from each set. A set has a bit for each of its numbers."""
    small, large = sorted((one, other))
    return functools.reduce(operator.or_, (large << count for count in _bits(small)))


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (count := mask.bit_length() - 1)
        mask ^= 1 << count
