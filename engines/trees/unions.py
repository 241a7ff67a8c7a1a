"""For each event, the probability that some minimal cut set with it has failed: Fussell and Vesely's numerator."""

import functools
from collections import defaultdict
from typing import Any

import numpy as np
from oxidd.bdd import BDDManager

from ...models import FaultTree
from ...models.arrays import Floats
from ...models.errors import LimitError
from ..query import PATIENT_SECONDS, Query
from .diagram import Diagram
from .families import CutSets

_SECONDS_A_NODE = 3e-6
_UNASKED_SECONDS = 4.0


def cut_set_unions(tree: FaultTree, target: str, leaves: Floats, query: Query) -> Floats:
    """[leaf, time], for a coherent tree. A set with an event joins one with its module to one inside that module."""
    sets = CutSets(tree, target, query.max_states)
    seconds = query.max_seconds or (PATIENT_SECONDS if query.measures else _UNASKED_SECONDS)
    budget = _Budget(seconds)
    alike = defaultdict[Diagram, list[list[int]]](list)
    for variables, family in sets.families.values():
        alike[family].append(variables)
    budget.spend(sum((family.size + 10 * len(family.spans)) * len(family.spans) for family in alike) // 2)
    values = sets.solver.node_chances(leaves)
    # By node: that the remainder of some set with it has failed, first within its module and then in the whole tree.
    rest = np.zeros((len(values), leaves.shape[2]))
    for family, modules in alike.items():
        nodes = np.array(modules).T
        work = functools.partial(_remainders, family, values[nodes].swapaxes(1, 2).reshape(len(nodes), 2, -1), budget)
        for level, chance in sets.solver.builder.within_limit(BDDManager, len(nodes), 200 * family.size, work):
            rest[nodes[level]] = chance.reshape(len(modules), -1)
    rest[sets.root >> 1] = 1
    for head, (variables, _) in reversed(sets.families.items()):
        rest[variables] *= rest[head]
    return np.asarray(rest[1 : len(leaves) + 1] * leaves[:, 1])


class _Budget:
    """Counts nodes, not time, so that the same question always gets the same answer."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.nodes = seconds, seconds / _SECONDS_A_NODE

    def spend(self, nodes: int) -> None:
        self.nodes -= nodes
        if self.nodes < 0:
            raise LimitError(f"its diagrams would take more than about {self.seconds:g} s; raise --max-seconds")


def _remainders(family: Diagram, chances: Floats, budget: _Budget, manager: Any) -> list[tuple[int, Floats]]:
    """For each level, the probability that all the other members of some set with its variable have failed."""
    ends, found = (manager.false(), manager.true()), []
    closures = family.fold(ends, lambda level, high, low: manager.var(level).ite(high | low, low))
    high, low, nothing = family.high.tolist(), family.low.tolist(), manager.false()
    for place, (level, own) in enumerate(family.spans):
        unions = [nothing] * own.start + [closures[child] for child in high[own]]
        for above, span in family.spans[place + 1 :]:
            variable = manager.var(above)
            unions += [
                variable.ite(unions[a] | unions[b], unions[b]) for a, b in zip(high[span], low[span], strict=True)
            ]
        diagram = Diagram.of([unions[family.roots[0]]])
        budget.spend(diagram.size)
        found.append((level, diagram.chances(chances)[diagram.roots[0], 1]))
    return found
