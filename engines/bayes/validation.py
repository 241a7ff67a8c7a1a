"""`validate` for a Bayesian network, and through one for a system: each sampler beside both exact engines."""

import dataclasses
import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...models import Model
from ...models.bayes_net import BayesNet
from ...models.errors import LimitError, UnsupportedError
from ..analysis import choose, timed
from ..query import AFFORDABLE_SECONDS, SAMPLES, Query
from ..result import Estimate, Result, Table
from ..validation import comparison, one_beside_one, z_threshold
from . import answers, systems
from .inquiry import Inquiry, pose
from .samplers import Sampler, simplest

WEIGHTED = ("rejection", "likelihood-weighting", "adaptive")
EXACT_TOLERANCE = 1e-8
"""The relative difference up to which two exact engines agree."""
_REFERENCE_SECONDS = 30.0
_UNASKED_NODES = 600
_ROWS_SHOWN = 20
_FEWEST_RUNS = 100

Rename = Callable[[Result], Result]
Values = Mapping[Any, float]
"""Exact values, by the keys of their estimates."""


class _Run(NamedTuple):
    """One sampler's result, and those of shorter runs. There is none if it did not reach the evidence."""

    method: str
    result: Result | None
    shorter: list[Result]


def cross_validate(net: BayesNet, query: Query, engine: str | None, rename: Rename = lambda result: result) -> Result:
    """Run each sampler, or the one that `engine` names. `rename` puts each engine's estimates in other terms."""
    choose(net, query, engine)
    if "mpe" in query.measures:
        raise UnsupportedError("no sampler gives mpe, so there is nothing to set beside it; use analyze")
    exact = rename(timed(partial(answers.junction_tree, net, query)))
    reference, notes = _reference(net, query, rename, insist=engine == "pgmpy")
    inquiry = pose(net, query)
    picked = engine if engine in ("forward", *WEIGHTED) else simplest(inquiry)
    alone = engine in (picked, "sample", "bayes-sampler") or not inquiry.evidence
    runs = [_run(inquiry, method, rename, required=method == picked) for method in ([picked] if alone else WEIGHTED)]
    main = next(run.result for run in runs if run.method == picked and run.result)
    details = {**main.details, **_judged(runs, exact, reference, picked)}
    return Result(
        main.engine, main.estimates, [*exact.warnings, *main.warnings, *notes], details, estimates_in_details=True
    )


def validate_system(model: Model, query: Query, engine: str | None) -> Result:
    """A system's own sampler beside its own exact engine, and then both beside its Bayesian network.

    The network joins in when one of its engines is named. Unasked, it does so for a posterior that it gives exactly
    and cheaply.
    """
    if engine not in (None, "junction-tree", "pgmpy", "forward", *WEIGHTED):
        return one_beside_one(model, query, engine)
    if engine:
        translated = systems.translate(model, query)
        own = one_beside_one(model, query, None)
        return _joined(own, cross_validate(translated.net, translated.query, engine, translated.restored), translated)
    own = one_beside_one(model, query, None)
    if not query.observations:
        return own
    try:
        brief = dataclasses.replace(query, max_seconds=query.max_seconds or AFFORDABLE_SECONDS)
        translated = systems.translate(model, brief, exact=True)
        if len(translated.net) > _UNASKED_NODES:
            raise LimitError(f"it has {len(translated.net):,} nodes and --engine pgmpy was not given")
        return _joined(own, cross_validate(translated.net, translated.query, "pgmpy", translated.restored), translated)
    except UnsupportedError as refusal:
        own.details["bayesian_network"] = f"not used, because {refusal.finding}"
        return own


def _joined(own: Result, through: Result, translated: systems.Translated) -> Result:
    """Add the network's exact values to a system's comparisons, where they must match unless it approximates."""
    found = {row["sampled"].key: row for row in through.details["comparisons"].rows}
    approximation = "with lives fitted by phases; their" if translated.fitted else ""
    if translated.step:
        approximation = f"in time slices up to {translated.step:.3g} apart; their discretisation"
    table, gaps, rows = own.details["comparisons"], [], []
    for row in table.rows:
        other = found.get(row["sampled"].key)
        values = {"junction-tree": other["exact"], "pgmpy": other["pgmpy"]} if other else {}
        known = [value for value in values.values() if value is not None]
        gaps += [abs(value - row["exact"]) for value in known]
        floor = 1e-12 * (row["measure"] == "probability")  # a chain's solver bounds its absolute error
        match = approximation or all(math.isclose(v, row["exact"], rel_tol=1e-6, abs_tol=floor) for v in known)
        head = {key: value for key, value in row.items() if key not in ("z", "agrees")}
        rows.append({**head, **values, "z": row["z"], "agrees": row["agrees"] and bool(match)})
    if not gaps:
        raise UnsupportedError(f"the network and {own.engine} have no estimate in common; name a --target and a --time")
    error = f"{approximation} error here is up to {max(gaps):.2g}, and is no part of the verdict"
    about = f"{len(translated.net):,} nodes, {error if approximation else 'an exact translation'}"
    agree = through.details["verdict"] == "agree" and all(row["agrees"] for row in rows)
    engines = dataclasses.replace(through.details["engines"], title="Engines on the Bayesian network")
    sampled = dataclasses.replace(through.details["comparisons"], title="Samplers on the Bayesian network", note="")
    details = {
        **{key: value for key, value in own.details.items() if key != "verdict"},
        "comparisons": dataclasses.replace(table, rows=rows),
        "network_comparisons": dataclasses.replace(sampled, shown=6),
        "convergence": through.details["convergence"],
        "engines": engines,
        "bayesian_network": about,
        "verdict": "agree" if agree else "disagree",
    }
    return dataclasses.replace(own, details=details, warnings=[*own.warnings, *through.warnings])


