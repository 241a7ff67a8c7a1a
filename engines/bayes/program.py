"""A way of sampling a network, packed into the flat arrays that the kernel reads."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Floats, Ints
from ..memory import require_memory
from .tables import Factor, Tables

_WORD = 2**32
_COPIES = 30_000
"""Of each node's state, in the batches that are under way."""
COUNTED_AT_ONCE = 16


class Scheme(NamedTuple):
    """Start from the known states, make the draws in order, and weigh each run by the product of the weights."""

    known: Mapping[int, int]
    draws: Sequence[Factor]
    """Each is the distribution of the last node of its scope, given the others."""
    weights: Sequence[Factor]
    rejects: bool = False
    """Whether a run is instead kept or dropped, with a chance in proportion to its weight."""

    @property
    def log_heaviest(self) -> float:
        """No run weighs more than this."""
        return sum(math.log(factor.values.max() or 1) for factor in self.weights)


class Steps(NamedTuple):
    """Look-ups in one flat table: step i reads the cell `offset + sum(stride * state of input)`."""

    length: Any
    words: Any
    """[step, (node, offset, columns - 1, inputs..., strides...)]"""
    cells: Any


class Program(NamedTuple):
    start: Any
    """[node]"""
    draws: Steps
    weights: Steps
    rejects: Any
    log_heaviest: Any


class Counted(NamedTuple):
    """The (node, state) pairs whose frequencies are wanted, as [group, COUNTED_AT_ONCE]."""

    groups: Any
    nodes: Any
    states: Any


def pack(tables: Tables, scheme: Scheme) -> Program:
    """Array shapes follow from the network rather than the evidence, so that one compiled kernel serves all."""
    start = np.zeros(_rounded(len(tables), 64), dtype=np.uint8 if max(tables.sizes) <= 256 else np.int32)
    require_memory(start.nbytes * _COPIES, f"sampling {len(tables):,} nodes", "use --engine exact")
    start[list(scheme.known)] = list(scheme.known.values())
    widths = [len(factor.scope) for factor in (*tables.factors, *scheme.draws, *scheme.weights)]
    inputs = max(-(-max(widths) // 4) * 4, 4)
    room = 2 * sum(factor.values.size for factor in tables.factors)
    with np.errstate(divide="ignore"):
        logarithms = [np.log(factor.values)[..., None] for factor in scheme.weights]
    draws = [(scope[-1], scope[:-1]) for scope, _ in scheme.draws]
    return Program(
        start,
        _steps(draws, _alias_tables(scheme.draws), np.uint32, (len(start), inputs), room),
        _steps([(0, scope) for scope, _ in scheme.weights], logarithms, np.float64, (2 * len(start), inputs), room),
        np.bool_(scheme.rejects),
        np.float64(scheme.log_heaviest),
    )


def counted(tables: Tables, wanted: Sequence[int]) -> Counted:
    pairs = [(node, state) for node in wanted for state in range(tables.sizes[node])]
    padded = np.zeros((_rounded(sum(tables.sizes), 256), 2), dtype=np.int32)
    padded[: len(pairs)] = np.reshape(pairs, (-1, 2))
    return Counted(np.int32(max(-(-len(pairs) // COUNTED_AT_ONCE), 1)), *padded.T.reshape(2, -1, COUNTED_AT_ONCE))


def as_drawn(distributions: Floats) -> Floats:
    """Distributions [..., state] rounded to the multiples of 2**-32 with which the kernel draws."""
    shares = np.rint(distributions * _WORD).reshape(-1, distributions.shape[-1])
    shares[np.arange(len(shares)), shares.argmax(axis=1)] += _WORD - shares.sum(axis=1)
    return np.asarray(shares.reshape(distributions.shape) / _WORD)


def _rounded(size: int, least: int) -> int:
    return max(1 << (size - 1).bit_length(), least)


def _steps(
    heads: Sequence[tuple[int, Sequence[int]]], arrays: Sequence[Any], dtype: Any, shape: tuple[int, int], room: int
) -> Steps:
    """From each step's (node, inputs), and its array [input states..., column]."""
    steps, most = shape
    words = np.zeros((steps, 3 + 2 * most), dtype=np.int32)
    cells = np.zeros(_rounded(max(room, sum(array.size for array in arrays)), 4096), dtype=dtype)
    offset = 0
    for step, ((node, inputs), array) in enumerate(zip(heads, arrays, strict=True)):
        strides, spare = [math.prod(array.shape[axis + 1 :]) for axis in range(len(inputs))], [0] * (most - len(inputs))
        words[step] = node, offset, array.shape[-1] - 1, *inputs, *spare, *strides, *spare
        cells[offset : offset + array.size] = array.ravel()
        offset += array.size
    return Steps(np.int32(len(heads)), words, cells)


def _alias_tables(draws: Sequence[Factor]) -> list[Ints]:
    """An alias table [input states..., column] for each draw. Those with as many states are built together."""
    alike = defaultdict(list)
    for number, draw in enumerate(draws):
        alike[draw.values.shape[-1]].append(number)
    found: dict[int, Ints] = {}
    for states, numbers in alike.items():
        rows = [draws[number].values.reshape(-1, states) for number in numbers]
        pieces = np.split(_aliases(np.concatenate(rows)), np.cumsum([len(piece) for piece in rows])[:-1])
        found |= {n: piece.reshape(*draws[n].values.shape[:-1], -1) for n, piece in zip(numbers, pieces, strict=True)}
    return [found[number] for number in range(len(draws))]


def _aliases(rows: Floats) -> Ints:
    """Walker's alias method, which draws from any number of states with one look-up.

    The low bits of a cell are the other state of its column, and the high bits the chance of the column's own.
    """
    columns, each = _rounded(rows.shape[1], 1), np.arange(len(rows))
    full = _WORD // columns
    excess = np.full((len(rows), columns), -full, dtype=np.int64)
    excess[:, : rows.shape[1]] += (as_drawn(rows) * _WORD).astype(np.int64)
    cells = np.tile(np.arange(columns), (len(rows), 1))
    for _ in range(columns - 1):
        poor, rich = excess.argmin(axis=1), excess.argmax(axis=1)
        short = excess[each, poor]
        cells[each, poor] = np.where(short < 0, (full + short) * columns + rich, cells[each, poor])
        excess[each, rich] += short
        excess[each, poor] -= short
    return cells
