"""A joint distribution as a tensor with one axis per independent chain, so that time acts on one axis at a time."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from ...models.arrays import Bools, Floats, Ints, Sparse
from ...models.limits.systems import CHAIN_STATES, JOINT_STATES
from ..memory import require_memory
from ..network import Key, Network
from ..problem import Problem, Setting
from .amalgamation import Space, amalgamate, state_limit
from .chain import Chain

_FEW_ROWS = 24
_AXIS_STATES = 32  # small chains share an axis up to here: a matrix product is then as fast as a pass over memory


def independent_spaces(problem: Problem, repairs: Sequence[Setting] = ()) -> Iterator[Space]:
    """A space for each set of variables that change without regard to the others. It is closed under `repairs`."""
    network = problem.network
    graph = nx.Graph()
    graph.add_nodes_from(network.variables)
    for key, variable in network.variables.items():
        graph.add_edges_from((key, other) for parent in variable.parents for other in network.support(parent))
    order = {key: i for i, key in enumerate(network.variables)}
    parts = (network.part(sorted(keys, key=order.__getitem__)) for keys in nx.connected_components(graph))
    query, settings = problem.query, [*problem.settings, *repairs]
    return (amalgamate(part, state_limit(query), settings=settings, query=query) for part in parts)


@dataclass(frozen=True)
class Hold:
    """The joint states allowed over a period, as one chain over the axes that the restriction ties together."""

    axes: tuple[int, ...]
    allowed: Ints
    chain: Chain


class Joint:
    def __init__(self, network: Network, spaces: Iterable[Space], limit: int | None) -> None:
        self.network, self.size = network, 1
        self.axes: list[Space] = []
        for space in spaces:
            self.size *= space.chain.size
            finding = f"the chain has at least {self.size:,} states"
            JOINT_STATES.check(self.size, finding, "use --engine sample", given=limit)
            if self.axes and self.axes[-1].chain.size * space.chain.size <= _AXIS_STATES:
                self.axes[-1] = self.axes[-1].beside(space)
            else:
                self.axes.append(space)
        self.shape = tuple(axis.chain.size for axis in self.axes)
        self._axis_of = {key: i for i, axis in enumerate(self.axes) for key in axis.states}
        states = {key: self.along(i, self.axes[i].states[key]) for key, i in self._axis_of.items()}
        require_memory(self._bytes_of_values(), f"the gates over {self.size:,} states")
        self.values = network.values(states)
        self._matrix = functools.lru_cache(256)(
            lambda i, time: self.axes[i].chain.backward(np.eye(self.shape[i]), time)
        )

    @property
    def speed(self) -> float:
        return sum(axis.chain.speed for axis in self.axes) or 1.0

    def along(self, axis: int, vector: Any) -> Any:
        """A vector over one axis, shaped to broadcast against the tensor."""
        return vector.reshape([-1 if i == axis else 1 for i in range(len(self.shape))])

    def initial(self) -> Floats:
        return np.asarray(functools.reduce(np.multiply.outer, (axis.initial for axis in self.axes), np.ones(())))

    def effect(self, name: Key, weights: Floats) -> Floats:
        """A weight per state of a node, shaped to broadcast against the tensor."""
        effect = self.network.effect(name, weights, self.values)
        return effect.reshape(effect.shape or [1] * len(self.shape))

    def seconds(self, duration: float, repeats: int = 1, hold: Hold | None = None) -> float:
        """About how long `repeats` steps of this duration take."""
        free = [axis.chain for i, axis in enumerate(self.axes) if not hold or i not in hold.axes]
        seconds = repeats * (self.size * 3e-9 + 1e-5) * len(self.axes)
        for chain in [*free, *([hold.chain] if hold else [])]:
            if chain.size <= _AXIS_STATES:  # its matrices are kept, and most durations come again
                seconds += chain.seconds(duration, chain.size, min(repeats, 2_000))
            else:
                seconds += chain.seconds(duration, self.size // chain.size, repeats)
        return seconds

    def step(self, tensor: Floats, duration: float, *, forward: bool, hold: Hold | None = None) -> Floats:
        """Carry a distribution forward, or a likelihood backward. Axes summed to length 1 are left alone."""
        if hold:
            move = hold.chain.forward if forward else hold.chain.backward
            tensor = self.within(tensor, hold, lambda columns: move(columns, duration))
        shape = tensor.shape
        # Each product moves the first axis to the end, so that all are back in order after the last.
        for i, axis in enumerate(self.axes):
            rows = tensor.reshape(shape[i], -1)
            if shape[i] == 1 or (hold and i in hold.axes):
                tensor = rows.T
            elif shape[i] <= _AXIS_STATES:
                matrix = self._matrix(i, duration)
                tensor = rows.T @ (matrix if forward else matrix.T)
            else:
                tensor = (axis.chain.forward if forward else axis.chain.backward)(rows, duration).T
        return tensor.reshape(shape)

    def mean_later(self, start: Floats, reward: Floats) -> Callable[[float], float]:
        """The mean of a reward, as a function of the time since the distribution `start`.

        Cut between two axes, a gate's reward has few distinct rows. Those are far less to move than the whole tensor.
        """
        cut = (
            int(np.argmin(np.abs(np.log(np.cumprod(reward.shape)) - math.log(reward.size) / 2))) + 1
            if reward.ndim
            else 0
        )
        left, right = (*reward.shape[:cut], *[1] * (reward.ndim - cut)), (*[1] * cut, *reward.shape[cut:])
        rows, mass = reward.reshape(math.prod(left), -1), start.reshape(math.prod(left), -1)
        kinds = {row.tobytes(): row for row in rows} if reward.size > 4096 else {}
        if not 0 < len(kinds) <= _FEW_ROWS:
            return lambda time: float(np.vdot(self.step(start, time, forward=True), reward))
        terms = [
            (1.0 * (rows == row).all(axis=1).reshape(left), row.reshape(right)) for row in kinds.values() if row.any()
        ]

        def mean(time: float) -> float:
            moved = ([self.step(side, time, forward=False).ravel() for side in term] for term in terms)
            return float(sum(ours @ mass @ theirs for ours, theirs in moved))

        return mean

    def settle(self, tensor: Floats) -> Floats:
        """The distribution in the long run."""
        for i, axis in enumerate(self.axes):
            if tensor.shape[i] > 1:
                tensor = self.on_axis(tensor, i, axis.chain.limit)
        return tensor

    def on_axis(self, tensor: Floats, axis: int, operation: Callable[[Floats], Floats]) -> Floats:
        """Apply an operation on [states, columns] to one axis."""
        moved = np.moveaxis(tensor, axis, 0)
        return np.moveaxis(operation(moved.reshape(len(moved), -1)).reshape(moved.shape), 0, axis)

    def within(self, tensor: Floats, hold: Hold, operation: Callable[[Floats], Floats]) -> Floats:
        """Apply an operation on [allowed states, columns]. The other states come back as zero."""
        front = range(len(hold.axes))
        moved = np.moveaxis(tensor, hold.axes, front)
        rows = moved.reshape(math.prod(moved.shape[: len(front)]), -1)
        result = np.zeros(rows.shape)
        result[hold.allowed] = operation(rows[hold.allowed])
        return np.moveaxis(result.reshape(moved.shape), front, hold.axes)

    def hold(self, allowed: Bools, limit: int) -> Hold:
        """The chain within a mask that broadcasts against the tensor."""
        axes = tuple(i for i, size in enumerate(allowed.shape) if size > 1)
        flat, sizes = allowed.ravel(), [self.shape[i] for i in axes]
        kept = np.flatnonzero(flat)
        finding = f"{len(kept):,} states are allowed over a period"
        CHAIN_STATES.check(len(kept), finding, "use --engine sample", given=limit)
        moves_a_state = sum(self.axes[i].chain.rates.nnz / self.shape[i] for i in axes)
        require_memory(50 * len(kept) * moves_a_state, f"the chain of the {len(kept):,} states allowed over a period")
        rates, leak = sparse.csr_array((len(kept), len(kept))), np.zeros(len(kept))
        for place, i in enumerate(axes):
            stride = math.prod(sizes[place + 1 :])
            here = kept // stride % sizes[place]
            moves = self.axes[i].chain.rates[here].tocoo()
            reached = kept[moves.row] + (moves.col - here[moves.row]) * stride
            inside = flat[reached]
            leak += np.bincount(moves.row[~inside], moves.data[~inside], minlength=len(kept))
            entries = (moves.data[inside], (moves.row[inside], np.searchsorted(kept, reached[inside])))
            rates = rates + sparse.csr_array(entries, shape=rates.shape)
        return Hold(axes, kept, Chain(rates, leak))

    def intervene(self, tensor: Floats, settings: Iterable[Setting], *, forward: bool) -> Floats:
        for setting in settings:
            i = self._axis_of[setting.variable]
            jump = _jump(self.axes[i], setting)
            tensor = self.on_axis(tensor, i, (jump.T if forward else jump).__matmul__)
        return tensor

    def flux(self, weights: Mapping[Key, float]) -> Callable[[Floats | None], Floats]:
        """The weighted rate of these nodes' failures from each state, each move weighed by a likelihood after it."""
        own: dict[int, Sparse] = {}
        spread = []
        for key, weight in weights.items():
            down = np.asarray(self.values[key] == self.network.nodes[key].down)
            axes = [i for i, size in enumerate(down.shape) if size > 1]
            if len(axes) == 1:  # most are faults, whose moves on one axis add up to one matrix
                moves = self.axes[axes[0]].chain.rates * ~down.reshape(-1, 1) * down.reshape(1, -1) * weight
                own[axes[0]] = (own.get(axes[0], 0) + moves).tocsr()
            elif axes:
                spread.append((axes, down, weight))

        def rate(after: Floats | None) -> Floats:
            total = np.zeros([1] * len(self.shape))
            for i, moves in own.items():
                total = total + (self.along(i, moves.sum(axis=1)) if after is None else self._apply(moves, after, i))
            for axes, down, weight in spread:
                landing = down * (1.0 if after is None else after)
                total = total + weight * ~down * sum(self._apply(self.axes[i].chain.rates, landing, i) for i in axes)
            return total

        return rate

    def _bytes_of_values(self) -> int:
        axes, total = {key: {i} for key, i in self._axis_of.items()}, 12 * self.size
        for key, node in (item for level in self.network.levels for item in level.items()):
            axes[key] = set().union(*(axes[item] for item in node.inputs))
            total += node.table.itemsize * math.prod(self.shape[i] for i in axes[key])
        return total

    def _apply(self, matrix: Sparse, tensor: Floats, axis: int) -> Floats:
        if self.shape[axis] > _AXIS_STATES:
            return self.on_axis(tensor, axis, matrix.__matmul__)
        if axis == len(self.shape) - 1:
            return np.asarray(tensor.reshape(-1, self.shape[axis]) @ matrix.toarray().T).reshape(tensor.shape)
        blocks = tensor.reshape(math.prod(tensor.shape[:axis]), self.shape[axis], -1)
        return np.asarray(matrix.toarray() @ blocks).reshape(tensor.shape)


def summed_to(tensor: Floats, shape: Sequence[int]) -> Floats:
    """Sum out the axes on which `shape` is 1."""
    for i, size in enumerate(shape):
        if size == 1 < tensor.shape[i]:
            tensor = tensor.sum(axis=i, keepdims=True)
    return tensor


def _jump(space: Space, setting: Setting) -> Sparse:
    """The matrix that takes each state to the one in which the variable is set."""
    size = space.chain.size
    now = np.array(list(space.states.values())).T
    then = now.copy()
    then[:, list(space.states).index(setting.variable)] = setting.state
    _, labels = np.unique(np.vstack([now, then]), axis=0, return_inverse=True)
    position = np.empty(size, dtype=int)
    position[labels[:size]] = np.arange(size)
    return sparse.csr_array((np.ones(size), (np.arange(size), position[labels[size:]])), shape=(size, size))
