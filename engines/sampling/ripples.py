"""Paths of large systems, on which an event costs only the gates that it changes.

`paths` works out every gate after every event, which is fastest for dozens of faults and quadratic for thousands.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..network import Key
from .layout import Array, Layout, pick, rows_of
from .loops import branch, exponentials, until_done
from .paths import Bridge, Path, Recorder, bridged, independent_path

FEWEST_VARIABLES = 600
_FAN = 32
_NONE = -1


def pays(layout: Layout) -> bool:
    """Gates must be monotone: others could flicker while an event is still on its way to their second input."""
    return layout.is_plain and len(layout.variables) >= FEWEST_VARIABLES and layout.is_monotone


def plain_path(
    recorder: Recorder,
    key: Array,
    path: Path,
    start: Array,
    end: Array,
    bridge: Bridge | None = None,
    *,
    compact: bool = False,
) -> Path:
    """A path of independent two-state variables, by whichever method is faster."""
    if pays(recorder.layout):
        return _rippling_path(recorder, key, path, start, end, bridge)
    return independent_path(recorder, key, path, start, end, bridge, compact=compact)


class _Wires(NamedTuple):
    """A wire leads from a node to a gate that reads it. Those of one node are consecutive."""

    first: Any
    """[row]: the node's first wire, if it has any."""
    following: Any
    gate: Any
    weight: Any

    @classmethod
    def of(cls, layout: Layout) -> "_Wires":
        links = [
            (layout.row[key], layout.row[name], w)
            for name, gate in layout.gates.items()
            for key, w in gate.inputs.items()
        ]
        source, gate, weight = np.array([*sorted(links), (len(layout.row), 0, 0)], dtype=np.int32).T
        first = np.searchsorted(source, np.arange(len(layout.row))).astype(np.int32)
        following = np.where(source == np.roll(source, -1), np.arange(len(source), dtype=np.int32) + 1, _NONE)
        return cls(
            *map(jnp.asarray, (np.where(source[first] == np.arange(len(first)), first, _NONE), following, gate, weight))
        )


class _Ripples(NamedTuple):
    """The first axis is the run, so that what one step reads lies together."""

    dues: list[Array]
    """A tournament [run, block, place]: each variable's next change, the earliest of each block of those, and so on."""
    records: Array
    """[run, row, 4]: the failed inputs, the time gained in state 1, the number of changes, and the first of them."""
    now: Array
    sign: Array
    wire: Array
    """The next wire that the present event takes, if any."""
    waiting: Array
    """[run, depth]: a stack of the wires to come back to."""
    depth: Array


def _rippling_path(recorder: Recorder, key: Array, path: Path, start: Array, end: Array, bridge: Bridge | None) -> Path:
    """A step of a run is either a variable's change, or the passing of that change along one wire."""
    layout, size = recorder.layout, path.state.shape[1]
    wires, run = _Wires.of(layout), jnp.arange(size)
    needed = jnp.asarray(np.array([1] * len(path.state) + [np.sum(gate.table == 0) for gate in layout.gates.values()]))
    start, end = (jnp.broadcast_to(time, size).astype(float) for time in (start, end))

    def step(number: Array, old: _Ripples, _: None) -> tuple[_Ripples, None]:
        due, variable, blocks = _earliest(old.dues)
        passing = old.wire != _NONE
        fires = ~passing & (due < end)
        row = jnp.where(passing, wires.gate[old.wire], variable)
        inputs, gained, changes, first = old.records[run, row].T
        was = inputs >= needed[row]
        now, sign = jnp.where(fires, due, old.now), jnp.where(fires, 1 - 2 * was, old.sign)
        inputs += sign * jnp.where(passing, wires.weight[old.wire], fires)
        changed = (inputs >= needed[row]) != was
        first = jnp.where(changed & (changes == 0), now, first)
        record = jnp.stack([inputs, gained + changed * sign * (end - now), changes + changed, first], axis=1)
        wait = exponentials(branch(key, number), (size,)) * jnp.asarray(layout.mean_stays)[variable, 1 - was]
        next_due = bridged(due + wait, 1 - was, bridge and Bridge(*(array[variable, run] for array in bridge)))
        dues = _rescheduled(old.dues, blocks, variable, jnp.where(fires, next_due, due))

        beside = jnp.where(passing, wires.following[old.wire], _NONE)
        above = jnp.where(changed, wires.first[row], _NONE)
        waiting = old.waiting.at[run, old.depth + 1].set(beside)
        onward = jnp.where(above != _NONE, above, beside)
        wire = jnp.where(onward != _NONE, onward, waiting[run, old.depth])
        depth = jnp.maximum(old.depth + ((above != _NONE) & (beside != _NONE)) - (onward == _NONE), 0)
        return _Ripples(dues, old.records.at[run, row].set(record), now, sign, wire, waiting, depth), None

    values = layout.values(path.state)
    inputs = jnp.concatenate(
        [path.state, layout.summer([gate.inputs for gate in layout.gates.values()], np.int32)(values)]
    )
    waits = exponentials(branch(key, 0), path.state.shape) * pick(layout.mean_stays, path.state)
    zeros = jnp.zeros(size, int)
    begun = _Ripples(
        dues=_tournament(bridged(start + waits, path.state, bridge).T),
        records=inputs.T[..., None] * np.array([1.0, 0, 0, 0]),
        now=start,
        sign=zeros,
        wire=jnp.full(size, _NONE, jnp.int32),
        waiting=jnp.full((size, len(layout.network.levels) + 3), _NONE, jnp.int32),
        depth=zeros,
    )

    def running(runs: _Ripples) -> Array:
        return (runs.wire != _NONE) | (runs.dues[-1].min(axis=(1, 2)) < end)

    ended, _ = until_done(running, step, begun, None, compact=False)
    return _recorded(recorder, path, values, ended.records.transpose(2, 1, 0), start, end)


