"""The simulation procedure of Wang, Wu and Chang (2002, section 3), one run at a time and in exact numbers.

At each instant the delayed transitions that are due fire, then the failures happen, then untimed transitions fire
until none is enabled. Those of the highest priority fire together. A delay starts when its transition is enabled, and
is forgotten as soon as it is not.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...models import limits
from ...models.errors import FaultgraphError, InputError, some
from ...models.petri.rules import foremost
from ..petri.history import check_size
from .plant import Failure, Hazard, Plant
from .rivals import Rivalry

HAZARD, TERMINAL, REST, HORIZON, REPEAT = "hazard", "terminal place", "rest", "horizon", "repeats"


class State(NamedTuple):
    now: int
    marking: tuple[int, ...]
    due: tuple[int | None, ...]
    """When each delayed transition will fire, if it is enabled."""
    failures: int
    """How many have happened."""


class Step(NamedTuple):
    """Transitions that fire together, or one failure, and the marking after it. Step 0 is the initial marking."""

    now: int
    marking: tuple[int, ...]
    fired: tuple[int, ...] = ()
    failure: Failure | None = None


@dataclass
class Run:
    steps: list[Step] = field(default_factory=list)
    ending: str = ""
    hazard: int | None = None
    """The number of the step after which the hazard first holds."""
    repeats_from: int = 0
    """Where the run ends because it repeats: the earlier tick at which it was in the same state."""
    conflicts: list[int] = field(default_factory=list)
    """Transitions that were in a conflict whose order made no difference."""

    @property
    def shows_at(self) -> int | None:
        return None if self.hazard is None else self.steps[self.hazard].now

    def settled(self) -> list[Step]:
        """The last step of each instant."""
        return [[*steps][-1] for _, steps in itertools.groupby(self.steps, key=lambda step: step.now)]


class Simulator:
    """A run also ends when it starts to repeat itself, if it has no `horizon` or `folds` is set."""

    def __init__(
        self,
        plant: Plant,
        *,
        horizon: Fraction | None,
        hazard: Hazard | None = None,
        most_steps: int | None = None,
        folds: bool = False,
    ) -> None:
        self.plant, self.hazard, self.most_steps = plant, hazard, limits.nets.HYBRID_STEPS.allowed(most_steps)
        self.otherwise = "lower --time" if most_steps else f"--max {limits.nets.HYBRID_STEPS.name}=N, or lower --time"
        """`analyze` has no --max-events."""
        self.horizon = None if horizon is None else plant.ticks(horizon)
        self.folds = folds or horizon is None
        self.rivalry = Rivalry(plant)

    def run(self, failures: Iterable[Failure] = (), *, past_hazard: bool = False) -> Run:
        """Failures at the same time happen in the order given."""
        ordered = sorted(failures, key=lambda failure: failure.time)
        try:
            return _Runner(self, ordered, past_hazard).finish()
        except FaultgraphError as error:
            error.message = f"with {some(ordered)}: {error.message}" if ordered else error.message
            raise


class _Runner:
    def __init__(self, simulator: Simulator, failures: list[Failure], past_hazard: bool) -> None:
        self.simulator, self.plant, self.compiled = simulator, simulator.plant, simulator.plant.compiled
        self.failures, self.past_hazard = failures, past_hazard
        self.failure_ticks = [self.plant.ticks(failure.time) for failure in failures]
        self.run = Run()
        self.earlier: dict[object, int] = {}
        self.cleared = -1
        """The instant whose conflicts have been tried in every order."""

    def finish(self) -> Run:
        run, start = self.run, tuple(self.compiled.initial.tolist())
        state = self._reached(State(0, start, (None,) * len(self.plant.delayed), 0), start, ())
        run.steps.append(Step(0, start))
        burst: dict[State, int] = {}
        while True:
            ready = self._ready(state)
            if self._is_hazard(state, ready) and run.hazard is None:
                run.hazard = len(run.steps) - 1
            run.ending = self._stop(state, ready)
            if not run.ending and ready is None:
                run.ending, state = self._wait(state)
                burst.clear()
            elif not run.ending and ready is not None:
                self._refuse_endless(state, burst)
                state = self._step(state, ready)
            if run.ending:
                return run

    def _ready(self, state: State) -> list[int] | None:
        """What fires next at this instant. It is empty where a failure comes next, and None where nothing does."""
        plant = self.plant
        ready = [t for t, due in zip(plant.delayed, state.due, strict=True) if due == state.now]
        if not ready and self.failure_ticks[state.failures : state.failures + 1] == [state.now]:
            return []
        ready = ready or [t for t in plant.untimed if self.compiled.enables(t, state.marking)]
        return foremost(ready, plant.priorities) or None

    def _is_terminal(self, state: State) -> bool:
        return any(state.marking[place] for place in self.plant.terminals)

    def _is_hazard(self, state: State, ready: list[int] | None) -> bool:
        hazard = self.simulator.hazard
        if hazard is None or not (hazard.fleeting or ready is None or self._is_terminal(state)):
            return False
        return bool(self.compiled.holds(hazard.condition, state.marking))

    def _stop(self, state: State, ready: list[int] | None) -> str:
        if not self.past_hazard and self._is_hazard(state, ready):
            return HAZARD
        return TERMINAL if self._is_terminal(state) else ""

    def _wait(self, state: State) -> tuple[str, State]:
        """Why the run ends here, or else the state when something is next due."""
        coming = [due for due in (*state.due, *self.failure_ticks[state.failures :]) if due is not None]
        horizon = self.simulator.horizon
        if not coming or (horizon is not None and min(coming) > horizon):
            return HORIZON if coming else REST, state
        if self.simulator.folds and state.failures == len(self.failures):
            timeless = state.marking, tuple(due and due - state.now for due in state.due)
            self.run.repeats_from = self.earlier.setdefault(timeless, state.now)
            if self.run.repeats_from < state.now:
                return REPEAT, state
        return "", state._replace(now=min(coming))

    def _step(self, state: State, ready: list[int]) -> State:
        clashing, choices = self._choices(state, ready)
        if clashing and self.cleared != state.now:
            self._refuse_open_order(state, clashing, choices)
            self.cleared, self.run.conflicts = state.now, self.run.conflicts or clashing
        fired, new = choices[0]
        self.run.steps.append(Step(new.now, new.marking, fired, None if ready else self.failures[state.failures]))
        return new

    def _choices(self, state: State, ready: list[int]) -> tuple[list[int], list[tuple[tuple[int, ...], State]]]:
        """The transitions that clash, and what may fire next with the state after it. With no clash there is one."""
        if not ready:
            component, mode, _ = self.failures[state.failures]
            marking = tuple(self.compiled.inject(np.array(state.marking), component, mode).tolist())
            return [], [((), self._reached(state._replace(failures=state.failures + 1), marking, ()))]
        marking = tuple(self.compiled.after_all(ready, state.marking))
        clashing = self.simulator.rivalry.clashing(ready, state.marking, marking)
        if not clashing:
            return [], [(tuple(ready), self._reached(state, marking, ready))]
        groups = [tuple(t for t in ready if t == first or t not in clashing) for first in clashing]
        return clashing, [
            (group, self._reached(state, tuple(self.compiled.after_all(group, state.marking)), group))
            for group in groups
        ]

    def _reached(self, state: State, marking: tuple[int, ...], fired: Iterable[int]) -> State:
        """The state with a new marking, and its delays started, kept or cancelled."""
        self.compiled.refuse_overflow(marking)
        plant, enables = self.plant, self.compiled.enables
        due = tuple(
            (state.now + plant.delays[t] if due is None or t in fired else due) if enables(t, marking) else None
            for t, due in zip(plant.delayed, state.due, strict=True)
        )
        return State(state.now, marking, due, state.failures)

    def _refuse_open_order(
        self, state: State, clashing: list[int], choices: list[tuple[tuple[int, ...], State]]
    ) -> None:
        """Follow every order to the end of the instant, and raise unless all end alike."""
        names, time = self.plant.names(clashing), float(self.plant.time(state.now))
        start = f"at time {time:.10g}, {some(names)} conflict in the marking {self.compiled.describe(state.marking)}"
        where, advice = (
            self.plant.net.sources.get(names[0]),
            "give one a higher priority, or keep them apart by a guard",
        )
        seen, outcomes = {new for _, new in choices}, set[State | None]()
        for outcome in self._outcomes(seen):
            outcomes.add(outcome)
            if len(outcomes) > 1:
                raise InputError(f"{start}, and their order decides {self._difference(*outcomes)}; {advice}", where)
        limits.nets.CONFLICT_STATES.check(len(seen), f"{start}, in at least {len(seen):,} ways", advice, where=where)

    def _outcomes(self, seen: set[State]) -> Iterator[State | None]:
        """The states in which the instant can end, with None for the hazard. It adds those it visits to `seen`."""
        pending = sorted(seen, key=lambda state: state.marking)
        while pending and len(seen) <= limits.nets.CONFLICT_STATES.allowed():
            check_size(self.compiled, len(seen))
            state = pending.pop()
            ready = self._ready(state)
            if (stop := self._stop(state, ready)) or ready is None:
                yield None if stop == HAZARD else state
                continue
            fresh = [new for _, new in self._choices(state, ready)[1] if new not in seen]
            seen.update(fresh)
            pending += fresh

    def _difference(self, one: State | None, other: State | None) -> str:
        if one is None or other is None:
            return "whether the hazard occurs"
        places = [name for name, a, b in zip(self.compiled.places, one.marking, other.marking, strict=True) if a != b]
        clocks = [t for t, a, b in zip(self.plant.delayed, one.due, other.due, strict=True) if a != b]
        return f"the tokens in {some(places)}" if places else f"when {some(self.plant.names(clocks))} will fire"

    def _refuse_endless(self, state: State, burst: dict[State, int]) -> None:
        steps, most = self.run.steps, self.simulator.most_steps
        first = burst.setdefault(state, len(steps))
        at_once = limits.nets.AT_ONCE
        if first == len(steps) and len(burst) <= at_once.allowed() and len(steps) <= most:
            check_size(self.compiled, len(steps))
            return
        recent = steps[first:] or steps[-200:]
        names = self.plant.names(dict.fromkeys(t for step in recent for t in step.fired))
        start, where = f"at time {float(self.plant.time(state.now)):.10g}", self.plant.net.sources.get(str(*names[:1]))
        advice = "give one a delay, or add an arc that stops it"
        if first < len(steps):
            marking = self.compiled.describe(state.marking)
            raise InputError(
                f"{start}, untimed transitions ({some(names)}) loop for ever from {marking}; {advice}", where
            )
        at_once.check(len(burst), f"{start}, untimed transitions ({some(names)}) still fire", advice, where=where)
        raise limits.nets.HYBRID_STEPS.refusal(
            f"{start}, the run has taken {len(steps):,} steps", self.simulator.otherwise, given=most
        )
