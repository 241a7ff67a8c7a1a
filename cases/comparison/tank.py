"""The tank diagnosed by its D-matrix, by the sampled mBSPN and exactly."""

import contextlib
import statistics
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...engines import Estimate, analyze
from ...engines.comparing.scores import covers
from ...engines.mbspn.game import WEIGHTING
from ...engines.mbspn.suspects import SAMPLES, Fault, Suspects
from ...engines.mbspn.trials import Campaign, Trial
from ...engines.query import Query
from ...engines.result import Table
from ...models.errors import ImpossibleEvidenceError, LimitError
from ...translate import convert
from ..water_tank.study import DOUBLE, END, MULTIPLE, START, model
from .findings import Part

Posteriors = Mapping[Fault, Estimate]
_SAMPLERS = {"mbspn weighting": WEIGHTING, "mbspn adaptive": "adaptive"}
_RAISED = 2
"""A diagnosis suspects a fault when it has at least this many times its prior."""


def study(samples: int | None, seed: int) -> Part:
    net, effort = model(), Query(samples=samples or SAMPLES, seed=seed)
    campaign, exact = Campaign(net, END, START), Suspects(net, effort, "exact")
    methods = {
        "dmatrix": _by_dmatrix(campaign),
        **{name: _by_net(Suspects(net, effort, engine)) for name, engine in _SAMPLERS.items()},
        "exact": _by_net(exact),
    }
    scenarios: dict[str, list[tuple[Fault, ...]]] = {
        "single": [(fault,) for fault in campaign.faults if campaign.trial(fault).alarms],
        "multiple": [tuple(Fault(*text.split("=")) for text in texts) for texts in (DOUBLE, *MULTIPLE)],
    }
    rows = [
        row
        for kind, sets in scenarios.items()
        for faults in sets
        for row in _diagnosed(kind, campaign.trial(*faults), methods, exact.priors)
    ]
    summary = {(kind, name): _summary(rows, kind, name) for kind in scenarios for name in methods}
    findings = [
        *(
            f"Of the {summary[kind, 'exact']['faults']} faults in {len(sets)} {kind}-fault runs, the D-matrix suspects "
            f"{summary[kind, 'dmatrix']['suspected']} and the exact diagnosis {summary[kind, 'exact']['suspected']}; "
            f"they give the true fault a mean posterior of {summary[kind, 'dmatrix']['mean_posterior']:.2f} and "
            f"{summary[kind, 'exact']['mean_posterior']:.2f}."
            for kind, sets in scenarios.items()
        ),
        *(_sampled(rows, name, effort) for name in _SAMPLERS),
    ]
    note = (
        f"A fault is suspected at {_RAISED} times its prior. The D-matrix sees which of the alarms that single faults "
        f"raise were ever raised, the others the readings at {END:g} s. Single faults that raise no alarm are left out."
    )
    tables = {
        "tank": Table("The tank, diagnosed three ways", list(summary.values()), note),
        "tank_posteriors": Table("The posterior of each injected fault", rows),
    }
    return Part("tank", tables, findings)


def _sampled(rows: Sequence[dict[str, Any]], name: str, effort: Query) -> str:
    pairs = [(row[name], row["exact"].value) for row in rows if row[name]]
    gap = max((abs(found.value - exact) for found, exact in pairs), default=0.0)
    return (
        f"With {effort.samples:,} runs, {name} gives {len(pairs)} of the {len(rows)} posteriors. They are off by up to "
        f"{gap:.3f}, and {sum(covers(*pair) for pair in pairs)} of their intervals hold the exact value."
    )


def _by_net(suspects: Suspects) -> Callable[[Trial], Posteriors]:
    return lambda trial: suspects.ranked(suspects.given(trial.readings[-1]), None)


def _by_dmatrix(campaign: Campaign) -> Callable[[Trial], Posteriors]:
    """Solved exactly, so that what it misses is the matrix's doing."""
    matrix = convert(campaign.net, "dmatrix", time=END)
    network = convert(matrix, "bayes", time=END * campaign.net.hours_per_unit)
    tests = [test for test in matrix.with_role("test") if matrix.in_degree(test)]  # it could explain no other alarm
    names = {fault: f"{fault.component}.{fault.mode}" for fault in campaign.faults}

    def posteriors(trial: Trial) -> Posteriors:
        seen = [f"{test}={'fail' if test in trial.alarms else 'pass'}" for test in tests]
        found = analyze(network, observe=seen, target=names.values(), engine="exact")
        return {fault: found.get(target=name, state="failed") for fault, name in names.items()}

    return posteriors


def _diagnosed(
    kind: str, trial: Trial, methods: Mapping[str, Callable[[Trial], Posteriors]], priors: Posteriors
) -> list[dict[str, Any]]:
    found: dict[str, Posteriors] = {name: {} for name in methods}
    for name, method in methods.items():
        # A matrix may have no explanation for the alarms, and a sampler no run that reaches the readings.
        with contextlib.suppress(ImpossibleEvidenceError, LimitError):
            found[name] = method(trial)
    return [
        {"runs": kind, "injected": list(map(str, trial.faults)), "fault": str(fault), "prior": priors[fault].value}
        | {name: posteriors.get(fault) for name, posteriors in found.items()}
        for fault in trial.faults
    ]


def _summary(rows: Sequence[dict[str, Any]], kind: str, method: str) -> dict[str, Any]:
    """No answer counts as a posterior of 0."""
    own = [row for row in rows if row["runs"] == kind]
    values = [row[method].value if row[method] else 0.0 for row in own]
    return {
        "runs": f"{kind} faults",
        "by": method,
        "faults": len(own),
        "suspected": sum(value >= _RAISED * row["prior"] for value, row in zip(values, own, strict=True)),
        "ruled_out": sum(not row[method].high for row in own if row[method]),
        "no_answer": sum(not row[method] for row in own),
        "mean_posterior": round(statistics.fmean(values), 3),
    }
