"""The chances of a tree's faults and basic events over time."""

import math
from collections.abc import Sequence

import numpy as np

from ...models import FaultTree, checks, laws
from ...models.arrays import Floats
from ...models.errors import InputError, UnsupportedError, located
from ...models.laws import TIME, Law
from ...models.limits.systems import PERIODIC_TESTS
from ...models.parts import Fault, rate_of
from ..lowering import wear_notes


class Events:
    """Some leaves of a tree. Each is a two-state chain, a life, or any other law of time."""

    def __init__(self, tree: FaultTree, names: Sequence[str]) -> None:
        self.tree, self.names = tree, list(names)
        given = tree.laws(names)
        self.chains = np.zeros((len(names), 3))
        """[leaf, (chance of starting failed, failure rate, repair rate)]; zeros for the other kinds."""
        self.lives: dict[int, Fault] = {}
        self.laws: dict[int, Law] = {}
        for i, name in enumerate(names):
            if name not in given:
                fault = tree.part(name)
                assert isinstance(fault, Fault)
                if fault.life:
                    self.lives[i] = fault
                else:
                    self.chains[i] = 0, 1 / fault.mtbf, rate_of(fault.mttr)
            elif form := laws.markov_form(law := given[name]):
                self.chains[i] = form
            elif isinstance(law, Law):
                self.laws[i] = law
        self._fits = {i: fit for i, life in self.lives.items() if _needs_phases(life) and (fit := life.phase_type())}
        self.notes = wear_notes({names[i]: fit for i, fit in self._fits.items()})

    @property
    def is_constant(self) -> bool:
        return not (self.lives or self.laws or self.chains[:, 1:].any())

    @property
    def never_mend(self) -> bool:
        repaired = self.chains[:, 2].any() or any(life.mttr for life in self.lives.values())
        return not repaired and all(map(_only_rises, self.laws.values()))

    @property
    def speed(self) -> float:
        """The fastest rate of the chains and repairs."""
        return max([self.chains[:, 1:].sum(axis=1).max(initial=0), *(rate_of(f.mttr) for f in self.lives.values())])

    def chances(self, times: Floats) -> Floats:
        """[leaf, (ok, failed), time]. An infinite time is the steady state."""
        start, rate, repair = self.chains.T[..., None]
        total = rate + repair
        with np.errstate(invalid="ignore"):
            exponent = np.where(total > 0, -total * times, 0.0)
        kept, mixed = np.exp(exponent), -np.expm1(exponent) / np.where(total > 0, total, 1)
        found = np.stack([(1 - start) * kept + repair * mixed, start * kept + rate * mixed], axis=1)
        for i in (*self.lives, *self.laws):
            failed = self._life(i, times) if i in self.lives else self._law(i, times)
            found[i] = 1 - failed, failed
        return found

    def kinks(self, start: float, end: float) -> Floats:
        """`start`, `end`, and the times between them at which a law jumps or sets in."""
        times = [np.array([start, end])]
        for law in (item for whole in self.laws.values() for item in laws.pieces(whole) if isinstance(item, Law)):
            match law.operator, law.arguments:
                case "periodic-test", (*_, float(interval), float(first), _):
                    count = (end - start) / interval
                    PERIODIC_TESTS.check(count, f"the window holds {count:,.0f} tests", "shorten it with --since")
                    tests = np.arange(max((start - first) // interval, 0), (end - first) / interval)
                    times.append(first + interval * tests)
                case "Weibull", (_, _, float(shift), _):
                    times.append(np.array([shift]))
        return np.unique(np.clip(np.concatenate(times), start, end))

    def _life(self, i: int, times: Floats) -> Floats:
        fault = self.lives[i]
        assert fault.life
        if i not in self._fits:
            return fault.life.cdf(times)
        from ..exact.chain import transition_matrices

        return np.asarray(transition_matrices(self._fits[i].intensity(rate_of(fault.mttr))[None], times)[0, :, 0, -1])

    def _law(self, i: int, times: Floats) -> Floats:
        name, law = self.names[i], self.laws[i]
        if math.inf in times and any(getattr(item, "operator", "") == "periodic-test" for item in laws.pieces(law)):
            raise UnsupportedError(f"'{name}' is tested periodically, and so has no steady state; give --time HOURS")
        with located(self.tree.sources.get(name)):
            failed = np.broadcast_to(laws.evaluate(law, times), times.shape)
            for wrong in np.flatnonzero(~((failed >= -1e-15) & (failed <= 1 + 1e-15)))[:1]:
                raise InputError(
                    f"the probability of '{name}' is {failed[wrong]:g} at time {times[wrong]:g}; "
                    "it must be from 0 to 1, so correct its law or give another --time"
                )
        return np.asarray(np.clip(failed, 0, 1))


def frozen(tree: FaultTree, time: float | str) -> FaultTree:
    """A copy in which each basic event that is no two-state chain keeps the probability that it has at this time."""
    hours = (
        math.inf if time in ("steady", math.inf) else checks.non_negative("--time", checks.number_from("--time", time))
    )
    events, twin = Events(tree, tree.with_role("event")), tree.copy()
    failed = events.chances(np.array([hours]))[:, 1, 0]
    for i in events.laws:
        twin.nodes[events.names[i]]["probability"] = float(failed[i])
    twin.notes += [f"laws of time are replaced by their values at time {hours:g}"] * bool(events.laws)
    return twin


def _needs_phases(fault: Fault) -> bool:
    return fault.mttr is not None or fault.phases is not None


def _only_rises(law: Law) -> bool:
    """Whether it is a life's distribution function, or a fixed share of one."""
    varying = [item for item in law.arguments if isinstance(item, Law)]
    if law.operator == "mul":
        return len(varying) == 1 and (varying[0] == TIME or _only_rises(varying[0]))
    return law.operator in ("exponential", "Weibull") and varying == [TIME] == [law.arguments[-1]]
