"""The kernel of the CTBN sampler: a batch of runs walks through the steps of a problem, and reports every measure."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from ...models import limits
from ..problem import Problem, Seen
from . import resampling
from .estimator import Sums, summarise
from .guide import Guide, conditioned
from .jumps import GuidedJump, can_jump, jump, step_matrices
from .layout import Array, Layout
from .loops import branch, branches, once, uniforms
from .outputs import Outputs
from .paths import Path, Recorder, Steering, Usage, await_failures, bridge_to, general_path
from .ripples import plain_path
from .schedule import Observed, Step, steps_of
from .steering import Proposal, approach_times, first_proposal, mixed

Aid: TypeAlias = Literal["best", "steering", "none"]
"""How runs are led to the evidence. With none, this is plain likelihood weighting."""
_LONG_LOG = 6  # observation times
_EXPLORING_ODDS = (math.log(1 / 2), math.log(1 / 9))  # for a short log; and afresh at each observation of a long one


class Stage(NamedTuple):
    """What the kernel needs of one step. Stacked, these are its arguments."""

    start: Any
    end: Any
    traced: Any
    """Whether the events during the step are drawn."""
    active: Any
    starting: Any
    places: Any
    """Where each observed node's log-likelihoods start."""
    allowed: Any
    settings: Any
    """[variable]: the state that an intervention sets, or -1."""
    resamples: Any
    matrices: Any = None
    twist: Any = None


class Runs(NamedTuple):
    """The last axis is the run."""

    state: Array
    running: Array
    first: Array
    log_weight: Array
    exploring: Array
    """When steered: the log-odds that the run follows the first proposal."""


class Report(NamedTuple):
    sums: Sums
    thinning: Any
    """What resampling has added to the variance, in units of that of independent runs. 0 if there was none."""
    finished: Any
    usage: Any
    """For a pilot: the moves made and expected [step, slot, entry], and the effective runs [step] behind them."""


