"""The answer in plain words, for each kind of result."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from ...engines.result import Estimate, Result, Table
from ..tables import cell, number
from .leading import headline, latest
from .words import Words, counted, listed, percent

Teller = Callable[[Words], Iterator[str]]
_IMPORTANCES = {
    "criticality": "a criticality",
    "birnbaum": "a Birnbaum importance",
    "fussell-vesely": "a Fussell-Vesely importance",
    "diagnostic": "a diagnostic importance",
    "raw": "a risk achievement worth",
    "rrw": "a risk reduction worth",
}
_VERDICTS = {"Ft": "has certainly occurred", "Un": "may have occurred", "No": "cannot have occurred"}


def sentences(words: Words) -> list[str]:
    """The first is the one to read if one reads no other."""
    result = words.result
    teller = next((tell for key, tell in _TELLERS.items() if key in result.details), _figures)
    if words.verb == "diagnose" and teller is _figures:
        teller = _diagnosis
    elif words.verb == "case" and teller is _figures:
        teller = _study  # its estimates rest on conditions that it has not recorded
    told, judged = list(teller(words)), [verdict(result)] if "verdict" in result.details else []
    first = words.verb == "validate" or result.details.get("verdict") == "disagree"
    return [*([*judged, *told] if first else [*told, *judged]), *_beside_the_paper(result)]


def verdict(result: Result) -> str:
    if result.details["verdict"] == "agree":
        return "The sampled and the exact figures agree, within the error of sampling."
    return "The engines disagree by more than chance allows: do not rely on these figures until that is explained."


def rows_of(result: Result, key: str) -> list[dict[str, Any]]:
    table = result.details.get(key)
    return table.rows if isinstance(table, Table) else []


def _figures(words: Words) -> Iterator[str]:
    yield from map(words.sentence, headline(words))


def _study(words: Words) -> Iterator[str]:
    yield "The tables below have the findings of this study."


def _findings(words: Words) -> Iterator[str]:
    yield from _study(words)
    yield from (row["finding"] for row in rows_of(words.result, "findings"))


def _comparison(words: Words) -> Iterator[str]:
    rows = rows_of(words.result, "rows")
    methods, routes = {(row["route"], row["engine"]) for row in rows}, {row["route"] for row in rows}
    yield from _figures(words)
    if "parameter" in rows[0]:
        yield f"That is for the model as given. The plot and the tables vary {rows[0]['parameter']}."
    yield f"The question was answered by {counted(len(methods), 'method')} on {counted(len(routes), 'route')}."
    if intervals := sum(row["intervals"] or 0 for row in rows):
        hits = round(sum(row["coverage"] * row["intervals"] for row in rows if row["intervals"]))
        yield f"Of their {counted(intervals, 'interval')}, {hits:,} held the exact value, where 95% should."


def _beside_the_paper(result: Result) -> Iterator[str]:
    rows = [row for key in result.details for row in rows_of(result, key) if "agrees" in row]
    marks = [row["agrees"] for row in rows if any(key.startswith("paper") for key in row)]
    if marks:
        yield f"Of {counted(len(marks), 'row')} checked against the paper, {sum(marks):,} agree."


def _diagnosis(words: Words) -> Iterator[str]:
    result = words.result
    if not result.estimates:
        return
    best, *rest = result.estimates
    rivals = [row for row in rest if row.high >= best.low * (1 - 1e-9)]
    if rivals:
        yield f"No one suspect leads: these figures do not separate {listed(map(_suspect, [best, *rivals]))}."
    elif rest:
        doubt = ", though it is less likely than not" * (best.high < 0.5)
        yield f"The leading suspect is {_suspect(best, words)}{doubt}."
    yield from map(words.sentence, [best, *(row for row in rest[:2] if row.value > best.value / 100)])
    for row in (row for row in rows_of(result, "groups") if "is_one_of" in row):
        yield f"The likeliest explanation has {'one of these: ' * (len(row['is_one_of']) > 1)}{cell(row['is_one_of'])}."
    if result.details.get("detection_time") is not None:
        yield f"The monitor first saw a deviation at {words.moment(result.details['detection_time'])}."
    for row in rows_of(result, "risk"):
        ahead = result.details["risk"].title.lower()
        chance = words.figure(row["chance_of_failure"])
        yield f"The chance that {words.named(row['target'])} is failed at some moment {ahead} is {chance}."
    for row in rows_of(result, "repairs")[:1]:
        yield f"Repairing {words.named(row['repair'])} now would lower that by {words.figure(row['risk_drop'])}."
    for row in rows_of(result, "next_tests")[:1]:
        if getattr(row["bits"], "low", row["bits"]) > 1e-9:
            yield f"First on the list to observe next is {words.named(row['test'])}."


def _suspect(row: Estimate, words: Words | None = None) -> str:
    name = words.named(str(row.target)) if words else str(row.target)
    return name if row.state in (None, "failed") else f"{name} = {row.state}"


def _timed_diagnosis(words: Words) -> Iterator[str]:
    details = words.result.details
    yield {
        "Ft": "A fault has certainly occurred: every run of the net that fits the observations has one.",
        "Un": "A fault may have occurred: some runs of the net that fit the observations have one, and some do not.",
        "No": "No fault has occurred: no run of the net that fits the observations has one.",
    }[details["any_fault"]]
    for row in rows_of(words.result, "faults")[:4]:
        chance = row["verdict"] == "Un" and row["probability"]
        odds = f", with a chance of {words.figure(chance)}" if chance else ""
        yield f"{words.named(row['fault'])} {_VERDICTS[row['verdict']]}{odds}."


def _cut_sets(words: Words) -> Iterator[str]:
    count, *others = words.result.estimates
    ways = counted(int(count.value), "minimal cut set")
    yield f"{words.named(str(count.target))} has exactly {ways}: least sets of events that together make it fail."
    if orders := {row["order"]: row["count"] for row in rows_of(words.result, "orders")}:
        least = min(orders)
        if least == 1:
            yield f"It has {counted(orders[1], 'single point')} of failure."
        else:
            yield f"The smallest size is {counted(least, 'event')}, with {counted(orders[least], 'set')}."
    yield from map(words.sentence, others)
    if rows := [row for row in rows_of(words.result, "cutsets") if "probability" in row]:
        row = max(rows, key=lambda row: row["probability"])
        events = listed(row["events"], 8) or "no events"
        chance = number(row["probability"])
        yield f"No set that is listed is likelier than that of {events}, with a chance of {chance} (exact)."


def _importance(words: Words) -> Iterator[str]:
    by_measure = latest(words.result.estimates)
    if len(by_measure) > 1:
        yield most_important(words.result, words)
    yield from map(words.sentence, by_measure["probability"])


def most_important(result: Result, words: Words) -> str:
    """From a result of `importance`."""
    by_measure = latest(result.estimates)
    top = by_measure.pop("probability")[0]
    measure = "criticality" if "criticality" in by_measure else next(iter(by_measure))
    best = by_measure[measure][0]
    tied = [row for row in by_measure[measure] if math.isclose(row.value, best.value, rel_tol=1e-9)]
    names = listed((words.named(str(row.target)) for row in tied), 3)
    matter = "matters" if len(tied) == 1 else "matter"
    value = f"{number(best.value)}{' each' * (len(tied) > 1)} (exact)"
    return f"{names} {matter} most to {words.subject(top)}, with {_IMPORTANCES.get(measure, measure)} of {value}."


def _testability(words: Words) -> Iterator[str]:
    details = words.result.details
    share = {row.measure: percent(number(row.value)) for row in words.result.estimates}
    yield f"Some test responds to {share['detection']} of failures (exact, one fault at a time)."
    if "isolation_1" in share:
        yield f"The tests narrow {share['isolation_1']} of those to a single fault (exact)."
    yield f"With no fault, one reading of each test raises an alarm {share['false_alarm']} of the time (exact)."
    if details["undetected"]:
        yield f"No test responds to {listed(details['undetected'])}."
    if enough := details["sufficient_tests"]:
        yield f"{counted(len(enough), 'test')} would detect and isolate as much as all: {listed(enough, 10)}."


def _campaign(words: Words) -> Iterator[str]:
    rows = rows_of(words.result, "faults")
    hidden = words.result.details["hidden"]
    modes = counted(len(rows), "failure mode")
    yield f"The monitor detects {len(rows) - len(hidden):,} of {modes}, each injected alone."
    if hidden:
        yield f"It misses {listed(hidden)}."
    for row in rows_of(words.result, "extra_sensors")[:1]:
        yield f"Monitoring {row['sensor']} too would reveal {listed(row['reveals'])}."


def _hazards(words: Words) -> Iterator[str]:
    causes, hazard = words.result.details["causes"], words.named(words.result.details["hazard"])
    sizes = Counter(len(cause["failures"]) for cause in causes)
    if not causes:
        yield f"The search found no cause of {hazard} among the scenarios that it covered."
    elif sizes[0]:
        yield f"{hazard} can come about with no failure at all."
    else:
        yield f"The search found {counted(len(causes), 'minimal cause')} of {hazard}."
        least = min(sizes)
        size = "a single failure" if least == 1 else f"{least} failures"
        if len(sizes) == 1:
            yield f"{'Each' if causes[1:] else 'It'} takes {size}."
        else:
            yield f"{sizes[least]:,} of them take{'s' * (sizes[least] == 1)} {size}, and the rest more."
    for row in rows_of(words.result, "fix_first")[:1]:
        within = counted(row["alone"] + row["with_others"], "cause")
        yield f"First on the list to fix is {row['component']} {row['mode']}, which is in {within}."


def _risk(words: Words) -> Iterator[str]:
    for key, way in (("ranking", "product"), ("geometric_mean", "geometric mean")):
        if rows := [row for row in rows_of(words.result, key) if row["rank"] == 1]:
            chains = listed((row["chain"] for row in rows), 2)
            riskiest = "chain is" if len(rows) == 1 else "chains are"
            yield f"By the {way} of the ratings, the riskiest {riskiest} {chains}, nearest to {rows[0]['term']}."
    if rows_of(words.result, "ranking"):
        yield "The arithmetic is exact, but the ratings are judgements: they rank the chains, and are not chances."
    else:
        yield "No chain of failures was found, so there is nothing to rank."


def _fit(words: Words) -> Iterator[str]:
    details = words.result.details
    rows = [row for key in ("mtbf", "mttr", "rate") for row in rows_of(words.result, key)]
    watched = f"{cell(details['hours'])} hours on {counted(details['units'], 'unit')}"
    yield f"A log of {watched} updated {counted(len(rows), 'rate')} of the model."
    differing = [row for row in rows if not row["posterior"].low <= row["prior"] <= row["posterior"].high]
    if differing:
        yield f"For {len(differing):,} of them, the old value lies outside the new 95% credible interval."
    else:
        yield "Every old value lies within its new 95% credible interval."
    rows.sort(key=lambda row: (row not in differing, -abs(math.log(row["posterior"].value / row["prior"]))))
    for row in rows[:3]:
        yield f"{words.sentence(row['posterior'])} The model had {number(row['prior'])}."


def _simulation(words: Words) -> Iterator[str]:
    details = words.result.details
    rows = [row for row in rows_of(words.result, "events") if row.get("state") != "end" or row.get("node")]
    yield f"The simulation logged {counted(len(rows), 'change')}."
    for name, count in changes(words.result).most_common(1):
        yield f"Nothing has more of them than {words.named(name)}, with {count:,}."
    if isinstance(hazard := details.get("hazard"), dict) and hazard:
        yield f"The hazard came about: {cell(hazard)}."
    if words.result.engine != "hybrid-run":
        yield "These are random histories, not estimates, so they have no error bar. Another seed may give others."


def changes(result: Result) -> Counter[str]:
    """How often each node changes, or each transition fires, in a simulation's log."""
    names = (row.get("node") or row.get("transition") for row in rows_of(result, "events"))
    return Counter(filter(None, names))


def _formulas(words: Words) -> Iterator[str]:
    target = words.named(words.result.details["target"])
    yield f"These closed forms for {target} are exact."
    yield from (row["text"] for row in rows_of(words.result, "formulas"))


def _contents(words: Words) -> Iterator[str]:
    yield f"The model is consistent. It has {size_of(words.result.details['size'])}."


def size_of(summary: dict[str, Any]) -> str:
    return listed(
        (f"{cell(count)} {name.removesuffix('s') if count == 1 else name}" for name, count in summary.items()), 9
    )


_TELLERS: dict[str, Teller] = {
    "any_fault": _timed_diagnosis,
    "orders": _cut_sets,
    "importance": _importance,
    "sufficient_tests": _testability,
    "monitored_runs": lambda words: (_diagnosis if words.verb == "diagnose" else _study)(words),
    "extra_sensors": _campaign,
    "minimal_causes": _hazards,
    "geometric_mean": _risk,
    "rates_without_data": _fit,
    "events": _simulation,
    "formulas": _formulas,
    "exact_answer_from": _comparison,
    "findings": _findings,
    "size": _contents,
}
"""By a key that only that kind of result has in its details."""
