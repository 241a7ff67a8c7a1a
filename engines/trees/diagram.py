"""A decision diagram as arrays, and the sums over it. The two states of an event are always (ok, failed).

Both are kept, and only ever multiplied and added, so that no small probability is a difference of large ones.
"""

import itertools
import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.errors import LimitError

Value = TypeVar("Value")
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
        head, _, body = _exported(functions).partition(b".nodes\n")
        header = {words[0]: words[1:] for words in map(bytes.split, head.splitlines())}
        *first, _ = body[:64].split(b"\n", 2)
        terminals = [line for line in first if line.endswith(b" 0 0")]
        body = body[sum(len(line) + 1 for line in terminals) : body.rindex(b".end")]
        _, places, high, low = np.fromstring(body, dtype=np.int32, sep=" ").reshape(-1, 4).T
        known = [0, *(_TERMINALS[line.split()[1]] for line in terminals)]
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
        values = self.chances(levels[..., None])[..., 0]
        count = len(levels)
        depth = np.full(self.size, count)
        for level, span in self.spans:
            depth[span] = level
        reach, given, birnbaum = self.reach(levels, root), np.zeros((count, 2, 2)), np.zeros(count)
        arriving = np.zeros((2, count + 1))  # [the root's state, level]: what the edges so far bring to each level
        arriving[:, depth[root]] = values[root]
        spans = dict(self.spans)
        for level in range(count):
            given[level] = arriving[:, level + 1 :].sum(axis=1)  # the paths that never ask for this variable
            if level in spans:
                span = spans[level]
                for state, children in enumerate((self.low[span], self.high[span])):
                    mass = reach[span, None] * values[children]
                    given[level, state] += mass.sum(axis=0)
                    for outcome in (0, 1):
                        arriving[outcome] += levels[level, state] * np.bincount(
                            depth[children], mass[:, outcome], count + 1
                        )
                birnbaum[level] = reach[span] @ self.rise(values, span)
        return given, birnbaum

    def rise(self, values: Floats, span: slice) -> Floats:
        """How much likelier each node is to be failed when its variable is, from the side that loses fewer digits."""
        high, low = values[self.high[span]], values[self.low[span]]
        return np.where(high[:, 1] < 0.5, high[:, 1] - low[:, 1], low[:, 0] - high[:, 0])


def _exported(functions: Sequence[Any]) -> bytes:
    """The DDDMP text, which oxidd writes only to a named file."""
    handle, name = tempfile.mkstemp(prefix="faultgraph-")
    try:
        os.close(handle)
        functions[0].manager.export_dddmp(name, functions, ascii=True)
        text = Path(name).read_bytes()
    except OSError as error:
        raise LimitError(f"a decision diagram could not be written to {name} ({error}); set TMPDIR") from None
    finally:
        os.unlink(name)
    return text
