"""A GSPN that is made of state machines, as a CTBN with one node for each."""

import itertools
import math
from dataclasses import dataclass

import networkx as nx
import numpy as np

from ...models import CTBN
from ...models.arrays import Floats, Ints
from ...models.errors import LimitError, UnsupportedError, some
from ...models.petri.gspn import GSPN
from ...models.petri.scope import OK
from ...translate.naming import FreshNames
from ..exact.chain import Chain
from ..exact.elimination import sojourn_times
from .exact import refuse_delays
from .tangible import trap_error
from .timing import TimedNet

MOST_ENTRIES = 1_000_000
_ADVICE = "so the net is not a CTBN; convert it to a ctmc"


@dataclass
class _Machine:
    """One token on some places. `outcomes` says, from each place, where immediate transitions leave it."""

    places: list[int]
    outcomes: Floats
    name: str
    states: dict[str, int]
    """The place of each state in which the token can stay."""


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
        moves = {t: move for t in range(len(self.net.rules)) if (move := self._move(t))}
        self.moves = {t: move for t, move in moves.items() if t in timed.active}
        groups = sorted(map(sorted, nx.connected_components(nx.Graph(list(moves.values())))))
        self.group_of = {place: number for number, places in enumerate(groups) for place in places}
        if not groups:
            raise UnsupportedError(f"no transition moves a token, {_ADVICE}")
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
        return [t for t, (source, _) in self.moves.items() if source in places]

    def _read_groups(self, transitions: list[int]) -> list[int]:
        names = {name for t in transitions for name in (*self.net.rules[t].reads, *self.timed.weights[t].names)}
        return sorted({self.group_of[place] for name in names if (place := self.net.index[name]) in self.group_of})

    def _markings(self, choices: list[tuple[list[int], list[int]]]) -> Ints:
        """[places, combinations] for some machines' (places, places to try). The last varies fastest."""
        combinations = np.array(list(itertools.product(*(chosen for _, chosen in choices))))
        markings = np.repeat(self.net.initial[:, None], len(combinations), axis=1)
        markings[[place for places, _ in choices for place in places]] = 0
        markings[combinations.T, np.arange(len(combinations))] = 1
        return markings

    def _rates(self, transition: int, markings: Ints) -> Floats:
        rates = np.where(self.net.enables(transition, markings), self.timed.intensity(transition, markings), 0)
        rates = np.broadcast_to(rates, markings.shape[1])
        if np.isnan(rates).any():
            raise self.timed.bad_value(transition, markings[:, np.isnan(rates).argmax()].tolist())
        return rates

    def _machine(self, places: list[int]) -> _Machine:
        names = [self.net.places[place] for place in places]
        if (count := self.net.initial[places].sum()) != 1:
            raise UnsupportedError(f"the places {some(names)} share {count} tokens and not one, {_ADVICE}")
        weights = self._immediate_weights(places)
        stays = weights.sum(axis=1) == 0
        onward, ending = weights[~stays][:, ~stays], weights[~stays][:, stays]
        if not Chain(onward, ending.sum(axis=1)).sure_to_leave().all():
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
        for t in self.timed.active:
            if self.timed.immediate[t] and (t not in self.moves or len(self._read_groups([t])) > 1):
                raise UnsupportedError(
                    f"the immediate '{self.net.transitions[t]}' is not part of one state machine, {_ADVICE}"
                )
        immediates = [t for t in self._moving(places) if self.timed.immediate[t]]
        for priority in sorted({self.net.priorities[t] for t in immediates}, reverse=True):
            is_open = ~weights.any(axis=1)
            for t in (t for t in immediates if self.net.priorities[t] == priority):
                weights[:, places.index(self.moves[t][1])] += self._rates(t, markings) * is_open
        return weights

    def _naming(self, places: list[str]) -> tuple[str, list[str]]:
        """A component or a common prefix names the node. Else the first place does, and the places are its states."""
        for name, modes in self.net.net.components.items():
            shown = {str(of.place): mode for mode, of in modes.items()}
            if shown.keys() <= set(places) and len(places) == len(shown) + 1:
                return name, [shown.get(place, OK) for place in places]
        owners, _, states = zip(*(place.rpartition(".") for place in places), strict=True)
        return (owners[0], list(states)) if owners[0] and len(set(owners)) == 1 else (f"{places[0]}_state", places)

    def _intensities(self, machine: _Machine, own: list[int], parents: list[_Machine]) -> Floats:
        size = len(machine.states)
        if size < 2:
            raise UnsupportedError(f"the token of '{machine.name}' can stay in one place only, {_ADVICE}")
        if (
            math.prod(len(parent.states) for parent in parents) * size * max(size, len(self.net.places) // 20)
            > MOST_ENTRIES
        ):
            raise LimitError(
                f"'{machine.name}' depends on {len(parents)} other state machines, so its table is past the limit of "
                f"{MOST_ENTRIES:,} entries; analyze the net as it is"
            )
        markings = self._markings([(each.places, list(each.states.values())) for each in (*parents, machine)])
        rates = np.zeros((markings.shape[1], size))
        for t in own:
            rates += np.outer(self._rates(t, markings), machine.outcomes[machine.places.index(self.moves[t][1])])
        matrices = rates.reshape(-1, size, size) * (1 - np.eye(size))
        return np.asarray(matrices - matrices.sum(axis=2, keepdims=True) * np.eye(size))