def _reference(net: BayesNet, query: Query, rename: Rename, *, insist: bool) -> tuple[Result | None, list[str]]:
    brief = query if insist or query.max_seconds else dataclasses.replace(query, max_seconds=_REFERENCE_SECONDS)
    try:
        return rename(timed(partial(answers.pgmpy, net, brief))), []
    except UnsupportedError as refusal:
        if insist:
            raise
        return None, [f"pgmpy was left out, because {refusal.finding}; name fewer nodes with --target"]


def _run(inquiry: Inquiry, method: str, rename: Rename, *, required: bool) -> _Run:
    samples, started = inquiry.query.samples or SAMPLES, time.perf_counter()
    sampler = Sampler(inquiry, method)
    try:
        result = rename(sampler.result(samples, inquiry.query.progress))
    except LimitError:
        if required:
            raise
        return _Run(method, None, [])
    result.seconds = time.perf_counter() - started
    shorter: list[Result] = []
    while (samples := round(samples / math.sqrt(10))) >= _FEWEST_RUNS:
        if (tally := sampler.tally(samples)).reached:
            shorter.insert(0, rename(sampler.report(tally)))
    return _Run(method, result, shorter)


def _judged(runs: Sequence[_Run], exact: Result, reference: Result | None, picked: str) -> dict[str, Any]:
    """A sampler that warned of its own error bars is shown, but judged only if it is the one that was picked."""
    truth = {row.key: row.value for row in exact.estimates}
    second = {row.key: row.value for row in reference.estimates} if reference else {}
    threshold, note = z_threshold(sum(len(run.result.estimates) for run in runs if run.result))
    engines = [{"engine": exact.engine, "seconds": round(exact.seconds, 3)}]
    if reference:
        agree = all(
            math.isclose(second[key], value, rel_tol=EXACT_TOLERANCE, abs_tol=1e-300) for key, value in truth.items()
        )
        engines.append({**_summary(reference, truth), "agrees": agree})
    rows = []
    for method, result, _ in runs:
        if result is None:
            engines.append({"engine": method, "remark": "no run reached the evidence"})
            continue
        own = [_row(method, estimate, truth, second, threshold) for estimate in result.estimates]
        summary = {**_summary(result, truth), "z": max((row["z"] for row in own), key=abs)}
        if method != picked and len(result.warnings) > len(exact.warnings):
            own = [{**row, "agrees": None} for row in own]
            engines.append({**summary, "remark": "too few effective runs to judge"})
        else:
            engines.append({**summary, "agrees": all(row["agrees"] for row in own)})
        rows += own
    rows.sort(key=lambda row: (row["agrees"] is None, -abs(row["z"])))
    steps = [_step(result, truth) for run in runs if run.result for result in (*run.shorter, run.result)]
    return {
        "comparisons": Table("Sampled beside exact, the largest |z| first", rows, shown=_ROWS_SHOWN),
        "convergence": Table("Convergence: root mean squares over the estimates, which --plot draws", steps),
        "engines": Table(
            f"Each engine beside the {exact.engine}, at its largest error and |z|", _aligned(engines), note
        ),
        "exact_engine": exact.engine,
        "threshold": threshold,
        "verdict": "disagree" if any(row.get("agrees") is False for row in engines) else "agree",
    }


def _row(method: str, estimate: Estimate, truth: Values, second: Values, threshold: float) -> dict[str, Any]:
    row = comparison(estimate, truth[estimate.key], threshold)
    tail = {key: row.pop(key) for key in ("z", "agrees")}
    return {
        "engine": method,
        **row,
        "pgmpy": second.get(estimate.key),
        "error": _rough(estimate.value - row["exact"]),
        **tail,
    }


def _summary(result: Result, truth: Values) -> dict[str, Any]:
    sizes = {key: result.details.get(key) for key in ("samples", "effective_sample_size")}
    error = max(abs(row.value - truth[row.key]) for row in result.estimates)
    return {"engine": result.engine, "seconds": round(result.seconds, 3), **sizes, "error": _rough(error)}


def _aligned(engines: list[Any]) -> list[dict[str, Any]]:
    columns = ("engine", "seconds", "samples", "effective_sample_size", "error", "z", "agrees", "remark")
    return [{column: row.get(column) for column in columns} for row in engines]


def _step(result: Result, truth: Values) -> dict[str, Any]:
    """The error over all probabilities of states or, without any, the relative error of the evidence."""
    rows = [row for row in result.estimates if row.measure == "probability"]
    scale = 1.0 if rows else truth[result.estimates[0].key] or 1.0
    pairs = np.array([(row.value - truth[row.key], row.stderr) for row in rows or result.estimates]) / scale
    error, stderr = map(_rough, np.sqrt((pairs**2).mean(axis=0)))
    return {"engine": result.engine, "samples": result.details["samples"], "error": error, "stderr": stderr}


def _rough(error: float) -> float:
    return float(f"{error:.3g}")
