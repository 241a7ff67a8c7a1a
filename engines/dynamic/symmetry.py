"""Like branches of a gate, such as redundant channels. States that differ only in which branch is which become one."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence

from ...models.dynamics import CLAIMED, Bit, Dynamics, Link
from ...models.races import races


class Symmetry:
    """Families of blocks of bits. Swapping two blocks of a family leaves the rules, and each port, as they are.

    Branches are paired by their shape, and each pairing is then proved. A swap reorders the links, so a tree with a
    race has none.
    """

    def __init__(self, dynamics: Dynamics, ports: Sequence[str]) -> None:
        self._dynamics, self._ports = dynamics, ports
        self._shapes = self._find_shapes()
        self._places = {bit: place for place, bit in enumerate(dynamics.bits)}
        self._families: list[list[list[int]]] = []
        for gate in () if races(dynamics) else dynamics.needed:
            for _, alike in itertools.groupby(self._inputs(gate), self._shapes.get):
                self._families += self._families_of(list(alike))

    def sort(self, bits: list[int]) -> None:
        """Put the blocks of each family in order, inner families first."""
        for blocks in self._families:
            for end in range(1, len(blocks)):
                for right in range(end, 0, -1):
                    if not _order(bits, blocks[right - 1], blocks[right]):
                        break

    def _find_shapes(self) -> dict[str, int]:
        dynamics, numbers, shapes = self._dynamics, dict[Hashable, int](), dict[str, int]()
        turns: dict[str, list[int]] = defaultdict(list)
        for _, pairs in itertools.groupby((c for c in dynamics.constraints if c.ordered), lambda c: c.restriction):
            for turn, pair in enumerate(pairs):
                turns[pair.nodes[1]].append(turn)
        for name, lifetime in dynamics.lifetimes.items():
            chances = tuple(sorted(link.probability for link in dynamics.links_to[name]))
            shapes[name] = numbers.setdefault((lifetime, chances, *sorted(turns[name])), len(numbers))
        for gate, inputs in dynamics.inputs.items():
            below = [shapes[name] for name in inputs]
            shape = (
                dynamics.needed.get(gate, dynamics.types[gate]),
                tuple(sorted(turns[gate])),
                *(sorted(below) if gate in dynamics.needed else below),
            )
            shapes[gate] = numbers.setdefault(shape, len(numbers))
        return shapes

    def _inputs(self, gate: str) -> list[str]:
        inputs = self._dynamics.inputs[gate]
        return sorted(inputs, key=self._shapes.__getitem__) if gate in self._dynamics.needed else inputs

    def _families_of(self, branches: list[str]) -> Iterator[list[list[int]]]:
        while len(branches) > 1:
            first, blocks, rest = branches[0], list[list[int]](), []
            for other in branches[1:]:
                own, twin = self._blocks(first, other)
                if own and blocks[:1] in ([], [own]) and set(twin).isdisjoint(itertools.chain(*blocks)):
                    blocks = [*(blocks or [own]), twin]
                else:
                    rest.append(other)
            yield from [blocks] if blocks else ()
            branches = rest

    def _blocks(self, first: str, second: str) -> tuple[list[int], list[int]]:
        """The bits that trade places when two branches do; none if they cannot."""
        pairs = self._paired(first, second)
        swap = pairs | {twin: name for name, twin in pairs.items()}
        if len(swap) != 2 * len(pairs) or not self._keeps_rules(swap):
            return [], []
        links = {(link.trigger, link.dependent, link.probability): link for link in self._dynamics.links}
        if len(links) < len(self._dynamics.links):
            return [], []
        draws = {link.drawn: links[_swapped(link, swap)].drawn for link in links.values()}
        own = []
        for bit, place in self._places.items():
            detail = swap.get(bit.detail, bit.detail) if bit.kind == CLAIMED else bit.detail
            image = self._places[draws.get(bit) or Bit(bit.kind, swap.get(bit.node, bit.node), detail)]
            if bit.node in pairs or (bit.node not in swap and place < image):
                own.append((place, image))
        return [place for place, _ in own], [image for _, image in own]

    def _paired(self, first: str, second: str) -> dict[str, str]:
        """A guess at the twin of each node that only the first branch has, the triggers of its events included."""
        pairs, pending = dict[str, str](), [(first, second)]
        while pending:
            name, twin = pending.pop()
            if name != twin and name not in pairs:
                pairs[name] = twin
                ours, theirs = self._causes(name), self._causes(twin)
                pending += zip([n for n in ours if n not in theirs], [n for n in theirs if n not in ours], strict=False)
        return pairs

    def _causes(self, name: str) -> list[str]:
        if name in self._dynamics.inputs:
            return self._inputs(name)
        return [link.trigger for link in self._dynamics.links_to[name] if link.trigger]

    def _keeps_rules(self, swap: dict[str, str]) -> bool:
        dynamics = self._dynamics
        if any(port in swap for port in self._ports) or any(
            self._shapes[a] != self._shapes[b] for a, b in swap.items()
        ):
            return False
        for gate, inputs in dynamics.inputs.items():
            ours, theirs = [swap.get(name, name) for name in inputs], dynamics.inputs[swap.get(gate, gate)]
            if set(ours) != set(theirs) if gate in dynamics.needed else ours != theirs:
                return False

        def rules(names: dict[str, str]) -> Counter[Hashable]:
            nodes = ((c.ordered, tuple(names.get(name, name) for name in c.nodes)) for c in dynamics.constraints)
            constraints = (inputs if ordered else frozenset(inputs) for ordered, inputs in nodes)
            return Counter([*constraints, *(_swapped(link, names) for link in dynamics.links)])

        return rules(swap) == rules({})


def _swapped(link: Link, swap: dict[str, str]) -> tuple[str | None, str, float]:
    return (
        link.trigger and swap.get(link.trigger, link.trigger),
        swap.get(link.dependent, link.dependent),
        link.probability,
    )


def _order(bits: list[int], left: list[int], right: list[int]) -> bool:
    """Swap two blocks in the lanes where the left is the smaller, and say whether there were any."""
    smaller = 0
    for a, b in zip(left, right, strict=True):
        differs = bits[a] ^ bits[b]
        smaller ^= differs & (smaller ^ bits[b])
    for a, b in zip(left, right, strict=True):
        change = (bits[a] ^ bits[b]) & smaller
        bits[a] ^= change
        bits[b] ^= change
    return bool(smaller)
