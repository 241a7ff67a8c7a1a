"""A water tank, after Badmus and others: detecting a deviation of its level control, and diagnosing the cause."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ... import engines
from ...engines.mbspn.game import REJECTION, WEIGHTING
from ...engines.mbspn.generation import generated
from ...engines.mbspn.suspects import SAMPLES, Fault, Suspects
from ...engines.mbspn.trials import Campaign, extra_sensors
from ...engines.query import Progress, Query
from ...engines.result import Result, Table
from ...models.mbspn.net import MBSPN
from ...translate import read

ASSUMED = "every prior but the supply's, on which all posteriors rest"
START, END = 60.0, 300.0
"""When the faults begin, and when each run ends, in seconds."""
SINGLE = ("V1=closed",)
DOUBLE = ("S1=low", "V2=closed")
MULTIPLE = (
    ("S1=low", "V2=closed", "P5=blocked"),
    ("S1=low", "V2=closed", "S2=low"),
    ("S1=low", "P3=blocked", "P5=blocked"),
    ("S1=low", "P4=blocked", "P5=blocked"),
    ("C1=low", "V2=closed", "P5=blocked"),
    ("C1=low", "P3=blocked", "P5=blocked"),
    ("C1=low", "operator=absent", "P5=blocked"),
    ("V1=open", "V2=closed", "P5=blocked"),
    ("V1=open", "P3=blocked", "P5=blocked"),
    ("V1=open", "P4=blocked", "P5=blocked"),
)
"""The paper's table is lost. Its text has one fault from each section, P5 in all but the second case, and S2 there."""


def model(name: str = "water-tank", **settings: float) -> MBSPN:
    net: MBSPN = read(Path(__file__).with_name(f"{name}.yaml"), set=settings)
    return net


def run(*, samples: int | None = None, seed: int = 0, progress: Progress | None = None) -> Result:
    net, effort = model(), Query(samples=samples or SAMPLES, seed=seed)
    active, dormant = Campaign(net, END, START), Campaign(model(active=0), END, START)
    active.trials(1, progress)
    exact = Suspects(net, effort, "exact")
    runs = {
        " and ".join(faults) or "no fault": engines.diagnose(
            net, inject=_at_start(faults), time=END, engine="sample", samples=effort.samples, seed=seed
        )
        for faults in ((), SINGLE, DOUBLE)
    }
    never = [fault for fault in active.hidden() if fault in dormant.hidden()]
    details: dict[str, Any] = {
        "paper": _beside_the_paper(net, runs, exact),
        "normal": _normal(active, dormant),
        "single_faults": _single_faults(active, dormant, exact),
        "multiple_faults": _multiple_faults(active, exact),
        "samplers": _samplers(active, effort),
        "supply_convergence": _convergence(active, effort),
        "dmatrix": _dmatrix(active),
        "generated_tables": _generated(active, exact, effort),
        "leaks": _leaks(effort),
        "extra_sensors": dataclasses.replace(
            extra_sensors([active, dormant], never),
            title=f"Extra sensors for the {len(never)} faults hidden in both modes",
        ),
        "hidden": list(map(str, active.hidden())),
        "hidden_in_both_modes": list(map(str, never)),
        "monitored_runs": {
            label: {key: found.details[key] for key in ("monitoring", "detection_time")}
            for label, found in runs.items()
        },
    }
    return dataclasses.replace(
        runs[SINGLE[0]], details=details, estimates_in_details=True, unprinted=("monitored_runs",)
    )


def _at_start(faults: Sequence[str]) -> list[str]:
    return [f"{fault}@{START}" for fault in faults]


def _faults(texts: Sequence[str]) -> list[Fault]:
    return [Fault(*text.split("=")) for text in texts]


def _posteriors(suspects: Suspects, campaign: Campaign, faults: Sequence[Fault], reading: int = -1) -> dict[Fault, Any]:
    return suspects.ranked(suspects.given(campaign.trial(*faults).readings[reading]), None)


def _rank(fault: Fault, posteriors: dict[Fault, Any]) -> int:
    """Faults that tie share the best rank."""
    return 1 + sum(row.value > posteriors[fault].value for row in posteriors.values())


def _leading_group(campaign: Campaign, posteriors: dict[Fault, Any]) -> list[Fault]:
    return max(campaign.groups(), key=lambda group: sum(posteriors[fault].value for fault in group))


def _beside_the_paper(net: MBSPN, runs: dict[str, Result], exact: Suspects) -> Table:
    single, double = runs[SINGLE[0]], runs[" and ".join(DOUBLE)].details["monitoring"]
    very_high = double["times"][double["readings"]["tank.level"].index("very_high")]
    leading = sorted(row.target or "" for row in single.estimates[:4])
    supply = engines.diagnose(net, observe="flow1=none").get(target="supply")
    rows = [
        ("failure modes", 22, len(exact.faults)),
        ("component places", 37, len(exact.faults) + len(net.components)),
        ("probabilistic transitions", 36, len(net.random_variables)),
        ("V1 closed: detected at", "60 s", f"{single.details['detection_time']:g} s, the next tick"),
        ("V1 closed: leading suspects", "C1, P1, P2, V1", leading),
        ("S1 low, V2 closed: 1.9 m at", "210 s", f"{very_high:g} s"),
        ("P(no supply | only no flow in section 1)", "0.0017 to 0.0019", f"{supply.value:.4f}"),
    ]
    note = (
        "The last depends on priors that are lost. The paper's figure needs no flow to have a prior of 0.53 to 0.59, "
        "so it cannot have taken the level as known, as the diagnoses below do."
    )
    title = f"Beside the paper, with faults from {START:g} s to {END:g} s"
    return Table(title, [{"what": what, "paper": paper, "here": here} for what, paper, here in rows], note)


