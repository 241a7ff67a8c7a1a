"""Failures too rare for plain runs, estimated again from runs that are led to them.

A run is led to the failed state at a random moment, and then goes on freely. Such runs favour long outages, in
proportion to their downtime, so dividing by it gives the chance and the number of failures.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...models import Observation
from ...models.errors import UnsupportedError, some
from ..network import Reading
from ..problem import Ask, Problem, Seen
from .batches import run_batches
from .effort import lanes, plan
from .estimator import FEW_HITS, Interval, Sums, Tally, fold, summarise
from .failed_states import FailedStates
from .layout import Array, Layout
from .loops import branches
from .outputs import Outputs
from .passes import Passes
from .paths import Recorder, bridge_to, general_path
from .ripples import plain_path
from .steering import Proposal
from .walk import Report, Stage, Walk

FEW_TARGETS = 3
"""Of more targets than this, only the gates at the top are looked at again."""
MOST_PASSES = 8
_LEAST = 1e-140
"""The squares of smaller values underflow, and an error bar from them would be too narrow."""
_ROWS = {"uptime": 0, "failures": 1, "unreliability": 2, "outage": 2}


def sharpened(problem: Problem, outputs: Outputs, tally: Tally) -> tuple[dict[Ask, list[Interval]], list[str]]:
    """Better intervals for the asks that few runs hit, and a warning on those that stay vague."""
    found: dict[Ask, list[Interval]] = {}
    vague = []
    for part, ((node, end, instant), asks) in enumerate(_rare_asks(problem, outputs, tally).items(), 1):
        try:
            intervals = _again(problem, tally, node, end, instant, part) if part <= MOST_PASSES else None
        except UnsupportedError:
            intervals = None
        for ask in asks:
            plain = outputs.intervals(ask, tally)[-1]
            better = intervals and intervals[0 if instant else _ROWS[ask.measure]]
            # One that is far below the plain interval has missed a way of failing that a plain run took.
            if better and better.value > _LEAST and better.high >= plain.low / 3:
                found[ask] = [better.complement(), better] if instant else [better]
            elif plain.value == 0:
                vague.append(ask.label)
    caution = f"no run showed {some(dict.fromkeys(vague))} failed, so only the upper bound says anything"
    return found, [f"{caution}; raise --samples, or use --engine exact"] * bool(vague)


def _rare_asks(problem: Problem, outputs: Outputs, tally: Tally) -> dict[tuple[str, float, bool], list[Ask]]:
    network, groups = problem.network, defaultdict(list)
    targets = {ask.node for ask in problem.asks}
    if len(targets) > FEW_TARGETS:
        inputs = {key for node in network.nodes.values() if not isinstance(node, Reading) for key in node.parents}
        targets = {key for key in targets if key not in inputs and network.nodes[key].parents}
    for ask in problem.asks:
        node = network.nodes[ask.node]
        fits = ask.node in targets and not isinstance(node, Reading) and len(node.states) == 2 and node.down == 1
        from_zero = ask.measure in _ROWS and problem.is_prior and ask.start == 0 < ask.end < math.inf
        if fits and (ask.is_instant or from_zero) and ask.end > 0 and outputs.hits(ask, tally) < FEW_HITS:
            groups[str(ask.node), ask.end, ask.is_instant].append(ask)
    return groups


def _again(
    problem: Problem, tally: Tally, node: str, end: float, instant: bool, part: int
) -> Sequence[Interval] | None:
    """The chance of being failed at the end; or the share of downtime, the failures and the chance of any."""
    failed = Seen(node, np.array([0.0, 1.0]), end, end, Observation(node, problem.network.nodes[node].states[1]))
    recorded = [] if instant else [Ask(measure, node, node, 0.0, end) for measure in ("uptime", "failures")]
    led = problem.narrowed(recorded, [*problem.seen, failed])
    led = dataclasses.replace(led, query=dataclasses.replace(problem.query, samples=min(tally.runs, 200_000)))
    if not led.network.variables:
        return None
    layout = Layout(led.network)
    if problem.is_prior and layout.is_plain:
        try:
            return _means(_from_diagram(led, FailedStates(layout, node, end, instant), part), 1 if instant else 3)
        except UnsupportedError:
            pass  # the diagram is too large, and steering needs none
    if math.isinf(end) or any(setting.time == end for setting in problem.settings):
        return None
    walk = Walk(led, layout, "best" if instant else "steering")
    if walk.log_scale == -math.inf:
        return None
    effort = plan(led, walk)
    kernel = walk.kernel(effort.size) if instant else _steered(walk, node, end, effort.size)
    joint = Passes(kernel, walk, effort, led.query, part=part).tally()
    if not instant:
        return _means(joint, 3)
    return [joint.weight_over(tally)] if joint.reached and not joint.warnings() and not walk.warnings else None


def _means(tally: Tally, rows: int) -> list[Interval] | None:
    if min(map(tally.hits, range(rows) if rows == 1 else (0, 2))) < 3 * FEW_HITS:
        return None
    return [tally.amount(row, typical=0.0, most=math.inf if row == 1 else 1.0) for row in range(rows)]


def _shares(weight: Array, downtime: Array, failures: Array, end: float) -> Array:
    """The rows of `_ROWS`, from runs that were failed at a moment drawn evenly from the window."""
    chance = weight * end / jnp.maximum(downtime[0].astype(float), 1e-30)
    return jnp.stack([weight, chance * failures[0], chance])


def _from_diagram(problem: Problem, states: FailedStates, part: int) -> Tally:
    layout, size = states.layout, lanes(len(states.layout.row), 2048)
    recorder = Recorder(layout, [states.node], [states.node])

    def kernel(key: Array, count: Array) -> Sums:
        draw_key, bridge_key, before_key, after_key = branches(key, 4)
        initial, moment, state, weight = states.draw(draw_key, size)
        if states.is_instant:
            return summarise((weight * layout.values(state)[layout.row[states.node]])[None], count)
        start, end = jnp.zeros(()), jnp.asarray(states.end)
        bridge = bridge_to(layout, bridge_key, initial, state, start, moment)
        path = plain_path(recorder, before_key, recorder.begin(initial, jnp.zeros((0, size))), start, moment, bridge)
        path = plain_path(recorder, after_key, path._replace(state=state), moment, end)
        return summarise(_shares(weight, path.downtime, path.failures, states.end), count)

    samples, seed = problem.query.samples or size, problem.query.seed
    return fold(run_batches(kernel, samples=samples, size=size, seed=seed, stream=2**16 + part, quick=True))


def _steered(walk: Walk, node: str, end: float, size: int) -> Callable[..., Report]:
    """The steps that lead to a failure at the end, taken earlier by a random time."""
    recorder = Recorder(walk.layout, [node], [node])

    def kernel(key: Array, count: Array, stages: Stage, proposal: Proposal, is_pilot: Any) -> Report:
        moment_key, before_key, after_key = branches(key, 3)
        early = jax.random.uniform(moment_key, (size,)) * end
        runs, _, usage = walk.walk(before_key, size, stages, proposal, is_pilot, early)
        path = recorder.begin(runs.state, runs.first)
        path = general_path(recorder, after_key, path, end - early, jnp.asarray(end))[0]
        downtime, failures = runs.running[:1] + path.downtime, runs.running[1:] + path.failures
        return Report(summarise(_shares(jnp.exp(runs.log_weight), downtime, failures, end), count), 0.0, True, usage)

    return kernel
