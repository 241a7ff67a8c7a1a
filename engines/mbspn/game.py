"""The firing rules of the probabilistic transitions, one firing at a time, to show or check a diagnostic run.

The samplers apply the same rules to thousands of runs at once, on the Bayesian network that the net translates to.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...models.errors import InputError, unknown
from ...models.mbspn.net import MBSPN

REJECTION, WEIGHTING = "rejection", "likelihood-weighting"


@dataclass(frozen=True)
class DiagnosticRun:
    """The marking of the diagnostic net in one run. A run that rejection has voided weighs nothing.

    >>> net = MBSPN()
    >>> _ = net.probabilistic("seal", ["ok", "worn"], [0.9, 0.1])
    >>> _ = net.probabilistic("leak", ["no", "yes"], {"seal.drawn.worn": [0.2, 0.8], "else": "no"}, observable=True)
    >>> run = DiagnosticRun.start(net, "likelihood-weighting", {"leak": "yes"}).fire("seal", "worn")
    >>> run.enabled(), run.chances("leak"), run.fire("leak", "yes").weight
    (['leak'], {'yes': 1.0}, 0.8)
    """

    net: MBSPN = field(repr=False)
    method: str
    marked: frozenset[str]
    weight: float = 1.0

    @classmethod
    def start(cls, net: MBSPN, method: str, evidence: Mapping[str, str]) -> "DiagnosticRun":
        """With the evidence places of these states marked, and no outcome yet."""
        if method not in (REJECTION, WEIGHTING):
            raise unknown("way of sampling", method, (REJECTION, WEIGHTING))
        observed = net.observed
        for name, state in evidence.items():
            if state not in observed.get(name, ()):
                raise unknown("evidence", f"{name}={state}", [f"{n}={s}" for n in observed for s in observed[n]])
        return cls(net, method, frozenset(observed[name][state] for name, state in evidence.items()))

    def enabled(self) -> list[str]:
        """The transitions that have not fired, and whose causes all have."""
        waiting = [name for name in self.net.random_variables if self.state(name) is None] if self.weight else []
        return [name for name in waiting if not set(self.net.causes(name)) & set(waiting)]

    def state(self, transition: str) -> str | None:
        """Which of its outcome places is marked."""
        return next(iter(self._marked(self.net.outcomes(transition).items())), None)

    def chances(self, transition: str) -> dict[str, float]:
        """What an enabled transition may draw. Likelihood weighting holds an observed one to its evidence."""
        row, seen = self._row(transition), self._seen(transition)
        if seen and self.method == WEIGHTING:
            return {seen: 1.0}
        return {state: chance for state, chance in row.items() if chance}

    def fire(self, transition: str, state: str) -> "DiagnosticRun":
        """Mark the place of a state that the transition may draw."""
        if state not in self.chances(transition):
            raise unknown(f"outcome of '{transition}' in this marking", state, self.chances(transition))
        factor, seen = 1.0, self._seen(transition)
        if seen:
            factor = self._row(transition)[seen] if self.method == WEIGHTING else float(state == seen)
        return replace(self, marked=self.marked | {self.net.outcomes(transition)[state]}, weight=self.weight * factor)

    def finish(self, generator: np.random.Generator) -> "DiagnosticRun":
        """Fire at random, in causal order, until no transition is enabled."""
        run = self
        while ready := run.enabled():
            chances = run.chances(ready[0])
            weights = np.array(list(chances.values()))
            run = run.fire(ready[0], list(chances)[generator.choice(len(weights), p=weights / weights.sum())])
        return run

    def _row(self, transition: str) -> dict[str, float]:
        if transition not in self.enabled():
            raise InputError(f"'{transition}' is not enabled: it fires once in a run, after its causes")
        net = self.net
        marking = tuple(list(net.outcomes(cause)).index(str(self.state(cause))) for cause in net.causes(transition))
        return dict(zip(net.outcomes(transition), net.table(transition)[marking].tolist(), strict=True))

    def _seen(self, transition: str) -> str | None:
        return next(iter(self._marked(self.net.observed.get(transition, {}).items())), None)

    def _marked(self, places: Iterable[tuple[str, str]]) -> list[str]:
        return [state for state, place in places if place in self.marked]
