"""The rates of a model, each with what a log says about it, and the model with other values for them."""

import dataclasses
import itertools
import operator
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...models import CTBN, CTMC, Model
from ...models.arrays import Floats
from ...models.ctbn import as_matrix
from ...models.ctmc import STATE
from ...models.distributions import Distribution
from ...models.errors import InputError, UnsupportedError
from ...models.parts import Disjunctive, Fault, Table, failed_state
from ...models.system import System
from ...translate import convert
from ..problem import find_node
from .densities import log_density, log_survival
from .replay import Record, Replay
from .watch import LogOptions, LogSource, read_watch, states_of

FAILURE, REPAIR = "failure", "repair"
_FITTED_ROLES = ("fault", "disjunctive", "table")


class Ages(NamedTuple):
    """The spells of work of a part that ages. Its rate is 1/MTBF, which stretches the life and keeps its shape."""

    life: Distribution
    failed: Floats
    survived: Floats
    survivors: Floats
    """How many parts survived to each of those ages."""

    def log_likelihood(self, rate: Any) -> Any:
        stretch = rate * self.life.mean
        ended = log_density(self.life, self.failed * stretch) - np.log(self.failed)
        return ended.sum() + log_survival(self.life, self.survived * stretch) @ self.survivors


@dataclass(frozen=True, eq=False)
class Rate:
    node: str
    move: str
    value: float
    events: int
    hours: float
    """How long the move was possible."""
    place: tuple[Any, ...] = ()
    """Which entry of a table it is, or which cause of a disjunctive node."""
    belief: Distribution | None = None
    """The model's own uncertainty about one over the rate."""
    ages: Ages | None = None

    @property
    def name(self) -> str:
        return f"{self.node}.{self.move}"


class Race(NamedTuple):
    """The failures of a disjunctive node. The log shows which of its rates were at work, but not which one won."""

    rates: list[Rate]
    active: Floats
    """[situation, rate]"""
    failures: Floats
    """[situation]"""


@dataclass
class Observed:
    """Every rate above 0 of the nodes in question. The rates of a race have no events of their own."""

    model: Model
    """The one given or, for a tree whose basic events have laws of time, its CTBN."""
    rates: list[Rate]
    races: list[Race]
    units: int
    hours: float
    warnings: list[str]


def observe(model: Model, log: LogSource, options: LogOptions) -> Observed:
    if not isinstance(model, System | CTMC):
        raise UnsupportedError(
            f"a log cannot be set against a {model.kind} model; give a faulttree, dmatrix, ctbn or ctmc"
        )
    model.check()
    network = model if isinstance(model, CTMC) else convert(model, CTBN)
    watch = read_watch(network, log, options)
    replay = Replay(network, _targets(network, options.get("target", ()), faults_only=not watch.has_repairs), watch)
    hours = sum((unit.end - unit.start) * unit.copies for unit in watch.units)
    observed = Observed(
        network if model.with_role("event") else model,
        [],
        [],
        sum(unit.copies for unit in watch.units),
        hours,
        [*network.notes, *watch.notes, *replay.warnings()],
    )
    for name, record in replay.records.items():
        part = None if isinstance(network, CTMC) else network.part(name)
        if isinstance(part, Disjunctive):
            observed.races.append(_race(network, name, part, record))
            observed.rates += [*observed.races[-1].rates, *_repair(name, part, record)]
        elif isinstance(part, Fault):
            observed.rates += [_failure(name, part, record), *_repair(name, part, record)]
        else:
            observed.rates += _entries(network, name, record)
    return observed


def _targets(model: CTBN | CTMC, asked: str | Iterable[str], *, faults_only: bool) -> list[str]:
    roles = ("fault",) if faults_only else _FITTED_ROLES
    able = [STATE] * (not faults_only) if isinstance(model, CTMC) else model.with_role(*roles)
    advice = "the log needs a State column for any node but a fault" if faults_only else "name a fault or a table node"
    names = [find_node(model, name) for name in ([asked] if isinstance(asked, str) else asked)]
    for name in (name for name in names if name not in able):
        raise InputError(f"'{name}' has no rates to fit; {advice}")
    if not able:
        raise InputError(f"the model has no rates to fit; {advice}")
    return list(dict.fromkeys(names)) or able


def _failure(name: str, fault: Fault, record: Record) -> Rate:
    ages = None
    if fault.life:
        spells, ended, copies = np.array(record.lives, dtype=float).reshape(-1, 3).T
        failed = spells[ended == 1]
        if not failed.all():
            raise InputError(
                f"'{name}' ages, but fails the moment it is new; check the times, or give an earlier --start"
            )
        ages = Ages(fault.life, failed, spells[ended == 0], copies[ended == 0])
    return Rate(
        name, FAILURE, 1 / fault.mtbf, record.moves[(), 0, 1], record.hours[(), 0], (), fault.mtbf_distribution, ages
    )


