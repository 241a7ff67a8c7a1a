"""Independent variables carried from one checkpoint to the next in one draw, with no events in between."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...models.arrays import Floats
from ..exact.chain import transition_matrices
from .beliefs import SURE
from .guide import Guide, Twist
from .layout import Array, Layout, padded, pick, rows_of
from .loops import branches, once, uniforms
from .schedule import Step

MOST_STATES = 48
MOST_MATRIX_ENTRIES = 20_000_000
_HEDGE = 0.03


def can_jump(layout: Layout, steps: int) -> bool:
    states = int(layout.sizes.max())
    fits = states == 2 or (states <= MOST_STATES and steps * len(layout.sizes) * states**2 <= MOST_MATRIX_ENTRIES)
    return layout.network.is_independent and fits


def step_matrices(layout: Layout, steps: Sequence[Step]) -> Floats:
    """[step, variable, from, to]. A step that ends at 0 and sets nothing draws the initial states."""
    distinct, which = np.unique([step.end - step.start for step in steps], return_inverse=True)
    generators = padded([variable.generator() for variable in layout.variables])
    matrices = transition_matrices(generators, distinct).transpose(1, 0, 2, 3)[which]
    for step, matrix in zip(steps, matrices, strict=True):
        if step.end == 0 and not step.settings:
            matrix[:] = layout.initial[:, None, :]
        for setting in step.settings:
            matrix[layout.row[setting.variable]] = np.arange(matrix.shape[2]) == setting.state
    return matrices


def jump(key: Array, state: Array, matrices: Array) -> Array:
    """The next state of every variable, by its row of `matrices` [variable, from, to]."""
    # Sums from the last state down keep a small chance of failure accurate.
    tails = jnp.cumsum(matrices[..., ::-1], axis=-1)[..., ::-1]
    tails = once(tails / tails[..., :1])
    point = uniforms(key, state.shape)
    if matrices.shape[-1] == 2:
        return (point < pick(tails[..., 1], state)).astype(state.dtype)
    rows = jnp.take_along_axis(tails[..., 1:], state[..., None].astype(jnp.int32), axis=1)
    return (point[..., None] < rows).sum(axis=2, dtype=state.dtype)


class GuidedJump:
    """A jump under a guide: first whether each unit is failed, then which of its variables, then in which state."""

    def __init__(self, guide: Guide, is_plain: bool) -> None:
        self._guide, self._is_plain = guide, is_plain
        groups = [members for members in guide.units if len(members) > 1]
        self._members = np.array([row for members in groups for row in members], dtype=np.int32)
        self._last = np.isin(self._members, [members[-1] for members in groups])
        self._first = np.isin(self._members, [members[0] for members in groups])
        unit_of = {row: unit for unit, members in enumerate(guide.units) for row in members}
        self._unit_of = np.array([unit_of[row] for row in range(len(unit_of))], dtype=np.int32)
        self._heads = [members[0] for members in guide.units]

    def __call__(self, key: Array, state: Array, matrices: Array, twist: Twist) -> tuple[Array, Array, Array]:
        """The new state, the log of its chance over that of drawing it, and the log-chance of the evidence ahead."""
        unit_key, member_key, state_key = branches(key, 3)
        sides = np.stack([~self._guide.failed, self._guide.failed])[:, :, None, :] * matrices
        ok, failed = (pick(once(side.sum(axis=2)), state) for side in sides)
        none, some, was = ok, failed, pick(self._guide.failed, state)
        if len(self._members):
            rest = self._rests(*(array[self._members] for array in (ok, failed, was)))
            none, some, was = (
                all_.at[self._members].set(new) for all_, new in zip((ok, failed, was), rest, strict=True)
            )
        none, some, was = (once(rows_of(array, self._heads)) for array in (none, some, was))
        chosen, ratio, ahead = self._units(unit_key, none, some, was, twist)
        flags = rows_of(chosen, self._unit_of)
        if len(self._members):
            inputs = (flags[self._members], failed[self._members], rest[1])
            flags = flags.at[self._members].set(self._which(member_key, *inputs))
        if self._is_plain:
            return flags.astype(state.dtype), ratio, ahead
        rows = (state + flags * matrices.shape[1]).astype(state.dtype)
        return jump(state_key, rows, jnp.concatenate(list(sides), axis=1)), ratio, ahead

    def _rests(self, ok: Array, failed: Array, was: Array) -> tuple[Array, Array, Array]:
        """Of each member and those after it in its unit: the chance of none failed, of some, and whether any was."""

        def step(after: Any, member: Any) -> Any:
            ok, failed, was, last = member
            none, some, any_was = (jnp.where(last, end, a) for end, a in zip((1.0, 0.0, False), after, strict=True))
            return ((ok * none, failed + ok * some, was | any_was),) * 2

        found: tuple[Array, Array, Array] = jax.lax.scan(
            step, (ok[0], failed[0], was[0]), (ok, failed, was, self._last), reverse=True
        )[1]
        return found

    def _which(self, key: Array, unit_failed: Array, failed: Array, some: Array) -> Array:
        """The members' states, given whether at least one of each unit is failed."""

        def step(owed: Array, member: Any) -> tuple[Array, Array]:
            unit_failed, failed, some, point, first = member
            owed = jnp.where(first, unit_failed, owed)
            flag = unit_failed & (point * jnp.where(owed, some, 1) < failed)
            return owed & ~flag, flag

        inputs = (unit_failed, failed, some, uniforms(key, failed.shape), self._first)
        flags: Array = jax.lax.scan(step, unit_failed[0], inputs)[1]
        return flags

    def _units(self, key: Array, none: Array, some: Array, was: Array, twist: Twist) -> tuple[Array, Array, Array]:
        points = uniforms(key, none.shape)
        hedges = twist.hedged * _HEDGE if self._guide.twist.hedged.any() else None
        alone = np.ones(len(none), dtype=bool)
        alone[[unit for cluster in self._guide.clusters for unit in cluster]] = False
        own_hedges = None if hedges is None else (hedges * alone)[:, None]
        chosen, ratios = _tilted(points, none, some, once(jnp.exp(twist.odds))[:, None], own_hedges)
        log_ratio, ahead = jnp.zeros((2, none.shape[1]))
        if self._guide.clusters:
            members, bits, starts = self._guide.cluster_arrays()

            def step(joint: Array, position: Any) -> Any:
                point, none, some, bit, start, hedge = position
                without = joint & ~bit[:, None]
                odds = twist.tables[start[:, None] + without + bit[:, None]] - twist.tables[start[:, None] + without]
                flag, ratio = _tilted(point, none, some, jnp.exp(jnp.clip(odds.astype(float), -SURE, SURE)), hedge)
                return without + flag * bit[:, None], (flag, ratio)

            present = np.minimum(members, len(none) - 1)
            joint: Array = (was[present] * bits[..., None]).sum(axis=0, dtype=jnp.int32)
            inputs: Any = (points[present], none[present], some[present], bits, starts)
            inputs += (None if hedges is None else hedges[present, None],)
            scanned: Any = jax.lax.scan(step, joint, inputs, reverse=True)
            joint, (flags, own_ratios) = scanned
            chosen = chosen.at[members].set(flags, mode="drop")
            log_ratio = _log_product(own_ratios[bits > 0])
            last = self._guide.offsets + (bits > 0).sum(axis=0) * 2 * bits[0]
            ahead = twist.tables[last[:, None].astype(np.int32) + joint].sum(axis=0, dtype=float)
        return once(chosen), log_ratio + _log_product(ratios), ahead + twist.ahead @ chosen.astype(float)


def _tilted(point: Array, none: Array, some: Array, odds: Array, hedge: Array | None) -> tuple[Array, Array]:
    """A flag drawn with its odds multiplied, and the ratio of its true chance to that of the draw.

    A small chance is raised to its square root, up to `hedge`. One cause that takes another's place needs two unlikely
    draws, which then together are as likely as that explanation is.
    """
    ok, failed = none, some * odds
    if hedge is not None:
        shares = (ok / (ok + failed), failed / (ok + failed))
        ok, failed = (jnp.maximum(share, jnp.minimum(jnp.sqrt(share), hedge)) for share in shares)
    flag = point * (ok + failed) < failed
    return flag, (ok + failed) * jnp.where(flag, some / failed, none / ok)


def _log_product(factors: Array) -> Array:
    """Down the first axis, in blocks, which saves most logarithms and is too short to underflow."""
    whole = jnp.pad(factors, [(0, -len(factors) % 8), (0, 0)], constant_values=1)
    return jnp.log(whole.reshape(-1, 8, factors.shape[1]).prod(axis=1)).sum(axis=0)
