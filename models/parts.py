"""The kinds of node in fault trees, D-matrices and CTBNs. Each holds its own numbers and checks them."""

import dataclasses
import math
import re
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias, get_args

import numpy as np

from . import checks
from .arrays import Bools, Floats
from .distributions import Distribution
from .errors import InputError, hint
from .laws import Quantity, as_quantity
from .phase_type import EARLY_TAIL, MOST_PHASES, PhaseType, fit_phases

OK, FAILED = "ok", "failed"
PASS, FAIL = "pass", "fail"
GATE_TYPES = ("or", "and", "not", "xor")
_UNCERTAIN = {"mtbf": "mtbf_distribution", "mttr": "mttr_distribution"}
DISTRIBUTION_FIELDS = ("life", *_UNCERTAIN.values())
_VOTE = re.compile(r"(\d{1,9})/(\d{1,9})")

Matrix: TypeAlias = tuple[tuple[float, ...], ...]


def rate_of(mean_time: float | None) -> float:
    """The rate of an exponential wait; None means that it never ends."""
    return 0.0 if mean_time is None else 1 / mean_time


@dataclass(frozen=True, kw_only=True)
class Fault:
    """Starts ok, fails at rate 1/mtbf, and is repaired at rate 1/mttr (None: never).

    With a `life` it ages instead, in `phases` steps, and `mtbf` is that life's mean. `mtbf_distribution` and
    `mttr_distribution` say how uncertain the two numbers are; ordinary analyses use the numbers alone. While it
    is a spare that no gate uses, it ages `dormancy` times as fast (None: 1).
    """

    role: ClassVar[str] = "fault"
    states: ClassVar[tuple[str, ...]] = (OK, FAILED)
    mtbf: float
    mttr: float | None = None
    cost: float | None = None
    life: Distribution | None = None
    phases: int | None = None
    mtbf_distribution: Distribution | None = None
    mttr_distribution: Distribution | None = None
    dormancy: float | None = None
    description: str = ""

    @classmethod
    def of(cls, name: str, **fields: Any) -> Self:
        """A fault whose `mtbf` and `mttr` may be distributions, or be left to follow from the other fields."""
        for time, spread in _UNCERTAIN.items():
            if isinstance(fields.get(time), Distribution):
                if fields.get(spread) is not None:
                    raise InputError(f"the {time.upper()} of '{name}' has two distributions; keep one")
                fields[time], fields[spread] = None, fields[time]
        if isinstance(life := fields.get("life"), Distribution):
            mtbf = fields.get("mtbf")
            # An MTBF that was typed beside a life is its mean, rounded.
            if mtbf is None or abs(checks.positive(f"MTBF of '{name}'", mtbf) / life.mean - 1) <= 0.01:
                fields["mtbf"] = life.mean
        for time, spread in _UNCERTAIN.items():
            if fields.get(time) is None and isinstance(fields.get(spread), Distribution):
                fields[time] = fields[spread].point
        if fields.get("mtbf") is None:
            raise InputError(f"fault '{name}' has no MTBF; give it an MTBF, a failure rate or a life")
        return cls(**fields)

    def phase_type(self) -> PhaseType | None:
        """The phases that stand for the life, with the error of their fit; None without a life."""
        return fit_phases(self.life, self.phases) if self.life else None

    def with_mtbf(self, mtbf: float) -> Self:
        """The same fault with another MTBF. Its life keeps its shape."""
        life = self.life and self.life.scaled(mtbf / self.life.mean)
        return dataclasses.replace(self, mtbf=life.mean if life else mtbf, life=life)

    def drawn(self, generator: np.random.Generator) -> Self:
        """The fault with each uncertain time drawn from its distribution, and certain from then on."""
        fault = self.with_mtbf(float(self.mtbf_distribution.draw(generator))) if self.mtbf_distribution else self
        mttr = float(self.mttr_distribution.draw(generator)) if self.mttr_distribution else self.mttr
        return dataclasses.replace(fault, mttr=mttr, mtbf_distribution=None, mttr_distribution=None)

    def check(self, name: str, parents: int) -> None:
        for field in DISTRIBUTION_FIELDS:
            if (value := getattr(self, field)) is not None and not isinstance(value, Distribution):
                raise InputError(f"{field} of '{name}' must be a distribution such as Weibull(...), not {value!r}")
        checks.mean_time(f"MTBF of '{name}'", self.mtbf)
        _check_repair(name, self.mttr, self.cost)
        if self.mttr_distribution and self.mttr is None:
            raise InputError(f"'{name}' is never repaired, but its MTTR has a distribution; give it an MTTR")
        self._check_life(name)
        if self.dormancy is not None:
            checks.non_negative(f"dormancy of '{name}'", self.dormancy)
        if parents:
            raise InputError(f"fault '{name}' cannot have inputs; make it a gate or a disjunctive node")

    def _check_life(self, name: str) -> None:
        if self.phases is not None:
            if self.life is None:
                raise InputError(f"'{name}' has phases but no life; give it a life, or leave the phases out")
            if isinstance(self.phases, bool | float) or self.phases not in range(1, MOST_PHASES + 1):
                raise InputError(
                    f"phases of '{name}' must be a whole number from 1 to {MOST_PHASES}, not {self.phases}"
                )
        if self.life is None:
            return
        if not math.isclose(self.mtbf, self.life.mean, rel_tol=1e-9):
            raise InputError(f"'{name}' has MTBF {self.mtbf:g}, but its life has mean {self.life.mean:g}; keep one")
        if self.life.cdf(1e-30 * self.mtbf) > EARLY_TAIL[0]:
            raise InputError(f"the life of '{name}', {self.life}, spans too many decades to fit; check its parameters")