def _repair(name: str, part: Fault | Disjunctive, record: Record) -> Iterator[Rate]:
    repairs = [move for move in record.moves if move[1] == 1]
    if part.mttr is not None:
        hours = sum(time for (_, state), time in record.hours.items() if state == 1)
        belief = part.mttr_distribution if isinstance(part, Fault) else None
        yield Rate(name, REPAIR, 1 / part.mttr, sum(record.moves[move] for move in repairs), hours, (), belief)
    elif repairs:
        message = f"'{name}' is repaired, but has no MTTR; give it a first guess, as with --set {name}.mttr=HOURS"
        raise InputError(message, record.places[repairs[0]])


def _race(model: CTBN, name: str, part: Disjunctive, record: Record) -> Race:
    causes, values = model.parents(name), np.array([part.leak, *part.rates])
    downs = [failed_state(model.states(cause)) for cause in causes]
    contexts = [context for context, state in record.hours if state == 0]
    active = np.array([[True, *map(operator.eq, context, downs)] for context in contexts]).reshape(-1, len(values))
    failures = np.array([record.moves[context, 0, 1] for context in contexts], dtype=float)
    for i in np.flatnonzero((failures > 0) & (active @ values == 0)):
        message = f"'{name}' fails with no cause at work; log the cause, or give it a leak"
        raise InputError(message, record.places[contexts[i], 0, 1])
    hours = np.array([record.hours[context, 0] for context in contexts]) @ active
    moves, free = ["leak", *(f"{FAILURE}|{cause}" for cause in causes)], np.flatnonzero(values)
    rates = [Rate(name, moves[i], float(values[i]), 0, float(hours[i]), (int(i),)) for i in free]
    return Race(rates, active[failures > 0][:, free].astype(float), failures[failures > 0])


def _entries(model: CTBN | CTMC, name: str, record: Record) -> list[Rate]:
    states, rates, possible = states_of(model, name), [], set()
    for context, given, source, target, value, place in _moves(model, name):
        possible.add((context, source, target))
        events, hours = record.moves[context, source, target], record.hours[context, source]
        rates.append(Rate(name, f"{states[source]}->{states[target]}{given}", value, events, hours, place))
    for move in (move for move in record.moves if move not in possible):
        change = f"from {states[move[1]]} to {states[move[2]]}"
        message = f"'{name}' goes {change} where the model's rate is 0; add any missing row, or give it a rate"
        raise InputError(message, record.places[move])
    return rates


def _moves(model: CTBN | CTMC, name: str) -> Iterator[tuple[tuple[int, ...], str, int, int, float, tuple[Any, ...]]]:
    """(context, its text, from, to, rate, place) of each move that a table or a chain allows."""
    if isinstance(model, CTMC):
        index = {state: i for i, state in enumerate(model)}
        yield from (((), "", index[a], index[b], rate, (a, b)) for a, b, rate in model.edges(data="rate"))
        return
    contexts = itertools.product(*(range(len(model.states(parent))) for parent in model.parents(name)))
    matrices = np.array(model.nodes[name]["matrices"])
    for number, (context, given) in enumerate(zip(contexts, model.parent_states(name), strict=True)):
        text = "|" * bool(given) + ",".join(f"{parent}={state}" for parent, state in given.items())
        for source, target in np.argwhere(matrices[number] > 0).tolist():
            yield context, text, source, target, float(matrices[number, source, target]), (number, source, target)


def with_rates(model: Model, values: Mapping[Rate, tuple[float, Distribution | None]]) -> Model:
    """A copy with new values. Faults also take a belief about one over each rate."""
    twin = model.copy()
    if not isinstance(twin, System):
        for rate, (value, _) in values.items():
            twin.edges[rate.place]["rate"] = value
        return twin
    for name, group in itertools.groupby(values, key=lambda rate: rate.node):
        part = twin.part(name)
        if isinstance(part, Table):
            part = _table_with(part, {rate.place: values[rate][0] for rate in group})
        else:
            for rate in group:
                assert isinstance(part, Fault | Disjunctive)
                part = _part_with(part, rate, *values[rate])
        twin.nodes[name].update(vars(part))
    return twin


def _part_with(part: Fault | Disjunctive, rate: Rate, value: float, belief: Distribution | None) -> Fault | Disjunctive:
    if isinstance(part, Fault):
        if rate.move == REPAIR:
            return dataclasses.replace(part, mttr=1 / value, mttr_distribution=belief)
        return dataclasses.replace(part.with_mtbf(1 / value), mtbf_distribution=belief)
    if not rate.place:
        return dataclasses.replace(part, mttr=1 / value)
    leak, *rates = (value if (i,) == rate.place else old for i, old in enumerate((part.leak, *part.rates)))
    return dataclasses.replace(part, leak=leak, rates=tuple(rates))


def _table_with(table: Table, values: Mapping[tuple[Any, ...], float]) -> Table:
    own = np.eye(len(table.states))
    matrices = np.array(table.matrices) * (1 - own)
    for place, value in values.items():
        matrices[place] = value
    matrices = matrices - own * matrices.sum(axis=2, keepdims=True) + 0.0  # no negative zeros
    return dataclasses.replace(table, matrices=tuple(map(as_matrix, matrices.tolist())))
