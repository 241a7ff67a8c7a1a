"""Between intervals and distributions: labelled time Petri nets to stochastic ones, and back."""

import decimal
import itertools
import math
from collections import Counter
from fractions import Fraction
from typing import Any, TypeVar

from ..models import limits
from ..models.errors import InputError, UnsupportedError, located, some, unknown
from ..models.expressions import Expression, combine, expression, tokens
from ..models.petri.compiled import CompiledNet
from ..models.petri.delays import RandomDelay
from ..models.petri.fields import amount
from ..models.petri.gspn import DELAYED, GSPN, IMMEDIATE, UNTIMED
from ..models.petri.intervals import Interval
from ..models.petri.ltpn import LTPN
from ..models.petri.net import PetriNet
from ..models.petri.rules import Rule
from ..models.petri.scope import Scope
from .routes import translator

Net = TypeVar("Net", bound=PetriNet)
_SHARED = ("guard", "manual", "repairs", "description")
_DIGITS = 4


@translator("ltpn", "gspn", loses="labels, fault classes and the hard bounds of the intervals", approximates=True)
def to_gspn(model: LTPN, delays: str = "midpoint") -> GSPN:
    """Each interval becomes an exponential delay with its `midpoint` or stated mean, or a `uniform` one."""
    if delays not in ("midpoint", "uniform"):
        raise unknown("kind of --delays", delays, ("midpoint", "uniform"))
    scope, timings = Scope(model), {}
    for name in model.transitions:
        with located(model.sources.get(name)):
            timings[name] = {} if model.nodes[name].get("manual") else _distribution(model, name, scope, delays)
    net = _retimed(model, GSPN(), timings)
    if delays == "midpoint":
        net.notes.append(
            "each interval became an exponential delay, which can end outside it; --delays uniform keeps it"
        )
    if shared := _restarted(model) if delays == "uniform" else []:
        net.notes.append(f"a firing that borrows the tokens of {some(shared)} no longer restarts its clock")
    for what, groups in (("labels", model.labels), ("fault classes", model.fault_classes)):
        net.notes += [f"the {what} are dropped: {some(groups)}"] if groups else []
    return net


def _distribution(model: LTPN, name: str, scope: Scope, delays: str) -> dict[str, Any]:
    data, interval = model.nodes[name], model.interval(name).resolved(f"the interval of '{name}'", scope)
    if data.get("outranks"):
        raise UnsupportedError(f"the priority of '{name}' over {some(data['outranks'])} has no GSPN form; remove it")
    if interval.high == 0:
        return {"weight": data.get("weight", 1)}
    if delays == "uniform" and interval.is_point:
        return {"delay": interval.low, "weight": data.get("weight")}
    if delays == "uniform" and interval.high is not None:
        return {
            "delay": RandomDelay("uniform", {"low": amount(name, interval.low), "high": amount(name, interval.high)})
        }
    if interval.high is None and ("mean" not in data or (delays == "uniform" and interval.low)):
        way = f"state a mean with --set {name}.mean=T" if "mean" not in data else "use --delays midpoint"
        raise UnsupportedError(f"the interval {interval} of '{name}' has no end, so it has no {delays} delay; {way}")
    mean = (
        scope.constant(f"the mean of '{name}'", data["mean"])
        if "mean" in data
        else (interval.low + interval.high) / Fraction(2)
    )
    if mean <= 0:
        raise InputError(f"the mean of '{name}' must be above 0, not {float(mean):g}")
    return {"rate": 1 / Fraction(mean)}


def _restarted(model: LTPN) -> list[str]:
    """The transitions that need a place from which another takes tokens and puts them back."""
    borrowed = {t: model.arcs(t, "inputs").keys() & model.arcs(t, "outputs").keys() for t in model.transitions}
    borrowers = Counter(place for places in borrowed.values() for place in places)
    needed = {t: {*model.arcs(t, "inputs"), *model.arcs(t, "tests")} for t in model.transitions}
    return [t for t in needed if any(borrowers[place] > (place in borrowed[t]) for place in needed[t])]


@translator("gspn", "ltpn", loses="the tails and the shapes of the delays", approximates=True)
def to_ltpn(model: GSPN, coverage: float = 0.95) -> LTPN:
    """Each random delay becomes the central interval that holds this share of it, and keeps its mean."""
    if not 0 < coverage < 1:
        raise InputError(f"--coverage must be above 0 and below 1, not {coverage:g}")
    compiled, timings = CompiledNet(model), {}
    yields = _yielding(compiled)
    for name in model.transitions:
        with located(model.sources.get(name)):
            timings[name] = {} if model.nodes[name].get("manual") else _interval(model, name, compiled.scope, coverage)
        if name in yields and "interval" in timings[name]:
            given = [model.nodes[name]["guard"]] if "guard" in model.nodes[name] else []
            timings[name]["guard"] = combine("and", *given, yields[name])
    net = _retimed(model, LTPN(), timings)
    if any("mean" in timing for timing in timings.values()):
        net.notes.append(
            f"each random delay became the interval of its central {coverage * 100:.12g}%, so rarer orders of firing "
            "are lost; --coverage P changes that"
        )
    if shared := _restarted(net):
        net.notes.append(f"a firing that borrows the tokens of {some(shared)} now restarts its clock")
    net.notes.append("every transition is silent; give one a label with --set NAME.label=LABEL")
    return net


