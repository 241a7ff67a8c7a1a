"""Diagnostic tables from fault injection: the paper's open problem, for a plant whose logic cannot be copied.

The new net draws a scenario, which is a set of faults; then a symptom, which is all the readings of one tick, as often
as that scenario showed it. Components follow from the scenario and sensors from the symptom. So a feedback loop needs
no cutting, and no table but the priors is an assumption.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ...models.errors import InputError, UnsupportedError
from ...models.expressions import named
from ...models.mbspn.mirror import drawn, states_of
from ...models.mbspn.net import MBSPN
from ...models.petri.scope import OK, OTHERWISE
from .suspects import Fault
from .trials import Campaign, Trial, priors_of

SCENARIO, SYMPTOM = "injected.scenario", "injected.symptom"
Symptom = tuple[str, ...]


def generated(campaign: Campaign, together: int = 1) -> MBSPN:
    """The campaign's net with a new diagnostic net, which holds that at most `together` faults are present."""
    old, priors = campaign.net, priors_of(campaign.net)
    trials = {" & ".join(map(str, trial.faults)) or "none": trial for trial in campaign.trials(together)}
    shares = {label: _shares(campaign, trial) for label, trial in trials.items()}
    symptoms = {seen: f"s{i}" for i, seen in enumerate(dict.fromkeys(s for each in shares.values() for s in each), 1)}
    weights = [_chance(trial, priors) for trial in trials.values()]
    net = _stripped(old)
    net.probabilistic(SCENARIO, list(trials), [weight / math.fsum(weights) for weight in weights], hidden=True)
    for name, modes in old.components.items():
        having = {mode: [label for label, trial in trials.items() if (name, mode) in trial.faults] for mode in modes}
        net.probabilistic(name, states_of(old, name), {**_when_any(SCENARIO, having), OTHERWISE: OK})
    rows = {named(drawn(SCENARIO, label)): {symptoms[s]: p for s, p in each.items()} for label, each in shares.items()}
    net.probabilistic(SYMPTOM, list(symptoms.values()), rows, hidden=True)
    for name, places in old.observed.items():
        if name not in old.components:
            showing = {s: [label for seen, label in symptoms.items() if f"{name}={s}" in seen] for s in places}
            if sum(map(len, showing.values())) != len(symptoms):
                raise UnsupportedError(f"the monitor does not read one state of '{name}' at every tick; make it do so")
            net.probabilistic(name, list(places), _when_any(SYMPTOM, showing))
        for state, place in places.items():
            net.arc(name, "evidence", place, "" if place.endswith(f".{state}") and "." not in state else state)
    net.graph["description"] = (
        f"{old.graph.get('description', '')} The diagnostic tables come from injecting up to {together} "
        f"fault{'s' * (together > 1)} at time {campaign.at:.10g}, and watching until {campaign.end:.10g}."
    ).strip()
    return net


def _stripped(old: MBSPN) -> MBSPN:
    net = old.copy()
    net.remove_nodes_from([node for name in old.random_variables for node in (name, *old.outcomes(name).values())])
    for name in net.transitions:
        net.nodes[name].pop("prior", None)
    return net


def _when_any(cause: str, states: Mapping[str, list[str]]) -> dict[Any, str]:
    """Rows that make each state certain when the cause is in one of those listed for it."""
    return {named(drawn(cause, listed)): state for state, group in states.items() for listed in group}


def _chance(trial: Trial, priors: Mapping[Fault, float]) -> float:
    """That these faults are present, and no other."""
    healthy: dict[str, float] = {}
    for fault, prior in priors.items():
        healthy[fault.component] = healthy.get(fault.component, 1.0) - prior
        if healthy[fault.component] < -1e-9:
            raise InputError(f"the priors of '{fault.component}' sum to more than 1; lower them")
    return math.prod((healthy | {fault.component: priors[fault] for fault in trial.faults}).values())


def _shares(campaign: Campaign, trial: Trial) -> dict[Symptom, float]:
    """The share of the ticks, from the start of the faults on, that show each symptom."""
    tick = campaign.net.duration("tick") or 1.0
    first, after_last = math.ceil(campaign.at / tick - 1e-9), math.floor(campaign.end / tick + 1e-9) + 1
    starts = [max(round((reading.time or 0.0) / tick), first) for reading in trial.readings]
    counts: Counter[Symptom] = Counter()
    for reading, start, stop in zip(trial.readings, starts, [*starts[1:], after_last], strict=True):
        counts[tuple(map(str, reading.seen))] += stop - start
    if not counts.total():
        raise InputError(f"no tick comes between {campaign.at:.10g} and {campaign.end:.10g}; raise --time")
    return {seen: count / counts.total() for seen, count in counts.items() if count}
