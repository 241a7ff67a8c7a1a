"""Rewriting a circuit into an equal one with fewer repeated events and more independent modules."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from ...models.circuit import AND, OR, Circuit, Connective

_MOST_ROUNDS = 6
_WIDEST = 100
_MOST_FACTORS = 16
"""Taken out of one gate in one round, which bounds the work on a very wide gate."""


def simplified(circuit: Circuit, roots: Sequence[int]) -> tuple[Circuit, list[int]]:
    """An equal circuit, and the literals that the roots are in it."""
    roots, edges = list(roots), -1
    for _ in range(_MOST_ROUNDS):
        gates = circuit.under(roots)
        before, edges = edges, sum(len(gate.inputs) for gate in gates.values())
        if 0 <= before <= edges * 1.01:
            break
        circuit, roots = _flattened(circuit, gates, roots)
    return _with_twins_joined(circuit, roots)


def _flattened(old: Circuit, gates: dict[int, Connective], roots: list[int]) -> tuple[Circuit, list[int]]:
    """Merge each gate into its only user if that is of the same kind, and take common inputs out."""
    uses = Counter(literal >> 1 for gate in gates.values() for literal in gate.inputs)
    uses.update(2 * [root >> 1 for root in roots])
    merged = {
        literal >> 1
        for kind, inputs in gates.values()
        if kind in (OR, AND)
        for literal in inputs
        if uses[literal >> 1] == 1 and literal >> 1 in gates and gates[literal >> 1].kind == kind ^ (literal & 1)
    }
    new, images = Circuit(old.leaves), dict[int, int]()
    for node, (kind, inputs) in gates.items():
        if node in merged:
            continue
        pending, found, private = list(inputs[::-1]), [], set()
        while pending:
            literal = pending.pop()
            if literal >> 1 in merged:
                pending += (old.opened(literal, kind) or ())[::-1]
                continue
            found.append(_image(images, literal))
            if uses[literal >> 1] == 1 and literal >> 1 in gates:
                private.add(found[-1])
        images[node] = new.gate(kind, _factored(new, kind, found, private) if kind in (OR, AND) else found)
    return new, [_image(images, root) for root in roots]


def _factored(circuit: Circuit, kind: int, inputs: list[int], private: set[int]) -> list[int]:
    """a + ab = a, and ab + ac = a(b + c) where nothing else uses ab and ac. Likewise with the kinds swapped."""
    present, other = set(inputs), kind ^ 1
    terms = {literal: circuit.opened(literal, other) for literal in inputs}
    terms = {literal: items for literal, items in terms.items() if not items or present.isdisjoint(items)}
    loose = {literal: items for literal, items in terms.items() if items and literal in private}
    places = {literal: literal for literal in terms}
    for _ in range(_MOST_FACTORS if len(loose) > 1 else 0):
        best = Counter(item for items in loose.values() for item in items).most_common(1)
        if not best or best[0][1] < 2:
            break
        sharing = {literal: loose.pop(literal) for literal in list(loose) if best[0][0] in loose[literal]}
        common = set.intersection(*map(set, sharing.values()))
        rests = [circuit.gate(other, [item for item in items if item not in common]) for items in sharing.values()]
        first = next(iter(sharing.values()))
        joined = circuit.gate(other, [*(item for item in first if item in common), circuit.gate(kind, rests)])
        places.update(dict.fromkeys(sharing, joined))
    return list(places.values())


def _with_twins_joined(old: Circuit, roots: list[int]) -> tuple[Circuit, list[int]]:
    """Put inputs that always stand together, under gates of one kind, under a gate of their own."""
    gates, users = old.under(roots), defaultdict[int, list[int]](list)
    for node, gate in gates.items():
        for literal in gate.inputs:
            users[literal].append(node)
    shared = set[int]()
    for node, gate in gates.items():
        if any(len(users[item]) > 1 or item ^ 1 in users or item >> 1 in shared for item in gate.inputs):
            shared.add(node)
    groups = defaultdict[tuple[int, ...], list[int]](list)
    for literal, nodes in users.items():
        alone = literal ^ 1 not in users and literal >> 1 not in shared
        if alone and {gates[node].kind for node in nodes} in ({OR}, {AND}):
            groups[tuple(nodes)].append(literal)
    twins = {literal: group for group in groups.values() if len(group) > 1 for literal in group}
    new, images = Circuit(old.leaves), dict[int, int]()
    for node, (kind, inputs) in gates.items():
        found = [
            _nested(new, kind, [_image(images, twin) for twin in twins[item]])
            if item in twins
            else _image(images, item)
            for item in inputs
            if item not in twins or twins[item][0] == item
        ]
        images[node] = new.gate(kind, found)
    return new, [_image(images, root) for root in roots]


def _nested(circuit: Circuit, kind: int, inputs: list[int]) -> int:
    """A wide gate as gates of gates, so that no module has very many variables."""
    while len(inputs) > _WIDEST:
        inputs = [circuit.gate(kind, inputs[i : i + _WIDEST]) for i in range(0, len(inputs), _WIDEST)]
    return circuit.gate(kind, inputs)


def _image(images: dict[int, int], literal: int) -> int:
    return images.get(literal >> 1, literal & ~1) ^ (literal & 1)