@dataclass(frozen=True, kw_only=True)
class Gate:
    """Follows its inputs at once or, with a delay, at rate 1/delay. `type` is or, and, not, xor or k/n."""

    role: ClassVar[str] = "gate"
    states: ClassVar[tuple[str, ...]] = (OK, FAILED)
    type: str
    delay: float | None = None
    description: str = ""

    def check(self, name: str, parents: int) -> None:
        vote = _VOTE.fullmatch(str(self.type))
        if not vote and self.type not in GATE_TYPES:
            raise InputError(f"gate '{name}' has unknown type '{self.type}'; {hint(str(self.type), _TYPE_EXAMPLES)}")
        if not parents:
            raise InputError(f"gate '{name}' has no inputs; give it at least one")
        if self.type == "not" and parents != 1:
            raise InputError(f"gate '{name}' is a not gate with {parents} inputs; give it exactly one")
        if vote and not (int(vote[2]) == parents and 1 <= int(vote[1]) <= parents):
            raise InputError(
                f"gate '{name}' has type '{self.type}' and {parents} inputs; "
                f"write k/{parents} with k from 1 to {parents}"
            )
        if self.delay is not None:
            checks.mean_time(f"delay of '{name}'", self.delay)

    def truth(self, inputs: int) -> Bools:
        """Whether the gate is failed, for 0 to `inputs` failed inputs."""
        failed = np.arange(inputs + 1)
        if self.type == "not":
            return np.equal(failed, 0)
        if self.type == "xor":
            return np.equal(failed % 2, 1)
        return failed >= ({"or": 1, "and": inputs}.get(self.type) or int(self.type.split("/")[0]))


_TYPE_EXAMPLES = (*GATE_TYPES, "k/n", "pand", "por", "spare")


@dataclass(frozen=True, kw_only=True)
class Test:
    """With k monitored faults failed, passes with probability 1 - fa if k = 0, else nd**k.

    With an interval it starts at pass and holds each reading until the next, drawn at rate 1/interval.
    """

    __test__: ClassVar[bool] = False  # not a pytest class
    role: ClassVar[str] = "test"
    states: ClassVar[tuple[str, ...]] = (PASS, FAIL)
    nd: float = 0.0
    fa: float = 0.0
    interval: float | None = None
    description: str = ""

    def check(self, name: str, parents: int) -> None:
        checks.probability(f"ND of '{name}'", self.nd)
        checks.probability(f"FA of '{name}'", self.fa)
        if self.interval is not None:
            checks.mean_time(f"interval of '{name}'", self.interval)

    def readings(self, monitored: int) -> Floats:
        """The chances [failed faults, pass or fail] for 0 to `monitored` failed faults."""
        missed = float(self.nd) ** np.arange(1, monitored + 1)
        return np.vstack([[1 - self.fa, self.fa], np.column_stack([missed, 1 - missed])])


