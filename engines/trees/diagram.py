"""A decision diagram as arrays, and the sums over it. The two states of an event are always (ok, failed).

Both are kept, and only ever multiplied and added, so that no small probability is a difference of large ones.
"""

import itertools
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO, TypeVar

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.errors import LimitError

Value = TypeVar("Value")
_BLOCK = 1 << 22
_TERMINALS = {b"F": 0, b"T": 1, b"E": 0, b"B": 1}


@dataclass(frozen=True, eq=False)
class Diagram:
    """Node 0 is false, or no set at all; node 1 is true, or the empty set. Every node comes after its children."""

    high: Ints
    low: Ints
    spans: list[tuple[int, slice]]
    """The nodes of each level that has any, from the bottom up."""
    roots: Ints

    @classmethod
    def of(cls, functions: Sequence[Any]) -> "Diagram":
        """From BDDs or ZBDDs of oxidd. Its export is many times faster than asking for each node's children."""
        with _exported(functions) as file:
            header = {words[0]: words[1:] for words in map(bytes.split, iter(file.readline, b".nodes\n"))}
            known, blocks = [0], []
            while block := (file.read(_BLOCK) + file.readline()).removesuffix(b".end\n"):
                while (line := block[: block.find(b"\n") + 1]).endswith(b" 0 0\n"):
                    known.append(_TERMINALS[line.split()[1]])
                    block = block[len(line) :]
                blocks.append(np.fromstring(block, dtype=np.int32, sep=" ").reshape(-1, 4)[:, 1:].copy())
        places, high, low = np.concatenate(blocks).T
        numbers = np.concatenate([known, np.arange(2, 2 + len(places))]).astype(np.int32)
        edges = [0, *(np.flatnonzero(np.diff(places)) + 1).tolist(), len(places)] if len(places) else []
        spans = [(int(header[b".ids"][places[a]]), slice(a + 2, b + 2)) for a, b in itertools.pairwise(edges)]
        roots = numbers[[int(word) for word in header[b".rootids"]]]
        return cls(np.append([0, 1], numbers[high]), np.append([0, 1], numbers[low]), spans, roots)

    @property
    def size(self) -> int:
        return len(self.high)

    def fold(self, terminals: tuple[Value, Value], join: Callable[[int, Value, Value], Value]) -> list[Value]:
        """A value for each node, from its level and the values of its high and low child."""
        values = list(terminals)
        for level, span in self.spans:
            children = zip(self.high[span].tolist(), self.low[span].tolist(), strict=True)
            values += [join(level, values[high], values[low]) for high, low in children]
        return values

    def functions(self, manager: Any) -> list[Any]:
        """Each node of a BDD as a function of oxidd again."""
        return self.fold((manager.false(), manager.true()), lambda level, high, low: manager.var(level).ite(high, low))

    def chances(self, levels: Floats) -> Floats:
        """The chances [node, state, time] of a BDD's nodes, from those [level, state, time] of its variables."""
        values = np.empty((self.size, *levels.shape[1:]))
        values[:2] = np.eye(2)[:, :, None]
        for level, span in self.spans:
            ok, failed = levels[level]
            values[span] = failed * values.take(self.high[span], axis=0) + ok * values.take(self.low[span], axis=0)
        return values

    def reach(self, levels: Floats, root: int) -> Floats:
        """For chances [level, state], the probability that the path from a root passes each node."""
        reach = np.zeros(self.size)
        reach[root] = 1
        for level, span in reversed(self.spans):
            np.add.at(reach, self.low[span], reach[span] * levels[level, 0])
            np.add.at(reach, self.high[span], reach[span] * levels[level, 1])
        return reach

    def influence(self, levels: Floats, root: int) -> tuple[Floats, Floats]:
        """For chances [level, state], a root's [level, the variable's state, its own], and Birnbaum's importance."""
        values, reach = self.chances(levels[..., None])[..., 0], self.reach(levels, root)
        count, inner = len(levels), slice(2, None)
        depth = np.full(self.size, count)
        for level, span in self.spans:
            depth[span] = level
        own, given = depth[inner], np.zeros((count, 2, 2))
        given[: depth[root]] = values[root]
        for (state, children), outcome in itertools.product(enumerate((self.low[inner], self.high[inner])), (0, 1)):
            mass = reach[inner] * values[children, outcome]
            given[:, state, outcome] += np.bincount(own, mass, count)
            # The paths along an edge never ask for the variables that it skips.
            given[..., outcome] += _range_sums(own + 1, depth[children], mass * levels[own, state], count)[:, None]
        return given, np.bincount(own, reach[inner] * self.rise(values, inner), count).astype(float)

    def rise(self, values: Floats, span: slice) -> Floats:
        """How much likelier each node is to be failed when its variable is, from the side that loses fewer digits."""
        high, low = values[self.high[span]], values[self.low[span]]
        return np.where(high[:, 1] < 0.5, high[:, 1] - low[:, 1], low[:, 0] - high[:, 0])


def _range_sums(starts: Ints, ends: Ints, amounts: Floats, count: int) -> Floats:
    """For each place below `count`, the sum of the amounts whose range [start, end) holds it.

    A running sum would subtract. Here each range is cut into aligned pieces whose lengths are powers of two.
    """
    sums, places = np.zeros(count), np.arange(count)
    while (kept := starts < ends).any():
        starts, ends, amounts = starts[kept], ends[kept], amounts[kept]
        pieces = np.bincount(starts, amounts * (starts & 1), count) + np.bincount(ends - 1, amounts * (ends & 1), count)
        sums += pieces[places]
        starts, ends, places = (starts + 1) >> 1, ends >> 1, places >> 1
    return sums


@contextmanager
def _exported(functions: Sequence[Any]) -> Iterator[BinaryIO]:
    """The DDDMP text, which oxidd writes only to a named file."""
    try:
        handle, name = tempfile.mkstemp(prefix="faultgraph-")
        try:
            with os.fdopen(handle, "rb") as file:
                functions[0].manager.export_dddmp(name, functions, ascii=True)
                yield file
        finally:
            os.unlink(name)
    except OSError as error:
        raise LimitError(f"a decision diagram could not be written to a temporary file ({error}); set TMPDIR") from None
