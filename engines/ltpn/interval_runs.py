"""Runs that honour the intervals: each clock is uniform on its interval, and the earliest one fires.

Few such runs would meet a log by chance. So a clock is drawn only among the dates from which the rest of the log can
still follow, and the run is weighted by the chance of that.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models.errors import InputError
from ..sampling.loops import branches, uniforms
from .feasible import Hindsight
from .runs import Array, Delays, Layout, Leg, Runs, Ways, drawn, fired
from .simulation import delay_of
from .zones import hull

_SAME_DATE = 1e-13
"""Of the length of the log: two sums of fixed delays that differ by less are a tie."""


class _Tables(NamedTuple):
    """By [nodes, slots]: each clock's interval, the mean beyond its start if it has no end, and its weight in a tie."""

    low: Array
    high: Array
    tail: Array
    weight: Array
    sources: Array
    """[nodes, slots, slots]: after a firing, the old slot of each clock that runs on, else -1."""
    viable: Array
    """[nodes, slots + 2, slots + 2]: bounds on the differences of the clocks, the last firing and time 0."""
    tolerance: Array


def _tables(layout: Layout) -> _Tables:
    net, trellis, slots = layout.net, layout.trellis, layout.slots
    for seen in trellis.log.sightings:
        if seen.earliest == seen.latest:
            raise InputError(
                f"no run with uniform delays meets {seen.observation} exactly; say how precise the times are with "
                "--resolution T (or --set resolution=T), or write LABEL@T1..T2"
            )
    clocks, sources = layout.table(0.0, 4), layout.table(-1, slots)
    clocks[:, :, :2] = np.inf
    for number, node in enumerate(layout.nodes):
        for slot, transition in enumerate(net.enabled[node.marking]):
            clocks[number, slot] = (*delay_of(net, transition), net.weights[transition])
        for edge in node.edges:
            for new, old in net.move(node.marking, edge.slot).step.kept:
                sources[number, edge.slot - 1, new - 1] = old - 1
    viable, zones = np.full((len(layout.nodes), slots + 2, slots + 2), np.inf), Hindsight(trellis).viable
    for stage in trellis.stages:
        for node in stage.nodes:
            bounds = np.array([[net.time(bound) for bound in row] for row in hull(zones[node])])
            bounds[-1] -= float(stage.deadline)
            bounds[:, -1] += float(stage.deadline)
            places = [slots, *range(len(bounds) - 2), slots + 1]
            viable[layout.number[node]][np.ix_(places, places)] = bounds
    low, high, tail, weight = np.moveaxis(clocks, 2, 0)
    return _Tables(low, high, tail, weight, sources, viable, _SAME_DATE * layout.legs.deadline[-1])


def _wound(key: Array, runs: Runs, now: Array, fresh: Array, tables: _Tables) -> Runs:
    """Draw the `fresh` clocks [slots, runs] of the runs' nodes, one after another."""
    node, chances = runs.node, uniforms(key, fresh.shape)

    def draw(slot: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        dates, known, log_weight = carry
        low, high, tail = now + tables.low[node, slot], now + tables.high[node, slot], tables.tail[node, slot]
        least = jnp.maximum(low, jnp.where(known, dates - tables.viable[node, :, slot].T, -jnp.inf).max(axis=0))
        most = jnp.minimum(high, jnp.where(known, dates + tables.viable[node, slot, :].T, jnp.inf).min(axis=0))
        room = jnp.maximum(most - least, 0)
        within = -jnp.expm1(-room / tail)
        date = least + jnp.where(tail > 0, -tail * jnp.log1p(-chances[slot] * within), chances[slot] * room)
        log_chance = jnp.where(tail > 0, jnp.log(within) - (least - low) / tail, jnp.log(room / (high - low)))
        fixed = tables.low[node, slot] == tables.high[node, slot]
        date = jnp.where(fresh[slot], jnp.where(fixed, low, date), dates[slot])
        log_weight += jnp.where(fresh[slot] & ~fixed, log_chance, 0)
        return dates.at[slot].set(date), known.at[slot].set(jnp.isfinite(date)), log_weight

    dates = jnp.concatenate([runs.timing, jnp.stack([now, now * 0])])
    known = jnp.concatenate([~fresh, jnp.ones((2, len(node)), bool)])
    dates, _, log_weight = jax.lax.fori_loop(0, len(fresh), draw, (dates, known, runs.log_weight))
    return runs._replace(timing=dates[:-2], log_weight=jnp.where(jnp.isnan(log_weight), -jnp.inf, log_weight))


def _begin(key: Array, runs: Runs, ways: Ways, tables: _Tables) -> Runs:
    clocks = jnp.zeros((ways.target.shape[1], len(runs.node)))
    return _wound(key, runs._replace(timing=clocks), clocks[0], clocks == 0, tables)


def _step(key: Array, runs: Runs, leg: Leg, ways: Ways, tables: _Tables) -> Runs:
    tie, wind = branches(key, 2)
    node, clocks, date = runs.node, runs.timing, runs.timing.min(axis=0)
    slot = drawn(uniforms(tie, node.shape), tables.weight[node] * (clocks <= date + tables.tolerance).T)
    fires = date <= leg.deadline + tables.tolerance
    early = ways.shows[node, slot] & (date < leg.earliest - tables.tolerance)
    runs = runs._replace(log_weight=jnp.where(~leg.closing & (early | ~fires), -jnp.inf, runs.log_weight))
    sources = tables.sources[node, slot].T
    kept = jnp.where(fires, jnp.take_along_axis(clocks, jnp.maximum(sources, 0), axis=0), clocks)
    runs = fired(runs._replace(timing=kept), ways, leg, slot, jnp.minimum(date - tables.tolerance, leg.deadline), fires)
    return _wound(wind, runs, date, fires & (sources < 0), tables)


UNIFORM = Delays(_tables, _begin, lambda runs: runs, _step)
