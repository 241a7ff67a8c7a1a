"""The static logic of a fault tree as a circuit, and its exact probability from that of its leaves."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...models import FaultTree
from ...models.arrays import Floats
from ...models.circuit import AND, OR, XOR, Circuit
from ...models.errors import UnsupportedError
from ...models.fault_tree import LEAVES
from .solver import Solver

_KINDS = {"or": OR, "and": AND, "xor": XOR}


class TreeLogic:
    """Some nodes of a tree, and all under them, as literals. `leaves` names the circuit's leaves in order.

    The nodes given as `leaves` are taken as independent events, whatever is under them. `spare` leaves follow.
    """

    def __init__(self, tree: FaultTree, roots: Iterable[str], leaves: Iterable[str] = (), spare: int = 0) -> None:
        inputs = _under(tree, roots, set(leaves))
        self.leaves = [name for name, found in inputs.items() if found is None]
        self.gates = [name for name, found in inputs.items() if found]
        self.circuit = Circuit(len(self.leaves) + spare)
        self.literals = {name: Circuit.leaf(i) for i, name in enumerate(self.leaves)}
        for name, found in inputs.items():
            if found is not None:
                self.literals[name] = self._literal(name, tree.nodes[name], [self.literals[item] for item in found])

    def _literal(self, name: str, data: dict[str, object], inputs: list[int]) -> int:
        if data["role"] == "house":
            return int(bool(data["value"]))
        if data["role"] != "gate":
            raise UnsupportedError(f"a decision diagram cannot take the dynamic {data.get('type', 'part')} '{name}'")
        if data["type"] == "not":
            return inputs[0] ^ 1
        if data["type"] in _KINDS:
            return self.circuit.gate(_KINDS[str(data["type"])], inputs)
        return self.circuit.at_least(int(str(data["type"]).partition("/")[0]), inputs)


class ModularTree:
    """The exact probability of some static gates. Other engines supply the chances of the `leaves`."""

    def __init__(
        self, tree: FaultTree, roots: Sequence[str], *, leaves: Iterable[str] = (), max_nodes: int | None = None
    ) -> None:
        logic = TreeLogic(tree, roots, leaves)
        self.leaves = logic.leaves
        self.solver = Solver(logic.circuit, [logic.literals[root] for root in roots], max_nodes)

    def probability(self, down: Floats, up: Floats) -> tuple[Floats, Floats]:
        """The chances [root, time] of being failed and of being ok, from those [leaf, time] of the leaves."""
        chances = self.solver.chances(np.stack([up, down], axis=1))
        return chances[:, 1], chances[:, 0]


def _under(tree: FaultTree, roots: Iterable[str], leaves: set[str]) -> dict[str, list[str] | None]:
    """The inputs of each node, which comes after them; None for a leaf."""
    roles = dict(tree.nodes(data="role"))
    found: dict[str, list[str] | None] = {}
    pending: list[tuple[str, list[str] | None]] = [(root, None) for root in reversed(list(roots))]
    while pending:
        name, inputs = pending.pop()
        if name in found:
            continue
        if inputs is not None or roles[name] in LEAVES or name in leaves:
            found[name] = inputs
        else:
            inputs = tree.parents(name)
            pending += [(name, inputs), *((item, None) for item in reversed(inputs) if item not in found)]
    return found
