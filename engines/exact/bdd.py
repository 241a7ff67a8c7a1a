"""The gates of a network as a circuit, for the decision diagrams of `trees`."""

from collections.abc import Sequence

from ...models.circuit import XOR, Circuit
from ..network import Key, Logic, Network
from ..trees.builder import Builder
from ..trees.diagram import Diagram
from ..trees.simplify import simplified
from ..trees.solver import Solver
from ..trees.split import Module

_WHOLE_NODES = 4_000_000
"""A sampler that cannot have such a diagram does without."""


def solved_gates(network: Network, gates: Sequence[Key], max_nodes: int | None) -> tuple[list[Key], Solver | None]:
    """The events under some gates, and the solver whose leaves and roots those are; none without gates."""
    if not gates:
        return [], None
    leaves, circuit, roots = _circuit(network, gates)
    return leaves, Solver(circuit, roots, max_nodes)


def whole_diagram(network: Network, gate: Key) -> tuple[list[Key], Diagram]:
    """The event of each level, and one diagram that decides the gate from them without modules."""
    leaves, circuit, roots = _circuit(network, [gate])
    circuit, (root,) = simplified(circuit, roots)
    order, diagram = Builder(_WHOLE_NODES).diagram(Module.whole(circuit, root))
    return [leaves[node - 1] for node in dict.fromkeys([*order, *range(1, len(leaves) + 1)])], diagram


def _circuit(network: Network, gates: Sequence[Key]) -> tuple[list[Key], Circuit, list[int]]:
    under = dict.fromkeys(
        network.depth_first(gates, lambda key: () if network.is_event(key) else network.nodes[key].parents)
    )
    leaves = [key for key in under if network.is_event(key)]
    circuit, literals = Circuit(len(leaves)), {key: Circuit.leaf(i) for i, key in enumerate(leaves)}
    for key, gate in (item for level in network.levels for item in level.items()):
        if key in under and key not in literals:
            literals[key] = _literal(circuit, gate, [literals[item] for item in gate.inputs])
    return leaves, circuit, [literals[gate] for gate in gates]


def _literal(circuit: Circuit, gate: Logic, inputs: list[int]) -> int:
    if gate.is_rising:
        return circuit.at_least(gate.table.tolist().count(0), inputs)
    return circuit.gate(XOR, inputs) ^ int(gate.table[0])  # not, or xor
