"""`validate`: the same question answered by sampling and exactly, with a verdict."""

import dataclasses
import math
from statistics import NormalDist
from typing import Any, Unpack

from ..models import Model
from ..models.errors import UnsupportedError
from .analysis import answer, timed
from .query import Query, Question
from .registry import engines_for, service
from .result import KEY_FIELDS, Z95, Estimate, Result, Table

FALSE_ALARM = 0.001
"""The chance that a correct sampler is judged to disagree, however many numbers are compared."""


def validate(model: Model, *, engine: str | None = None, **question: Unpack[Question]) -> Result:
    """Set a sampler beside an exact engine. `engine` names either one; the other keywords are those of `analyze`.

    The estimates are the sampler's. `details["verdict"]` is `agree` or `disagree`, and `details["comparisons"]` has
    the exact value and the z-score of each. On a Bayesian network, and on the one that a fault tree or a CTBN
    translates to, every sampler is set beside both the junction tree and pgmpy.
    """
    model.check()
    query = Query.of(model, **question)
    try:
        worker = service("validate", model)
    except UnsupportedError:
        worker = one_beside_one
    return timed(lambda: worker(model, query, engine), *model.notes, *query.notes).about("validate", model, query)


def one_beside_one(model: Model, query: Query, engine: str | None) -> Result:
    """What `validate` does for a kind of model that registers no service of that name."""
    names_exact = engine == "exact" or any(known.exact and known.name == engine for known in engines_for(model))
    exact = answer(model, query, engine if names_exact else "exact")
    return compare(answer(model, query, "sample" if names_exact else engine or "sample"), exact)


def compare(sampled: Result, exact: Result) -> Result:
    """Judge a sampled result against an exact one."""
    truth = {estimate.key: estimate.value for estimate in exact.estimates}
    pairs = [(estimate, truth[estimate.key]) for estimate in sampled.estimates if estimate.key in truth]
    if not pairs:
        raise UnsupportedError(f"{sampled.engine} and {exact.engine} have no estimate in common; name a --measure")
    threshold, note = z_threshold(len(pairs))
    rows = [comparison(estimate, value, threshold) for estimate, value in pairs]
    return dataclasses.replace(
        sampled,
        warnings=list(dict.fromkeys([*exact.warnings, *sampled.warnings])),
        details={
            "comparisons": Table(f"{sampled.engine} beside {exact.engine}", rows, note),
            **sampled.details,
            "exact_engine": exact.engine,
            "threshold": threshold,
            "verdict": "agree" if all(row["agrees"] for row in rows) else "disagree",
        },
        estimates_in_details=True,
    )


def z_threshold(comparisons: int) -> tuple[float, str]:
    """The largest |z| that counts as agreement, and a sentence that says so."""
    threshold = NormalDist().inv_cdf(1 - FALSE_ALARM / (2 * comparisons))  # Bonferroni: holds under any dependence
    return (
        threshold,
        f"Two numbers agree when |z| is at most {threshold:.2f}, which allows for {comparisons} comparisons.",
    )


def z_score(estimate: Estimate, exact: float) -> float:
    """The error in standard errors, taken from the side of the interval that faces the exact value.

    The interval of a rare event is lopsided, and a plain standard error would raise false alarms there.
    """
    if math.isclose(estimate.value, exact, rel_tol=1e-9, abs_tol=1e-300):
        return 0.0
    reach = estimate.high - estimate.value if exact > estimate.value else estimate.value - estimate.low
    error = estimate.value - exact
    return error / reach * Z95 if reach > 0 and math.isfinite(error) else math.copysign(math.inf, error)


def comparison(estimate: Estimate, exact: float, threshold: float) -> dict[str, Any]:
    z = z_score(estimate, exact)
    asked = dict(zip(KEY_FIELDS, estimate.key, strict=True))
    return {**asked, "sampled": estimate, "exact": exact, "z": z, "agrees": abs(z) <= threshold}
