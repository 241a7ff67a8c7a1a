"""Changing one value of a part, as `--set NODE.FIELD=VALUE` does."""

import dataclasses
from typing import Any

from . import checks
from .distributions import Distribution, build_distribution, parse_distribution
from .errors import unknown
from .parts import DISTRIBUTION_FIELDS, Fault, Part

_NUMBERS = ("mtbf", "mttr", "cost", "delay", "nd", "fa", "interval", "leak", "phases", "dormancy", "probability")


def changed(node: str, part: Part, field: str, value: str | float | Distribution) -> Part:
    """The part with one field set, or cleared by empty text. The caller checks the result."""
    life = part.life if isinstance(part, Fault) else None
    of_life = list(vars(life)) if life else []
    fields = [*(known for known in (*_NUMBERS, *DISTRIBUTION_FIELDS) if known in vars(part)), *of_life]
    if field not in fields:
        raise unknown(f"field of '{node}'", field, fields)
    new: Any = None if value == "" else value
    if field in DISTRIBUTION_FIELDS or (isinstance(part, Fault) and field in ("mtbf", "mttr") and "(" in str(value)):
        new = parse_distribution(new) if isinstance(new, str) else new
    elif new is not None:
        new = checks.number_from(f"{node}.{field}", new)
    if life and field in of_life:
        field, new = "life", build_distribution(life.family, {**vars(life), field: new})
    if field == "phases":
        new = checks.whole(f"phases of '{node}'", new)
    if isinstance(part, Fault) and field in ("mtbf", "mttr", "life"):
        return _retimed(node, part, field, new)
    return dataclasses.replace(part, **{field: new})


def _retimed(node: str, fault: Fault, field: str, new: Any) -> Fault:
    """A time's distribution moves with it, and so keeps its relative width."""
    if field == "life":
        if not isinstance(new, Distribution):
            return dataclasses.replace(fault, life=new, phases=None)
        return dataclasses.replace(_retimed(node, fault, "mtbf", new.mean), life=new, mtbf=new.mean)
    name = f"{field}_distribution"
    spread = getattr(fault, name)
    if isinstance(new, Distribution):
        new, spread = new.point, new
    elif new is None and field == "mttr":
        spread = None
    else:
        checks.positive(f"{field.upper()} of '{node}'", new)
        spread = spread and spread.scaled(new / getattr(fault, field))
    fault = fault.with_mtbf(new) if field == "mtbf" else dataclasses.replace(fault, mttr=new)
    return dataclasses.replace(fault, **{name: spread})
