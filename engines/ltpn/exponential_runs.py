"""Runs of the exponential model. Each is kept to the valid paths and the labels' times, and weighted for that."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..sampling.loops import uniforms
from .runs import Array, Delays, Layout, Leg, Runs, Ways, drawn, fired
from .smoother import INSTANT
from .trellis import Node
from .zones import NEVER


class _Tables(NamedTuple):
    """[nodes, slots]. A wait may be the last one of its leg, or be followed by more."""

    chance: Array
    rate: Array
    may_end: Array
    may_go_on: Array
    instant: Array


class _Timing(NamedTuple):
    used: Array
    """Of the leg's length."""
    due: Array
    """Whether the last wait of the leg is over."""
    slot: Array
    """The transition that is being waited for, or -1."""


def _tables(layout: Layout) -> _Tables:
    chance, rate, may_end, may_go_on = layout.table(0.0), layout.table(0.0), layout.table(False), layout.table(False)
    closing = {*layout.trellis.stages[-1].nodes, *layout.later.values()}
    shows_at_once: set[Node] = set()
    waits_more: set[Node] = set()

    def marked(node: Node) -> bool:
        number, before = layout.number[node], (node in shows_at_once, node in waits_more)
        edges = {edge.slot: edge for edge in node.edges}
        rests = bool(node.resting) or layout.later.get(node.state_class) is node
        for slot, choice in layout.trellis.graph.choices(node.state_class).items():
            place, edge = (number, slot - 1), edges.get(slot)
            shows = edge is not None and bool(layout.net.labels[edge.transition])
            ends = edge is not None and (shows or edge.target in shows_at_once)
            goes_on = edge is not None and not shows and edge.target in waits_more
            may_end[place], may_go_on[place] = (rests, edge is not None) if node in closing else (ends, goes_on)
            chance[place], rate[place] = choice.chance * (may_end[place] or may_go_on[place]), choice.rate
            if choice.rate == NEVER and ends:
                shows_at_once.add(node)
            if edge and (choice.rate < NEVER or goes_on):
                waits_more.add(node)
        return before != (node in shows_at_once, node in waits_more)

    for node in layout.later.values():
        marked(node)
    for stage in reversed(layout.trellis.stages):
        stage.backward(marked)
    return _Tables(chance, rate, may_end, may_go_on, INSTANT / rate[np.isfinite(rate)].max(initial=1e-100))


def _begin(key: Array, runs: Runs, ways: Ways, tables: _Tables) -> Runs:
    return runs._replace(timing=_Timing(jnp.zeros(runs.node.shape), ~runs.running, runs.node * 0 - 1))


def _resume(runs: Runs) -> Runs:
    return runs._replace(timing=runs.timing._replace(used=runs.timing.used * 0, due=runs.timing.due & False))


def _step(key: Array, runs: Runs, leg: Leg, ways: Ways, tables: _Tables) -> Runs:
    (used, due, waiting), node = runs.timing, runs.node
    which, whether, when = uniforms(key, (3, len(node)))
    slot = jnp.where(waiting < 0, drawn(which, tables.chance[node]), waiting)
    timed, rate = jnp.isfinite(tables.rate[node, slot]), jnp.nan_to_num(tables.rate[node, slot], posinf=1.0)
    lasts = leg.end > leg.start
    left = jnp.where(lasts, leg.end - leg.start, tables.instant) - used
    in_time = -jnp.expm1(-rate * left)

    # The last wait before a label ends just then, so it is weighted by its density. The last before now goes on.
    log_ending = jnp.where(leg.closing, 0, jnp.log(rate * jnp.where(lasts, 1, tables.instant))) - rate * left
    may_end, may_go_on = tables.may_end[node, slot], tables.may_go_on[node, slot]
    going = jnp.where(may_end & may_go_on, jnp.where(leg.closing, in_time, 0.5), may_go_on)
    ends = timed & (whether >= going)
    log_wait = jnp.where(ends, log_ending - jnp.log1p(-going), jnp.log(in_time / going))
    log_weight = runs.log_weight + jnp.where(waiting < 0, jnp.log(tables.chance[node].sum(axis=1)), 0)
    log_weight += jnp.where(timed, jnp.where(due, -jnp.inf, log_wait), 0)
    used += jnp.where(timed & ~ends, -jnp.log1p(-when * in_time) / rate, 0)
    stays, due = ends & leg.closing, due | ends
    early = ways.shows[node, slot] & ~leg.closing & ~due & (lasts | (used > 0))
    log_weight = jnp.where(early | jnp.isnan(log_weight), -jnp.inf, log_weight)
    runs = runs._replace(log_weight=log_weight, timing=_Timing(used, due, jnp.where(stays, slot, -1)))
    return fired(runs, ways, leg, slot, jnp.where(due, leg.end, jnp.minimum(leg.start + used, leg.end)), ~stays)


EXPONENTIAL = Delays(_tables, _begin, _resume, _step)
