"""The probability of a basic event as a law of time and named parameters, with the operators of Open-PSA."""

import graphlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np

from . import checks, limits, operations
from .errors import InputError, UnsupportedError, unknown

Quantity: TypeAlias = "float | str | Law"
"""A number, the name of a parameter, or a law."""
_MOST_SHOWN = 100


@dataclass(frozen=True, init=False)
class Law:
    """An operator and its arguments. A deviate stands for its mean, except in an analysis of uncertainty.

    >>> tested_monthly = Law("periodic-test", 1e-5, 720, 0, TIME)
    >>> float(evaluate(tested_monthly, 820).round(6))
    0.001
    """

    operator: str
    arguments: tuple[Quantity, ...]
    depth: int = field(compare=False, repr=False)
    size: int = field(compare=False, repr=False)
    """Its operators, with those of a shared law counted each time."""

    def __init__(self, operator: str, *arguments: Quantity) -> None:
        if operator not in OPERATORS:
            raise unknown("operator", operator, OPERATORS)
        counts = OPERATORS[operator][0]
        if operator == "periodic-test" and len(arguments) == 11:
            raise UnsupportedError("periodic-test with 11 arguments is not supported; use the form with 4 or 5")
        if len(arguments) not in counts:
            wanted = " or ".join(map(str, counts[:2])) + (" or more" if len(counts) > 2 else "")
            raise InputError(f"{operator} takes {wanted} arguments, not {len(arguments)}")
        checked = tuple(as_quantity(f"each argument of {operator}", argument) for argument in arguments)
        inner = [argument for argument in checked if isinstance(argument, Law)]
        depth, size = 1 + max((law.depth for law in inner), default=0), 1 + sum(law.size for law in inner)
        limits.files.check_nesting(depth, "this law, with its parameters written out,")
        vars(self).update(operator=operator, arguments=checked, depth=depth, size=size)

    def __str__(self) -> str:
        if self.size > _MOST_SHOWN:
            return f"{self.operator}(...)"
        shown = (f"{item:.10g}" if isinstance(item, float) else str(item) for item in self.arguments)
        return f"{self.operator}({', '.join(shown)})" if self.arguments else self.operator


def as_quantity(what: str, value: object) -> Quantity:
    return value if isinstance(value, Law | str) else checks.finite(what, value)


def pieces(quantity: Quantity) -> Iterator[Quantity]:
    """A quantity and everything in it, a shared piece only once."""
    pending, seen = [quantity], set()
    while pending:
        item = pending.pop()
        if id(item) not in seen:
            seen.add(id(item))
            yield item
            pending += item.arguments if isinstance(item, Law) else ()


def rewritten(quantity: Quantity, change: Callable[[Any], Any], done: dict[int, Any] | None = None) -> Any:
    """Apply `change` from the leaves up. It gets a number, a name or (operator, arguments), and a shared law once."""
    done = {} if done is None else done
    if not isinstance(quantity, Law):
        return change(quantity)
    if id(quantity) not in done:
        arguments = [rewritten(item, change, done) for item in quantity.arguments]
        done[id(quantity)] = change((quantity.operator, arguments))
    return done[id(quantity)]


def folded(quantity: Quantity, parameters: Mapping[str, "float | Law"]) -> "float | Law":
    """The number that a quantity is or, if it depends on time, a law that needs no parameters."""

    def fold(item: Any) -> Any:
        if isinstance(item, str):
            if item not in parameters:
                raise unknown("parameter", item, parameters)
            return parameters[item]
        if not isinstance(item, tuple):
            return float(item)
        law = Law(item[0], *item[1])
        if law == TIME or any(isinstance(argument, Law) for argument in law.arguments):
            return law
        if not math.isfinite(value := float(evaluate(law, 0.0))):
            raise InputError(f"{law} has no finite value; check its arguments")
        return value

    result: float | Law = rewritten(quantity, fold)
    return result


def in_order(parameters: Mapping[str, Quantity]) -> list[str]:
    """The parameters, each after those that it uses."""
    uses = {name: [item for item in pieces(value) if isinstance(item, str)] for name, value in parameters.items()}
    try:
        return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in parameters]
    except graphlib.CycleError as error:
        raise InputError(f"these parameters form a cycle: {' -> '.join(error.args[1])}; break it") from None


def evaluate(law: "float | Law", time: Any) -> Any:
    """The value of a folded quantity at each time."""

    def apply(item: Any) -> Any:
        if not isinstance(item, tuple):
            return np.float64(item)
        operator, arguments = item
        return np.asarray(time if operator == "time" else OPERATORS[operator][1](*arguments), dtype=float)

    with np.errstate(all="ignore"):
        return rewritten(law, apply)


def has_deviate(quantity: Quantity) -> bool:
    return any(isinstance(item, Law) and item.operator in _DRAWS for item in pieces(quantity))


