"""Ambiguity groups: causes that the tests cannot tell apart."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import networkx as nx
import numpy as np

from ..models.arrays import Ints
from ..models.errors import UnsupportedError, some
from ..models.parts import Disjunctive, Gate, Part, Test, failed_state
from ..models.system import System

Cause = TypeVar("Cause")


class Counts(NamedTuple):
    """A number that is `sound` with no fault, and has these `values` when one of these `faults` alone has failed."""

    sound: int
    faults: Ints
    values: Ints

    def mapped(self, function: Callable[[Any], Any]) -> "Counts":
        sound, values = int(function(self.sound)), function(self.values).astype(int)
        return Counts(sound, self.faults[values != sound], values[values != sound])


_NEVER = Counts(0, np.zeros(0, int), np.zeros(0, int))


def ambiguity_groups(signatures: Mapping[Cause, Hashable]) -> list[list[Cause]]:
    """The causes that share each signature, in the order given. A cause that is told apart is a group of one.

    >>> ambiguity_groups({"seal": ("leak",), "shaft": ("noise",), "gasket": ("leak",)})
    [['seal', 'gasket'], ['shaft']]
    """
    groups: dict[Hashable, list[Cause]] = {}
    for cause, signature in signatures.items():
        groups.setdefault(signature, []).append(cause)
    return list(groups.values())


def fault_signatures(system: System) -> dict[str, tuple[str, ...]]:
    """For each fault, the tests that respond when it alone has failed, in the model's order.

    The fault has had time to spread through gates and disjunctive nodes. Disjunctive nodes, and table nodes that can
    be failed, count as faults too. A test that misses every fault (ND 1) responds to none.
    """
    return signatures_of(system, *failed_inputs(system))


def signatures_of(system: System, faults: list[str], counts: Mapping[str, Counts]) -> dict[str, tuple[str, ...]]:
    seen_by: list[list[str]] = [[] for _ in faults]
    for test, count in counts.items():
        if system.nodes[test].get("nd") != 1:
            for fault in count.mapped(lambda failed: failed > 0).faults.tolist():
                seen_by[fault].append(test)
    return dict(zip(faults, map(tuple, seen_by), strict=True))


def failed_inputs(system: System) -> tuple[list[str], dict[str, Counts]]:
    """The faults, and how many inputs of each test end up failed."""
    causes, tests = system.with_role("fault", "disjunctive", "table"), system.with_role("test")
    faults = [name for name in causes if failed_state(system.part(name).states) is not None]
    failed = _settled(system, set().union(*nx.bfs_layers(nx.reverse_view(system), tests)), faults)
    return faults, {test: _total(failed[item] for item in system.pred[test]) for test in tests}


def _settled(system: System, names: set[str], faults: list[str]) -> dict[str, Counts]:
    """Whether each of these nodes ends up failed."""
    own = dict.fromkeys(names, _NEVER) | {
        name: Counts(0, np.array([i]), np.ones(1, int)) for i, name in enumerate(faults)
    }
    failed = dict(own)
    loops = nx.condensation(nx.DiGraph(system.in_edges(names)))
    for loop in nx.topological_sort(loops):
        members = sorted(name for name in loops.nodes[loop]["members"] if system.pred[name])
        for _ in range(2 * len(members) + 1):
            before = [failed[name] for name in members]
            for name in members:
                follows = _follows(system.part(name), [failed[item] for item in system.parents(name)])
                failed[name] = _any([own[name], follows])
            if all(map(_same, before, map(failed.__getitem__, members))):
                break
        else:
            raise UnsupportedError(f"{some(members)} never settle, so a fault has no one signature; break their loop")
    return failed


def _follows(part: Part, inputs: list[Counts]) -> Counts:
    if isinstance(part, Gate):
        return _total(inputs).mapped(part.truth(len(inputs)).take)
    if isinstance(part, Disjunctive):
        return _any(item for item, rate in zip(inputs, part.rates, strict=True) if rate)
    return _any(inputs) if isinstance(part, Test) and part.nd < 1 else _NEVER


def _total(items: Iterable[Counts]) -> Counts:
    parts = [_NEVER, *items]
    faults, places = np.unique(np.concatenate([part.faults for part in parts]), return_inverse=True)
    changes = np.bincount(places, np.concatenate([part.values - part.sound for part in parts]), len(faults))
    sound = sum(part.sound for part in parts)
    return Counts(sound, faults, sound + changes.astype(int))


def _any(items: Iterable[Counts]) -> Counts:
    return _total(items).mapped(lambda failed: failed > 0)


def _same(one: Counts, other: Counts) -> bool:
    return one.sound == other.sound and np.array_equal(one.faults, other.faults)