def _interval(model: GSPN, name: str, scope: Scope, coverage: float) -> dict[str, Any]:
    data, timing = model.nodes[name], model.timing(name)
    for field in ("rate", "delay", "weight"):
        if isinstance(data.get(field), Expression) and not scope.resolve(data[field]).is_constant:
            raise UnsupportedError(f"the {field} of '{name}' depends on the marking, and an interval cannot; fix it")
    for field, plain in (("servers", None), ("memory", "enabling"), ("priority", None)):
        if data.get(field, plain) != plain and (timing, field) != (IMMEDIATE, "priority"):
            raise UnsupportedError(
                f"an LTPN's transition has one plain clock, so '{name}' cannot keep its {field}; remove it"
            )
    rate, weight = (scope.constant(f"the {field} of '{name}'", data.get(field, 1)) for field in ("rate", "weight"))
    if timing == UNTIMED:
        return {}
    if not rate or not weight:
        return {"manual": True}
    tie = {"weight": data.get("weight") if weight != 1 else None}
    if timing == IMMEDIATE:
        return {"interval": Interval(0, 0, high_open=False), **tie}
    if timing == DELAYED and not isinstance(data["delay"], RandomDelay):
        return {"interval": (data["delay"], data["delay"]), **tie}
    tails = ((1 - coverage) / 2, (1 + coverage) / 2)
    if timing != DELAYED:
        return _central([-math.log1p(-tail) / rate for tail in tails], float(1 / rate))
    if data["delay"].family == "uniform":
        data["delay"].distribution(scope)
        return {"interval": (data["delay"].parameters["low"], data["delay"].parameters["high"])}
    spread = data["delay"].distribution(scope)
    return _central(spread.quantile(tails).tolist(), spread.mean)


def _central(ends: list[float], mean: float) -> dict[str, Any]:
    """The ends are rounded outward to a few digits, which keeps the state classes few."""
    if not math.isfinite(ends[1] + mean):
        raise UnsupportedError("a delay is too spread out for an interval and a mean; lower --coverage, or narrow it")
    contexts = (decimal.Context(_DIGITS, rounding) for rounding in (decimal.ROUND_FLOOR, decimal.ROUND_CEILING))
    bounds = [Fraction(context.create_decimal(repr(end))) for context, end in zip(contexts, ends, strict=True)]
    return {"interval": bounds, "mean": mean}


def _yielding(compiled: CompiledNet) -> dict[str, Expression]:
    """A priority becomes a guard: that no immediate transition of a higher one is enabled."""
    levels: dict[int, list[str]] = {}
    for name, number in compiled.index.items():
        if compiled.net.timing(name) == IMMEDIATE and compiled.spontaneous[number]:
            levels.setdefault(compiled.priorities[number], []).append(name)
    ranked = [levels[priority] for priority in sorted(levels, reverse=True)]
    above = itertools.accumulate(map(len, ranked), initial=0)
    terms = sum(len(names) * count for names, count in zip(ranked, above, strict=False))
    finding = f"the guards that stand for {len(ranked):,} priorities would name {terms:,} transitions"
    limits.studies.TRANSLATED_TERMS.check(terms, finding, "keep it a gspn")
    guards, higher = dict[str, Expression](), list[Expression]()
    for before, names in itertools.pairwise(ranked):
        higher += [_enabling(compiled.rules[compiled.index[name]]) for name in before]
        guards |= dict.fromkeys(names, combine("not", combine("or", *higher)))
    return guards


def _enabling(rule: Rule) -> Expression:
    sides = ((">=", rule.at_least), ("<", rule.below), ("<=", rule.at_most))
    bounds = [combine(sign, tokens(place), expression(bound)) for sign, side in sides for place, bound in side.items()]
    return combine("and", *bounds, *filter(None, [rule.condition]))


def _retimed(model: PetriNet, net: Net, timings: dict[str, dict[str, Any]]) -> Net:
    """The same places, arcs, parameters and components, with other timing."""
    net.graph.update({key: value for key, value in model.copy().graph.items() if key not in model.NET_FIELDS})
    net.sources.update(model.sources)
    for name in model.places:
        net.place(name, **{key: value for key, value in model.nodes[name].items() if key in net.PLACE_FIELDS})
    for name, timing in timings.items():
        kept = {key: value for key, value in model.nodes[name].items() if key in _SHARED}
        net.transition(name, **{key: model.arcs(name, key) for key in net.ARCS}, **(kept | timing))
    return net
