"""`uncertainty`: distributions of MTBFs and MTTRs, carried through to a band on any measure."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any, NamedTuple, Unpack

import numpy as np

from ..models import FaultTree, Model, limits
from ..models.arrays import Floats
from ..models.distributions import Lognormal
from ..models.errors import InputError, UnsupportedError, some
from ..models.laws import evaluate
from ..models.system import System
from .analysis import answer, timed
from .query import Query, Question
from .registry import engines_for
from .result import KEY_FIELDS, Estimate, Result, Table

SWEPT_DRAWS, EXACT_DRAWS, SAMPLED_DRAWS = 4000, 400, 40
FEWEST_DRAWS = 40
_TIMES = ("mtbf", "mttr")
_BANDS_NOTE = (
    "Nominal: with the model's own values. Low to high: the central 95% over the rates.\n"
    "Mostly from: the leading inputs, with their squared rank correlation."
)


class _Draws(NamedTuple):
    """Each of the `inputs` is [draw]; `values` and their standard `errors` are [estimate, draw]."""

    engine: str
    inputs: dict[str, Floats]
    values: Floats
    errors: Floats
    log_evidence: Floats
    warnings: list[str]


def uncertainty(
    model: Model,
    *,
    draws: int | None = None,
    error_factor: float | None = None,
    engine: str | None = None,
    **question: Unpack[Question],
) -> Result:
    """Answer the question of `analyze` for many draws of the uncertain MTBFs and MTTRs.

    Each estimate is the median over the rates, with the deviation and the central 95% that they cause.
    `details["monte_carlo"]` has the error of those figures themselves. `error_factor` gives a lognormal
    distribution to every MTBF that has none.

    >>> from faultgraph import FaultTree
    >>> tree = FaultTree()
    >>> top = tree.gate("top", "or", [tree.fault("seal", mtbf=1000)])
    >>> band = uncertainty(tree, measure="mttf", error_factor=3).get()
    >>> 250 < band.low < 290 and 3400 < band.high < 4000
    True
    """
    if not isinstance(model, System):
        raise UnsupportedError(f"a {model.kind} model has no uncertain rates; give a faulttree, dmatrix or ctbn")
    if draws is not None and not (isinstance(draws, Integral) and draws >= FEWEST_DRAWS):
        raise InputError(f"--draws must be a whole number from {FEWEST_DRAWS} up, not {draws}")
    model.check()
    system, query = _widened(model, error_factor), Query.of(model, **question)
    return timed(lambda: _Study(system, query, engine).run(draws)).about("uncertainty", system, query)


def _widened(system: System, error_factor: float | None) -> System:
    if error_factor is not None:
        system, unit = system.copy(), Lognormal(median=1, error_factor=error_factor)
        for data in (system.nodes[name] for name in system.with_role("fault")):
            data["mtbf_distribution"] = data.get("mtbf_distribution") or unit.scaled(data["mtbf"])
    if not system.uncertain_faults():
        advice = "give --error-factor 3, or a model that `fit` wrote" if system.with_role("fault") else "add one"
        raise InputError(f"no MTBF, MTTR or basic event has a distribution; {advice}")
    for name, time in itertools.product(system.uncertain_faults(), _TIMES):
        belief = system.nodes[name].get(f"{time}_distribution")
        if belief and not all(1e-150 < value < 1e150 for value in belief.quantile([1e-12, 1 - 1e-12])):
            raise InputError(f"the distribution of the {time.upper()} of '{name}' is too wide to draw from; narrow it")
    return system


class _Study:
    def __init__(self, system: System, query: Query, engine: str | None) -> None:
        self.system, self.query, self.engine = system, dataclasses.replace(query, progress=None), engine
        self.progress = query.progress
        self.nominal = answer(system, self.query, engine)
        self.beliefs = {
            (name, time): belief
            for name in system.uncertain_faults()
            for time in _TIMES
            if (belief := system.nodes[name].get(f"{time}_distribution"))
        }
        self.events = [name for name in system.uncertain_faults() if system.nodes[name]["role"] == "event"]

    def run(self, draws: int | None) -> Result:
        limit, each = limits.tables.DRAWN_VALUES, len(self.beliefs) + len(self.events) + len(self.nominal.estimates)
        least, room = draws or FEWEST_DRAWS, limit.allowed() // each
        limit.check(least * each, f"{least:,} draws of {each:,} numbers are {least * each:,}", "lower --draws")
        is_sampled = any(estimate.stderr for estimate in self.nominal.estimates)
        if not is_sampled and not self.events and self.engine in (None, "exact"):
            with contextlib.suppress(UnsupportedError):
                return self._report(self._all_at_once(draws or min(SWEPT_DRAWS, room)))
        return self._report(self._one_by_one(draws or min(SAMPLED_DRAWS if is_sampled else EXACT_DRAWS, room)))

    def _all_at_once(self, draws: int) -> _Draws:
        from .exact.sweep import sweep
        from .problem import MEASURES, pose

        if not set(self.query.measures) <= set(MEASURES):
            raise UnsupportedError("only another engine has this measure")
        # In this order they are the numbers that `System.drawn` would take.
        chances = np.random.default_rng(self.query.seed).random((draws, len(self.beliefs))).T
        times = {key: belief.quantile(row) for (key, belief), row in zip(self.beliefs.items(), chances, strict=True)}
        del chances
        rates = {(name, _TIMES.index(time)): 1 / row for (name, time), row in times.items()}
        answers = sweep(pose(self.system, self.query), rates)
        if any(estimate.key not in answers for estimate in self.nominal.estimates):
            raise UnsupportedError("only another engine has this measure")
        values = np.array([answers[estimate.key] for estimate in self.nominal.estimates])
        inputs = {".".join(key): row for key, row in times.items()}
        return _Draws("ctbn-sweep", inputs, values, np.zeros_like(values), np.zeros(draws), self.nominal.warnings)

    def _one_by_one(self, draws: int) -> _Draws:
        known = self.nominal.engine in (engine.name for engine in engines_for(self.system))
        generator, rows, warned = np.random.default_rng(self.query.seed), [], []
        for number in range(1, draws + 1):
            twin = self.system.drawn(generator)
            query = dataclasses.replace(self.query, seed=(self.query.seed + number) % 2**32)
            result = answer(twin, query, self.nominal.engine if known else self.engine)
            found = {estimate.key: estimate for estimate in result.estimates}
            ordered = [found[estimate.key] for estimate in self.nominal.estimates]
            log_evidence = result.details["log_evidence"] if query.observations else 0.0
            rows.append((self._inputs(twin), [e.value for e in ordered], [e.stderr for e in ordered], log_evidence))
            warned.append(result.warnings)
            if self.progress:
                self.progress(number, draws)
        inputs, values, errors, logs = (np.array(column, dtype=float).T for column in zip(*rows, strict=True))
        named = dict(zip([*map(".".join, self.beliefs), *self.events], inputs, strict=True))
        return _Draws(self.nominal.engine, named, values, errors, logs, self._warnings(warned))

    def _inputs(self, twin: System) -> list[float]:
        """What was drawn. A basic event's law stands for itself by its value after one hour."""
        laws = twin.laws(self.events).values() if isinstance(twin, FaultTree) else ()
        return [*(twin.nodes[name][time] for name, time in self.beliefs), *(evaluate(law, 1.0) for law in laws)]

    def _warnings(self, per_draw: list[list[str]]) -> list[str]:
        usual = self.nominal.warnings
        warnings = [text if text in per_draw[0] else f"for the nominal values: {text}" for text in usual]
        if others := [new[0] for texts in per_draw if (new := [text for text in texts if text not in usual])]:
            warnings.append(f"{len(others)} of {len(per_draw)} draws had a warning, such as: {others[0]}")
        return warnings

    def _report(self, draws: _Draws) -> Result:
        from .spread import BAND, Spread

        count = len(draws.log_evidence)
        even, weights = np.full(count, 1 / count), np.exp(draws.log_evidence - draws.log_evidence.max())
        weights /= weights.sum()
        bands: list[dict[str, Any]] = []
        errors, spreads = [], {}
        names, ranks = list(draws.inputs), _standard_ranks(np.array(list(draws.inputs.values())))
        for nominal, values, noise in zip(self.nominal.estimates, draws.values, draws.errors, strict=True):
            asked = dict(zip(KEY_FIELDS, nominal.key, strict=True))
            if not np.isfinite(values).all():
                bands.append({**asked, "nominal": nominal, "band": _infinite(nominal, values)})
                continue
            spread = spreads[nominal] = Spread(
                nominal, values, noise, even if nominal.measure == "evidence" else weights
            )
            drivers = _drivers(names, ranks, values) if spread.deviation else {}
            bands.append({**asked, "nominal": nominal, "band": spread.band(), "mostly_from": drivers})
            points = {"low": spread.quantile(BAND[0]), "median": spread.quantile(0.5), "high": spread.quantile(BAND[1])}
            errors.append({**asked, "mean": spread.mean(), **points, "sampler_noise": spread.noise or None})
        effective = float(1 / (weights @ weights))
        details: dict[str, Any] = {
            "bands": Table("Spread due to the rates", [_band_row(row) for row in bands], _BANDS_NOTE),
            "monte_carlo": Table(
                "Monte Carlo error", errors, "95% intervals of the figures themselves. More --draws narrow them."
            ),
            "draws": count,
            "effective_draws": round(effective) if self.query.observations else None,
            "uncertain_inputs": len(names),
        }
        warnings = [*draws.warnings, *_doubts(spreads, effective)]
        return Result(draws.engine, [row["band"] for row in bands], warnings, details, estimates_in_details=True)


