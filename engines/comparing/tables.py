"""The tables of a comparison."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..result import KEY_FIELDS, Table
from .contest import Contest
from .scores import Score, figures, heading, remarks

MOST_QUANTITIES = 4
"""With more, the table of methods pools them."""
MOST_SHOWN = 120
_NOTE = (
    "A sampled value is the first seed's, with its 95% interval. The error is the root mean square over the seeds, "
    "and covered counts the intervals that hold the exact value. ESS is the effective sample size. Seconds are the "
    "median of a run, without compiling."
)
_POOLED = "Error and coverage are pooled over {count:,} quantities; --json and -o FILE.csv have each value. "


def method_table(scores: Mapping[float | None, Sequence[Score]], swept: str | None) -> Table:
    """What a reader sees: rounded, and without the columns that the title can hold."""
    quantities = list(dict.fromkeys(score.quantity for each in scores.values() for score in each))
    pooled = len(quantities) > MOST_QUANTITIES and not swept
    columns = dict(zip(KEY_FIELDS, zip(*quantities, strict=True), strict=True))
    fixed = {key: values[0] for key, values in columns.items() if len(set(values)) == 1}
    rows = []
    for value, each in scores.items():
        groups: dict[Any, list[Score]] = {}
        for score in each if pooled else sorted(each, key=lambda score: quantities.index(score.quantity)):
            groups.setdefault((id(score.method), score.size, pooled or score.quantity), []).append(score)
        for group in groups.values():
            first = group[0]
            asked = zip(KEY_FIELDS, first.quantity, strict=True)
            row: dict[str, Any] = {"setting": value} if swept else {}
            row |= {key: item for key, item in asked if key not in fixed and not pooled} | heading(first)
            row |= {} if pooled else {"value": next(iter(first.found), None)}
            rows.append(row | _rounded(figures(group)))
    note = _POOLED.format(count=len(quantities)) * pooled + _NOTE * any(row["samples"] for row in rows)
    title = (title_of(fixed) or "Methods") + (f", for each setting of {swept}" if swept else "")
    return Table(title, rows, note.strip(), shown=MOST_SHOWN)


def title_of(asked: Mapping[str, Any]) -> str:
    measure, target, state, time = (asked.get(key) for key in KEY_FIELDS)
    when = None if time is None else "in the steady state" if time == "steady" else f"at time {time:,.10g}"
    subject = target and (f"{target} = {state}" if state else target)
    return " ".join(filter(None, (measure, subject and f"{'of ' * bool(measure)}{subject}", when)))


def _rounded(found: Mapping[str, Any]) -> dict[str, Any]:
    intervals, speed = found["intervals"], found["effective_samples_per_second"]
    return {
        "error": rounded(found["error"]),
        "covered": intervals and f"{round(found['coverage'] * intervals)}/{intervals}",
        "unanswered": f"{found['unanswered']}/{found['runs']}" if found["unanswered"] else None,
        "ESS/s": rounded(speed),
        "seconds": rounded(found["seconds"]),
        "compiling": round(found["compile_seconds"] or 0, 1) or None,
    }


def rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.2g}")


def assumption_table(contests: Iterable[Contest]) -> Table:
    routes: dict[str, dict[str, None]] = {}
    for method in (method for contest in contests for method in contest.answered() if method.route.steps):
        routes.setdefault(str(method.route), {}).update(dict.fromkeys(method.notes))
    rows = [{"route": route, "assumed": note} for route, notes in routes.items() for note in notes or ["nothing"]]
    return Table("What each translation assumed", rows)


def remark_table(contests: Iterable[Contest]) -> Table:
    methods = [method for contest in contests for method in contest.answered()]
    said = ((str(method.route), method.name, text) for method in methods for text in remarks(method))
    return Table("What the engines warned of", _by_text("warning", said), shown=MOST_SHOWN)


def declined_table(contests: Iterable[Contest]) -> Table:
    methods = [method for contest in contests for method in contest.methods]
    said = ((str(method.route), method.name, method.declined) for method in methods if method.declined)
    return Table("Routes and engines left out", _by_text("reason", said), shown=MOST_SHOWN)


def _by_text(key: str, said: Iterable[tuple[str, str, str]]) -> list[dict[str, Any]]:
    """One row for the engines of a route that say the same."""
    engines: dict[tuple[str, str], dict[str, None]] = {}
    for route, engine, text in said:
        engines.setdefault((route, text), {}).update(dict.fromkeys(filter(None, [engine])))
    return [{"route": route, "engines": list(names), key: text} for (route, text), names in engines.items()]
