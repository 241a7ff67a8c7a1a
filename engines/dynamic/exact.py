"""The exact engine of dynamic trees: a Markov chain for each dynamic module, and a decision diagram above them."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...models import FaultTree
from ...models.arrays import Floats, Ints
from ...models.dynamics import Dynamics, lifetime_of, needed_inputs
from ...models.errors import LimitError, UnsupportedError
from ...models.fault_tree import DYNAMIC
from ...models.parts import OK
from ...models.races import races
from ...models.spares import spare_modules
from ..exact.quadrature import integrate
from ..problem import Ask
from ..query import Query
from ..result import Estimate, Result
from ..trees.events import Events
from ..trees.modules import ModularTree, TreeLogic
from .question import cautions, pose, state_of
from .split import Module, Split, Survey
from .states import ModuleChain

NAME = "dft-chains"
_NEGLIGIBLE = 1e-11
"""The share of a mean time that its integral may leave out."""


def run(tree: FaultTree, query: Query) -> Result:
    if not tree.with_role(*DYNAMIC) and "mttf" not in query.measures:
        raise UnsupportedError(f"{NAME} leaves a static tree to the other engines, but for its mttf")
    if query.observations:
        raise UnsupportedError(f"{NAME} takes no observations; use --engine sample")
    asks, chains = pose(tree, query, NAME), _Chains(tree, query)
    survey, targets = Survey(tree), dict[object, _Target]()
    for ask in asks:
        if ask.node not in targets:
            targets[ask.node] = _Target(survey, str(ask.node), chains)
        targets[ask.node].require(ask.measure)
    groups = {name: list[list[Ask]]() for name in targets}
    for (_, _, name), group in itertools.groupby(asks, lambda ask: ask[:3]):
        groups[name].append(list(group))
    found, notes = dict[Ask, list[Estimate]](), list[str]()
    for name, own in groups.items():
        target = targets.pop(name)  # so that only one decision diagram is held at a time
        notes += target.events.notes
        found |= {group[0]: list(target.estimates(group)) for group in own}
    result = Result(NAME, [estimate for ask in asks for estimate in found.pop(ask, ())])
    result.warnings = [*cautions(query, asks), *notes, *chains.notes]
    result.details = {"states": sum(found.chain.size for found in chains.built.values())} if chains.built else {}
    return result


class _Chains:
    """The chains built so far, for targets to share."""

    def __init__(self, tree: FaultTree, query: Query) -> None:
        self.query, self._heads = query, spare_modules(tree)
        self.built: dict[object, ModuleChain] = {}
        self.notes: list[str] = []

    def of(self, tree: FaultTree, module: Module) -> ModuleChain:
        key = module, tuple(tuple(tree.pred[name]) for name in module.names)
        if key not in self.built:
            dynamics = Dynamics(tree, module.names, self._heads)
            self.notes += map(str, races(dynamics))
            self.built[key] = ModuleChain(dynamics, module.ports, self.query)
        return self.built[key]


class _Target:
    def __init__(self, survey: Survey, name: str, chains: _Chains) -> None:
        self._name, self._chains, self._query = name, chains, chains.query
        self._split = Split(survey.tree, [name], survey)
        self._split.narrow()
        self._tree, self._modules = self._split.tree, self._split.modules()
        self._ports = [port for module in self._modules for port in module.ports]
        self._logic = TreeLogic(self._tree, [name], self._ports)
        ports = set(self._ports)
        self.events = Events(self._tree, [leaf for leaf in self._logic.leaves if leaf not in ports])

    def require(self, measure: str) -> None:
        """But for its state at a moment, the measures take it that what has failed stays so."""
        for gate in self._logic.gates:
            delayed = self._tree.nodes[gate].get("delay") is not None
            if delayed or (measure != "probability" and not needed_inputs(self._tree, gate)):
                what = "delayed" if delayed else self._tree.nodes[gate]["type"]
                raise UnsupportedError(
                    f"{NAME} gives no {measure} above the {what} gate '{gate}'; use another --engine"
                )
        if measure != "probability" and not self.events.never_mend:
            raise UnsupportedError(f"{NAME} gives {measure} only where nothing is repaired; add --no-repair")

    def estimates(self, asks: list[Ask]) -> Iterator[Estimate]:
        """Of one measure, from one start."""
        measure, label, _, start, _ = asks[0]
        if measure == "mttf":
            yield Estimate.exact(measure, self._mean_time(), target=label)
            return
        up, down = self._chances(np.array([start, *(ask.end for ask in asks)]))
        for ask, ok, failed in zip(asks, up[1:], down[1:], strict=True):
            if measure == "probability":
                yield Estimate.exact(measure, ok, target=label, state=OK, time=ask.time)
            if measure == "uptime":
                value = ok if ask.is_instant else min(self._time_ok(start, ask.end) / (ask.end - start), 1.0)
            elif measure == "failures":
                value = max(failed - down[0] if failed < 0.5 else up[0] - ok, 0.0)
            else:
                value = failed
            yield Estimate.exact(measure, value, target=label, state=state_of(ask), time=ask.time)

    @functools.cached_property
    def _solved(self) -> list[ModuleChain]:
        return [self._chains.of(self._tree, module) for module in self._modules]

    @functools.cached_property
    def _static(self) -> ModularTree:
        return ModularTree(self._tree, [self._name], leaves=self._ports)

    @functools.cached_property
    def _rows(self) -> Ints:
        """The place of each event, and then of each port, among the leaves of the static logic."""
        rows = {name: row for row, name in enumerate(self._static.leaves)}
        return np.array([rows[name] for name in (*self.events.names, *self._ports)], dtype=int)

    def _chances(self, times: Floats) -> Floats:
        """[(ok, failed), time]. The ports of one module depend on each other, so each of their patterns is a case."""
        leaves, weights = dict[str, Floats](), np.ones((1, len(times)))
        sizes = [len(solved.patterns) for solved in self._solved if solved.patterns.shape[1] > 1]
        cases = iter(np.indices(sizes).reshape(len(sizes), math.prod(sizes)))
        for module, solved in zip(self._modules, self._solved, strict=True):
            chances, shown = solved.chances(times), np.stack([~solved.patterns.T, solved.patterns.T], axis=1)
            if len(module.ports) == 1:
                leaves[module.ports[0]] = (shown[0] @ chances)[:, None]
            else:
                case = next(cases)
                leaves.update(zip(module.ports, shown[:, :, case, None].astype(float), strict=True))
                weights = weights * chances[case]
        if self._logic.leaves == [self._name]:
            return np.minimum(leaves[self._name][:, 0] if leaves else self.events.chances(times)[0], 1)
        static = self._static
        self._query.afford(weights.size * static.solver.size * 2e-8, "solving the static logic")
        found, events = np.zeros((2, len(times))), self.events.chances(times)[:, :, None]
        for part in np.array_split(
            np.arange(len(weights)), min(1 + weights.size * len(self._rows) // 2_000_000, len(weights))
        ):
            given = np.empty((len(self._rows), 2, len(part), len(times)))
            given[self._rows[: len(events)]] = events
            for row, port in zip(self._rows[len(events) :], self._ports, strict=True):
                given[row] = np.broadcast_to(leaves[port], (2, *weights.shape))[:, part]
            up, down = given.reshape(len(given), 2, len(part) * len(times)).transpose(1, 0, 2)
            found += (np.reshape(static.probability(down, up)[::-1], given.shape[1:]) * weights[part]).sum(axis=1)
        return np.minimum(found, 1)

    def _time_ok(self, start: float, end: float) -> float:
        speeds = [self.events.speed, *(solved.chain.speed for solved in self._solved), 1 / (end - start)]
        speeds += [10 / fault.mtbf for fault in self.events.lives.values()]
        return float(integrate(lambda times: self._chances(start + times)[:1], end - start, max(speeds))[0])

    def _mean_time(self) -> float:
        if self._ports == [self._name]:
            return self._solved[0].mean_time()
        if self._chances(np.array([math.inf]))[0, 0] > 0:
            return math.inf
        try:
            horizon = self._horizon()
            return self._time_ok(0.0, horizon) if horizon else 0.0
        except LimitError:  # too stiff to follow through time, which a linear system need not do
            if self.events.laws or not self._modules:
                raise
            self._split.take(self._name)
            return self._chains.of(self._tree, self._split.modules()[0]).mean_time()

    def _horizon(self) -> float:
        """A time past which the chance of being ok adds next to nothing to the mean time to failure."""
        tree, names = self._tree, [*self.events.names, *(name for module in self._modules for name in module.names)]
        events = [name for name in names if not tree.pred[name]]
        laws = tree.laws(name for name in events if tree.nodes[name]["role"] == "event")
        lifetimes = [lifetime_of(name, tree.part(name), laws, f"the mttf of {NAME}") for name in events]
        means = [life.mean / min(dormancy or 1, 1) for _, life, dormancy in lifetimes if life]
        least, time = 0.0, min(means, default=0.0) / (1 + len(means))
        doublings = 24 if all(solved.is_small for solved in self._solved) else 3
        while time:
            times = time * 2.0 ** np.arange(doublings)
            for moment, ok in zip(times.tolist(), self._chances(times)[0], strict=True):
                least = max(least, moment * ok)
                if ok * max(sum(means), moment) <= _NEGLIGIBLE * least:
                    if self.events.lives and 0 < least < 1e-9 * moment:  # a life's survival is known to 1e-16
                        raise UnsupportedError("a life's tail is too long to integrate; use --engine sample")
                    return float(moment)
            time *= 2**doublings
        return 0.0
