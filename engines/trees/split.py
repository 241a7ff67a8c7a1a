"""Splitting a circuit into modules: gates below which nothing is used from outside."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...models.circuit import AND, OR, TRUE, XOR, Circuit, Connective


@dataclass
class Module:
    """Gates whose other inputs, the leaves and the heads of other modules, are independent of each other."""

    gates: dict[int, Connective] = field(default_factory=dict)
    """Each after its inputs."""
    outputs: list[int] = field(default_factory=list)
    """The nodes whose values are wanted. The head, if there is one, is the last."""

    @classmethod
    def whole(cls, circuit: Circuit, root: int) -> "Module":
        """All under a literal, with one more gate on top to take its sign. A constant is a gate with no inputs."""
        top = Connective(OR, (root,)) if root > TRUE else Connective(AND if root else OR, ())
        head = circuit.leaves + len(circuit.gates) + 1
        return cls({**circuit.under([root]), head: top}, [head])

    def paired(self, nodes: Sequence[int], other: int, states: Sequence[int]) -> "Module":
        """With an output for each node, in each of its two states, together with `other` in each of these states."""
        pairs = [(2 * node + 1 - own, 2 * other + 1 - state) for node in nodes for own in (0, 1) for state in states]
        tops = {number: Connective(AND, pair) for number, pair in enumerate(pairs, max(self.gates) + 1)}
        return Module({**self.gates, **tops}, list(tops))

    @property
    def is_monotone(self) -> bool:
        return not any(kind == XOR or any(literal & 1 for literal in inputs) for kind, inputs in self.gates.values())

    def negated(self) -> set[int]:
        """The nodes that have a negation or an xor somewhere above them."""
        found = set[int]()
        for node, (kind, inputs) in reversed(self.gates.items()):
            found.update(literal >> 1 for literal in inputs if literal & 1 or kind == XOR or node in found)
        return found

    def share_under(self, literals: Sequence[int]) -> float:
        """The share of the edges that are these inputs of a gate, or under them."""
        wanted, edges = {literal >> 1 for literal in literals}, max(len(literals), 1)
        for node, gate in reversed(self.gates.items()):
            if node in wanted:
                wanted.update(literal >> 1 for literal in gate.inputs)
                edges += len(gate.inputs)
        return edges / max(sum(len(gate.inputs) for gate in self.gates.values()), 1)

    def variables(self) -> list[int]:
        nodes = (literal >> 1 for gate in self.gates.values() for literal in gate.inputs)
        return [node for node in dict.fromkeys(nodes) if node not in self.gates]


def modules_of(circuit: Circuit, roots: Sequence[int]) -> list[Module]:
    """Each module comes after those that it uses. Roots that overlap share a last one, which has no head."""
    gates = circuit.under(roots)
    used = {literal >> 1 for gate in gates.values() for literal in gate.inputs}
    wanted = {root >> 1 for root in roots}
    tops = [node for node in gates if node not in used]
    heads = _heads(gates, tops)
    owners = {node: node if node in heads else -1 for node in tops}
    for node, gate in reversed(gates.items()):
        owners.update({item >> 1: item >> 1 if item >> 1 in heads else owners[node] for item in gate.inputs})
    found = {head: Module() for head in (*(node for node in gates if node in heads), -1)}
    for node, gate in gates.items():
        found[owners[node]].gates[node] = gate
        if node in wanted or node in heads:
            found[owners[node]].outputs.append(node)
    return [module for module in found.values() if module.gates]


def _heads(gates: dict[int, Connective], tops: list[int]) -> set[int]:
    """Dutuit and Rauzy's linear search (IEEE Trans. Reliability, 1996), by the dates of a depth-first walk."""
    first, last, left = dict[int, int](), dict[int, int](), dict[int, int]()
    pending, date = tops[::-1], 0
    while pending:
        node, date = pending.pop(), date + 1
        if node < 0:
            left[-node] = date
            continue
        last[node] = date
        if first.setdefault(node, date) == date and node in gates:
            pending += [-node, *(literal >> 1 for literal in gates[node].inputs)]
    heads = set()
    for node, gate in gates.items():
        earliest = min([first[literal >> 1] for literal in gate.inputs])
        latest = max([last[literal >> 1] for literal in gate.inputs])
        if first[node] < earliest and latest < left[node]:
            heads.add(node)
        first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return heads
