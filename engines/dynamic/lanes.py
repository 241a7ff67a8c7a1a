"""Many states at once, with one Python integer for each bit: its binary digits are the states, the lanes."""

import functools
import itertools
import operator
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Bools
from ...models.circuit import AND, OR, Circuit

Rows = NDArray[np.uint8]
"""[state, byte], with the first bit lowest."""
_PLACES = (1 << np.arange(8, dtype=np.uint8))[:, None]


class Values:
    """The lanes in which each literal holds."""

    def __init__(self, nodes: dict[int, int], full: int) -> None:
        self._nodes, self.full = nodes, full

    def __getitem__(self, literal: int) -> int:
        return self._nodes[literal >> 1] ^ self.full if literal & 1 else self._nodes[literal >> 1]


class Reading:
    """The gates that it takes to know some literals."""

    def __init__(self, circuit: Circuit, literals: Iterable[int]) -> None:
        self.literals = list(literals)
        self._gates = circuit.under(self.literals)

    def values(self, bits: Sequence[int], lanes: int) -> Values:
        nodes = dict(enumerate((0, *bits)))
        values = Values(nodes, (1 << lanes) - 1)
        for node, (kind, inputs) in self._gates.items():
            given = [values[literal] for literal in inputs]
            if kind in (AND, OR):
                nodes[node] = functools.reduce(operator.and_ if kind == AND else operator.or_, given)
            else:
                nodes[node] = _at_least(kind, given, values.full)
        return values

    def table(self, bits: Sequence[int], lanes: int) -> Bools:
        """[literal, state]"""
        values = self.values(bits, lanes)
        return _unpacked([values[literal] for literal in self.literals], lanes).view(bool)


def either(planes: Iterable[int]) -> int:
    return functools.reduce(operator.or_, planes, 0)


def to_lanes(rows: Rows, bits: int) -> list[int]:
    columns = np.ascontiguousarray(rows[:, : -(-bits // 8)].T)
    packed = np.packbits(columns[:, None] & _PLACES, axis=2, bitorder="little").reshape(8 * len(columns), -1)
    return [int.from_bytes(plane.tobytes(), "little") for plane in packed[:bits]]


def to_rows(bits: Sequence[int], lanes: int, width: int) -> Rows:
    padded = _unpacked([*bits, *[0] * (-len(bits) % 8)], lanes).reshape(-1, 8, lanes)
    rows = np.zeros((lanes, width), dtype=np.uint8)
    rows[:, : len(padded)] = np.bitwise_or.reduce(padded * _PLACES, axis=1).T
    return rows


def _unpacked(planes: Sequence[int], lanes: int) -> Rows:
    size = -(-lanes // 8)
    packed = np.frombuffer(b"".join(plane.to_bytes(size, "little") for plane in planes), dtype=np.uint8)
    return np.unpackbits(packed.reshape(len(planes), size), axis=1, count=lanes, bitorder="little")


def _at_least(needed: int, planes: list[int], full: int) -> int:
    reached = [full, *[0] * needed]
    for plane in planes:
        reached[1:] = [more | plane & fewer for fewer, more in itertools.pairwise(reached)]
    return reached[needed]
