"""The values that a sweep gives a parameter."""

import copy
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ...models import Model, checks, limits
from ...models.errors import InputError

_FORMS = "NAME=A,B,C, NAME=LOW..HIGH:COUNT or NAME=LOW..HIGH:COUNT:log"


class Sweep(NamedTuple):
    name: str
    values: tuple[float, ...]

    @classmethod
    def of(cls, given: str | Mapping[str, Iterable[float]]) -> "Sweep":
        """From the form that `--sweep` takes, or from one name with its values.

        >>> Sweep.of("seal.mtbf=10..1000:3:log").values
        (10.0, 100.0, 1000.0)
        """
        if isinstance(given, str):
            name, _, text = (word.strip() for word in given.partition("="))
            if not (name and text):
                raise InputError(f"cannot read --sweep '{given}'; write {_FORMS}")
            given = {name: _range(text) if ".." in text else map(_number, text.split(","))}
        if len(given) != 1:
            raise InputError(f"a sweep varies one parameter, not {len(given)}; fix the others with --set")
        ((name, values),) = given.items()
        listed = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        distinct = tuple(dict.fromkeys(map(_number, listed)))
        _check_count(len(distinct), 1)
        return cls(name, distinct)

    def models(self, model: Model) -> dict[float, Model]:
        """A copy of the model for each value."""
        parts = len(self.values) * (len(model) + model.number_of_edges())
        finding = f"{len(self.values):,} copies of this model have {parts:,} nodes and edges"
        limits.studies.SWEEP_PARTS.check(parts, finding, "sweep fewer values at a time")
        return {value: self._applied(model, value) for value in self.values}

    def _applied(self, model: Model, value: float) -> Model:
        changed = copy.deepcopy(model)
        changed.set_value(self.name, repr(value).removesuffix(".0"))
        changed.check()
        return changed


def _number(value: str | float) -> float:
    what = "each value of --sweep"
    return float(checks.finite(what, checks.number_from(what, value)))


def _range(text: str) -> list[float]:
    found = re.fullmatch(r"([^:]+?)\.\.([^:]+):\s*([0-9]{1,18})\s*(:\s*log)?", text)
    if not found:
        raise InputError(f"cannot read the range '{text}' of --sweep; write {_FORMS}")
    low, high, count = _number(found[1]), _number(found[2]), int(found[3])
    _check_count(count, 2)
    if found[4] and min(low, high) <= 0:
        raise InputError(f"the logarithmic range '{text}' of --sweep must stay above 0; raise it, or leave out :log")
    return [float(f"{value:.12g}") for value in (np.geomspace if found[4] else np.linspace)(low, high, count)]


def _check_count(count: int, least: int) -> None:
    if count < least:
        raise InputError(f"this --sweep must have {least} or more values, not {count}")
    limits.studies.SWEEP_VALUES.check(count, f"the sweep has {count:,} values")
