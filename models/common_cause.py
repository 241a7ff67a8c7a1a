"""Common-cause groups, and the independent events that they stand for."""

import itertools
import math
from dataclasses import dataclass

from . import checks
from .errors import InputError, unknown
from .laws import Law, Quantity
from .limits.systems import GROUP_EVENTS
from .parts import BasicEvent, Gate, Part

MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")


@dataclass(frozen=True, kw_only=True)
class CommonCause:
    """Each member fails with `probability` in all. The `factors` share that out among the subsets that hold it.

    They are beta; or rho 2, 3, ... for MGL; or alpha or phi 1, 2, .... Subsets larger than the last have no event.
    """

    model: str
    members: tuple[str, ...]
    probability: Quantity
    factors: tuple[Quantity, ...]

    @property
    def first_level(self) -> int:
        """The size of the subsets that the first factor is about."""
        return {"beta-factor": len(self.members), "MGL": 2}.get(self.model, 1)

    def check(self, name: str) -> None:
        if self.model not in MODELS:
            raise unknown("common-cause model", self.model, MODELS)
        checks.distinct_names(f"a member of '{name}',", self.members)
        size, most = len(self.members), len(self.members) - self.first_level + 1
        if size < 2:
            raise InputError(f"common-cause group '{name}' needs at least two members; add one")
        if not 1 <= len(self.factors) <= most:
            wanted = "one factor" if most == 1 else f"1 to {most} factors"
            raise InputError(f"{self.model} group '{name}' of {size} members takes {wanted}, not {len(self.factors)}")
        events = 0
        for subset in self._sizes():
            events += math.comb(size, subset)
            GROUP_EVENTS.check(events, f"group '{name}' would have {events:,} events or more", "use the beta-factor")

    def check_values(self, name: str, total: float, factors: list[float]) -> None:
        checks.probability(f"the probability of group '{name}'", total)
        for factor in factors:
            checks.probability(f"each factor of group '{name}'", factor)
        if self.model == "phi-factor" and abs(sum(factors) - 1) > 1e-4:
            raise InputError(f"the phi factors of group '{name}' must sum to 1, not {sum(factors):.15g}")

    def parts(self) -> dict[str, tuple[Part, list[str]]]:
        """Each member as an or gate, over an event such as `[a b]` for each subset that holds it."""
        events: dict[str, tuple[Part, list[str]]] = {}
        inputs: dict[str, list[str]] = {member: [] for member in self.members}
        for size in self._sizes():
            event = BasicEvent(probability=Law("mul", *self._share(size), self.probability))
            for subset in itertools.combinations(self.members, size):
                name = f"[{' '.join(subset)}]"
                events[name] = event, []
                for member in subset:
                    inputs[member].append(name)
        return {**{member: (Gate(type="or"), names) for member, names in inputs.items()}, **events}

    def _sizes(self) -> list[int]:
        last = self.first_level + len(self.factors) - 1
        return [1, last] if self.model == "beta-factor" else list(range(1, last + 1))

    def _share(self, size: int) -> list[Quantity]:
        """The factors whose product is the share of the probability that one subset of this size gets."""
        if self.model == "beta-factor":
            return [self.factors[0] if size > 1 else Law("sub", 1, self.factors[0])]
        if self.model == "phi-factor":
            return [self.factors[size - 1]]
        spread = 1 / math.comb(len(self.members) - 1, size - 1)
        if self.model == "MGL":
            return [
                *[spread] * (spread < 1),
                *self.factors[: size - 1],
                *(Law("sub", 1, rho) for rho in self.factors[size - 1 : size]),
            ]
        mean_size = Law("add", *(Law("mul", i, alpha) for i, alpha in enumerate(self.factors, 1)))
        return [size * spread, Law("div", self.factors[size - 1], mean_size)]
