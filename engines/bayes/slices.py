"""A system over time as a Bayesian network of time slices.

From one slice to the next a node moves by the exponential of its intensities, with its parents held still. That is
exact for a node without parents, and otherwise off by a term in proportion to the step.
"""

from collections.abc import Callable, Iterable, Mapping

import networkx as nx
import numpy as np

from ...models import checks, limits
from ...models.arrays import Floats
from ...models.bayes_net import BayesNet
from ...models.errors import InputError, LimitError
from ...models.system import System
from ...translate.naming import unused
from ..exact.chain import transition_matrices
from ..lowering import lower
from ..network import Key, Network, Variable
from ..query import Query
from . import exact
from .instants import Builder, name_of
from .snapshot import influences, snapshot
from .tables import Tables, parents_first

_MOST_CAUSES = 6
"""Of a disjunctive node that gets a plain table."""
_MEASURING = Query(max_states=2**24, max_seconds=3)


class Slices:
    """Adds slice after slice. In slice 3 the node `pump` is called `pump_t3`, and described as `pump@TIME`."""

    def __init__(self, system: System, network: Network) -> None:
        self._builder, self._network = Builder(system, network), network
        self.net, self.time, self._number = self._builder.net, 0.0, 0
        self._lagging = _lagging_parents(network)
        self._moment: dict[Key, str] = {}
        variables = network.variables
        for key in parents_first(variables, lambda key: list(start.inputs) if (start := variables[key].start) else []):
            self._begin(key, variables[key])

    def node(self, key: Key) -> str:
        """What stands for a node in the latest slice. Gates and tests are added when first asked for."""
        moment, nodes = self._moment, self._network.nodes
        for item in parents_first([key], lambda item: [] if item in moment else nodes[item].parents):
            if item not in moment:
                moment[item] = self._builder.instant(item, self._name(item), moment, self._label(item))
        return self._moment[key]

    def reading(self, key: Key) -> str:
        """A fresh reading of a test without memory."""
        name = self.node(key)
        del self._moment[key]
        return name

    def force(self, key: Key, state: int) -> None:
        """Put a variable in a state, from which it goes on."""
        self._moment = {item: name for item, name in self._moment.items() if item in self._network.variables}
        self._moment[key] = self._builder.add(key, self._name(key), state, (), "")

    def advance(self, time: float) -> None:
        """Add a slice. A node sees its parents in the new slice, except where they form a cycle with it."""
        lagging = {key: {parent: self.node(parent) for parent in late} for key, late in self._lagging.items()}
        before, step = self._moment, time - self.time
        self._moment, self.time, self._number = {}, time, self._number + 1
        for key, late in lagging.items():
            variable = self._network.variables[key]
            inputs = [late.get(parent) or self.node(parent) for parent in _drivers(variable)]
            self._moment[key] = self._move(key, variable, before[key], inputs, step)

    def _begin(self, key: Key, variable: Variable) -> None:
        table, parents = variable.initial, list[str]()
        if start := variable.start:
            inputs = [self.node(item) for item in start.inputs]
            parents, contexts = self._builder.contexts(
                self._name(key), inputs, start.inputs.values(), _rows(start.chances)
            )
            table = start.chances[contexts]
        self._moment[key] = self._builder.add(key, self._name(key), table, parents, self._label(key))

    def _move(self, key: Key, variable: Variable, before: str, inputs: list[str], step: float) -> str:
        name, causes = self._name(key), list(variable.causes.values())
        if len(causes) > _MOST_CAUSES:  # the causes strike one after the other, once the node has made its own move
            table, parents = _moves(variable, variable.rates[0], step), [before]
            for used, (cause, rate) in enumerate(zip(inputs, causes, strict=True)):
                link = self._builder.link(f"{name}_upto{used}", variable.states, table, parents)
                table, parents = _moves(variable, np.multiply.outer([0, rate], [[1], [0]]), step), [cause, link]
        elif causes:
            extra = np.asarray(sum(np.ix_(*([0.0, rate] for rate in causes))))
            table = _moves(variable, variable.rates[0] + np.multiply.outer(extra, [[1], [0]]), step)
            parents = [*inputs, before]
        else:
            parents, contexts = self._builder.contexts(name, inputs, variable.inputs.values(), _rows(variable.rates))
            table, parents = _moves(variable, variable.rates[contexts], step), [*parents, before]
        return self._builder.add(key, name, table, parents, self._label(key))

    def _name(self, key: Key) -> str:
        name = f"{name_of(key)}_t{self._number}"
        return unused(name, self.net) if isinstance(key, str) else self._builder.spare(name)

    def _label(self, key: Key) -> str:
        return f"{key}@{self.time:.10g}" if isinstance(key, str) else ""