def drawn(
    quantity: Quantity, parameters: Mapping[str, "float | Law"], generator: np.random.Generator, done: dict[int, Any]
) -> Quantity:
    """The quantity with a random value for each deviate. `done` makes a deviate that is shared one draw."""

    def draw(item: Any) -> Any:
        if not isinstance(item, tuple):
            return item
        operator, arguments = item
        if operator not in _DRAWS:
            return Law(operator, *arguments)
        numbers = [folded(argument, parameters) for argument in arguments]
        if any(isinstance(number, Law) for number in numbers):
            raise UnsupportedError(f"a {operator} that depends on time cannot be drawn; move the time out of it")
        return float(_DRAWS[operator](generator, *numbers))

    result: Quantity = rewritten(quantity, draw, done)
    return result


def unrepaired(quantity: Quantity) -> Quantity:
    """The quantity without the repairs of its GLM and periodic-test laws."""

    def change(item: Any) -> Any:
        if not isinstance(item, tuple):
            return item
        operator, arguments = item
        if operator == "periodic-test":
            return Law("exponential", arguments[0], arguments[-1])
        return Law(operator, *arguments[:2], 0.0, arguments[3]) if operator == "GLM" else Law(operator, *arguments)

    result: Quantity = rewritten(quantity, change)
    return result


def markov_form(law: "float | Law") -> tuple[float, float, float] | None:
    """(chance of starting failed, failure rate, repair rate), if a folded law is that of a two-state chain."""
    if not isinstance(law, Law):
        return law, 0.0, 0.0
    numbers = [item for item in law.arguments[:-1] if isinstance(item, float)]
    if law.operator not in ("exponential", "GLM") or len(numbers) < len(law.arguments) - 1:
        return None
    if (pace := _pace(law.arguments[-1])) is None:
        return None
    start, rate, repair = numbers if law.operator == "GLM" else (0.0, numbers[0], 0.0)
    return start, rate * pace, repair * pace


def _pace(clock: Quantity) -> float | None:
    """How many hours a clock counts in each, if it is a multiple of the time."""
    if not isinstance(clock, Law) or clock.operator not in ("mul", "div"):
        return 1.0 if clock == TIME else None
    numbers = [item for item in clock.arguments if isinstance(item, float) and item > 0]
    rest = [item for item in clock.arguments if item not in numbers]
    if len(rest) != 1 or (clock.operator == "div" and clock.arguments[0] != rest[0]) or not (inner := _pace(rest[0])):
        return None
    return inner * math.prod(numbers) if clock.operator == "mul" else inner / math.prod(numbers)


def _require(operator: str, condition: Any, wanted: str) -> None:
    if not np.all(condition):
        raise InputError(f"{operator} needs {wanted}; check its arguments")


def _exponential(rate: Any, time: Any) -> Any:
    _require("exponential", (rate >= 0) & (time >= 0), "a rate and a time of 0 or more")
    return np.where(rate > 0, -np.expm1(-rate * time), 0.0)


def _glm(start: Any, rate: Any, repair: Any, time: Any) -> Any:
    _require("GLM", (start >= 0) & (start <= 1), "a first argument from 0 to 1")
    _require("GLM", (rate >= 0) & (repair >= 0) & (time >= 0), "rates and a time of 0 or more")
    total = rate + repair
    return np.where(total > 0, start * np.exp(-total * time) - rate / total * np.expm1(-total * time), start)


def _weibull(scale: Any, shape: Any, shift: Any, time: Any) -> Any:
    _require("Weibull", (scale > 0) & (shape > 0) & (shift >= 0), "a scale and a shape above 0, and no negative shift")
    return -np.expm1(-((np.maximum(time - shift, 0) / scale) ** shape))


def _periodic_test(rate: Any, *rest: Any) -> Any:
    """At the moment of a test, the value is the one just before it."""
    *repair, interval, first, time = rest
    _require("periodic-test", interval > 0, "an interval above 0")
    _require("periodic-test", np.min(np.broadcast_arrays(rate, first, time, *repair), axis=0) >= 0, "nothing below 0")
    tests = np.maximum(np.ceil((time - first) / interval), 0)
    since = np.where(tests > 0, time - first - (tests - 1) * interval, time)
    hidden = _exponential(rate, np.maximum(since, 0))
    if not repair:
        return hidden

    # From one test to the next, the chance of being down follows down -> fresh + down * carried.
    def carried(span: Any) -> Any:
        return np.exp(-repair[0] * span) - rate * _between(rate, repair[0], span)

    fresh, ratio = _exponential(rate, interval), carried(interval)
    weight = ratio ** np.maximum(tests - 1, 0)
    found = _exponential(rate, first) * weight + np.where(ratio < 1, fresh * (1 - weight) / (1 - ratio), 0)
    return np.where(tests > 0, hidden + found * carried(since), hidden)


def _between(first: Any, second: Any, span: Any) -> Any:
    """(exp(-first * span) - exp(-second * span)) / (second - first), also where the rates are close."""
    gap = np.abs(first - second)
    return np.exp(-np.minimum(first, second) * span) * np.where(gap > 0, -np.expm1(-gap * span) / gap, span)


