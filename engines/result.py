"""The one result type of every engine and command."""

import dataclasses
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from ..models import Model
from ..models.errors import InputError, UnsupportedError
from ..models.parts import FAIL, FAILED, OK, PASS
from ..models.plugins import render
from .query import Query, Time

Row = TypeVar("Row")

KEY_FIELDS = ("measure", "target", "state", "time")
Z95 = 1.959963984540054
"""The standard errors on each side of a normal 95% interval."""


@dataclass(frozen=True)
class Estimate:
    """One number. An exact one has `stderr` 0, and a sampled one its standard error and 95% interval."""

    measure: str
    target: str | None
    state: str | None
    time: Time | None
    value: float
    stderr: float
    low: float
    high: float

    def __post_init__(self) -> None:
        if any(isinstance(n, float) and math.isnan(n) for n in (self.value, self.stderr, self.low, self.high)):
            raise UnsupportedError(f"the {self.measure} of {self.target} could not be computed; try another --engine")

    @classmethod
    def exact(
        cls,
        measure: str,
        value: float,
        *,
        target: str | None = None,
        state: str | None = None,
        time: Time | None = None,
    ) -> "Estimate":
        value = value if isinstance(value, int) else float(value)
        return cls(measure, target, state, time, value, 0.0, value, value)

    @property
    def key(self) -> tuple[str, str | None, str | None, Time | None]:
        """What was asked, without the answer."""
        return self.measure, self.target, self.state, self.time


@dataclass(frozen=True)
class Table:
    """Rows beside the estimates. A cell is text, a number, a list of them, an `Estimate` or None."""

    title: str
    rows: list[dict[str, Any]]
    note: str = ""
    shown: int | None = None
    """How many rows a terminal lists, if not all."""


@dataclass(frozen=True)
class Origin:
    """What was asked, and of which model."""

    verb: str
    model: Model | None
    query: Query


@dataclass
class Result:
    """Tidy estimates, the engine that made them, and whatever else the command found, under `details`."""

    engine: str
    estimates: list[Estimate] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    title: str = ""
    estimates_in_details: bool = False
    """Whether the tables in `details` already show the estimates, so that a terminal need not list them again."""
    unprinted: tuple[str, ...] = ()
    """The keys of `details` that serve only the JSON or a plot."""
    origin: Origin | None = field(default=None, compare=False, repr=False)

    def about(self, verb: str, model: Model | None, query: Query | None = None) -> Self:
        """Record the origin, for a report. The model is copied, as its owner may go on to change it."""
        asked = dataclasses.replace(query or Query(), progress=None)
        self.origin = Origin(verb, None if model is None else model.copy(), asked)
        return self

    def get(
        self,
        measure: str | None = None,
        target: str | None = None,
        *,
        state: str | None = None,
        time: Time | None = None,
    ) -> Estimate:
        """The one estimate that matches."""
        wanted = (measure, target, state, time)
        found = [e for e in self.estimates if all(w in (None, k) for w, k in zip(wanted, e.key, strict=True))]
        if len(found) != 1:
            raise InputError(
                f"{len(found)} estimates match {wanted}; give a measure, target, state and time that fit one"
            )
        return found[0]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        head = {"engine": self.engine, "seconds": self.seconds, "warnings": self.warnings, "estimates": self.estimates}
        return {key: _plain(value) for key, value in {**head, **self.details}.items()}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_frame(self) -> Any:
        """The estimates as a pandas DataFrame."""
        import pandas

        columns = [column.name for column in dataclasses.fields(Estimate)]
        return pandas.DataFrame([vars(estimate) for estimate in self.estimates], columns=columns)

    def to_latex(self) -> str:
        """The tables that a terminal shows, for a document that uses the packages booktabs and longtable."""
        return str(render("latex", self))

    def plot(self) -> Any:
        """A matplotlib figure: curves with bands over several times, else values with error bars."""
        return render("plot", self)

    def __str__(self) -> str:
        return str(render("text", self))

    def _repr_html_(self) -> str:
        return str(render("html", self))


def without_complements(rows: Sequence[Row], subject: Callable[[Row], tuple[Any, Hashable, Any]]) -> list[Row]:
    """Leave out the ok row of a node whose only other state is failed. `subject` gives a measure, node and state."""
    subjects, states = list(map(subject, rows)), defaultdict(set)
    for measure, node, state in subjects:
        if measure == "probability":
            states[node].add(state)
    pairs = ({OK, FAILED}, {PASS, FAIL})
    kept = (state not in (OK, PASS) or states[node] not in pairs for _, node, state in subjects)
    return list(itertools.compress(rows, kept))


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        return _plain(value.rows)
    if isinstance(value, Estimate):
        return _plain(vars(value))
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return str(value) if isinstance(value, float) and math.isinf(value) else value