def _recorded(recorder: Recorder, path: Path, values: Array, records: Array, start: Array, end: Array) -> Path:
    layout = recorder.layout
    inputs, gained, changes, first = records

    def of(array: Array, keys: Sequence[Key]) -> Array:
        return rows_of(array, [layout.row[key] for key in keys])

    up = np.array([layout.network.nodes[key].up for key in recorder.timed], dtype=int)[:, None]
    downtime = (of(values, recorder.timed) != up) * (end - start) + (1 - 2 * up) * of(gained, recorder.timed)
    failures = (of(changes, recorder.counted).astype(jnp.int32) + ~recorder.failed(values, recorder.counted)) // 2
    failing = jnp.where(of(changes, recorder.awaited) > 0, of(first, recorder.awaited), jnp.inf)
    if recorder.held:
        held, constant = of(values, recorder.held), of(changes, recorder.held) == 0
        within = (pick(recorder.allowed, held) & (constant | pick(recorder.allowed, 1 - held))).all(axis=0)
        path = path._replace(log_weight=jnp.where(within | (end == start), path.log_weight, -jnp.inf))
    return path._replace(
        state=inputs[: len(layout.variables)].astype(path.state.dtype),
        downtime=path.downtime + jnp.maximum(downtime, 0).astype(path.downtime.dtype),
        failures=path.failures + failures,
        first=jnp.minimum(path.first, jnp.where(recorder.failed(values, recorder.awaited), start, failing)),
    )


def _tournament(dues: Array) -> list[Array]:
    blocks = jnp.pad(dues, [(0, 0), (0, -dues.shape[1] % _FAN)], constant_values=jnp.inf).reshape(len(dues), -1, _FAN)
    return [blocks, *(_tournament(blocks.min(axis=2)) if blocks.shape[1] > 1 else [])]


def _earliest(dues: list[Array]) -> tuple[Array, Array, list[Array]]:
    """The time and the variable of each run's next change, and the blocks [run, place] that lead to it."""
    due, run = dues[-1].min(axis=(1, 2)), jnp.arange(len(dues[0]))
    index, blocks = jnp.zeros(len(run), jnp.int32), []
    for level in reversed(dues):
        blocks.append(level[run, index])
        places = jnp.where(blocks[-1] == due[:, None], np.arange(_FAN, dtype=np.int32), _FAN - 1)
        index = index * _FAN + places.min(axis=1)
    return due, index, blocks[::-1]


def _rescheduled(dues: list[Array], blocks: list[Array], index: Array, due: Array) -> list[Array]:
    levels, run = [], jnp.arange(len(due))
    for level, block in zip(dues, blocks, strict=True):
        index, place = jnp.divmod(index, _FAN)
        levels.append(level.at[run, index, place].set(due))
        due = jnp.where(np.arange(_FAN) == place[:, None], due[:, None], block).min(axis=1)
    return levels
