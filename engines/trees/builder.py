"""Decision diagrams built by oxidd, within a limit on their nodes and within the memory that is free."""

import itertools
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from ...models.limits.systems import DIAGRAM_NODES, MODULE_EVENTS, DiagramLimitError
from ..memory import free_bytes
from .building import build, least_nodes
from .diagram import Diagram
from .ordering import orders
from .split import Module

_SMALL, _MEDIUM, _LARGE = 1 << 15, 1 << 20, 1 << 22
_BYTES_A_NODE = 80
"""In a full manager, with its tables. Where oxidd cannot allocate, it aborts the process."""
_BYTES_A_MANAGER = 200e6
"""The address space of its threads."""
_STACK_A_LEVEL, _SHALLOW = 1_000, 2_000
_OTHERWISE = "get bounds on a probability with --engine tree-bounds, or an estimate with --engine sample"

Made = TypeVar("Made")


class _Overflow(NamedTuple):
    """How far an order got. The one that got furthest in a smaller manager tends to do best in a larger one."""

    gate: int
    share: float
    """Of the module's edges, those under the operation that did not fit."""
    outlook: float
    """The nodes that the whole module takes if they grow merely in step with the edges."""
    order: list[int]


class Builder:
    """Tries small managers before large ones. A manager's capacity is fixed, so memory stays bounded."""

    def __init__(self, max_nodes: int | None = None) -> None:
        self.max_nodes = DIAGRAM_NODES.allowed(max_nodes)
        fitting = max((free_bytes() - _BYTES_A_MANAGER) / _BYTES_A_NODE, _SMALL)
        self.capacity = int(min(self.max_nodes, 2**31 - 1, fitting))
        self._capacities = [*(size for size in (_SMALL, _MEDIUM, _LARGE) if 2 * size <= self.capacity), self.capacity]
        self._managers: dict[tuple[type, int], Any] = {}
        self._built: dict[Any, tuple[list[int], Diagram]] = {}
        self._is_abandoned = False

    def diagram(self, module: Module) -> tuple[list[int], Diagram]:
        """The variable of each level, and the BDD of the module's outputs. Modules of one shape share it."""
        variables = module.variables()
        place = {node: i for i, node in enumerate((*variables, *module.gates))}
        gates = ((kind, *[2 * place[i >> 1] + (i & 1) for i in inputs]) for kind, inputs in module.gates.values())
        shape = (tuple(place[node] for node in module.outputs), *gates)
        if shape not in self._built:
            order, diagram = self._in_some_order(module, len(variables))
            self._built[shape] = [place[node] for node in order], diagram
        places, diagram = self._built[shape]
        return [variables[i] for i in places], diagram

    def within_limit(self, kind: type, variables: int, expected: int, work: Callable[[Any], Made]) -> Made:
        """Do some work in the smallest manager that it fits in, starting from one for `expected` nodes."""
        for capacity in self._capacities_for(expected):
            try:
                return self.within(kind, capacity, variables, work)
            except DDMemoryError:
                continue
        raise self._refusal()

    def within(self, kind: type, capacity: int, variables: int, work: Callable[[Any], Made]) -> Made:
        """Do some work in a manager that is all but empty, in which variable i is on level i."""
        manager = self._manager(kind, capacity, variables)
        if capacity <= _MEDIUM and variables <= _SHALLOW:
            return work(manager)
        try:
            return _in_thread(lambda: work(manager), (1 << 23) + variables * _STACK_A_LEVEL)
        except KeyboardInterrupt:
            self._is_abandoned = True
            raise

    def _in_some_order(self, module: Module, variables: int) -> tuple[list[int], Diagram]:
        if variables > MODULE_EVENTS.allowed():
            finding = f"shared inputs tie {variables:,} events into one decision diagram"
            raise DiagramLimitError(MODULE_EVENTS.refusal(finding, "use --engine sample").message)
        if (least := least_nodes(module)) > self.capacity:
            raise self._refusal(least)
        untried, failures = orders(module), list[_Overflow]()
        for capacity in self._capacities_for(2 * least):
            is_last = capacity == self.capacity
            failures.sort(reverse=True)
            best = [failure.order for failure in failures[:2]]
            tries = (
                1 if capacity > _LARGE else 2 if capacity > 2 * _MEDIUM or (capacity == _SMALL and not is_last) else 4
            )
            candidates = itertools.islice(itertools.chain(best, untried), tries)
            failures = []
            for order in candidates:
                found = self._attempt(module, order, capacity)
                if isinstance(found, Diagram):
                    return order, found
                failures.append(found)
            if capacity > _SMALL and not is_last and (outlook := min(f.outlook for f in failures)) > self.capacity:
                raise self._refusal(outlook)
        raise self._refusal()

    def _attempt(self, module: Module, order: list[int], capacity: int) -> Diagram | _Overflow:
        step: list[Any] = [0, (), slice(None), capacity]

        def work(manager: Any) -> Diagram:
            def watch(gate: int, literals: Sequence[int], joined: slice) -> None:
                if self._is_abandoned:
                    raise KeyboardInterrupt
                step[:] = gate, literals, joined, manager.approx_num_inner_nodes()

            return Diagram.of(build(module, order, manager, watch))

        try:
            return self.within(BDDManager, capacity, len(order), work)
        except DDMemoryError:
            gate, literals, joined, before = step
        share = module.share_under(literals[joined])
        # Only a step that filled most of the manager alone says anything of the growth.
        return _Overflow(gate, share, (capacity - before) / share if 2 * before < capacity else 0.0, order)

    def _capacities_for(self, expected: int) -> list[int]:
        return [size for size in self._capacities[:-1] if size >= expected] + self._capacities[-1:]

    def _manager(self, kind: type, capacity: int, variables: int) -> Any:
        manager = self._managers.get((kind, capacity))
        if manager is None:
            self._managers = {key: kept for key, kept in self._managers.items() if key[1] <= _SMALL}
            manager = self._managers[kind, capacity] = _new_manager(kind, capacity)
        elif manager.approx_num_inner_nodes() > capacity // 8:
            manager.gc()
        if variables > manager.num_vars():
            if kind is ZBDDManager and manager.num_inner_nodes() + variables >= capacity:
                raise DDMemoryError  # it makes a node for each variable, and would abort the process
            manager.add_vars(variables - manager.num_vars())
        return manager

    def _refusal(self, outlook: float | None = None) -> DiagramLimitError:
        finding = "a decision diagram " + (
            f"is heading for over {outlook:,.0f} nodes" if outlook else "needs too many nodes"
        )
        if self.capacity < min(self.max_nodes, 2**31 - 1) and (outlook or 0) <= self.max_nodes:
            return DiagramLimitError(
                f"{finding}, past the {self.capacity:,} that the free memory holds; "
                f"give the process more, or {_OTHERWISE}"
            )
        return DiagramLimitError(DIAGRAM_NODES.refusal(finding, _OTHERWISE, given=self.max_nodes).message)


def _new_manager(kind: type, capacity: int) -> Any:
    """Its idle worker thread would otherwise reserve a gigabyte of address space for a stack."""
    given = os.environ.get("OXIDD_STACK_SIZE")
    os.environ["OXIDD_STACK_SIZE"] = given or str(1 << 24)
    try:
        return kind(capacity, max(capacity // 2, 1 << 13), 1)  # with a smaller cache, it fills several times slower
    finally:
        if given is None:
            os.environ.pop("OXIDD_STACK_SIZE", None)


def _in_thread(work: Callable[[], Made], stack: int) -> Made:
    """oxidd goes down a diagram by recursion, which takes a stack to match, and an operation does not hear Ctrl-C."""
    made, errors = list[Made](), list[BaseException]()

    def run() -> None:
        try:
            made.append(work())
        except BaseException as error:
            errors.append(error)

    usual = threading.stack_size(-(-stack >> 20) << 20)
    try:
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
    finally:
        threading.stack_size(usual)
    thread.join()
    if errors:
        raise errors.pop()  # kept in the list, its traceback would hold on to the nodes
    return made[0]
