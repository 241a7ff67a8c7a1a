"""Ambiguity groups: causes that the tests cannot tell apart."""

from collections.abc import Hashable, Mapping
from typing import TypeVar

import networkx as nx
import numpy as np

from ..models.arrays import Bools, Ints
from ..models.errors import UnsupportedError, some
from ..models.parts import Disjunctive, Gate, Part, Test, failed_state
from ..models.system import System

Cause = TypeVar("Cause")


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
    faults, counts = failed_inputs(system)
    seeing = {test: count > 0 for test, count in counts.items() if system.nodes[test].get("nd") != 1}
    return {
        fault: tuple(test for test, sees in seeing.items() if sees[case] != sees[0])
        for case, fault in enumerate(faults, 1)
    }


def failed_inputs(system: System) -> tuple[list[str], dict[str, Ints]]:
    """The faults, and how many inputs of each test end up failed: first with no fault, then with each in turn."""
    parts = {name: system.part(name) for name in system}
    causes = system.with_role("fault", "disjunctive", "table")
    faults = [name for name in causes if failed_state(parts[name].states) is not None]
    failed = _settled(system, parts, faults)
    counts: dict[str, Ints] = {test: np.zeros(len(faults) + 1, dtype=int) for test in system.with_role("test")}
    for test, count in counts.items():
        for item in system.pred[test]:
            count += failed[item]
    return faults, counts


def _settled(system: System, parts: Mapping[str, Part], faults: list[str]) -> dict[str, Bools]:
    """Whether each node ends up failed: first with no fault, then with each fault in turn."""
    cases = np.arange(len(faults) + 1)
    own = dict.fromkeys(system, cases < 0) | {fault: cases == case for case, fault in enumerate(faults, 1)}
    failed = dict(own)
    loops = nx.condensation(nx.DiGraph(system.edges))
    for loop in nx.topological_sort(loops):
        members = sorted(loops.nodes[loop]["members"])
        for _ in range(2 * len(members) + 1):
            before = [failed[name] for name in members]
            for name in members:
                failed[name] = own[name] | _follows(parts[name], [failed[item] for item in system.parents(name)])
            if np.array_equal(before, [failed[name] for name in members]):
                break
        else:
            raise UnsupportedError(f"{some(members)} never settle, so a fault has no one signature; break their loop")
    return failed


def _follows(part: Part, inputs: list[Bools]) -> Bools | bool:
    if isinstance(part, Gate):
        return np.asarray(part.truth(len(inputs))[np.sum(inputs, axis=0)])
    if isinstance(part, Disjunctive):
        return np.asarray(np.any([item for item, rate in zip(inputs, part.rates, strict=True) if rate], axis=0))
    return np.asarray(np.any(inputs, axis=0)) if isinstance(part, Test) and part.nd < 1 else False
