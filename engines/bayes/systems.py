"""Fault trees, D-matrices and CTBNs, and questions to them, put to a Bayesian network."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from ...models import CTBN, FaultTree, Model, Observation, checks, limits
from ...models.bayes_net import BayesNet
from ...models.errors import ImpossibleEvidenceError, InputError, LimitError, UnsupportedError
from ...translate import convert
from .. import problem as system_problem
from ..exact import factored
from ..lowering import lower
from ..network import Reading
from ..problem import Problem, Seen
from ..query import STEADY, Query, Time
from ..result import Estimate, Result
from ..trees.events import frozen
from . import answers
from .slices import Slices, error_bound, time_slices
from .snapshot import changes, snapshot

STEPS = 60
"""About how many slices stand in for a process whose nodes depend on each other."""


class Translated(NamedTuple):
    net: BayesNet
    query: Query
    asked: dict[str, list[tuple[str, Time | None]]]
    """The targets and times that each target of the query stands for."""
    step: float = 0.0
    """The longest step between slices, if that makes them inexact."""
    fitted: bool = False
    """Whether phases stand in for a life that a tree's own engines take as it is."""

    def restored(self, result: Result) -> Result:
        """A result on the network, in the terms of the system."""
        return dataclasses.replace(result, estimates=[row for found in result.estimates for row in self._rows(found)])

    def _rows(self, found: Estimate) -> list[Estimate]:
        if found.target is None:
            return [found]
        return [dataclasses.replace(found, target=label, time=time) for label, time in self.asked[found.target]]


def to_bayes(system: CTBN, time: float | str | None, slices: int | None, max_states: int | None) -> BayesNet:
    if time is None:
        if slices or changes(lower(system)):
            raise InputError("a Bayesian network shows a system at one time; add --time HOURS")
        time = 0.0
    if time in (STEADY, math.inf):
        if slices is not None:
            raise InputError("time slices do not reach the steady state; give --time HOURS, or leave out --slices")
        return snapshot(system, math.inf, max_states)
    hours = checks.non_negative("--time", checks.number_from("--time", time))
    return snapshot(system, hours, max_states) if slices is None else time_slices(system, hours, slices)


def pgmpy(model: Model, query: Query) -> Result:
    """The engine pgmpy. It answers for a system wherever the translation is exact."""
    if isinstance(model, BayesNet):
        return answers.pgmpy(model, query)
    translated = translate(model, query, exact=True)
    try:
        result = translated.restored(answers.pgmpy(translated.net, translated.query))
    except ImpossibleEvidenceError:
        raise factored.clash(system_problem.pose(model, query)) from None
    result.warnings += lower(model).notes
    return result


def timeless_measures(query: Query) -> tuple[str, ...]:
    """Those of a query's measures that a network gives."""
    measures = tuple(m for m in query.measures or ["probability"] if m in ("probability", "evidence"))
    if not measures:
        raise UnsupportedError("a Bayesian network gives only the measures probability and evidence; ask for one")
    return measures


def translate(model: Model, query: Query, *, exact: bool = False) -> Translated:
    """The network and the query that give a system's probabilities of states, and that of its evidence."""
    measures = timeless_measures(query)
    if isinstance(model, FaultTree) and len(query.times) == 1 and not query.observations and not query.injections:
        model = frozen(model, query.times[0])  # so that it may have laws that no CTBN has
    system = convert(model, CTBN)
    problem = system_problem.pose(system, dataclasses.replace(query, measures=measures))
    plain = dataclasses.replace(query, measures=measures, times=(), since=None, observations=(), injections=())
    ends, fitted = {ask.end for ask in problem.asks}, isinstance(model, FaultTree) and bool(system.phase_fits())
    if problem.is_prior and len(ends) == 1:
        try:
            net = snapshot(system, max(ends), query.max_states)
            timed = bool(query.times) or changes(lower(system))
            asked = {ask.label: [(ask.label, ask.time if timed else None)] for ask in problem.asks}
            return Translated(net, dataclasses.replace(plain, targets=tuple(asked)), asked, fitted=fitted)
        except LimitError:
            if math.inf in ends:
                raise
    if math.inf in ends:
        raise UnsupportedError("time slices do not reach the steady state; give --time HOURS")
    return _sliced(system, problem, plain, exact)._replace(fitted=fitted)


def _sliced(system: CTBN, problem: Problem, plain: Query, exact: bool) -> Translated:
    """A slice for each time at which something is seen, set or asked, and more between them if those are inexact."""
    times = problem.checkpoints()
    inexact = error_bound(problem.network, [times[-1]]) > 0 or any(seen.end > seen.start for seen in problem.seen)
    if inexact and exact:
        raise UnsupportedError("time slices only approximate this question; validate --engine pgmpy shows how closely")
    if inexact:
        spans = [(a, b, math.ceil(STEPS * (b - a) / times[-1])) for a, b in itertools.pairwise(times)]
        times = [0.0, *(time for a, b, count in spans for time in np.linspace(a, b, count + 1)[1:].tolist())]
    slices, observations = Slices(system, problem.network), []
    asked: dict[str, list[tuple[str, Time | None]]] = {}
    for time in times:
        if time:
            slices.advance(time)
        observations += [_observed(slices, problem, seen) for seen in problem.seen if seen.start <= time <= seen.end]
        for setting in (setting for setting in problem.settings if setting.time == time):
            slices.force(setting.variable, setting.state)
        for ask in (ask for ask in problem.asks if ask.end == time):
            asked.setdefault(slices.node(ask.node), []).append((ask.label, ask.time))
        size = len(slices.net)
        limits.bayes.UNROLLED_NODES.check(
            size, f"the time slices of this question reach {size:,} nodes", "use fewer times"
        )
    if not slices.net:
        raise UnsupportedError("this question needs no node, so there is no network to ask; add --observe")
    query = dataclasses.replace(plain, targets=tuple(asked), observations=tuple(observations))
    return Translated(slices.net, query, asked, float(np.diff(times).max()) if inexact else 0.0)


def _observed(slices: Slices, problem: Problem, seen: Seen) -> Observation:
    node = problem.network.nodes[seen.node]
    name = slices.reading(seen.node) if isinstance(node, Reading) else slices.node(seen.node)
    return Observation(name, likelihood=dict(zip(node.states, seen.weights.tolist(), strict=True)))