class Walk:
    """Independent variables jump from step to step, guided where tests or gates are observed. Others are steered."""

    def __init__(self, problem: Problem, layout: Layout, aid: Aid = "best", *, continued: bool = False) -> None:
        self.layout, self.outputs, self._aided = layout, Outputs(problem, layout), aid != "none"
        self.steps = steps_of(problem)
        # Only two-state variables can be bridged between the states that a guide draws.
        bridges = problem.seen and any(self.outputs.needs_path(s) for s in self.steps if s.end <= problem.last_event)
        self.jumps = aid != "steering" and can_jump(layout, len(self.steps)) and (layout.is_plain or not bridges)
        self.steered = bool(problem.seen) and self._aided and not self.jumps
        self._weighted, self._intervenes = bool(problem.seen), bool(problem.settings)
        self._compacts = not problem.seen and not continued
        self._bridged = self.jumps and self._weighted and layout.is_plain
        if self.steered:
            self.steps = steps_of(problem, approach_times(problem, layout))
        elif continued or (problem.is_prior and len(self.steps) > 1 and not any(self.outputs.active(self.steps[0]))):
            self.steps = self.steps[1:]
        self._traced = [not self.jumps or self.outputs.needs_path(step) for step in self.steps]
        self._draws_first = self.jumps and self.steps[0].end == 0 and not continued
        self.log_scale = 0.0
        """The log-probability of the observations that the matrices account for."""
        self.warnings: list[str] = []
        self.horizon = math.inf
        """How long after the last step the steady state is read."""
        self._patience = limits.sampling.WAITING_EVENTS.allowed()
        self._guided: GuidedJump | None = None
        self._long = sum(bool(step.seen) for step in self.steps) > _LONG_LOG
        self.stages = self._stages()
        self.proposal = first_proposal(layout, self.steps) if self.steered else None

    def _stages(self) -> Stage:
        seen: Sequence[Sequence[Seen]] = [step.seen for step in self.steps]
        matrices = twist = None
        if self.jumps:
            matrices = step_matrices(self.layout, self.steps)
        if matrices is not None and self._aided:
            matrices, self.log_scale, seen = conditioned(self.layout, self.steps, matrices)
            if any(self.layout.network.support(name) for name in {item.node for items in seen for item in items}):
                guide = Guide(self.layout, matrices, seen)
                self._guided, self.warnings, twist = (
                    GuidedJump(guide, self.layout.is_plain),
                    guide.warnings,
                    guide.twist,
                )
        self._observed = Observed(self.layout, seen)
        last_seen = max((i for i, step in enumerate(self.steps) if step.seen), default=0)
        self._resamples = [self._aided and bool(step.seen) and i < last_seen for i, step in enumerate(self.steps)]
        rows = [self._stage(i, step) for i, step in enumerate(self.steps)]
        return Stage(*map(np.array, list(zip(*rows, strict=True))[:-2]))._replace(matrices=matrices, twist=twist)

    def _stage(self, number: int, step: Step) -> Stage:
        held, nodes = self.outputs.recorder.held, self.layout.network.nodes
        allowed = np.ones((len(held), max((len(nodes[key].states) for key in held), default=0)), dtype=bool)
        for seen in step.held:
            allowed[held.index(seen.node), : len(seen.weights)] &= seen.weights > 0
        settings = np.full(len(self.layout.variables) * self._intervenes, -1, self.layout.dtype)
        for setting in step.settings:
            settings[self.layout.row[setting.variable]] = setting.state
        active, starting = (np.array(flags(step), bool) for flags in (self.outputs.active, self.outputs.starting))
        times = (float(step.start), float(step.end))
        places, resamples = self._observed.places[number], self._resamples[number]
        return Stage(*times, self._traced[number], active, starting, places, allowed, settings, resamples)

    def kernel(self, size: int) -> Callable[..., Report]:
        """A function of (key, count, stages, proposal, is_pilot) for batches of this size."""

        def kernel(key: Array, count: Array, stages: Stage, proposal: Proposal | None, is_pilot: Array) -> Report:
            walk_key, finish_key = branches(key, 2)
            runs, thinning, usage = self.walk(walk_key, size, stages, proposal, is_pilot)
            values, finished = self.finish(finish_key, runs, stages.end[-1])
            sums = summarise(values, count, runs.log_weight if self._weighted else None)
            return Report(sums, thinning, finished, usage)

        return kernel

    def walk(
        self,
        key: Array,
        size: int,
        stages: Stage,
        proposal: Proposal | None,
        is_pilot: Array,
        early: Array | None = None,
        state: Array | None = None,
    ) -> tuple[Runs, Array, Any]:
        """All the steps. A run that is `early` takes each that much sooner, and skips what falls before time 0.

        A walk that is `continued` starts from the given `state`.
        """
        first_key, steps_key = branches(key, 2)
        log_weight = jnp.zeros(size)
        if self._draws_first:
            state = jnp.zeros((len(self.layout.variables), size), self.layout.dtype)
        elif state is None:
            state, log_weight = self.layout.first_states(first_key, size, proposal.initial if proposal else None)
        watched = np.array(self.outputs.starting(Step(0, 0)), bool) & (self.steps[0].end > 0)
        first = jnp.broadcast_to(np.where(watched, np.inf, -np.inf)[:, None], (len(watched), size))
        exploring = jnp.full(size, _EXPLORING_ODDS[self._long])
        runs = Runs(state, jnp.zeros((self.outputs.running, size)), first, log_weight + self.log_scale, exploring)
        keys = jax.vmap(branch, (None, 0))(steps_key, np.arange(len(self.steps)))
        inputs = (keys, stages, proposal.tilts if proposal else None)

        def timed(stage: Stage) -> Stage:
            if early is None:
                return stage
            return stage._replace(start=jnp.maximum(stage.start - early, 0), end=jnp.maximum(stage.end - early, 0))

        def step(runs: Runs, given: Any) -> tuple[Runs, Any]:
            key, stage, tilts = given
            moved, ahead = self._step(key, runs, timed(stage), tilts)
            before = (runs.state, runs.exploring)
            if not any(self._resamples) or early is not None:
                return moved, (0.0, before, moved.log_weight, None)
            if self.steered:  # weights run against a proposal that looks further ahead, so they count only in part
                ahead = jnp.where(moved.log_weight > -jnp.inf, moved.log_weight, 0) * (0.5 * self._long - 1)
                moved = moved._replace(exploring=jnp.where(stage.resamples & self._long, exploring, moved.exploring))
            kept, parents, thinning = resampling.renew(branch(key, 2), moved, ahead, stage.resamples)
            return kept, (thinning, before, moved.log_weight, parents)

        def replay(given: Any) -> Any:
            (key, stage, tilts), (state, odds), weights = given
            recorder, zeros = Recorder(self.layout), jnp.zeros_like(tilts[0])
            path, usage = recorder.begin(state, first[:0]), Usage(weights, zeros, zeros)
            _, _, used = _steer(key, recorder, path, timed(stage), tilts, odds, usage)
            assert used
            return used.made, used.expected, weights @ weights

        runs, (thinnings, states, log_weights, parents) = jax.lax.scan(step, runs, inputs)
        if not self.learns:
            return runs, jnp.sum(thinnings), None
        assert proposal
        fades = np.array(self._resamples) * 0.3 * self._long
        usage = jax.lax.cond(
            is_pilot,
            lambda: jax.lax.map(replay, (inputs, states, resampling.hindsight(log_weights, parents, fades))),
            lambda: (*[jnp.zeros_like(proposal.tilts[:, 0])] * 2, jnp.zeros(len(self.steps))),
        )
        return runs, jnp.sum(thinnings), usage

    @property
    def is_guided(self) -> bool:
        return self._guided is not None

    @property
    def learns(self) -> bool:
        """Whether pilot runs refine the proposal. A lone variable's look-ahead needs none."""
        return self.proposal is not None and len(self.layout.variables) > 1 and self.proposal.tilts.size <= 4e6

    def _step(self, key: Array, runs: Runs, stage: Stage, tilts: Array | None) -> tuple[Runs, Array]:
        layout, recorder = self.layout, dataclasses.replace(self.outputs.recorder, allowed=stage.allowed)
        path, exploring = recorder.begin(runs.state, runs.first), runs.exploring
        if tilts is None:
            path, ahead = self._advance(key, recorder, path, stage)
        else:
            ahead, (path, exploring, _) = path.log_weight, _steer(key, recorder, path, stage, tilts, exploring)
        values = layout.values(path.state)
        if self._intervenes:
            before, setting = layout.values(runs.state), stage.settings[:, None]
            path = path._replace(state=jnp.where(setting >= 0, setting, path.state))
            values = layout.values(path.state)
            path = path._replace(failures=path.failures + recorder.new_failures(before, values) * (setting >= 0).any())
        first = jnp.where(stage.starting[:, None], jnp.inf, path.first)
        first = jnp.minimum(first, jnp.where(recorder.failed(values, recorder.awaited), stage.end, jnp.inf))
        running = jax.lax.cond(
            stage.active.any() if len(self.steps) > _LONG_LOG else True,
            lambda: runs.running + jnp.where(stage.active[:, None], self.outputs.gains(path, values), 0),
            lambda: runs.running,
        )
        log_weight = runs.log_weight + path.log_weight + self._observed.log_likelihood(stage.places, values)
        return Runs(path.state, running, first, log_weight, exploring), ahead

    def _advance(self, key: Array, recorder: Recorder, path: Path, stage: Stage) -> tuple[Path, Array]:
        """The path over one step, and the guide's log-chance of the evidence after it."""
        path_key, jump_key, bridge_key = (branch(key, stream) for stream in (0, 1, 3))
        span, compact = (stage.start, stage.end), self._compacts

        def jumped() -> tuple[Path, Array]:
            if not self._guided:
                return path._replace(state=jump(jump_key, path.state, stage.matrices)), path.log_weight
            state, log_weight, ahead = self._guided(jump_key, path.state, stage.matrices, stage.twist)
            return path._replace(state=state, log_weight=log_weight), ahead

        def traced() -> tuple[Path, Array]:
            if self.layout.is_plain:
                return plain_path(recorder, path_key, path, *span, compact=compact), path.log_weight
            return general_path(recorder, path_key, path, *span, compact=compact)[0], path.log_weight

        if not self._bridged:
            return _either(self._traced, stage.traced, traced, jumped)
        goal, ahead = jumped()

        def bridged() -> tuple[Path, Array]:
            bridge = bridge_to(self.layout, bridge_key, path.state, goal.state, *span)
            found = plain_path(recorder, path_key, path, *span, bridge)
            return found._replace(state=goal.state, log_weight=found.log_weight + goal.log_weight), ahead

        return _either(self._traced, stage.traced, bridged, lambda: (goal, ahead))

    def finish(self, key: Array, runs: Runs, now: Array) -> tuple[Array, Any]:
        """Every row of the report, once the steady state is read and the first failures have come."""
        steady_key, wait_key = branches(key, 2)
        running, first, finished = runs.running, runs.first, jnp.asarray(True)
        path, forever = self.outputs.recorder.begin(runs.state, runs.first), Step(self.steps[-1].end, math.inf)
        if any(steady := self.outputs.steady()):
            if self.jumps:
                state = jump(steady_key, runs.state, jnp.asarray(step_matrices(self.layout, [forever])[0]))
            else:
                bare = Recorder(self.layout)
                start = bare.begin(runs.state, first[:0])
                state = general_path(bare, steady_key, start, now, now + self.horizon, compact=True)[0].state
            running += jnp.where(np.array(steady)[:, None], self.outputs.gains(path, self.layout.values(state)), 0)
        if any(unfinished := self.outputs.unfinished()):
            wanted = np.array(unfinished)[:, None] & (runs.log_weight > -jnp.inf)
            path = path._replace(first=jnp.where(wanted, first, -jnp.inf))
            later, finished = await_failures(self.outputs.recorder, wait_key, path, now, self._patience)
            first = jnp.where(wanted, later, first)
        return self.outputs.report(running, first), finished


def _steer(
    key: Array, recorder: Recorder, path: Path, stage: Stage, tilts: Array, odds: Array, usage: Usage | None = None
) -> tuple[Path, Array, Usage | None]:
    """One step under the mixture of two tilts. The same key gives the same paths, which a pilot relies on."""
    explore = once(uniforms(branch(key, 1), odds.shape) < jax.nn.sigmoid(odds))
    path, ratios, usage = general_path(
        recorder, branch(key, 0), path, stage.start, stage.end, Steering(tilts, explore), usage
    )
    assert ratios is not None
    log_weight, odds = mixed(odds, explore, ratios)
    return path._replace(log_weight=path.log_weight + log_weight), odds, usage


def _either(
    choices: Sequence[bool], choice: Array, yes: Callable[[], Any], no: Callable[[], Any]
) -> tuple[Path, Array]:
    """A branch, of which only the sides that some step takes are compiled."""
    taken: tuple[Path, Array] = yes() if all(choices) else jax.lax.cond(choice, yes, no) if any(choices) else no()
    return taken
