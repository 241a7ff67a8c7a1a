"""Fault trees as Galileo files."""

import math
from pathlib import Path

from ...models import FaultTree
from ...models.distributions import Gamma, Lognormal, Weibull
from ...models.dynamics import Lifetime, lifetime_of
from ...models.errors import UnsupportedError, located, some, warn_of_loss
from ...models.laws import has_deviate
from ...models.parts import Dependency, DynamicGate, Gate, Restriction

_WHO = "a Galileo file"


def write_galileo(tree: FaultTree, path: Path) -> dict[Path, bytes]:
    tops = tree.top_events()
    if len(tops) != 1:
        found = some(tops) or "none"
        raise UnsupportedError(f"{_WHO} has one top event, and this tree has {found}; name one as its 'top'")
    laws, lines = tree.laws(), [f"toplevel {_quoted(tops[0])};"]
    for name, part, inputs, where in tree.entries():
        with located(where):
            if isinstance(part, Gate | DynamicGate | Dependency | Restriction):
                words = [_type(name, part), *map(_quoted, inputs)]
            else:
                words = _attributes(name, lifetime_of(name, part, laws, _WHO))
            remark = f" // {' '.join(part.description.split())}" if part.description else ""
            lines.append(f"{_quoted(name)} {' '.join(words)};{remark}")
    uncertain = tree.uncertain_faults() or any(map(has_deviate, tree.parameters.values()))
    costs = any(cost is not None for _, cost in tree.nodes(data="cost"))
    if dropped := ["costs"] * costs + ["the uncertainty of the numbers"] * bool(uncertain):
        lines.insert(0, f"// Left out: {' and '.join(dropped)}.")
        warn_of_loss(f"Galileo has no place for {' or '.join(dropped)}; left them out")
    return {path: "".join(f"{line}\n" for line in lines).encode()}


def _quoted(name: str) -> str:
    if {'"', "\0"} & set(name) or name.splitlines() != [name]:
        raise UnsupportedError(f"{_WHO} cannot hold the quotation mark or control character in {name!r}; rename it")
    return f'"{name}"'


def _type(name: str, part: Gate | DynamicGate | Dependency | Restriction) -> str:
    if isinstance(part, Gate) and (part.delay is not None or part.type in ("not", "xor")):
        what = "delayed" if part.delay is not None else part.type
        raise UnsupportedError(f"{_WHO} cannot hold the {what} gate '{name}'; write .yaml")
    if isinstance(part, Dependency) and part.probability != 1:
        return f"pdep={part.probability!r}"
    return "wsp" if part.type == "spare" else part.type.replace("/", "of")


def _attributes(name: str, lifetime: Lifetime) -> list[str]:
    start, life, dormancy = lifetime
    if life and start:
        raise UnsupportedError(f"{_WHO} cannot give '{name}' both a rate and a chance of starting failed; write .yaml")
    values: dict[str, float]
    match life:
        case None:
            values = {"prob": start}
        case Gamma(shape=shape, scale=scale) if shape.is_integer():
            values = {"lambda": 1 / scale} | ({"phases": shape} if shape > 1 else {})
        case Weibull(shape=shape, scale=scale):
            values = {"shape": shape, "rate": scale}
        case Lognormal(median=median, sigma=sigma):
            values = {"mean": math.log(median), "stddev": sigma}
        case _:
            raise UnsupportedError(f"{_WHO} cannot hold the life of '{name}', {life}; write .yaml")
    return [f"{key}={_number(value)}" for key, value in {**values, "dorm": dormancy}.items()]


def _number(value: float) -> str:
    """A rate comes back from a mean time with a rounding error, which is not shown if reading would lose it again."""
    short = float(f"{value:.15g}")
    return repr(short if short and 1 / short == 1 / value else value).removesuffix(".0")
