"""Fault trees, D-matrices, CTBNs and CTMCs lowered to the arrays of a `Network`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..models import CTMC, FaultTree, Model
from ..models.arrays import Floats
from ..models.ctmc import STATE
from ..models.errors import some
from ..models.parts import Disjunctive, Fault, Gate, Table, Test, failed_state, rate_of
from ..models.phase_type import EARLY_TAIL, MOST_PHASES, PhaseType
from ..models.system import System
from ..translate.tree_ctbn import tree_to_ctbn
from .memory import require_memory
from .network import PHASE, Key, Logic, Network, Node, Reading, Variable
from .starts import started_from


def lower(model: Model) -> Network:
    """The arrays of a fault tree, D-matrix, CTBN or CTMC."""
    if isinstance(model, CTMC):
        return _lower_chain(model)
    notes = []
    if isinstance(model, FaultTree) and len(model.with_role("fault", "gate")) < len(model):
        model = tree_to_ctbn(model)
        notes = model.notes
    assert isinstance(model, System)
    nodes: dict[Key, Node] = {}
    for name in model:
        nodes[name] = _lower_node(model, name, nodes)
    if "initial" in model.graph:
        nodes |= started_from(model.graph["initial"], nodes)
    network = Network(nodes)
    network.notes = [*notes, *wear_notes(model.phase_fits())]
    return network


def wear_notes(fits: Mapping[str, PhaseType]) -> list[str]:
    """One line on the error of the fitted lives, and one more on those that fit poorly."""
    fits = {name: fit for name, fit in fits.items() if fit.cdf_error}
    if not fits:
        return []
    cdf, tail = max(fit.cdf_error for fit in fits.values()), max(fit.tail_error for fit in fits.values())
    notes = [
        f"the life of {some(fits, 4)} is approximated by phases, and no error bar includes that: its CDF is off by up "
        f"to {cdf:.2g}, and by up to {tail:.1%} of itself from {EARLY_TAIL[0]:g} to {EARLY_TAIL[1]:g} (more below that)"
    ]
    if poor := [name for name, fit in fits.items() if fit.misfit > 1]:
        improvable = any(fits[name].phases < MOST_PHASES for name in poor)
        advice = "give more phases" if improvable else f"{MOST_PHASES} are the most, so take the results as rough"
        notes.append(f"the phases fit the life of {some(poor, 4)} poorly; {advice}")
    return notes


def _lower_node(system: System, name: str, helpers: dict[Key, Node]) -> Node:
    part, parents = system.part(name), system.parents(name)
    if isinstance(part, Table):
        sizes = [len(system.states(parent)) for parent in parents]
        strides: dict[Key, int] = {parent: math.prod(sizes[i + 1 :]) for i, parent in enumerate(parents)}
        matrices = np.array(part.matrices) * (1 - np.eye(len(part.states)))
        to = np.argsort(~matrices.any(axis=0), axis=1, kind="stable")[
            :, : max(matrices.any(axis=0).sum(axis=1).max(), 1)
        ]
        rates = np.take_along_axis(matrices, to[None], axis=2)
        initial = np.array(part.initial) / sum(part.initial)
        return Variable(states=part.states, inputs=strides, cost=part.cost, initial=initial, to=to, rates=rates)
    if isinstance(part, Fault):
        if fit := part.phase_type():
            helpers[name, PHASE] = _phases(fit, rate_of(part.mttr))
            table = (np.arange(fit.phases + 1) == fit.phases).astype(np.int8)
            return Logic(states=part.states, inputs={(name, PHASE): 1}, cost=part.cost, table=table)
        return _two_state(part.states, np.array([[1 / part.mtbf, rate_of(part.mttr)]]), cost=part.cost)
    failed = [_failed_flag(system, parent, helpers) for parent in parents]
    if isinstance(part, Disjunctive):
        causes = dict(zip(failed, part.rates, strict=True))
        return _two_state(part.states, np.array([[part.leak, rate_of(part.mttr)]]), cost=part.cost, causes=causes)
    inputs = dict.fromkeys(failed, 1)
    if isinstance(part, Gate):
        truth = part.truth(len(parents))
        if part.delay is None:
            return Logic(states=part.states, inputs=inputs, table=truth.astype(np.int8))
        return _two_state(part.states, np.column_stack([truth, ~truth]) / part.delay, inputs=inputs)
    assert isinstance(part, Test)
    if part.interval is None:
        return Reading(states=part.states, inputs=inputs, chances=part.readings(len(parents)))
    return _two_state(part.states, part.readings(len(parents))[:, ::-1] / part.interval, inputs=inputs)


_FLIP, _START = np.array([[1], [0]]), np.array([1.0, 0.0])


def _two_state(states: tuple[str, ...], rates: Floats, **more: Any) -> Variable:
    return Variable(states=states, initial=_START, to=_FLIP, rates=rates[..., None], **more)


def _phases(fit: PhaseType, repair_rate: float) -> Variable:
    """Slot 0 moves to the next phase, or from failed back to new. Slot 1 fails."""
    size = fit.phases + 1
    to = np.column_stack([np.roll(np.arange(size), -1), np.append(np.full(fit.phases, fit.phases), 0)])
    rates = np.column_stack([np.append(fit.onward, repair_rate), np.append(fit.failing, 0)])
    return Variable(states=fit.states, initial=np.eye(size)[0], to=to, rates=rates[None])


def _failed_flag(system: System, name: str, helpers: dict[Key, Node]) -> Key:
    """A node that is 1 while `name` is failed, and 0 otherwise."""
    states = system.states(name) if system.nodes[name]["role"] == "table" else Fault.states
    if len(states) == 2 and failed_state(states) == 1:
        return name
    table = (np.arange(len(states)) == failed_state(states)).astype(np.int8)
    helpers[name, "failed"] = Logic(states=Fault.states, inputs={name: 1}, table=table)
    return name, "failed"


def _lower_chain(chain: CTMC) -> Network:
    """One variable for the chain's state, and a view of it for each of the chain's variables."""
    index = {name: i for i, name in enumerate(chain)}
    slots = max(1, *(degree for _, degree in chain.out_degree))
    require_memory(
        32 * len(index) * slots, f"{len(index):,} states with up to {slots:,} moves each", "merge some states"
    )
    to = np.zeros((len(index), slots), dtype=int)
    rates = np.zeros((1, *to.shape))
    for name, i in index.items():
        for slot, (target, edge) in enumerate(chain.succ[name].items()):
            to[i, slot], rates[0, i, slot] = index[target], edge["rate"]
    initial = np.array([chance for _, chance in chain.nodes(data="initial", default=0.0)])
    nodes: dict[Key, Node] = {STATE: Variable(states=tuple(index), initial=initial / initial.sum(), to=to, rates=rates)}
    declared = chain.graph.get("variables", {})
    for name, data in declared.items():
        table = np.array([data["values"].index(values[name]) for _, values in chain.nodes(data="values")])
        nodes[name] = Logic(states=data["values"], inputs={STATE: 1}, cost=data["cost"], table=table)
    return Network(nodes, {name: data["covers"] for name, data in declared.items()})
