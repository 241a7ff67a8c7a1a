"""Rejection against likelihood weighting against adaptive sampling, as the evidence gets rarer."""

from typing import Any

from ...engines import analyze, compare
from ...engines.comparing.tables import rounded
from ...engines.result import Table
from ...models import Model
from ...translate import convert
from .findings import Part
from .forms import HOURS

SAMPLES = 20_000
SEEDS = 20
ENGINES = ("rejection", "likelihood-weighting", "adaptive")
_TESTS = ("BT", "HVT", "TOT", "LT", "PT", "ITS", "MTG", "PTCA")
_FAILING = (1, 2, 4, 6, 8)
_TARGET = "Fmp3"


def study(pump: Model, samples: int | None, seed: int) -> Part:
    network, samples = convert(pump, "bayes", time=HOURS), samples or SAMPLES
    rows = [row for count in _FAILING for row in _rows(network, count, samples, seed)]
    title = f"The chance of {_TARGET} as more of the pump's tests fail, from {SEEDS} seeds of {samples:,} runs"
    note = (
        f"The tests fail in the order {', '.join(_TESTS)}. A seed answers if some run reaches the evidence. The error "
        "is the root mean square over those seeds, and the effective share is effective samples per run."
    )
    findings = [_finding(engine, [row for row in rows if row["engine"] == engine]) for engine in ENGINES]
    return Part("rare evidence", {"rare_evidence": Table(title, rows, note)}, findings)


def _rows(network: Model, count: int, samples: int, seed: int) -> list[dict[str, Any]]:
    asked: dict[str, Any] = {"observe": [f"{test}=fail" for test in _TESTS[:count]], "target": _TARGET}
    exact = analyze(network, engine="exact", **asked)
    found = compare(network, route="bayes", engine=ENGINES, samples=samples, seeds=SEEDS, seed=seed, **asked)
    scores = {row["engine"]: row for row in found.details["rows"].rows}
    known = {
        "failing": count,
        "evidence": rounded(exact.get("evidence").value),
        "exact": exact.get(state="failed").value,
    }
    return [known | {"engine": engine} | _scored(scores.get(engine), samples) for engine in ENGINES]


def _scored(score: dict[str, Any] | None, samples: int) -> dict[str, Any]:
    if score is None:
        return {"answered": 0, "covered": None, "warned": None, "error": None, "effective_share": None}
    return {
        "answered": score["intervals"],
        "covered": round(score["coverage"] * score["intervals"]),
        "warned": score["warned"],
        "error": rounded(score["error"]),
        "effective_share": rounded(score["effective_samples"] / samples),
    }


def _finding(engine: str, rows: list[dict[str, Any]]) -> str:
    answering = [row for row in rows if row["answered"] == SEEDS]
    if not answering:
        return f"The {engine} sampler does not answer with every seed, even at evidence of {rows[0]['evidence']:g}."
    last = answering[-1]
    covered, answered = (sum(row[key] or 0 for row in rows) for key in ("covered", "answered"))
    return (
        f"The {engine} sampler answers with every seed down to evidence of {last['evidence']:g}, where its error is "
        f"{last['error']:g} and {last['warned']} of {SEEDS} seeds warn. In all, {covered} of its {answered} intervals "
        "hold the exact value."
    )
