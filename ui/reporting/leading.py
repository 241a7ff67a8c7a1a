"""Which of a result's many estimates stand for it."""

from collections.abc import Iterable

from ...engines.query import hours
from ...engines.result import Estimate
from ...models.bayes_parts import present_state
from ...models.parts import OK, PASS
from ...models.system import System
from .words import Words

MOST_SENTENCES = 6
HIGHER_IS_BETTER = ("uptime", "mttf", "rul", "mtbf")


def latest(estimates: Iterable[Estimate]) -> dict[str, list[Estimate]]:
    """For each measure its rows at the last time, worst first. Being ok is left out where there is another state."""
    by_measure: dict[str, list[Estimate]] = {}
    for row in estimates:
        by_measure.setdefault(row.measure, []).append(row)
    for measure, rows in by_measure.items():
        last = max(hours(row.time or 0.0) for row in rows)
        rows = [row for row in rows if hours(row.time or 0.0) == last]
        rows = _without_absence(rows)
        by_measure[measure] = sorted(rows, key=lambda row: row.value, reverse=measure not in HIGHER_IS_BETTER)
    return by_measure


def _without_absence(rows: list[Estimate]) -> list[Estimate]:
    """Of a target that is either yes or no, true or false and so on, only the first."""
    states: dict[str | None, list[str]] = {}
    for row in rows:
        states.setdefault(row.target, []).append(row.state or "")
    present = {target: each[i] for target, each in states.items() if (i := present_state(each)) is not None}
    return [
        row for row in rows if row.state not in (OK, PASS) and present.get(row.target, row.state) == row.state
    ] or rows


def headline(words: Words) -> list[Estimate]:
    """The top event's figures if it has some. Else the worst targets of each measure, each in its likeliest state."""
    model, observed = words.model, {seen.name for seen in words.query.observations}
    tops = model.top_events() if isinstance(model, System) else [] if model is None else [model.graph.get("top")]
    by_measure, chosen = latest(words.result.estimates), []
    for rows in by_measure.values():
        first: dict[str | None, Estimate] = {}
        each = [row for row in rows if first.setdefault(row.target, row) is row]
        room = max(MOST_SENTENCES // len(by_measure), 1)
        if len(each) > room:
            each = (
                [row for row in each if (words.node(row.target) or row.target) in tops]
                or [row for row in each if row.target not in observed]
                or each
            )
        chosen += each[:room]
    return chosen
