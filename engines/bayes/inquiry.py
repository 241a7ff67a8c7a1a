"""A query on a Bayesian network with its names resolved: what each of its engines starts from."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models import ImpossibleEvidenceError, Observation
from ...models.arrays import Floats
from ...models.bayes_net import BayesNet
from ...models.bayes_parts import certain
from ...models.errors import InputError, LimitError, located
from ...models.evidence import state_index
from ...translate.bayes_chains import Family, families
from ..clash import impossible
from ..query import AFFORDABLE_SECONDS, Query
from ..result import Estimate, Result
from . import exact
from .pruning import allowed_states, prune
from .tables import Evidence, Tables

_TINY = 1e-8


@dataclass(frozen=True)
class Inquiry:
    net: BayesNet
    tables: Tables
    """With the interventions made."""
    targets: Mapping[str, int]
    """By the name that each was asked for."""
    query: Query

    @property
    def measures(self) -> tuple[str, ...]:
        return self.query.measures or ("probability", *(["evidence"] if self.query.observations else []))

    @cached_property
    def wanted(self) -> list[int]:
        """The nodes whose marginals are asked for."""
        return list(dict.fromkeys(self.targets.values())) if "probability" in self.measures else []

    @property
    def evidence(self) -> Evidence:
        return self._scaled[0]

    @cached_property
    def _scaled(self) -> tuple[Evidence, float]:
        return self._likelihoods(self.query.observations)

    def _likelihoods(self, observations: Iterable[Observation]) -> tuple[Evidence, float]:
        """Several observations of one node multiply. What would leave a float's range goes to a logarithmic scale."""
        evidence, log_scale = dict[int, Floats](), 0.0
        for seen in observations:
            with located(seen.where):
                if seen.time is not None:
                    raise InputError(f"a Bayesian network has no time; observe {seen} without one")
                name = self.net.find(seen.name, "node to observe")
            node = self.tables.index[name]
            evidence[node] = evidence.get(node, 1.0) * seen.weights(self.net.states(name))
            if (top := evidence[node].max()) and not _TINY <= top <= 1:
                evidence[node], log_scale = evidence[node] / top, log_scale + math.log(top)
        return evidence, log_scale

    def is_possible(self, observations: Sequence[Observation]) -> bool:
        """False only when that is proven: exactly, or in a network too wide for that by the zeros of its tables."""
        evidence, limits = self._likelihoods(observations)[0], self.query
        if allowed_states(prune(self.tables, evidence, ()).factors, self.tables.sizes) is None:
            return False
        try:
            limits = Query(max_states=limits.max_states, max_seconds=limits.max_seconds or AFFORDABLE_SECONDS)
            return exact.posterior(self.tables, evidence, (), limits).log_evidence > -math.inf
        except LimitError:
            return True

    def clash(self) -> ImpossibleEvidenceError:
        return impossible(self.query.observations, self.is_possible)

    def result(
        self, engine: str, marginal: Callable[[int, int], Sequence[float]], evidence: Sequence[float], logarithm: float
    ) -> Result:
        """The rows asked for. Each number comes as (value, stderr, low, high), a marginal from (node, state)."""
        result = Result(engine)
        for label, node in self.targets.items() if self.wanted else ():
            for index, state in enumerate(self.tables.families[node].states):
                result.estimates.append(Estimate("probability", label, state, None, *marginal(node, index)))
        if log_scale := self._scaled[1]:
            with np.errstate(divide="ignore", over="ignore"):
                evidence, logarithm = np.exp(np.log(evidence) + log_scale).tolist(), logarithm + log_scale
        if self.evidence:
            result.details["log_evidence"] = logarithm
        if "evidence" in self.measures:
            result.estimates.append(Estimate("evidence", None, None, None, *evidence))
            if not 1e-300 <= evidence[0] < math.inf:
                how = "improbable" if evidence[0] < 1 else "large"
                result.warnings.append(f"the evidence is too {how} for a float; its logarithm is {logarithm:.8g}")
        return result


def pose(net: BayesNet, query: Query) -> Inquiry:
    if query.times or query.since is not None:
        raise InputError(f"a Bayesian network has no time; leave out --{'time' if query.times else 'since'}")
    tables = Tables(_intervened(net, query))
    names: dict[str, str] = {}
    for label in query.targets or [None]:
        if label is None or (label == "all" and label not in net):
            names |= {name: name for name in net.visible()}
        else:
            names[label] = net.find(label)
    return Inquiry(net, tables, {label: tables.index[name] for label, name in names.items()}, query)


def _intervened(net: BayesNet, query: Query) -> Iterator[Family]:
    """An injected node is cut off from its parents, so it tells nothing about them."""
    forced: dict[str, int] = {}
    for injection in query.injections:
        name = net.find(injection.name, "node to inject into")
        if injection.time:
            raise InputError(f"a Bayesian network has no time; inject {injection} without one")
        state = state_index(name, injection.state, net.states(name))
        if forced.setdefault(name, state) != state:
            raise InputError(f"'{name}' is put in two states; keep one")
    for family in families(net):
        if family.name in forced:
            yield family._replace(parents=[], table=certain(forced[family.name], len(family.states)))
        else:
            yield family
