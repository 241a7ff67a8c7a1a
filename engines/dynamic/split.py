"""Parting a tree into dynamic modules, which are independent of each other, and the static logic above them."""

import itertools
from collections.abc import Iterable, Iterator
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


class Survey:
    """What the splits of one tree share, so that each costs only as much as the part that its targets depend on."""

    def __init__(self, tree: FaultTree) -> None:
        self.tree, order = tree, acting_order(tree)
        self.ranks = {name: rank for rank, name in enumerate(order)}
        inside, groups = dynamic_names(tree, order), nx.utils.UnionFind()
        for name in inside:
            groups.union(name, *tree.pred[name])
        self.module_of: dict[str, set[str]] = {name: group for group in groups.to_sets() for name in group}

    def bearing_on(self, targets: Iterable[str]) -> list[str]:
        """The nodes under the targets, and whatever acts on those, in `acting_order`."""
        found, pending = set[str](), list(targets)
        while pending:
            if (name := pending.pop()) not in found:
                found |= self.module_of.get(name, {name})
                pending += () if name in self.module_of else self.tree.pred[name]
        return sorted(found, key=self.ranks.__getitem__)


class Split:
    """The modules that some targets depend on. `tree` may be a copy of their part, which can gain gates."""

    def __init__(self, tree: FaultTree, targets: Iterable[str], survey: Survey | None = None) -> None:
        self.tree, self._targets, self._survey = tree, list(targets), survey or Survey(tree)
        self._order = self._survey.bearing_on(self._targets)
        if 4 * len(self._order) < len(tree):
            self.tree = _part_of(tree, self._order)
        self._joints: dict[str, list[str]] = {}
        """The gates that have been put under each gate."""
        self._inside: set[str] = set()
        self._groups = nx.utils.UnionFind()
        self._take({name for name in self._order if name in self._survey.module_of})

    def modules(self) -> list[Module]:
        if not self._inside:
            return []
        used = {*self._targets, *(name for gate in self._static_gates() for name in self.tree.pred[gate])}
        members: dict[object, list[str]] = {}
        for name in (name for name in self._names() if name in self._inside):
            members.setdefault(self._groups[name], []).append(name)
        found = (Module(tuple(names), tuple(name for name in names if name in used)) for names in members.values())
        return [module for module in found if module.ports]

    def narrow(self) -> None:
        """Grow the modules until they have few ports.

        A gate that adds no event to a module comes free, and lets it forget more. Others bring their events along.
        """
        while True:
            for gate in self._static_gates():
                if not self._inside.isdisjoint(self.tree.pred[gate]):
                    self._take_if_free(gate)
            wide = [set(module.ports) for module in self.modules() if len(module.ports) > 1]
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

    def _names(self) -> Iterator[str]:
        for name in self._order:
            yield from self._joints.get(name, ())
            yield name

    def _static_gates(self) -> list[str]:
        wanted, found, inputs = set(self._targets), [], self.tree.pred
        for name in reversed(self._order):
            if name in wanted and name not in self._inside and (own := inputs[name]):
                wanted.update(own)
                found.append(name)
        return found[::-1]

    def _lowest_users(self, ports: set[str]) -> list[str]:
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
        if self.tree is self._survey.tree:
            self.tree = _part_of(self.tree, self._order)
        tree, joints = self.tree, self._joints.setdefault(gate, [])
        names_to_try = (f"{gate}.{i}" for i in itertools.count(1 + len(joints)))
        joint = next(name for name in names_to_try if name not in tree and name not in self._survey.tree)
        tree.remove_edges_from((name, gate) for name in names)
        tree.add(joint, Gate(type=type_), names)
        tree.add_edge(joint, gate)
        tree.nodes[gate]["type"] = type_
        joints.append(joint)
        self._take({joint})


def _part_of(tree: FaultTree, names: list[str]) -> FaultTree:
    """A copy of some nodes, which hold all of their inputs."""
    part = FaultTree()
    part.graph.update(tree.graph)
    part.sources = {name: tree.sources[name] for name in names if name in tree.sources}
    part.add_nodes_from((name, tree.nodes[name]) for name in names)
    part.add_edges_from((item, name, data) for name in names for item, data in tree.pred[name].items())
    return part