@dataclass(frozen=True, kw_only=True)
class Disjunctive:
    """Noisy-OR: starts ok, and fails at rate `leak` plus the rate of each failed parent."""

    role: ClassVar[str] = "disjunctive"
    states: ClassVar[tuple[str, ...]] = (OK, FAILED)
    rates: tuple[float, ...]
    leak: float = 0.0
    mttr: float | None = None
    cost: float | None = None
    description: str = ""

    def check(self, name: str, parents: int) -> None:
        if len(self.rates) != parents:
            raise InputError(f"'{name}' has {parents} causes and {len(self.rates)} rates; give one rate for each")
        for rate in (self.leak, *self.rates):
            checks.non_negative(f"each rate of '{name}'", rate)
        _check_repair(name, self.mttr, self.cost)


@dataclass(frozen=True, kw_only=True)
class Table:
    """Any states, with one intensity matrix per combination of parent states (the last parent varies fastest)."""

    role: ClassVar[str] = "table"
    states: tuple[str, ...]
    initial: tuple[float, ...]
    matrices: tuple[Matrix, ...]
    cost: float | None = None
    description: str = ""

    def check(self, name: str, parents: int) -> None:
        checks.distinct_names(f"a state of '{name}'", self.states)
        if len(self.initial) != len(self.states):
            raise InputError(f"'{name}' has {len(self.states)} states and {len(self.initial)} initial probabilities")
        checks.distribution(f"the initial distribution of '{name}'", self.initial)
        _check_repair(name, None, self.cost)
        if self.cost is not None and failed_state(self.states) is None:
            raise InputError(f"'{name}' has a cost but no state called '{FAILED}'; rename a state or drop the cost")
        for matrix in self.matrices:
            check_intensities(name, self.states, matrix)


@dataclass(frozen=True, kw_only=True)
class BasicEvent:
    """Failed with a probability, which may be a law of time. A plain number is drawn once, at time 0."""

    role: ClassVar[str] = "event"
    states: ClassVar[tuple[str, ...]] = (OK, FAILED)
    probability: "Quantity | None" = None
    description: str = ""

    def check(self, name: str, parents: int) -> None:
        if self.probability is not None:
            as_quantity(f"the probability of '{name}'", self.probability)
        if isinstance(self.probability, int | float):
            checks.probability(f"the probability of '{name}'", self.probability)
        if parents:
            raise InputError(f"basic event '{name}' cannot have inputs; make it a gate")


@dataclass(frozen=True, kw_only=True)
class House:
    """A switch in the logic: always failed (true) or never. It is in no cut set."""

    role: ClassVar[str] = "house"
    states: ClassVar[tuple[str, ...]] = (OK, FAILED)
    value: bool = False
    description: str = ""

    def check(self, name: str, parents: int) -> None:
        if not isinstance(self.value, bool):
            raise InputError(f"house event '{name}' must be true or false, not {self.value!r}")
        if parents:
            raise InputError(f"house event '{name}' cannot have inputs; make it a gate")


@dataclass(frozen=True, kw_only=True)
class DynamicGate:
    """A gate with memory.

    `pand` fails once all its inputs have, from left to right, and `por` when its first fails before any other.
    `spare` uses its first input, then claims the next that is neither failed nor in use, and fails when none is left.
    """

    role: ClassVar[str] = "dynamic"
    states: ClassVar[tuple[str, ...]] = (OK, FAILED)
    types: ClassVar[tuple[str, ...]] = ("pand", "por", "spare")
    type: str
    description: str = ""

    def check(self, name: str, parents: int) -> None:
        _check_type(name, self.type, self.types, parents)


