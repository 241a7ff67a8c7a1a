"""Random failure times of the nodes of a tree in which nothing is repaired, a batch of runs at a time."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models import FaultTree
from ...models.circuit import TRUE
from ...models.dynamics import Dynamics, Lifetime, lifetime_of, needed_inputs
from ...models.errors import UnsupportedError
from ...models.spares import spare_modules
from ..sampling.draws import draw_times
from ..sampling.loops import once, uniforms, until_done
from ..trees.modules import TreeLogic
from .minima import MinimumNetwork
from .split import Split

MOST_LOOPS = 4
"""A loop over several modules runs longer than one for each, but compiles only once."""


class FailureTimes:
    """Dynamic modules are stepped from failure to failure. A static gate fails at an order statistic of its inputs."""

    def __init__(self, tree: FaultTree, names: Sequence[str], who: str) -> None:
        modules, heads = Split(tree, names).modules(), spare_modules(tree)
        self.steppers = []
        for bundle in (modules[first::MOST_LOOPS] for first in range(min(MOST_LOOPS, len(modules)))):
            members, ports = (list(itertools.chain(*lists)) for lists in zip(*bundle, strict=True))
            self.steppers.append(Stepper(Dynamics(tree, members, heads, staged=False), ports))
        ports = [port for stepper in self.steppers for port in stepper.ports]
        logic = TreeLogic(tree, names, ports)
        for gate in (gate for gate in logic.gates if not needed_inputs(tree, gate)):
            raise UnsupportedError(f"{who} cannot take the not, xor or delay of gate '{gate}'; use another --engine")
        events = [name for name in logic.leaves if name not in ports]
        laws = tree.laws(name for name in events if tree.nodes[name]["role"] == "event")
        self.lifetimes = [lifetime_of(name, tree.part(name), laws, who) for name in events]
        """Of the events outside the modules."""
        rows = {name: row for row, name in enumerate((*events, *ports))}
        self._rows = np.array([rows[name] for name in logic.leaves], dtype=int)
        self._static = MinimumNetwork(logic.circuit, (logic.literals[name] for name in names))

    @property
    def rows(self) -> int:
        """About how many numbers a run holds at once."""
        return max([self._static.size, *(len(stepper.dynamics.bits) for stepper in self.steppers)])

    def __call__(self, key: jax.Array, runs: int, horizon: float) -> jax.Array:
        """[node, run]. A time past the horizon only says that the failure is later."""
        first, second, *keys = jax.random.split(key, 2 + len(self.steppers))
        times = _lives(first, self.lifetimes, runs)
        if any(starts := [lifetime.start for lifetime in self.lifetimes]):
            times = jnp.where(uniforms(second, times.shape) < np.array(starts)[:, None], 0, times)
        ports = [stepper(each, runs, horizon) for stepper, each in zip(self.steppers, keys, strict=True)]
        return jnp.maximum(-self._static(-jnp.concatenate([times, *ports])[self._rows], -np.inf), 0)


class _Runs(NamedTuple):
    bits: jax.Array
    """[bit, run], as 1 or -1."""
    left: jax.Array
    """[event, run] the hours of use that remain of its life."""
    armed: jax.Array
    """[link, run] whether its draw came up."""
    failed_at: jax.Array
    """[port, run]"""
    now: jax.Array
    going: jax.Array


class Stepper:
    """Each life is drawn once, and is used up at a speed: 1 in use, the dormancy asleep, and 0 while it may not fail."""

    def __init__(self, dynamics: Dynamics, ports: Sequence[str]) -> None:
        self.dynamics, self.ports, lifetimes = dynamics, ports, dynamics.lifetimes
        self._dormancy = np.array([[lifetime.dormancy] for lifetime in lifetimes.values()])
        events = {name: row for row, name in enumerate(lifetimes)}
        self._dependents = np.array([events[link.dependent] for link in dynamics.links], dtype=np.int32)
        active = [TRUE if lifetime.dormancy == 1 else dynamics.active(name) for name, lifetime in lifetimes.items()]
        self._before = MinimumNetwork(dynamics.circuit, [*dynamics.permitted.values(), *active, *dynamics.pending])
        updated = [dynamics.updates.get(bit, literal) for bit, literal in dynamics.bits.items()]
        self._after = MinimumNetwork(dynamics.circuit, [*updated, *(dynamics.failed[port] for port in ports)])

    def __call__(self, key: jax.Array, runs: int, horizon: float) -> jax.Array:
        """When each port fails, as [port, run]."""
        first, second = jax.random.split(key)
        chances = np.array([link.probability for link in self.dynamics.links])[:, None]
        shape = (len(chances), runs)
        start = _Runs(
            bits=jnp.full((len(self.dynamics.bits), runs), -1, jnp.int8),
            left=_lives(first, list(self.dynamics.lifetimes.values()), runs),
            armed=uniforms(second, shape) < chances if (chances < 1).any() else jnp.ones(shape, bool),
            failed_at=jnp.full((len(self.ports), runs), jnp.inf),
            now=jnp.zeros(runs),
            going=jnp.ones(runs, bool),
        )
        end, _ = until_done(
            lambda state: state.going, lambda _, state, __: (self._step(state, horizon), ()), start, (), compact=False
        )
        return end.failed_at

    def _step(self, state: _Runs, horizon: float) -> _Runs:
        count = len(state.left)
        permitted, active, pending = jnp.split(once(self._before(state.bits, -1) > 0), [count, 2 * count])
        speeds = jnp.where(permitted, jnp.where(active, 1.0, self._dormancy), 0.0)
        waits = once(jnp.where(speeds > 0, state.left / speeds, jnp.inf))
        wait = once(waits.min(axis=0))
        event = _first(waits == wait)
        if len(pending):
            link = _first(pending & state.armed)
            wait = jnp.where(link < len(pending), 0, wait)
            event = jnp.where(link < len(pending), jnp.asarray(self._dependents).at[link].get(mode="clip"), event)
        going = once(state.going & jnp.isfinite(wait) & (state.now + wait <= horizon))
        wait = once(jnp.where(going, wait, 0))
        # The first bits are those of the events' failures.
        struck = jnp.arange(len(state.bits), dtype=jnp.int32)[:, None] == once(jnp.where(going, event, -1))
        bits, failed = jnp.split(self._after(jnp.where(struck, 1, state.bits), -1), [len(state.bits)])
        now = state.now + wait
        failed_at = jnp.where(failed > 0, jnp.minimum(state.failed_at, now), jnp.inf)
        left = jnp.maximum(state.left - wait * speeds, 0)
        return _Runs(bits, left, state.armed, failed_at, now, going & (failed < 0).any(axis=0))


def _lives(key: jax.Array, lifetimes: Sequence[Lifetime], runs: int) -> jax.Array:
    mortal = np.array([row for row, lifetime in enumerate(lifetimes) if lifetime.life], dtype=int)
    times = draw_times(key, [lifetime.life for lifetime in lifetimes if lifetime.life], runs)
    return times if len(mortal) == len(lifetimes) else jnp.full((len(lifetimes), runs), jnp.inf).at[mortal].set(times)


def _first(marked: jax.Array) -> jax.Array:
    """The first marked row of each column, or the number of rows."""
    return once(jnp.where(marked, jnp.arange(len(marked), dtype=jnp.int32)[:, None], len(marked)).min(axis=0))