def _normal(active: Campaign, dormant: Campaign) -> Table:
    rows = []
    for mode, campaign in (("active", active), ("dormant", dormant)):
        trial = campaign.trial()
        water = engines.analyze(campaign.net, measure="tokens", target="water", time=END).get().value
        flows = [str(seen) for seen in trial.readings[-1].seen if seen.name.startswith("flow")]
        rows.append(
            {
                "mode": mode,
                "water": water,
                "steady_from": trial.readings[-1].time,
                "flows": flows,
                "alarms": len(trial.alarms),
            }
        )
    return Table("Normal operation, from 3,200 tokens", rows)


def _single_faults(active: Campaign, dormant: Campaign, exact: Suspects) -> Table:
    rows = []
    for fault in active.faults:
        row: dict[str, Any] = {"fault": str(fault), "prior": exact.priors[fault]}
        posteriors, detected = _posteriors(exact, active, [fault]), active.trial(fault).detected
        row |= {"detected_at": "hidden" if detected is None else detected, "posterior": posteriors[fault]}
        if detected is not None:
            group = _leading_group(active, posteriors)
            row |= {"rank": _rank(fault, posteriors), "in_leading_group": fault in group, "group_size": len(group)}
        rows.append(row | {"when_dormant": dormant.trial(fault).detected or "hidden"})
    return Table("Every single fault, in the active mode", rows, "Faults that tie share a rank.")


def _multiple_faults(active: Campaign, exact: Suspects) -> Table:
    rows = []
    for faults in map(_faults, MULTIPLE):
        trial = active.trial(*faults)
        before = next(i for i, reading in enumerate(trial.readings) if reading.time and reading.time >= 210) - 1
        early, late = (_posteriors(exact, active, faults, reading) for reading in (before, -1))
        groups = exact.groups(trial.readings[-1])
        rows.append(
            {
                "faults": list(map(str, faults)),
                "detected_at": trial.detected,
                "just_before_210_s": [f"{early[fault].value:.3f}" for fault in faults],
                "at_300_s": [f"{late[fault].value:.3f}" for fault in faults],
                "each_in_a_leading_group": all(any(fault in group for group in groups) for fault in faults),
            }
        )
    note = "Section 3 is not called on until the level is very high, so its fault keeps about its prior until then."
    return Table("Ten multiple faults, and the posterior of each", rows, note)


def _samplers(active: Campaign, effort: Query) -> Table:
    samplers = {engine: Suspects(active.net, effort, engine) for engine in ("exact", REJECTION, WEIGHTING)}
    found = {engine: _posteriors(suspects, active, _faults(SINGLE)) for engine, suspects in samplers.items()}
    rows = [{"fault": str(fault), **{engine: found[engine][fault] for engine in found}} for fault in found["exact"]]
    return Table(f"V1 closed: both samplers beside the junction tree, with {effort.samples:,} runs", rows, shown=7)


def _convergence(active: Campaign, effort: Query) -> Table:
    supply, rows = Fault("supply", "empty"), []
    truth = _posteriors(Suspects(active.net, effort, "exact"), active, _faults(SINGLE))[supply]
    for runs in (3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000):
        row: dict[str, Any] = {"runs": runs}
        for engine in (REJECTION, WEIGHTING):
            suspects = Suspects(active.net, dataclasses.replace(effort, samples=runs), engine)
            row[engine] = _posteriors(suspects, active, _faults(SINGLE))[supply]
        rows.append(row | {"exact": truth})
    return Table("V1 closed: convergence of the posterior of an empty supply", rows)


def _dmatrix(active: Campaign) -> Table:
    alarms = list(dict.fromkeys(active.net.alarms.values()))
    rows = [
        {"faults": list(map(str, group)), **{alarm: int(alarm in active.signature(group[0])) for alarm in alarms}}
        for group in active.groups()
    ]
    return Table("The D-matrix by fault injection, one row for each ambiguity group", rows, "Hidden faults are all 0.")


def _generated(active: Campaign, written: Suspects, effort: Query) -> Table:
    suspects, rows = Suspects(generated(active), effort, "exact"), []
    for group in active.groups():
        new, old = (_posteriors(each, active, group[:1]) for each in (suspects, written))
        same = _leading_group(active, new) == _leading_group(active, old)
        rows.append(
            {"fault": str(group[0]), "generated": new[group[0]], "written": old[group[0]], "same_leading_group": same}
        )
    note = "The generated tables allow for one fault at a time. The other faults of each group give the same readings."
    return Table("Posteriors from tables generated by fault injection", rows, note)


def _leaks(effort: Query) -> Table:
    net = model("water-tank-leaks")
    campaign, suspects, rows = Campaign(net, END, START), Suspects(net, effort, "exact"), []
    for fault in (fault for fault in campaign.faults if fault.mode == "leaking"):
        trial, posteriors = campaign.trial(fault), _posteriors(suspects, campaign, [fault])
        water = engines.analyze(net, target="water", inject=_at_start([str(fault)]), time=END).get().value
        row = {
            "fault": str(fault),
            "detected_at": trial.detected or "hidden",
            "water": water,
            "posterior": posteriors[fault],
        }
        rows.append(row | ({"rank": _rank(fault, posteriors)} if trial.detected else {}))
    note = (
        "The hole at the rim is above the normal level. At a low level, one tick cannot tell the wall from the floor."
    )
    return Table("The variant with leaks", rows, note)
