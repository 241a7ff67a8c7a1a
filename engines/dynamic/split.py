"""Parting a tree into dynamic modules, which are independent of each other, and the static logic above them."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import networkx as nx

from ...models import FaultTree
from ...models.dynamics import acting_order, dynamic_names, needed_inputs
from ...models.parts import Gate

MOST_PORTS = 12
"""Of all modules that have several. The static logic is solved once for each way that these can be failed."""


class Module(NamedTuple):
    names: tuple[str, ...]
    """In the order that `Dynamics` takes."""
    ports: tuple[str, ...]
    """Its nodes that are targets, or inputs of the static logic."""


class Split:
    """The modules that some targets depend on. `tree` is a copy, which may gain gates."""

    def __init__(self, tree: FaultTree, targets: Iterable[str]) -> None:
        self.tree, self._targets = tree.copy(), list(targets)
        self._order = acting_order(tree)
        self._inside: set[str] = set()
        self._groups = nx.utils.UnionFind()
        self._take(set(dynamic_names(tree)))

    def modules(self) -> list[Module]:
        used = {*self._targets, *(name for gate in self._static_gates() for name in self.tree.pred[gate])}
        members: dict[object, list[str]] = {}
        for name in (name for name in self._order if name in self._inside):
            members.setdefault(self._groups[name], []).append(name)
        found = (Module(tuple(names), tuple(name for name in names if name in used)) for names in members.values())
        return [module for module in found if module.ports]

    def narrow(self) -> None:
        """Grow the modules until they have few ports.

        A gate that adds no event to a module comes free, and lets it forget more. Others bring their events along.
        """
        while True:
            for gate in self._static_gates():
                self._take_if_free(gate)
            wide = [module.ports for module in self.modules() if len(module.ports) > 1]
            if sum(map(len, wide)) <= MOST_PORTS:
                return
            for gate in self._lowest_users(max(wide, key=len)):
                self.take(gate)

    def take(self, gate: str) -> None:
        """Make a node and all under it dynamic."""
        self._take({gate, *nx.ancestors(self.tree, gate)})

    def _take(self, names: set[str]) -> None:
        for name in names - self._inside:
            self._groups.union(name, *self.tree.pred[name])
        self._inside |= names

    def _static_gates(self) -> list[str]:
        wanted, found = set(self._targets), []
        for name in reversed(self._order):
            if name in wanted and name not in self._inside and self.tree.pred[name]:
                wanted.update(self.tree.pred[name])
                found.append(name)
        return found[::-1]

    def _lowest_users(self, ports: tuple[str, ...]) -> list[str]:
        """Taken all at once, so that like branches stay alike."""
        above, found = set[str](), []
        for gate in self._static_gates():
            if not above.isdisjoint(self.tree.pred[gate]):
                above.add(gate)
            elif any(name in ports for name in self.tree.pred[gate]):
                above.add(gate)
                found.append(gate)
        return found

    def _take_if_free(self, gate: str) -> None:
        inputs, needed = self.tree.parents(gate), needed_inputs(self.tree, gate)
        shares: dict[object, list[str]] = {}
        for name in (name for name in inputs if name in self._inside):
            shares.setdefault(self._groups[name], []).append(name)
        if needed and list(shares.values()) == [inputs]:
            self._take({gate})
        elif needed in (1, len(inputs)):
            for names in (names for names in shares.values() if len(names) > 1):
                self._gather(gate, "or" if needed == 1 else "and", names)

    def _gather(self, gate: str, type_: str, names: list[str]) -> None:
        """Put some inputs of an or gate, or an and gate, under one of their own."""
        tree = self.tree
        joint = next(name for i in itertools.count(1) if (name := f"{gate}.{i}") not in tree)
        tree.remove_edges_from((name, gate) for name in names)
        tree.add(joint, Gate(type=type_), names)
        tree.add_edge(joint, gate)
        tree.nodes[gate]["type"] = type_
        self._order.insert(self._order.index(gate), joint)
        self._take({joint})
