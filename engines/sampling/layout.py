"""A network as JAX operations on arrays [node, run]."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np

from ...models.arrays import Floats, Ints
from ..network import Key, Logic, Network, Reading
from .loops import once, uniforms

Array = jax.Array
_UNROLLED_INPUTS = 160  # up to here a sum of rows is written out, which runs faster but compiles slower
_UNROLLED_LEVELS = 24


def pick(table: Any, index: Array) -> Array:
    """table[row, index[row, run]], as a chain of selections where the table is narrow."""
    if table.shape[1] > 4:
        return jnp.take_along_axis(jnp.asarray(table), index.astype(jnp.int32), axis=1, mode="clip")
    picked = jnp.broadcast_to(table[:, :1], index.shape)
    for column in range(1, table.shape[1]):
        picked = jnp.where(index == column, table[:, column : column + 1], picked)
    return picked


def draw(key: Array, weights: Array) -> Array:
    """An index per run, in proportion to `weights` [choice, run]. A choice of weight zero is never drawn."""
    totals = jax.lax.associative_scan(jnp.add, weights)
    point = once(jax.random.uniform(key, totals.shape[1:]) * totals[-1])
    choices = jnp.arange(len(weights), dtype=jnp.int32)[:, None]
    return once(jnp.min(jnp.where((totals > point) & (weights > 0), choices, len(weights) - 1), axis=0))


def padded(rows: Sequence[Any], fill: float = 0) -> Any:
    """Arrays of one rank, stacked after padding each to the largest."""
    shape = np.max([np.shape(row) for row in rows], axis=0)
    stacked = np.full((len(rows), *shape), fill, dtype=np.result_type(*{np.asarray(row).dtype for row in rows}))
    for i, row in enumerate(rows):
        stacked[i][tuple(slice(length) for length in np.shape(row))] = row
    return stacked


def rows_of(values: Array, rows: Sequence[int] | Ints) -> Array:
    """values[rows], as a plain slice where the rows are consecutive."""
    if len(rows) and np.array_equal(rows, np.arange(rows[0], rows[0] + len(rows))):
        return values[rows[0] : rows[0] + len(rows)]
    return values[np.asarray(rows, dtype=np.int32)]


def summer(inputs: Sequence[Mapping[int, float]], dtype: Any) -> Callable[[Array], Array]:
    """A function from values [row, run] to the weighted sums [sum, run] that `inputs` describe."""
    if sum(map(len, inputs)) + len(inputs) <= _UNROLLED_INPUTS:

        def written_out(values: Array) -> Array:
            zero = jnp.zeros(values.shape[1], dtype)
            terms = ([values[row].astype(dtype) * dtype(w) for row, w in item.items()] for item in inputs)
            return jnp.stack([sum(each, zero) for each in terms]) if inputs else zero[None][:0]

        return written_out
    by_width = defaultdict(list)
    for i, item in enumerate(inputs):
        by_width[len(item).bit_length()].append(i)
    groups = [
        (
            padded([np.array(list(inputs[i]), dtype=np.int32) for i in members]),
            padded([np.array(list(inputs[i].values()), dtype=dtype) for i in members]),
        )
        for members in by_width.values()
    ]
    order = np.argsort(np.concatenate(list(by_width.values())))

    def gathered(values: Array) -> Array:
        sums = [(values[rows].astype(dtype) * weights[..., None]).sum(axis=1, dtype=dtype) for rows, weights in groups]
        return rows_of(jnp.concatenate(sums), order)

    return gathered


class Layout:
    """Variables are the first rows of `values`, and logic nodes follow level by level."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.variables = list(network.variables.values())
        self.gates = {key: node for level in network.levels for key, node in level.items()}
        self.row = {key: i for i, key in enumerate([*network.variables, *self.gates])}
        self.sizes = np.array([len(variable.states) for variable in self.variables])
        self.dtype: Any = np.int8 if max(len(node.states) for node in network.nodes.values()) < 128 else np.int32
        self.has_causes = any(variable.causes for variable in self.variables)
        self.is_plain = network.is_independent and bool(np.all(self.sizes == 2))
        """Whether all variables are independent and have two states, which the fastest paths need."""
        self._is_deep = len(network.levels) > _UNROLLED_LEVELS
        self._levels = [] if self._is_deep else [self._logic(list(level.values())) for level in network.levels]
        self._context = self.summer([variable.inputs for variable in self.variables], np.int32)
        self._caused = self.summer([variable.causes for variable in self.variables], np.float64)
        counts = [variable.rates.shape[0] * variable.rates.shape[1] for variable in self.variables]
        self.offsets = np.cumsum([0, *counts])
        """Where each variable's entries, one per context and state, start in `rates`."""

    @cached_property
    def is_monotone(self) -> bool:
        """Whether every gate is a threshold on inputs that count upward."""
        return all(_is_threshold(gate) and min(gate.inputs.values(), default=0) >= 0 for gate in self.gates.values())

    @cached_property
    def initial(self) -> Floats:
        """[variable, state]"""
        return np.asarray(padded([variable.initial for variable in self.variables]))

    @cached_property
    def to(self) -> Ints:
        """[variable, state, slot]"""
        return np.asarray(padded([variable.to for variable in self.variables]), dtype=self.dtype)

    @cached_property
    def rates(self) -> Floats:
        """[entry, slot]"""
        width = self.to.shape[2]
        tables = (variable.rates.reshape(-1, variable.rates.shape[2]) for variable in self.variables)
        return np.vstack([np.pad(table, [(0, 0), (0, width - table.shape[1])]) for table in tables])

    @cached_property
    def mean_stays(self) -> Floats:
        """[variable, state], where the layout `is_plain`."""
        with np.errstate(divide="ignore"):
            return 1 / self.rates.reshape(-1, 2)

    def values(self, state: Array) -> Array:
        """The states [row, run] of all nodes, from those of the variables."""
        if self._is_deep:
            return self._one_by_one(state)
        for level in self._levels:
            state = jnp.concatenate([state, level(state)])
        return state

    def entries(self, values: Array) -> Array:
        """Each variable's present entry in `rates`."""
        sizes, offsets = self.sizes[:, None].astype(np.int32), self.offsets[:-1, None].astype(np.int32)
        return self._context(values) * sizes + offsets + values[: len(self.variables)]

    def present_rates(self, values: Array, entries: Array) -> Array:
        """[slot, variable, run]"""
        rates = jnp.asarray(self.rates.T)[:, entries]
        return rates.at[0].add(self.caused(values)) if self.has_causes else rates

    def caused(self, values: Array) -> Array:
        """[variable, run]: what the failed causes add to the rate of the first slot."""
        return jnp.where(values[: len(self.variables)] == 0, self._caused(values), 0)

    def first_states(self, key: Array, runs: int, guide: Array | None = None) -> tuple[Array, Array]:
        """Initial states [variable, run] and their log-weights. A `guide` [variable, state] favours some states."""
        state = jnp.broadcast_to(self.initial.argmax(axis=1).astype(self.dtype)[:, None], (len(self.variables), runs))
        log_weight, uncertain = jnp.zeros(runs), np.flatnonzero(self.initial.max(axis=1) < 1)
        if not len(uncertain):
            return once(state), log_weight  # else XLA works out every run's first step as it compiles
        keys, points = list(self.network.variables), uniforms(key, state.shape)
        graph = nx.DiGraph((self.row[p], i) for i, v in enumerate(self.variables) if v.start for p in v.start.inputs)
        free = np.array([row for row in uncertain if not self.variables[row].start], dtype=np.int32)
        for rows in [free, *(np.array([row]) for row in nx.topological_sort(graph) if self.variables[row].start)]:
            chances = jnp.asarray(self.initial[rows, :, None])
            if len(rows) == 1 and (start := self.variables[rows[0]].start):
                context = start.context(dict(zip(keys, state, strict=True)))
                chances = jnp.asarray(start.chances.T)[None, :, context]
            drawn = chances
            if guide is not None:
                drawn = chances * (guide[rows, : chances.shape[1], None] + 1e-30)
                drawn = drawn / drawn.sum(axis=1, keepdims=True) + (chances > 0) * (0.2 / len(uncertain))
                drawn = drawn / drawn.sum(axis=1, keepdims=True)
            tails = jnp.cumsum(drawn[:, :0:-1], axis=1)
            new = (points[rows, None] < tails).sum(axis=1, dtype=self.dtype)
            state = state.at[rows].set(new)
            if guide is not None:
                ratios = jnp.take_along_axis(jnp.log(chances / drawn), new[:, None].astype(jnp.int32), axis=1)
                log_weight += ratios.sum(axis=(0, 1))
        return state, log_weight

    def readout(self, keys: Sequence[Key]) -> Callable[[Array], Array]:
        """A function from values to each node's state [node, run], or for a test without memory its context."""
        nodes = [self.network.nodes[key] for key in keys]
        inputs = [node.inputs if isinstance(node, Reading) else {key: 1} for key, node in zip(keys, nodes, strict=True)]
        return self.summer(inputs, np.int32)

    def summer(self, inputs: Sequence[Mapping[Key, float]], dtype: Any) -> Callable[[Array], Array]:
        return summer([{self.row[key]: weight for key, weight in item.items()} for item in inputs], dtype)

    def _one_by_one(self, state: Array) -> Array:
        """The gates in a loop over their inputs, since a program for each of very many levels takes long to compile."""
        starts = np.cumsum([0, *(len(gate.table) for gate in self.gates.values())])
        tables = jnp.asarray(np.concatenate([gate.table for gate in self.gates.values()]), self.dtype)
        links = [
            (self.row[key], weight, self.row[name], start, place == 0)
            for (name, gate), start in zip(self.gates.items(), starts, strict=False)
            for place, (key, weight) in enumerate(gate.inputs.items() or [(name, 0)])
        ]

        def step(carry: tuple[Array, Array], link: Array) -> tuple[tuple[Array, Array], None]:
            (values, context), (source, weight, row, start, is_first) = carry, link
            context = jnp.where(is_first, start, context) + weight * values[source]
            return (values.at[row].set(tables[context]), context), None

        begun = jnp.pad(state, [(0, len(self.gates)), (0, 0)]), jnp.zeros(state.shape[1], jnp.int32)
        values: Array = jax.lax.scan(step, begun, jnp.asarray(np.array(links, dtype=np.int32)))[0][0]
        return values

    def _logic(self, nodes: list[Logic]) -> Callable[[Array], Array]:
        context = self.summer(
            [node.inputs for node in nodes], np.int8 if max(len(n.table) for n in nodes) < 128 else np.int32
        )
        if all(map(_is_threshold, nodes)):
            needed = np.array([[np.sum(node.table == 0)] for node in nodes])
            return lambda values: (lambda sums: (sums >= needed.astype(sums.dtype)).astype(self.dtype))(context(values))
        starts = np.cumsum([0, *(len(node.table) for node in nodes[:-1])], dtype=np.int32)[:, None]
        flat = np.concatenate([node.table for node in nodes]).astype(self.dtype)
        return lambda values: jnp.asarray(flat)[starts + context(values)]


def _is_threshold(node: Logic) -> bool:
    return bool(node.table[-1] <= 1 and (node.table[1:] >= node.table[:-1]).all())
