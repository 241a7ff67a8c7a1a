"""The sampler's kernel: runs taken through a list of stops, and what they add up on the way."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...models import Injection
from ...models.arrays import Bools, Floats, Ints
from ..sampling.draws import stream_words
from ..sampling.estimator import Sums, summarise
from ..sampling.loops import until_done
from .asks import Ask, injected
from .measures import PASSAGES
from .simulator import Array, Rows, Runs, Simulator


class Stops(NamedTuple):
    """The runs go to each time in turn, and every ask is read there."""

    time: Floats
    jitter: Floats
    """Each run stops later by its own share of this."""
    opens: Bools
    """Whether a new window begins here."""
    injection: Ints
    """The number of the group of injections that is made on the way here, from 1; 0 for none."""


class Report(NamedTuple):
    sums: Sums
    """Over [stop, row], flattened."""
    steps: Any
    unfinished: Any
    stuck: Any
    """Whether a run was given up, and in `marking` where."""
    marking: Any


class _Books(NamedTuple):
    """[subject, run]"""

    areas: Array
    firings: Array
    failures: Array
    was_failed: Array
    first: Array


class Observer:
    """There is a row for each ask. With `drifting` places, further rows give the changes since the last stop."""

    def __init__(
        self,
        simulator: Simulator,
        asks: Sequence[Ask],
        *,
        start: Ints,
        injections: Sequence[list[Injection]],
        size: int,
        drifting: Sequence[int] | None = None,
    ) -> None:
        self.simulator, self.start, self.injections, self.size = simulator, start, injections, size
        self.drifting, self.net = drifting, simulator.net
        distinct = {self._identity(ask): ask for ask in asks}
        self._groups = {
            book: [ask for identity, ask in distinct.items() if identity[0] == book]
            for book in ("instant", "areas", "firings", "failures", "unreliability", "mttf")
        }
        self.rows = [ask for group in self._groups.values() for ask in group]
        self._row_of = {self._identity(ask): row for row, ask in enumerate(self.rows)}
        self._awaited = [*self._groups["unreliability"], *self._groups["mttf"]]
        self.width = len(self.rows) if drifting is None else 2 * len(self.rows) + len(drifting)

    def row(self, ask: Ask) -> int:
        return self._row_of[self._identity(ask)]

    @staticmethod
    def _identity(ask: Ask) -> tuple[str, str, str, str | None]:
        if ask.measure in (*PASSAGES, "failures"):
            book = ask.measure
        elif ask.is_instant and not ask.is_steady:
            book = "instant"
        else:
            book = "firings" if ask.measure == "throughput" else "areas"
        return book, ask.measure, ask.label, ask.state

    def kernel(self, key: Array, count: Array, stops: Stops, patience: Array, most_steps: Array) -> Report:
        runs = self.simulator.start(key, jnp.broadcast_to(self.start, (len(self.start), self.size)))
        share = stream_words(runs.seeds, jnp.int32(-1))[0].astype(float) * 2.0**-32

        def visit(carry: Any, stop: Stops) -> tuple[Any, Sums]:
            runs, books, steps, opened, earlier = carry
            runs = runs._replace(marking=self._injected(runs.marking, stop.injection))
            runs = runs._replace(until=stop.time + stop.jitter * share, busy=jnp.ones_like(runs.busy))
            runs, books, steps = self._advance(key, runs, books, steps, patience, most_steps)
            values = shown = self._read(runs, books, runs.until - opened)
            if self.drifting is not None:
                values = jnp.concatenate([shown, runs.marking[np.array(self.drifting, dtype=int)]])
                shown = jnp.concatenate([shown, values - earlier])
            cleared = {
                name: jnp.where(stop.opens, 0, getattr(books, name)) for name in ("areas", "firings", "failures")
            }
            opened = jnp.where(stop.opens, runs.until, opened)
            return (runs, books._replace(**cleared), steps, opened, values), summarise(shown, count)

        earlier = jnp.zeros((len(self.rows) + len(self.drifting or ()), self.size))
        (runs, _, steps, _, _), sums = jax.lax.scan(
            visit, (runs, self._blank(), jnp.int32(0), runs.now, earlier), stops
        )
        flat = Sums(*(part.reshape(-1) if part.ndim > 1 else part[0] for part in sums))
        stuck = jnp.isnan(runs.now)
        return Report(flat, steps, steps >= most_steps, stuck.any(), runs.marking[:, stuck.argmax()])

    def _blank(self) -> _Books:
        def rows(book: str, value: Any, dtype: Any) -> Array:
            return jnp.full((len(self._groups[book]), self.size), value, dtype)

        never = jnp.full((len(self._awaited), self.size), jnp.inf)
        counts = rows("firings", 0, jnp.int32), rows("failures", 0, jnp.int32)
        return _Books(rows("areas", 0, float), *counts, rows("failures", True, bool), never)

    def _injected(self, marking: Array, group: Any) -> Array:
        for number, injections in enumerate(self.injections, 1):
            marking = jnp.where(group == number, injected(self.net, marking, injections), marking)
        return marking

    def _advance(self, key: Array, runs: Runs, books: _Books, steps: Array, patience: Array, most: Any) -> Any:
        def step(_: Array, state: tuple[Runs, _Books], number: Array) -> tuple[tuple[Runs, _Books], Array]:
            runs, books = state
            after, lasting = self.simulator.step(key, number, runs, patience)
            books = self._booked(books, runs, after, lasting)
            if self._groups["mttf"]:
                done = jnp.isinf(runs.until) & jnp.isfinite(books.first).all(axis=0)
                after = after._replace(busy=after.busy & ~done)
            return (after, books), number + 1

        (runs, books), steps = until_done(
            lambda state: state[0].busy,
            step,
            (runs, books),
            steps,
            most_steps=most - steps,
            compact=bool(self._groups["mttf"]),
        )
        return runs, books, steps

    def _booked(self, books: _Books, before: Runs, after: Runs, lasting: Array) -> _Books:
        rows, spent = Rows(before.marking), after.now - before.now
        counted = [ask.subject for ask in self._groups["firings"] if isinstance(ask.subject, int)]
        failed = self._values(self._groups["failures"], rows) != 0
        lasting &= before.busy
        reached = lasting & (self._values(self._awaited, rows) != 0)
        return _Books(
            books.areas + jnp.where(spent > 0, self._values(self._groups["areas"], rows) * spent, 0),
            books.firings + self.simulator.has_fired(after.fired, counted),
            books.failures + (lasting & failed & ~books.was_failed),
            jnp.where(lasting, failed, books.was_failed),
            jnp.where(reached, jnp.minimum(books.first, before.now), books.first),
        )

    def _read(self, runs: Runs, books: _Books, window: Array) -> Array:
        ever = len(self._groups["unreliability"])
        parts = [
            self._values(self._groups["instant"], Rows(runs.marking)),
            books.areas / window,
            books.firings / window,
            books.failures,
            jnp.isfinite(books.first[:ever]),
            books.first[ever:],
        ]
        return jnp.concatenate([part.astype(float) for part in parts])

    def _values(self, asks: Sequence[Ask], marking: Rows) -> Array:
        """Each ask's formula, or its transition's rate, as [ask, run]."""
        rows = []
        for ask in asks:
            if not isinstance(ask.subject, int):
                value = self.net.value(ask.subject, marking)
                value = float(value) if ask.subject.is_constant else value
            else:
                value = self.simulator.rate(ask.subject, marking) if ask.subject in self.simulator.order else 0.0
            rows.append(jnp.broadcast_to(jnp.asarray(value, dtype=float), marking.shape[1:]))
        return jnp.stack(rows) if rows else jnp.zeros((0, marking.shape[1]))
