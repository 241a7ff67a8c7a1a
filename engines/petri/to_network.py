"""A GSPN that is made of state machines, as a CTBN with one node for each."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from ...models import CTBN, limits
from ...models.arrays import Floats, Ints
from ...models.errors import UnsupportedError, some
from ...models.petri.gspn import GSPN
from ...models.petri.scope import OK
from ...translate.naming import FreshNames
from ..exact.chain import Chain
from ..exact.elimination import sojourn_times
from .exact import refuse_delays
from .timing import TimedNet, trap_error

_ADVICE = "so the net is not a CTBN; convert it to a ctmc"


@dataclass
class _Machine:
    """One token on some places. `outcomes` says, from each place, where immediate transitions leave it."""

    places: list[int]
    outcomes: Floats
    name: str
    states: dict[str, int]
    """The place of each state in which the token can stay."""


class _Combinations(dict[int, Any]):
    """Markings that differ in a few places only. Every other place has its initial tokens."""

    def __init__(self, initial: Ints, count: int) -> None:
        self.initial, self.count = initial, count

    def __missing__(self, place: int) -> Ints:
        return np.broadcast_to(self.initial[place], self.count)


def to_tables(net: GSPN) -> tuple[CTBN, dict[str, list[str]]]:
    """A table for each state machine, and the place that shows each of its states."""
    timed = TimedNet(net)
    refuse_delays(timed, "sample the net as it is")
    splitter, places = _Splitter(timed), timed.compiled.places
    return splitter.network(), {each.name: [places[i] for i in each.states.values()] for each in splitter.machines}


class _Splitter:
    def __init__(self, timed: TimedNet) -> None:
        self.timed, self.net = timed, timed.compiled
        self.fresh = FreshNames(())
        self.moves = {t: move for t in range(len(self.net.rules)) if (move := self._move(t))}
        groups = sorted(map(sorted, nx.connected_components(nx.Graph(list(self.moves.values())))))
        self.group_of = {place: number for number, places in enumerate(groups) for place in places}
        if not groups:
            raise UnsupportedError(f"no transition moves a token, {_ADVICE}")
        self.moving: dict[int, list[int]] = defaultdict(list)
        """The active transitions of each group."""
        for t in timed.active:
            if timed.immediate[t] and (t not in self.moves or len(self._read_groups([t])) > 1):
                name = self.net.transitions[t]
                raise UnsupportedError(f"the immediate '{name}' is not part of one state machine, {_ADVICE}")
            if t in self.moves:
                self.moving[self.group_of[self.moves[t][0]]].append(t)
        self.owners = {str(of.place): name for name, modes in self.net.net.components.items() for of in modes.values()}
        self.entries = 0
        self.machines = [self._machine(places) for places in groups]

    def network(self) -> CTBN:
        net = self.net.net
        network = CTBN(**{key: net.graph[key] for key in ("name", "description") if key in net.graph})
        for machine in self.machines:
            own = [t for t in self._moving(machine.places) if not self.timed.immediate[t]]
            parents = [
                self.machines[number] for number in self._read_groups(own) if self.machines[number] is not machine
            ]
            first = machine.outcomes[self.net.initial[machine.places].argmax()]
            network.variable(
                machine.name,
                list(machine.states),
                self._intensities(machine, own, parents),
                parents=[parent.name for parent in parents],
                initial=dict(zip(machine.states, np.minimum(first, 1).tolist(), strict=True)),
            )
        network.notes += self.timed.notes()
        if constant := [name for place, name in enumerate(self.net.places) if place not in self.group_of]:
            network.notes.append(f"dropped the places whose tokens never change: {some(constant)}")
        return network

    def _move(self, transition: int) -> tuple[int, int] | None:
        """From which place to which a transition moves the token."""
        changes, name = sorted(self.net.changes[transition], key=lambda pair: pair[1]), self.net.transitions[transition]
        if self.net.rules[transition].becomes or [step for _, step in changes] not in ([], [-1, 1]):
            raise UnsupportedError(f"'{name}' does more than move one token from one place to another, {_ADVICE}")
        return (changes[0][0], changes[1][0]) if changes else None

    def _moving(self, places: list[int]) -> list[int]:
        return self.moving[self.group_of[places[0]]]

    def _read_groups(self, transitions: list[int]) -> list[int]:
        names = {name for t in transitions for name in (*self.net.rules[t].reads, *self.timed.weights[t].names)}
        return sorted({self.group_of[place] for name in names if (place := self.net.index[name]) in self.group_of})

    def _markings(self, choices: list[tuple[list[int], list[int]]]) -> _Combinations:
        """For some machines' (places, places to try). The last varies fastest."""
        shape = [len(tried) for _, tried in choices]
        markings = _Combinations(self.net.initial, math.prod(shape))
        for axis, (places, tried) in enumerate(choices):
            marked = np.repeat(tried, math.prod(shape[axis + 1 :]))
            markings |= {place: np.tile((marked == place).astype(np.int8), math.prod(shape[:axis])) for place in places}
        return markings

    def _rates(self, transition: int, markings: _Combinations) -> Floats:
        rates = np.where(self.net.enables(transition, markings), self.timed.intensity(transition, markings), 0)
        rates = np.broadcast_to(rates, markings.count)
        for wrong in np.flatnonzero(np.isnan(rates))[:1]:
            raise self.timed.bad_value(transition, [int(markings[p][wrong]) for p in range(len(self.net.places))])
        return rates

    def _check_entries(self, name: str, entries: int) -> None:
        finding = f"the state machine of '{name}', with those that it depends on, makes the tables too large"
        limits.nets.CONVERTED_ENTRIES.check(self.entries + entries, finding, "analyze the net as it is")

    def _machine(self, places: list[int]) -> _Machine:
        names = [self.net.places[place] for place in places]
        if (count := self.net.initial[places].sum()) != 1:
            raise UnsupportedError(f"the places {some(names)} share {count} tokens and not one, {_ADVICE}")
        self._check_entries(names[0], len(places) ** 2)
        weights = self._immediate_weights(places)
        stays = weights.sum(axis=1) == 0
        onward, ending = weights[~stays][:, ~stays], weights[~stays][:, stays]
        if len(onward) and not Chain(onward, ending.sum(axis=1)).sure_to_leave().all():
            looping = [self.net.transitions[t] for t in self._moving(places) if self.timed.immediate[t]]
            raise trap_error(looping, f"of {some(names)}")
        outcomes = np.eye(len(places))[:, stays]
        outcomes[~stays] = sojourn_times(onward, ending.sum(axis=1)) @ ending
        name, states = self._naming([name for name, kept in zip(names, stays, strict=True) if kept])
        return _Machine(
            places, outcomes, self.fresh(name), dict(zip(states, np.array(places)[stays].tolist(), strict=True))
        )

    def _immediate_weights(self, places: list[int]) -> Floats:
        """[from, to]"""
        markings, weights = self._markings([(places, places)]), np.zeros((len(places),) * 2)
        immediates = [t for t in self._moving(places) if self.timed.immediate[t]]
        for priority in sorted({self.net.priorities[t] for t in immediates}, reverse=True):
            is_open = ~weights.any(axis=1)
            for t in (t for t in immediates if self.net.priorities[t] == priority):
                weights[:, places.index(self.moves[t][1])] += self._rates(t, markings) * is_open
        return weights

    def _naming(self, places: list[str]) -> tuple[str, list[str]]:
        """A component or a common prefix names the node. Else the first place does, and the places are its states."""
        for name in (self.owners[place] for place in places if place in self.owners):
            shown = {str(of.place): mode for mode, of in self.net.net.components[name].items()}
            if shown.keys() <= set(places) and len(places) == len(shown) + 1:
                return name, [shown.get(place, OK) for place in places]
        owners, _, states = zip(*(place.rpartition(".") for place in places), strict=True)
        return (owners[0], list(states)) if owners[0] and len(set(owners)) == 1 else (f"{places[0]}_state", places)

    def _intensities(self, machine: _Machine, own: list[int], parents: list[_Machine]) -> Floats:
        size = len(machine.states)
        if size < 2:
            raise UnsupportedError(f"the token of '{machine.name}' can stay in one place only, {_ADVICE}")
        entries = math.prod(len(parent.states) for parent in parents) * size**2
        self._check_entries(machine.name, entries)
        self.entries += entries
        markings = self._markings([(each.places, list(each.states.values())) for each in (*parents, machine)])
        rates = np.zeros((markings.count, size))
        for t in own:
            rates += np.outer(self._rates(t, markings), machine.outcomes[machine.places.index(self.moves[t][1])])
        matrices = rates.reshape(-1, size, size) * (1 - np.eye(size))
        return np.asarray(matrices - matrices.sum(axis=2, keepdims=True) * np.eye(size))
