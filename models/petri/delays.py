"""The delay of a transition as a distribution whose parameters may be expressions."""

import re
from dataclasses import dataclass
from typing import Any

from .. import checks
from ..distributions import FAMILIES, Distribution, build_distribution
from ..errors import InputError, unknown
from ..expressions import Expression
from ..operations import FUNCTIONS
from .fields import amount
from .scope import Scope

ERLANG = "erlang"
_EXAMPLES = "uniform(low=1, high=2), erlang(stages=3, rate=0.5) or weibull(shape=2, scale=9000)"


@dataclass(frozen=True)
class RandomDelay:
    """A family of `models.distributions`, or `erlang` with its `stages` and the `rate` of each."""

    family: str
    parameters: dict[str, Any]

    def distribution(self, scope: Scope) -> Distribution:
        values = {name: float(scope.constant(f"{name} of {self}", value)) for name, value in self.parameters.items()}
        if self.family != ERLANG:
            return build_distribution(self.family, values)
        if values.keys() != {"stages", "rate"}:
            raise InputError(f"{self} must give the number of stages and the rate of each: erlang(stages=3, rate=0.5)")
        stages = scope.whole(f"stages of {self}", self.parameters["stages"], least=1)
        return build_distribution("gamma", {"shape": stages, "scale": 1 / checks.positive("its rate", values["rate"])})

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{name}={value}' for name, value in self.parameters.items())})"


def delay(what: str, value: Any) -> int | float | Expression | RandomDelay:
    """A fixed time, or a distribution such as `uniform(low=1, high=2 * T)`."""
    if isinstance(value, RandomDelay):
        return value
    value = str(value) if isinstance(value, Distribution) else value
    call = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", value, re.DOTALL) if isinstance(value, str) else None
    if call is None or call[1].lower() in (*FUNCTIONS, "ite", "ln", "pow", "mod"):
        return amount(what, value)
    family = call[1].lower()
    if family not in (*FAMILIES, ERLANG):
        raise unknown(f"distribution for the {what}", call[1], [*FAMILIES, ERLANG])
    before, *pieces = re.split(r"(?:^|,)\s*(\w+)\s*=(?!=)", call[2])
    if before or not pieces:
        raise InputError(f"{what} must name each number, as in {_EXAMPLES}")
    checks.distinct_names(f"in the {what},", pieces[::2])
    return RandomDelay(
        family, {name.lower(): amount(what, text) for name, text in zip(pieces[::2], pieces[1::2], strict=True)}
    )
