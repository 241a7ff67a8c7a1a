"""Continuous-time Markov chains."""

from collections.abc import Mapping, Sequence

from . import checks
from .base import Model
from .errors import InputError, located, unknown
from .parts import FAILED, failed_state

STATE = "state"
"""The target that stands for the chain's own state."""


class CTMC(Model):
    """States as nodes, and transitions as edges with a `rate`.

    Each state gives a value to every declared variable, and the variables are what questions ask about.

    >>> chain = CTMC()
    >>> chain.variable("pump", ["ok", "failed"], cost=250)
    >>> chain.state("running", {"pump": "ok"}, initial=1)
    >>> chain.state("stopped", {"pump": "failed"})
    >>> chain.transition("running", "stopped", rate=0.001)
    """

    kind = "ctmc"

    @property
    def variables(self) -> dict[str, tuple[str, ...]]:
        """The values that each variable can take."""
        return {name: data["values"] for name, data in self.graph.get("variables", {}).items()}

    def variable(
        self, name: str, values: Sequence[str], *, cost: float | None = None, covers: Sequence[str] = ()
    ) -> None:
        """Declare a variable. Each change to failed costs `cost`, and its `cost` measure adds those it `covers`."""
        checks.distinct_names("a variable", [STATE, *self.graph.get("variables", {}), name])
        checks.distinct_names(f"a value of '{name}'", values)
        if cost is not None:
            checks.non_negative(f"cost of '{name}'", cost)
            if failed_state(tuple(values)) is None:
                raise InputError(f"'{name}' has a cost but no value called '{FAILED}'; rename one or drop the cost")
        data = {"values": tuple(values), "cost": cost, "covers": tuple(covers)}
        self.graph["variables"] = {**self.graph.get("variables", {}), name: data}

    def state(self, name: str, values: Mapping[str, str] | None = None, *, initial: float = 0.0) -> None:
        """Add a state, with its value for every variable and its probability at time 0."""
        checks.distinct_names("a state", [name, name] if name in self else [name])
        self._check_state(name, values or {}, initial, self.variables)
        self.add_node(name, role="state", initial=initial, values=dict(values or {}))

    def transition(self, source: str, target: str, *, rate: float) -> None:
        for name in (source, target):
            if name not in self:
                raise unknown("state", name, self)
        if self.has_edge(source, target):
            raise InputError(f"the transition from '{source}' to '{target}' is given twice; add the rates into one")
        self._check_transition(source, target, rate)
        self.add_edge(source, target, rate=rate)

    def check(self) -> None:
        variables = self.variables
        checks.distinct_names("a state", self)
        for name, data in self.graph.get("variables", {}).items():
            for covered in data["covers"]:
                if covered not in variables:
                    raise unknown(f"variable covered by '{name}'", covered, variables)
        if self.graph.get("top", STATE) not in (STATE, *variables):
            raise unknown("top event", self.graph["top"], variables)
        for name, data in self.nodes(data=True):
            with located(self.sources.get(name)):
                self._check_state(name, data.get("values", {}), data.get("initial", 0.0), variables)
        for source, target, rate in self.edges(data="rate"):
            self._check_transition(source, target, rate)
        checks.distribution("the initial distribution", (p for _, p in self.nodes(data="initial", default=0.0)))

    @staticmethod
    def _check_state(
        name: str, values: Mapping[str, str], initial: float, variables: dict[str, tuple[str, ...]]
    ) -> None:
        checks.probability(f"the initial probability of '{name}'", initial)
        for variable, value in values.items():
            if variable not in variables:
                raise unknown("variable", variable, variables)
            if value not in variables[variable]:
                raise unknown(f"value of '{variable}'", value, variables[variable])
        for variable in variables.keys() - values.keys():
            raise InputError(f"state '{name}' gives no value to '{variable}'; add one")

    @staticmethod
    def _check_transition(source: str, target: str, rate: float) -> None:
        checks.positive(f"the rate from '{source}' to '{target}'", rate)
        if source == target:
            raise InputError(f"the transition from '{source}' to itself changes nothing; remove it")
