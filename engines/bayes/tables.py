"""A Bayesian network lowered to numbered nodes and arrays, the form that all its engines read."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ...models.arrays import Floats
from ...models.bayes_net import BayesNet
from ...translate.bayes_chains import Family, families

Node = TypeVar("Node")
Evidence: TypeAlias = Mapping[int, Floats]
"""For each observed node, the likelihood of what was seen in each of its states."""


class Factor(NamedTuple):
    """A table with one axis for each node of its scope."""

    scope: tuple[int, ...]
    values: Floats

    def spread(self, scope: Sequence[int]) -> Floats:
        """The values, with their axes arranged to broadcast over a wider scope."""
        places = [scope.index(node) for node in self.scope]
        shape = [1] * len(scope)
        for place, size in zip(places, self.values.shape, strict=True):
            shape[place] = size
        return self.values.transpose(sorted(range(len(places)), key=places.__getitem__)).reshape(shape)

    def given(self, known: Mapping[int, int]) -> "Factor":
        """The slice in which the known nodes have their states."""
        if known.keys().isdisjoint(self.scope):
            return self
        values = self.values[tuple(known.get(node, slice(None)) for node in self.scope)]
        return Factor(tuple(node for node in self.scope if node not in known), np.asarray(values))


class Tables:
    """Nodes are numbered so that parents come first. The scope of a node's factor is its parents, then itself."""

    def __init__(self, members: Iterable[Family]) -> None:
        by_name = {family.name: family for family in members}
        self.families = [by_name[name] for name in parents_first(by_name, lambda name: by_name[name].parents)]
        self.index = {family.name: node for node, family in enumerate(self.families)}
        self.sizes = [len(family.states) for family in self.families]
        self.factors = [
            Factor((*(self.index[parent] for parent in family.parents), node), family.table)
            for node, family in enumerate(self.families)
        ]

    @classmethod
    def of(cls, net: BayesNet) -> "Tables":
        """The tables of a network that has been checked."""
        return cls(families(net))

    def __len__(self) -> int:
        return len(self.sizes)

    def parents(self, node: int) -> tuple[int, ...]:
        return self.factors[node].scope[:-1]

    def ancestors(self, nodes: Iterable[int]) -> list[int]:
        """These nodes and all they depend on, in order. No other node bears on their distribution."""
        return sorted(parents_first(nodes, self.parents))


def parents_first(nodes: Iterable[Node], parents: Callable[[Node], Sequence[Node]]) -> list[Node]:
    """These nodes and their ancestors, each as soon after its parents as it can be."""
    done: dict[Node, None] = {}
    pending = list(nodes)[::-1]
    while pending:
        waiting = [parent for parent in parents(pending[-1]) if parent not in done]
        if waiting:
            pending += waiting[::-1]
        else:
            done[pending.pop()] = None
    return list(done)
