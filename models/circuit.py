"""Static logic as numbered gates, in which equal gates are one and constants are folded away.

A literal is twice a node's number, plus 1 when it is negated. Node 0 is the constant false, and the leaves come next.
Every node is false while all leaves are, so a coherent tree has no negated literal at all.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

FALSE, TRUE = 0, 1
OR, AND, XOR = 1, 0, -1


class Connective(NamedTuple):
    kind: int
    """`OR`, `AND`, `XOR`, or the number of true inputs that a vote needs."""
    inputs: tuple[int, ...]


class Circuit:
    def __init__(self, leaves: int) -> None:
        self.leaves = leaves
        self.gates: dict[int, Connective] = {}
        """By node, each after its inputs."""
        self._known: dict[tuple[int, frozenset[int]], int] = {}

    @staticmethod
    def leaf(index: int) -> int:
        return 2 * index + 2

    def gate(self, kind: int, inputs: Iterable[int]) -> int:
        """The literal of a gate."""
        if kind == XOR:
            return self._parity(inputs)
        return self._junction(kind, inputs) if kind in (OR, AND) else self.at_least(kind, inputs)

    def at_least(self, needed: int, inputs: Iterable[int]) -> int:
        inputs = list(inputs)
        needed -= inputs.count(TRUE)
        inputs = [literal for literal in inputs if literal > TRUE]
        if not 0 < needed <= len(inputs):
            return int(needed <= 0)
        if needed in (1, len(inputs)):
            return self._junction(OR if needed == 1 else AND, inputs)
        if sum(literal & 1 for literal in inputs) >= needed:
            return self._node(len(inputs) - needed + 1, [literal ^ 1 for literal in inputs]) ^ 1
        return self._node(needed, inputs)

    def opened(self, literal: int, kind: int) -> Sequence[int] | None:
        """A literal's inputs, if it is an `OR` or an `AND` as asked, by De Morgan's law if need be."""
        gate = self.gates.get(literal >> 1)
        if gate is None or gate.kind != kind ^ (literal & 1):
            return None
        return [item ^ 1 for item in gate.inputs] if literal & 1 else gate.inputs

    def under(self, roots: Iterable[int]) -> dict[int, Connective]:
        """The gates that these literals depend on, each after its inputs."""
        wanted, found = {root >> 1 for root in roots}, []
        for node, gate in reversed(self.gates.items()):
            if node in wanted:
                wanted.update([literal >> 1 for literal in gate.inputs])
                found.append((node, gate))
        return dict(reversed(found))

    def _junction(self, kind: int, inputs: Iterable[int]) -> int:
        deciding = TRUE if kind == OR else FALSE
        distinct = dict.fromkeys(inputs)
        distinct.pop(deciding ^ 1, None)
        negated = [literal for literal in distinct if literal & 1]
        if deciding in distinct or any(literal ^ 1 in distinct for literal in negated):
            return deciding
        if len(distinct) <= 1:
            return next(iter(distinct), deciding ^ 1)
        if len(negated) >= (1 if kind == OR else len(distinct)):
            return self._node(kind ^ 1, [literal ^ 1 for literal in distinct]) ^ 1
        return self._node(kind, list(distinct))

    def _parity(self, inputs: Iterable[int]) -> int:
        inputs = list(inputs)
        odd = [literal for literal, count in Counter(item & ~1 for item in inputs).items() if count % 2 and literal]
        plain = self._node(XOR, odd) if len(odd) > 1 else odd[0] if odd else FALSE
        return plain ^ (sum(inputs) & 1)

    def _node(self, kind: int, inputs: list[int]) -> int:
        node, key = self.leaves + len(self.gates) + 1, (kind, frozenset(inputs))
        if len(key[1]) == len(inputs):  # else a vote that counts an input twice, which its set would not tell apart
            node = self._known.setdefault(key, node)
        self.gates.setdefault(node, Connective(kind, tuple(inputs)))
        return 2 * node