def _band_row(row: dict[str, Any]) -> dict[str, Any]:
    band = row["band"]
    head = {key: row[key] for key in (*KEY_FIELDS, "nominal")}
    return {**head, "low": band.low, "median": band.value, "high": band.high, "mostly_from": row.get("mostly_from", {})}


def _infinite(nominal: Estimate, values: Floats) -> Estimate:
    if np.isfinite(values).any():
        raise UnsupportedError(
            f"the {nominal.measure} of {nominal.target} is infinite for only some rates; use --engine exact"
        )
    return Estimate.exact(nominal.measure, math.inf, target=nominal.target, state=nominal.state, time=nominal.time)


def _standard_ranks(values: Floats) -> Floats:
    ranks = np.argsort(np.argsort(values))
    return np.asarray((ranks - ranks.mean()) / ranks.std())


def _drivers(names: Sequence[str], ranks: Floats, values: Floats) -> dict[str, float]:
    """The two inputs that explain the most, where that is more than chance would give."""
    shares = (ranks @ _standard_ranks(values) / len(values)) ** 2
    least = max(0.05, 2 * math.log(100 * len(names)) / len(values))
    return {names[i]: round(float(shares[i]), 2) for i in np.argsort(-shares)[:2] if shares[i] > least}


def _doubts(spreads: dict[Estimate, Any], effective: float) -> Iterator[str]:
    def labels(estimates: list[Estimate]) -> str:
        return some(dict.fromkeys(" of ".join(filter(None, (e.measure, e.target))) for e in estimates), 4)

    if effective < 146:  # below that, all draws fall inside an end of the band more than one time in 40
        yield f"{effective:.0f} effective draws are too few to bound the error of a band's ends; raise --draws"
    if noisy := [estimate for estimate, spread in spreads.items() if not spread.is_resolved]:
        yield f"the band on {labels(noisy)} is mostly sampler noise, and only bounds the true one; raise --samples"
    if heavy := [estimate for estimate, spread in spreads.items() if spread.is_heavy_tailed]:
        yield f"the mean and deviation of {labels(heavy)} rest on a few extreme draws; go by the median and the band"
