"""`fit`: update a model's rates from a log."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Unpack, cast

import numpy as np

from ...models import Model, checks
from ...models.distributions import Distribution, GammaRate
from ...models.errors import InputError, some
from ..analysis import timed
from ..query import Query
from ..result import Estimate, Result, Table
from .posterior import Posterior, update, update_race
from .rates import FAILURE, REPAIR, Observed, Rate, observe, with_rates
from .watch import LogOptions, LogSource

STRENGTH = 1.0
_SURPRISE = 0.0005  # in each tail
_POOR_MATCH = 0.02
_MEASURES = {FAILURE: "mtbf", REPAIR: "mttr"}
_TITLES = {"mtbf": "MTBF, in hours", "mttr": "MTTR, in hours", "rate": "Rates, per hour"}
_EVENTS = {"mtbf": ("failures", "hours_up"), "mttr": ("repairs", "hours_down"), "rate": ("moves", "hours")}


@dataclass
class Fitted(Result):
    """The result of `fit`."""

    model: Any = None
    """The updated model. Its faults carry their posteriors as distributions."""


def fit(
    model: Model, log: LogSource, *, strength: float | None = None, seed: int = 0, **options: Unpack[LogOptions]
) -> Fitted:
    """Update the rates of a fault tree, D-matrix, CTBN or CTMC from a log of its failures, repairs and other changes.

    Each rate's prior is the distribution that the model gives it, else its value, worth one event. With `strength`,
    every value is worth that many events. `target` limits the nodes, `until` closes the watch on every unit, and
    `units` counts in those that the log never names. `seed` matters only for disjunctive nodes.

    >>> from faultgraph import CTBN
    >>> net = CTBN()
    >>> seal = net.fault("seal", mtbf=1000, mttr=2)
    >>> fitted = fit(net, [{"time": 300, "fault": "seal", "downtime": 4}], until=1004)
    >>> fitted.get("mtbf").value, fitted.model.nodes["seal"]["mttr"]
    (1000.0, 3.0)
    """
    if strength is not None and not 0.1 <= checks.finite("--strength", strength) <= 1e9:
        raise InputError(f"--strength counts events, and must be from 0.1 to 1e9, not {strength:g}")
    query = Query(seed=seed)
    result = timed(lambda: _fit(observe(model, log, options), strength, np.random.default_rng(query.seed)))
    return cast(Fitted, result).about("fit", model, query)


def _fit(observed: Observed, strength: float | None, generator: np.random.Generator) -> Fitted:
    informed = [rate for rate in observed.rates if rate.hours or rate.events]
    if not informed:
        raise InputError("the log covers no time in which a rate was at work; give --until, or add end rows")
    sampled: dict[Rate, Posterior] = {}
    for race in observed.races:
        if np.any(race.active.sum(axis=1) > 1):
            sampled.update(zip(race.rates, update_race(race, strength or STRENGTH, generator), strict=True))
    counts = {
        rate: int(race.failures @ race.active[:, i]) for race in observed.races for i, rate in enumerate(race.rates)
    }
    found = {
        rate: sampled.get(rate) or update(rate, counts.get(rate, rate.events), _prior(rate, strength))
        for rate in informed
    }
    events = {rate: None if rate in sampled else counts.get(rate, rate.events) for rate in informed}
    details: dict[str, Any] = {
        **_tables(found, events),
        "units": observed.units,
        "hours": observed.hours,
        "prior": _prior_in_words(informed, strength),
        "rates_without_data": len(observed.rates) - len(informed),
    }
    return Fitted(
        "fit",
        [_estimate(rate, posterior) for rate, posterior in found.items()],
        [*observed.warnings, *_doubts(found, events)],
        details,
        estimates_in_details=True,
        model=with_rates(
            observed.model, {rate: (posterior.mean, posterior.belief) for rate, posterior in found.items()}
        ),
    )


def _prior(rate: Rate, strength: float | None) -> Distribution:
    if strength is None and rate.belief:
        return rate.belief
    return GammaRate(shape=strength or STRENGTH, exposure=(strength or STRENGTH) / rate.value)


def _prior_in_words(rates: list[Rate], strength: float | None) -> str:
    own = [strength is None and bool(rate.belief) for rate in rates]
    worth = f"each value counts as {strength or STRENGTH:g} event{'s' * (strength not in (None, 1))} (--strength)"
    return "the model's distributions" + ("" if all(own) else f"; without one, {worth}") if any(own) else worth


def _estimate(rate: Rate, posterior: Posterior) -> Estimate:
    """A mean time is one over the mean rate."""
    mean, deviation, low, high = map(float, posterior[:4])
    if rate.move in _MEASURES:
        return Estimate(_MEASURES[rate.move], rate.node, None, None, 1 / mean, deviation / mean**2, 1 / high, 1 / low)
    return Estimate("rate", rate.node, rate.move, None, mean, deviation, low, high)


def _tables(found: Mapping[Rate, Posterior], events: Mapping[Rate, int | None]) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    for rate, posterior in found.items():
        estimate, count = _estimate(rate, posterior), events[rate]
        power = 1 if estimate.measure == "rate" else -1
        alone = (count / rate.hours) ** power if count and rate.hours and not rate.ages else None
        row = {
            "node": rate.node,
            "move": estimate.state,
            "prior": rate.value**power,
            **dict(zip(_EVENTS[estimate.measure], (count, rate.hours), strict=True)),
            "log_alone": alone,
            "posterior": estimate,
        }
        title = f"{_TITLES[estimate.measure]}, with 95% credible intervals"
        note = "The updated model keeps only the means of these." * (estimate.measure == "rate")
        tables.setdefault(estimate.measure, Table(title, [], note)).rows.append(row)
    return tables


def _doubts(found: Mapping[Rate, Posterior], events: Mapping[Rate, int | None]) -> Iterator[str]:
    counted = {rate: count for rate, count in events.items() if count is not None and not rate.ages}
    if held := [rate.name for rate, count in counted.items() if _is_surprising(count, found[rate].mean * rate.hours)]:
        yield f"the prior holds {some(held)} far from what the log alone shows; check both, or lower --strength"
    active = {rate.node for rate, count in events.items() if count != 0}
    silent = [rate.node for rate in events if rate.node not in active and _is_surprising(0, rate.value * rate.hours)]
    if silent:
        yield (
            f"the log shows no change of {some(dict.fromkeys(silent))}, where the model expects many; "
            "if it does not record them, fit only the others with --target"
        )
    if rough := {rate.name: p.error for rate, p in found.items() if p.belief and p.error > _POOR_MATCH}:
        yield f"the updated model's distribution of {some(rough)} is off by up to {max(rough.values()):.2f} in its CDF"
    if sampled := {rate.node: 0 for rate, count in events.items() if count is None}:
        error = max(found[rate].error for rate, count in events.items() if count is None)
        yield (
            f"the causes of {some(sampled)} overlap, so their posterior is sampled; "
            f"the Monte Carlo error of a mean is up to {error:.1%} of its standard deviation"
        )


def _is_surprising(events: int, expected: float) -> bool:
    """Whether a Poisson count is far out in either tail."""
    from scipy import special

    return bool(
        special.pdtr(events, expected) < _SURPRISE or (events and special.gammainc(events, expected) < _SURPRISE)
    )