def time_slices(system: System, time: float, slices: int) -> BayesNet:
    """Every node at time 0 and after each of `slices` equal steps up to `time`. A note states the error."""
    if not isinstance(slices, int) or slices < 1:
        raise InputError(f"--slices must be a whole number of 1 or more, not {slices}")
    network, step = lower(system), checks.positive("with --slices, --time", time) / slices
    size = (slices + 1) * (len(system) + system.number_of_edges())
    limits.bayes.SLICE_NODES.check(size, f"{slices:,} slices make up to {size:,} nodes", "use fewer --slices")
    unrolled = Slices(system, network)
    for number in range(slices + 1):
        if number:
            unrolled.advance(time * number / slices)
        last = {name: unrolled.node(name) for name in system}
    error = "they are exact, as no node's rates depend on another node"
    if bound := error_bound(network, [step] * slices):
        measured = _measured_error(system, time, unrolled.net, last)
        error = "the discretisation error shrinks in proportion to the step"
        if measured is not None:
            error += f"; at time {time:g} the probability of a state is off by up to {measured:.2g}"
        if bound < 1:
            error += f"; without evidence no probability is off by more than {bound:.2g}"
        elif measured is None:
            error += ", and at this step it could be neither measured nor bounded"
    unrolled.net.notes.append(f"time is cut into {slices:,} step{'s' * (slices > 1)} of {step:g}: {error}")
    return unrolled.net


def error_bound(network: Network, steps: Iterable[float]) -> float:
    """A bound on the total variation between the slices and the process.

    Coupled, the two part only in a step in which a node and a variable that it depends on both try to move.
    """
    speeds = {key: v.rates.sum(axis=2).max() + sum(v.causes.values()) for key, v in network.variables.items()}
    total, pairs = sum(speeds.values()), 0.0
    under = _through_gates(network, speeds, lambda below: min(sum(below), total))
    for key, variable in network.variables.items():
        sources = [*_drivers(variable), *[key] * (len(variable.causes) > _MOST_CAUSES)]
        pairs += speeds[key] * min(sum(under[source] for source in sources), total)
    return float(pairs) and float(pairs) * sum(step * step for step in steps)


def _measured_error(system: System, time: float, net: BayesNet, last: dict[str, str]) -> float | None:
    """The largest error of a marginal in the last slice, where both answers are cheap."""

    def marginals(model: BayesNet, names: Iterable[str]) -> Floats:
        tables = Tables.of(model)
        nodes = [tables.index[name] for name in names]
        found = exact.posterior(tables, {}, nodes, _MEASURING).marginals
        return np.concatenate([found[node] for node in nodes])

    try:
        return float(np.abs(marginals(snapshot(system, time), last) - marginals(net, last.values())).max())
    except LimitError:
        return None


def _lagging_parents(network: Network) -> dict[Key, list[Key]]:
    """The variables in the order in which they move, each with the parents that will not have moved by then."""
    cycles = nx.condensation(influences(network))
    place = {cycle: number for number, cycle in enumerate(nx.topological_sort(cycles))}
    order = sorted(network.variables, key=lambda key: place[cycles.graph["mapping"][key]])
    latest = _through_gates(network, {key: turn for turn, key in enumerate(order)}, max)
    return {key: [p for p in _drivers(network.variables[key]) if latest[p] >= latest[key]] for key in order}


def _through_gates(
    network: Network, of_variables: Mapping[Key, float], join: Callable[[list[float]], float]
) -> dict[Key, float]:
    """A figure for each variable, and for each gate the `join` of its inputs' figures."""
    found = dict(of_variables)
    for level in network.levels:
        found |= {key: join([found[item] for item in gate.inputs]) for key, gate in level.items()}
    return found


def _drivers(variable: Variable) -> list[Key]:
    """The parents on which a variable's rates depend."""
    return [*variable.inputs, *variable.causes]


def _moves(variable: Variable, rates: Floats, step: float) -> Floats:
    """The chances [..., from, to] over one step, for rates [..., state, slot]."""
    generators = np.array([variable.generator(case) for case in rates.reshape(-1, *rates.shape[-2:])])
    return transition_matrices(generators, np.array([step])).reshape(*rates.shape[:-2], *generators.shape[1:])


def _rows(array: Floats) -> list[bytes]:
    return [row.tobytes() for row in array]
