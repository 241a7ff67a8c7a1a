"""Stretches of time in which a fault class may first occur: what every engine of an LTPN is asked about."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

from ...models import checks, limits
from ..result import Estimate

_USUAL_STEPS = 30


class Period(NamedTuple):
    """The class first occurs later than `after` and by `until`; if `coming`, counting only what comes after now."""

    fault: int
    after: float
    until: float
    coming: bool = False


class Weighed(NamedTuple):
    """The chance of each period, and what the engine has to add."""

    chances: list[Estimate]
    warnings: list[str]
    details: dict[str, Any]


def date_edges(now: Fraction, step: float | None) -> list[float]:
    """From 0 to now, by default in a round step that gives at most 30 bins."""
    if step is None:
        power = Fraction(10) ** math.floor(math.log10(now / _USUAL_STEPS or 1))
        width = next(power * factor for factor in (1, 2, 5, 10) if now <= power * factor * _USUAL_STEPS)
        width = max(width, Fraction(1)) if now >= 8 else width
    else:
        width = Fraction(repr(checks.positive("--step", step)))
        bins = math.ceil(now / width)
        limits.timed.DATE_BINS.check(bins, f"--step {step:g} gives too many bins of dates", "give a wider --step")
    return [float(width * number) for number in range(max(math.ceil(now / width), 1))] + [float(now)]
