"""Decision diagrams built by oxidd within a limit on their nodes."""

import functools
import itertools
import operator
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from ...models.circuit import AND, OR, XOR
from ...models.errors import LimitError
from .diagram import Diagram
from .ordering import orders
from .split import Module

MAX_NODES = 30_000_000
MOST_VARIABLES = 25_000
"""In one module. oxidd goes down a diagram by recursion, and the stack has an end."""
_SMALL, _MEDIUM = 1 << 15, 1 << 21
_RUN = 8
_OPERATORS = {OR: operator.or_, AND: operator.and_, XOR: operator.xor}

Made = TypeVar("Made")


class NodeLimitError(LimitError):
    """A diagram does not fit."""


class Builder:
    """Tries small managers before large ones. A manager's capacity is fixed, so memory stays bounded."""

    def __init__(self, max_nodes: int | None = None) -> None:
        self.max_nodes = min(max_nodes or MAX_NODES, 2**31 - 1)
        self.capacities = [*(size for size in (_SMALL, _MEDIUM) if size < self.max_nodes), self.max_nodes]
        self._managers: dict[tuple[type, int], Any] = {}

    def diagram(self, module: Module) -> tuple[list[int], Diagram]:
        """The variable of each level, and the BDD of the module's outputs."""
        untried = orders(module)
        candidates: Iterable[list[int]] = itertools.islice(untried, 2 if len(self.capacities) > 1 else None)
        for capacity in self.capacities:
            failures = []
            for order in candidates:
                functions: dict[int, Any] = {}
                try:
                    build(module, order, self.manager(BDDManager, capacity, len(order)), functions)
                    return order, Diagram.of([functions[node] for node in module.outputs])
                except DDMemoryError:
                    done = functions.keys() & module.gates.keys()
                    failures.append((-max(done, default=0), sum(functions[n].node_count() for n in done), order))
                    functions.clear()
            # The order that got furthest in a smaller manager tends to do best in a larger one.
            candidates = itertools.chain([order for *_, order in sorted(failures)[:2]], untried)
        raise self._refusal()

    def within_limit(self, kind: type, variables: int, expected: int, work: Callable[[Any], Made]) -> Made:
        """Do some work in the smallest manager that it fits in, starting from one for `expected` nodes."""
        for capacity in [size for size in self.capacities[:-1] if size >= expected] + self.capacities[-1:]:
            try:
                return work(self.manager(kind, capacity, variables))
            except DDMemoryError:
                continue
        raise self._refusal()

    def manager(self, kind: type, capacity: int, variables: int) -> Any:
        """A manager that is all but empty, in which variable i is on level i."""
        if variables > MOST_VARIABLES:
            raise NodeLimitError(
                f"one module has {variables:,} entangled events, past the limit of {MOST_VARIABLES:,}; "
                "use --engine sample"
            )
        manager = self._managers.get((kind, capacity))
        if manager is None:
            self._managers = {key: kept for key, kept in self._managers.items() if key[1] <= _SMALL}
            manager = self._managers[kind, capacity] = _new_manager(kind, capacity)
        elif manager.num_inner_nodes() > capacity // 8:
            manager.gc()
        if variables > manager.num_vars():
            if kind is ZBDDManager and manager.num_inner_nodes() + variables >= capacity:
                raise DDMemoryError  # it makes a node for each variable, and would abort the process
            manager.add_vars(variables - manager.num_vars())
        return manager

    def _refusal(self) -> NodeLimitError:
        return NodeLimitError(
            f"a decision diagram needs more than {self.max_nodes:,} nodes; raise --max-states, or get bounds on a "
            "probability with --engine tree-bounds, or an estimate with --engine sample"
        )


def build(module: Module, order: Sequence[int], manager: Any, functions: dict[int, Any]) -> None:
    """Fill `functions` with the module's outputs. Gates that are no longer needed are let go."""
    functions.update({node: manager.var(level) for level, node in enumerate(order)})
    uses = Counter(literal >> 1 for gate in module.gates.values() for literal in gate.inputs)
    uses.update(module.outputs)
    for node, (kind, literals) in module.gates.items():
        inputs = [~functions[item >> 1] if item & 1 else functions[item >> 1] for item in literals]
        inputs.sort(key=lambda function: -(function.node_level() or 0))  # from the bottom up, each step is small
        functions[node] = _gate(kind, inputs, manager)
        for literal in literals:
            uses[literal >> 1] -= 1
            if not uses[literal >> 1]:
                del functions[literal >> 1]


def _gate(kind: int, inputs: list[Any], manager: Any) -> Any:
    if kind in _OPERATORS:
        while len(inputs) > _RUN:  # one long run would build a large diagram anew for each input
            inputs = [functools.reduce(_OPERATORS[kind], inputs[i : i + _RUN]) for i in range(0, len(inputs), _RUN)]
        return functools.reduce(_OPERATORS[kind], inputs or [manager.true() if kind == AND else manager.false()])
    at_least = [manager.true(), *[manager.false()] * kind]
    for function in inputs:
        at_least[1:] = [more | (function & fewer) for fewer, more in itertools.pairwise(at_least)]
    return at_least[kind]


def _new_manager(kind: type, capacity: int) -> Any:
    """Its idle worker thread would otherwise reserve a gigabyte of address space for a stack."""
    given = os.environ.get("OXIDD_STACK_SIZE")
    os.environ["OXIDD_STACK_SIZE"] = given or str(1 << 24)
    try:
        return kind(capacity, min(max(capacity // 16, 1 << 13), 1 << 22), 1)
    finally:
        if given is None:
            os.environ.pop("OXIDD_STACK_SIZE", None)
