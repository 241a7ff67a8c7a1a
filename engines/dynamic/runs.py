"""Random failure times of the nodes of a tree in which nothing is repaired, a batch of runs at a time."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models import FaultTree
from ...models.circuit import TRUE
from ...models.distributions import Distribution, Gamma, Weibull
from ...models.dynamics import Dynamics, Lifetime, lifetime_of, needed_inputs
from ...models.errors import UnsupportedError
from ...models.spares import spare_modules
from ..sampling.draws import draw
from ..sampling.loops import exponentials, once
from ..trees.modules import TreeLogic
from .minima import MinimumNetwork
from .split import Split

MOST_LOOPS, NODES_IN_A_LOOP = 4, 100
"""A loop over several modules runs longer than one for each, but compiles only once."""


class FailureTimes:
    """Dynamic modules are stepped from failure to failure. A static gate fails at an order statistic of its inputs."""

    def __init__(self, tree: FaultTree, names: Sequence[str], who: str) -> None:
        modules, heads = Split(tree, names).modules(), spare_modules(tree)
        self.steppers = []
        loops = min(MOST_LOOPS, len(modules), 1 + sum(len(module.names) for module in modules) // NODES_IN_A_LOOP)
        for bundle in (modules[first::loops] for first in range(loops)):
            members, ports = (list(itertools.chain(*lists)) for lists in zip(*bundle, strict=True))
            self.steppers.append(Stepper(Dynamics(tree, members, heads, staged=False), ports))
        ports = [port for stepper in self.steppers for port in stepper.ports]
        logic = TreeLogic(tree, names, ports)
        for gate in (gate for gate in logic.gates if not needed_inputs(tree, gate)):
            raise UnsupportedError(f"{who} cannot take the not, xor or delay of gate '{gate}'; use another --engine")
        taken = set(ports)
        events = [name for name in logic.leaves if name not in taken]
        laws = tree.laws(name for name in events if tree.nodes[name]["role"] == "event")
        outside = [lifetime_of(name, tree.part(name), laws, who) for name in events]
        self._lifetimes = [outside, *(list(stepper.dynamics.lifetimes.values()) for stepper in self.steppers)]
        links = ([link.probability for link in stepper.dynamics.links] for stepper in self.steppers)
        self._chances = [[lifetime.start for lifetime in outside], *links]
        rows = {name: row for row, name in enumerate((*events, *ports))}
        self._rows = np.array([rows[name] for name in logic.leaves], dtype=int)
        self._static = MinimumNetwork(logic.circuit, (logic.literals[name] for name in names))

    @property
    def lifetimes(self) -> list[Lifetime]:
        return list(itertools.chain(*self._lifetimes))

    @property
    def rows(self) -> int:
        """About how many numbers a run holds at once."""
        return max([self._static.size, *(len(stepper.dynamics.bits) for stepper in self.steppers)])

    def __call__(self, key: jax.Array, runs: int, horizon: float) -> jax.Array:
        """[node, run]. A time past the horizon only says that the failure is later."""
        lives, coins = _drawn(key, self.lifetimes, list(itertools.chain(*self._chances)), runs)
        lefts = jnp.split(lives, np.cumsum(list(map(len, self._lifetimes))))
        armed = jnp.split(coins, np.cumsum(list(map(len, self._chances))))
        ports = [stepper(lefts[i], armed[i], horizon) for i, stepper in enumerate(self.steppers, 1)]
        leaves = jnp.concatenate([jnp.where(armed[0], 0, lefts[0]), *ports])[self._rows]
        return jnp.maximum(-self._static(-leaves, -np.inf), 0)


class _Runs(NamedTuple):
    bits: jax.Array
    """[bit, run], as 1 or -1."""
    left: jax.Array
    """[event, run] the hours of use that remain of its life."""
    failed_at: jax.Array
    """[port, run]"""
    now: jax.Array
    going: jax.Array


class Stepper:
    """A life is drawn once, and used up at a speed: 1 in use, the dormancy asleep, and 0 while it may not end."""

    def __init__(self, dynamics: Dynamics, ports: Sequence[str]) -> None:
        self.dynamics, self.ports, lifetimes = dynamics, ports, dynamics.lifetimes
        self._dormancy = np.array([[lifetime.dormancy] for lifetime in lifetimes.values()])
        events = {name: row for row, name in enumerate(lifetimes)}
        self._dependents = np.array([events[link.dependent] for link in dynamics.links], dtype=np.int32)
        active = [TRUE if lifetime.dormancy == 1 else dynamics.active(name) for name, lifetime in lifetimes.items()]
        self._before = MinimumNetwork(dynamics.circuit, [*dynamics.permitted.values(), *active, *dynamics.pending])
        updated = [dynamics.updates.get(bit, literal) for bit, literal in dynamics.bits.items()]
        self._after = MinimumNetwork(dynamics.circuit, [*updated, *(dynamics.failed[port] for port in ports)])

    def __call__(self, lives: jax.Array, armed: jax.Array, horizon: float) -> jax.Array:
        """When each port fails [port, run], given the lives [event, run] and the draws [link, run] that came up."""
        runs = lives.shape[1]
        start = _Runs(
            bits=jnp.full((len(self.dynamics.bits), runs), -1, jnp.int8),
            left=lives,
            failed_at=jnp.full((len(self.ports), runs), jnp.inf),
            now=jnp.zeros(runs),
            going=jnp.ones(runs, bool),
        )
        end = jax.lax.while_loop(
            lambda state: state.going.any(), lambda state: self._step(state, armed, horizon), start
        )
        return end.failed_at

    def _step(self, state: _Runs, armed: jax.Array, horizon: float) -> _Runs:
        count = len(state.left)
        permitted, active, pending = jnp.split(once(self._before(state.bits, -1) > 0), [count, 2 * count])
        speeds = jnp.where(permitted, jnp.where(active, 1.0, self._dormancy), 0.0)
        waits = once(jnp.where(speeds > 0, state.left / speeds, jnp.inf))
        wait = once(waits.min(axis=0))
        event = _first(waits == wait)
        if len(pending):
            link = _first(pending & armed)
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
        return _Runs(bits, left, failed_at, now, going & (failed < 0).any(axis=0))


def _drawn(key: jax.Array, lifetimes: list[Lifetime], chances: list[float], runs: int) -> tuple[jax.Array, jax.Array]:
    """Lives [event, run] and coins [chance, run]. All but the rarer lives come from one draw, which compiles once."""
    scales, powers, others = np.full(len(lifetimes), np.inf), np.ones(len(lifetimes)), dict[Distribution, list[int]]()
    for row, (_, life, _) in enumerate(lifetimes):
        if isinstance(life, Weibull) or (isinstance(life, Gamma) and life.shape == 1):
            scales[row], powers[row] = life.scale, 1 / life.shape
        elif life:
            others.setdefault(life, []).append(row)
    coins = np.array(chances)
    tossed = np.flatnonzero((coins > 0) & (coins < 1))
    times, tosses = jnp.split(exponentials(key, (len(lifetimes) + len(tossed), runs)), [len(lifetimes)])
    times = (times if (powers == 1).all() else times ** powers[:, None]) * scales[:, None]
    for number, (life, rows) in enumerate(others.items()):
        times = times.at[np.array(rows)].set(draw(jax.random.fold_in(key, number), life, (len(rows), runs)))
    sure = jnp.repeat(coins[:, None] == 1, runs, axis=1)
    return once(times), sure.at[tossed].set(tosses < -np.log1p(-coins[tossed, None]))


def _first(marked: jax.Array) -> jax.Array:
    """The first marked row of each column, or the number of rows."""
    return once(jnp.where(marked, jnp.arange(len(marked), dtype=jnp.int32)[:, None], len(marked)).min(axis=0))