def _lognormal(*arguments: Any) -> tuple[Any, Any]:
    """Mu and sigma, which are given as they are, or as a mean, an error factor and its confidence level."""
    if len(arguments) == 2:
        _require("lognormal-deviate", arguments[1] > 0, "a sigma above 0")
        return arguments[0], arguments[1]
    mean, factor, level = arguments
    holds = (mean > 0) & (factor > 1) & (level > 0.5) & (level < 1)
    _require("lognormal-deviate", holds, "a mean above 0, an error factor above 1 and a level between 0.5 and 1")
    sigma = np.log(factor) / np.vectorize(NormalDist().inv_cdf)(level)
    return np.log(mean) - sigma**2 / 2, sigma


def _lognormal_mean(*arguments: Any) -> Any:
    mu, sigma = _lognormal(*arguments)
    return arguments[0] if len(arguments) == 3 else np.exp(mu + sigma**2 / 2)


def _bins(*arguments: Any) -> tuple[Any, Any]:
    """The edges and shares of a histogram, from its lowest edge and then each bin's upper edge and weight."""
    values = np.array(np.broadcast_arrays(*arguments))
    edges, weights = np.concatenate([values[:1], values[1::2]]), values[2::2]
    holds = np.all(np.diff(edges, axis=0) > 0) & np.all(weights >= 0) & np.any(weights > 0)
    _require("histogram", holds, "rising bounds, and weights of 0 or more that are not all 0")
    return edges, weights / weights.sum(axis=0)


def _histogram_mean(*arguments: Any) -> Any:
    edges, shares = _bins(*arguments)
    return np.sum((edges[:-1] + edges[1:]) / 2 * shares, axis=0)


def _histogram_draw(generator: np.random.Generator, *arguments: float) -> Any:
    edges, shares = _bins(*arguments)
    chosen = generator.choice(len(shares), p=shares)
    return generator.uniform(edges[chosen], edges[chosen + 1])


def _mean_if(operator: str, wanted: str, holds: Callable[..., Any], mean: Callable[..., Any]) -> Callable[..., Any]:
    def checked(first: Any, second: Any) -> Any:
        _require(operator, holds(first, second), wanted)
        return mean(first, second)

    return checked


def _operation(name: str) -> Callable[..., Any]:
    return lambda *values: operations.on_arrays(name, values)


def _both_positive(first: Any, second: Any) -> Any:
    return (first > 0) & (second > 0)


_MANY, _ODD = range(1, 10**9), range(3, 10**9, 2)
_FUNCTIONS = ("abs", "ceil", "floor", "sqrt", "exp", "log", "log10", "not")
_ANGLES = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_ARITHMETIC = (
    (range(1, 2), {**{name: name for name in (*_FUNCTIONS, *_ANGLES)}, "neg": "negate"}),
    (range(2, 3), {"pow": "^", "eq": "==", "df": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="}),
    (range(3, 4), {"ite": "if"}),
    (_MANY, {"add": "+", "sub": "-", "mul": "*", "div": "/", "min": "min", "max": "max", "and": "and", "or": "or"}),
)
"""By their number of arguments, the operators that are operations of expressions under another name."""
_BINARY = {
    "uniform-deviate": _mean_if("uniform-deviate", "its low end first", np.less, lambda low, high: (low + high) / 2),
    "normal-deviate": _mean_if("normal-deviate", "a sigma above 0", lambda _, s: s > 0, lambda mean, _: mean),
    "gamma-deviate": _mean_if("gamma-deviate", "numbers above 0", _both_positive, np.multiply),
    "beta-deviate": _mean_if("beta-deviate", "numbers above 0", _both_positive, lambda a, b: a / (a + b)),
    "mod": lambda first, second: np.fmod(np.trunc(first), np.trunc(second)),  # of whole numbers, as in SCRAM
    "exponential": _exponential,
}
OPERATORS: dict[str, tuple[range, Any]] = {
    "time": (range(1), None),
    **{name: (counts, _operation(ours)) for counts, names in _ARITHMETIC for name, ours in names.items()},
    **{name: (range(2, 3), function) for name, function in _BINARY.items()},
    "mean": (_MANY, lambda *values: sum(values) / len(values)),
    "GLM": (range(4, 5), _glm),
    "Weibull": (range(4, 5), _weibull),
    "periodic-test": (range(4, 6), _periodic_test),
    "lognormal-deviate": (range(2, 4), _lognormal_mean),
    "histogram": (_ODD, _histogram_mean),
}
"""How many arguments each takes, and its value."""
_DRAWS: dict[str, Callable[..., Any]] = {
    "uniform-deviate": np.random.Generator.uniform,
    "normal-deviate": np.random.Generator.normal,
    "gamma-deviate": np.random.Generator.gamma,
    "beta-deviate": np.random.Generator.beta,
    "lognormal-deviate": lambda generator, *arguments: generator.lognormal(*_lognormal(*arguments)),
    "histogram": _histogram_draw,
}
TIME = Law("time")
"""The mission time, in hours."""