@dataclass(frozen=True, kw_only=True)
class Dependency:
    """When its first input fails, each of the others fails too, independently with this probability."""

    role: ClassVar[str] = "dependency"
    states: ClassVar[tuple[str, ...]] = ()
    probability: float = 1.0
    description: str = ""

    @property
    def type(self) -> str:
        return "fdep" if self.probability == 1 else "pdep"

    def check(self, name: str, parents: int) -> None:
        checks.probability(f"the probability of '{name}'", self.probability)
        if parents < 2:
            raise InputError(f"{self.type} '{name}' needs a trigger and at least one dependent event; add them")


@dataclass(frozen=True, kw_only=True)
class Restriction:
    """`seq` lets its inputs fail only from left to right, and `mutex` lets at most one of them fail."""

    role: ClassVar[str] = "restriction"
    states: ClassVar[tuple[str, ...]] = ()
    types: ClassVar[tuple[str, ...]] = ("seq", "mutex")
    type: str
    description: str = ""

    def check(self, name: str, parents: int) -> None:
        _check_type(name, self.type, self.types, parents)


Part: TypeAlias = (
    Fault | Gate | Test | Disjunctive | Table | BasicEvent | House | DynamicGate | Dependency | Restriction
)
PARTS: dict[str, type[Part]] = {part.role: part for part in get_args(Part)}


def gate_of(name: str, type_: str, *, delay: float | None = None, description: str = "") -> Gate | DynamicGate:
    """A static or a dynamic gate, as its type says."""
    if type_ not in DynamicGate.types:
        return Gate(type=type_, delay=delay, description=description)
    if delay is not None:
        raise InputError(f"the {type_} gate '{name}' cannot have a delay; put a delayed or gate above it")
    return DynamicGate(type=type_, description=description)


def failed_state(states: tuple[str, ...]) -> int | None:
    """Which state counts as a failure, if any."""
    return next((states.index(word) for word in (FAILED, FAIL) if word in states), None)


def ok_state(states: tuple[str, ...]) -> int | None:
    """Which state counts as uptime, if any."""
    return next((states.index(word) for word in (OK, PASS) if word in states), None)


def check_intensities(name: str, states: tuple[str, ...], matrix: Matrix) -> None:
    """Raise unless `matrix` is an intensity matrix over `states`."""
    size = len(states)
    if len(matrix) != size or any(len(row) != size for row in matrix):
        raise InputError(f"'{name}' has {size} states, so each of its matrices needs {size} rows of {size} rates")
    for i, row in enumerate(matrix):
        others = (*row[:i], *row[i + 1 :])
        if set(map(type, row)) == {float} and min(others, default=0) >= 0:
            leaving = sum(others)
            if abs(row[i] + leaving) <= checks.SUM_TOLERANCE * leaving < math.inf:
                continue  # only a row with something wrong is worth a message for each entry
        leaving = sum(
            checks.non_negative(f"the rate of '{name}' from {states[i]} to {states[j]}", rate)
            for j, rate in enumerate(row)
            if j != i
        )
        if abs(checks.finite(f"each rate of '{name}'", row[i]) + leaving) > checks.SUM_TOLERANCE * leaving:
            raise InputError(
                f"row '{states[i]}' of a matrix of '{name}' must sum to 0: "
                f"its diagonal is {row[i]:.15g} and should be {0 - leaving:.15g}"
            )


def _check_type(name: str, type_: str, known: tuple[str, ...], parents: int) -> None:
    if type_ not in known:
        raise InputError(f"'{name}' has unknown type '{type_}'; {hint(str(type_), known)}")
    if not parents:
        raise InputError(f"{type_} '{name}' has no inputs; give it at least one")


def _check_repair(name: str, mttr: float | None, cost: float | None) -> None:
    if mttr is not None:
        checks.mean_time(f"MTTR of '{name}' (empty for never repaired)", mttr)
    if cost is not None:
        checks.non_negative(f"cost of '{name}'", cost)
