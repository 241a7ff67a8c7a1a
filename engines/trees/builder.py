"""Decision diagrams built by oxidd, within a limit on their nodes and within the memory that is free."""

import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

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


class _Progress:
    """How far one order gets. The one that gets furthest in a smaller manager tends to do best in a larger one."""

    def __init__(self, module: Module, order: list[int], capacity: int) -> None:
        self.module, self.order, self.capacity = module, order, capacity
        self.is_abandoned = False
        self._step: tuple[int, Sequence[int], slice] = (0, (), slice(None))
        self._largest: tuple[int, Sequence[int]] = (0, ())
        """The most nodes that one step has made, and the inputs that it joined."""
        self._nodes = self._before = capacity
        """In the manager: now, and before the latest step."""

    def run(self, manager: Any) -> Diagram:
        def watch(gate: int, literals: Sequence[int], joined: slice) -> None:
            if self.is_abandoned:
                raise KeyboardInterrupt
            self._reach(manager.approx_num_inner_nodes())
            self._step, self._before = (gate, literals, joined), self._nodes

        try:
            return Diagram.of(build(self.module, self.order, manager, watch))
        except DDMemoryError:
            self._reach(self.capacity)
            raise

    def rank(self) -> tuple[int, float, int]:
        gate, literals, joined = self._step
        return -gate, -self.module.share_under(literals[joined]), self._before

    def outlook(self) -> float:
        """The nodes that the whole module is likely to take, if one step filled much of the manager.

        They are taken to grow as the square of the edges.
        """
        nodes, literals = self._largest
        return self.capacity / self.module.share_under(literals) ** 2 if 4 * nodes > self.capacity else 0.0

    def _reach(self, nodes: int) -> None:
        if nodes - self._nodes > self._largest[0]:
            self._largest = nodes - self._nodes, self._step[1][self._step[2]]
        self._nodes = nodes


class Builder:
    """Tries small managers before large ones. A manager's capacity is fixed, so memory stays bounded."""

    def __init__(self, max_nodes: int | None = None) -> None:
        self.max_nodes = DIAGRAM_NODES.allowed(max_nodes)
        self._managers: dict[tuple[type, int], Any] = {}
        self._built: dict[Any, tuple[list[int], Diagram]] = {}

    @functools.cached_property
    def capacity(self) -> int:
        """That of the largest manager."""
        return int(min(self.max_nodes, 2**31 - 1, max((free_bytes() - _BYTES_A_MANAGER) / _BYTES_A_NODE, _SMALL)))

    def release(self) -> None:
        """Let go of the managers, each of which holds threads."""
        self._managers.clear()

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
        return _in_thread(lambda: work(manager), (1 << 23) + variables * _STACK_A_LEVEL)

    def _in_some_order(self, module: Module, variables: int) -> tuple[list[int], Diagram]:
        if variables > MODULE_EVENTS.allowed():
            finding = f"shared inputs tie {variables:,} events into one decision diagram"
            raise DiagramLimitError(MODULE_EVENTS.refusal(finding, "use --engine sample").message)
        if (least := least_nodes(module)) > _SMALL and least > self.capacity:
            raise self._refusal(least)
        untried, failures = orders(module), list[_Progress]()
        for capacity in self._capacities_for(2 * least):
            best = [failure.order for failure in sorted(failures, key=_Progress.rank)[:2]]
            tries = 1 if capacity > _LARGE else 4 if _SMALL != capacity <= 2 * _MEDIUM else 2
            failures = []
            for order in itertools.islice(itertools.chain(best, untried), tries):
                failures.append(progress := _Progress(module, order, capacity))
                try:
                    return order, self.within(BDDManager, capacity, variables, progress.run)
                except DDMemoryError:
                    continue
                finally:
                    progress.is_abandoned = True  # after Ctrl-C, its thread stops at the next step
            if _SMALL < capacity < self.capacity and (outlook := min(map(_Progress.outlook, failures))) > self.capacity:
                raise self._refusal(outlook)
        raise self._refusal()

    def _capacities_for(self, expected: int) -> Iterator[int]:
        if expected <= _SMALL < self.max_nodes:
            yield _SMALL
        yield from (size for size in (_MEDIUM, _LARGE) if expected <= size <= self.capacity // 2)
        yield self.capacity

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
        self.release()
        finding = "a decision diagram " + (
            f"is heading for {outlook:,.0f} nodes or more" if outlook else "needs too many nodes"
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
        return kind(capacity, max(capacity // 2, 1 << 13), 1)  # with a small cache it fills several times slower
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
