"""A valve and its operator, after Badmus and others: the firing rules of an mBSPN, on three nodes."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ... import engines
from ...engines.mbspn.game import REJECTION, WEIGHTING, DiagnosticRun
from ...engines.query import Progress
from ...engines.result import Result, Table
from ...models.mbspn.net import MBSPN
from ...translate import read

ASSUMED = "every number of the model"
FAULT = "valve=closed@5"
QUESTIONS = (["flow=none"], ["operator=open", "flow=none"], ["operator=close", "flow=flow"])


def model() -> MBSPN:
    net: MBSPN = read(Path(__file__).with_name("valve.yaml"))
    return net


def run(*, samples: int | None = None, seed: int = 0, progress: Progress | None = None) -> Result:
    net = model()
    watched = engines.diagnose(net, inject=FAULT, engine=WEIGHTING, samples=samples, seed=seed, progress=progress)
    evidence = dict(text.split("=") for text in watched.details["readings"])
    rows = [row for seen in QUESTIONS for row in _posteriors(net, seen, samples, seed)]
    details = {
        "elements": Table("The diagnostic net", engines.info(net).details["diagnostic_net"].rows),
        "posteriors": Table("Both samplers beside the junction tree", rows),
        "history": Table(f"The integrated run with {FAULT}", watched.details["history"].rows),
        "runs": Table(
            "One diagnostic run on its last readings, by each method",
            [_one_run(net, method, evidence, seed) for method in (REJECTION, WEIGHTING)],
            "Rejection voids a run that draws against the evidence. Weighting takes the evidence, at a price.",
        ),
        **{key: watched.details[key] for key in ("monitoring", "detection_time")},
    }
    return dataclasses.replace(watched, details=details, estimates_in_details=True)


def _posteriors(net: MBSPN, seen: list[str], samples: int | None, seed: int) -> list[dict[str, Any]]:
    found = {
        engine: engines.diagnose(net, observe=seen, engine=engine, samples=samples, seed=seed)
        for engine in ("exact", REJECTION, WEIGHTING)
    }
    return [
        {"observed": seen, "valve_stuck": mode, **{engine: each.get(state=mode) for engine, each in found.items()}}
        for mode in net.components["valve"]
    ]


def _one_run(net: MBSPN, method: str, evidence: dict[str, str], seed: int) -> dict[str, Any]:
    done = DiagnosticRun.start(net, method, evidence).finish(np.random.default_rng(seed))
    return {"method": method, **{name: done.state(name) for name in net.causal_order()}, "weight": done.weight}
