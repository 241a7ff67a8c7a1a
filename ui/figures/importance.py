"""The results of `importance` and `cutsets`."""

import math
from collections import defaultdict
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ...engines.result import Result
from ...models.errors import UnsupportedError
from ..plots import MOST_SERIES, draws, panels

_MOST_ROWS = 20
_TITLES = {"birnbaum": "Birnbaum", "fussell-vesely": "Fussell-Vesely", "raw": "RAW", "rrw": "RRW"}


@draws("importance")
def draw_importance(result: Result) -> Figure:
    """The most critical events: bars at one time, and curves over several."""
    table = result.details["importance"]
    if not table.rows:
        raise UnsupportedError("there is no event to draw; leave out --plot")
    measures = [key for key in table.rows[0] if key not in ("event", "time", "probability")]
    events = defaultdict[str, list[dict[str, Any]]](list)
    for row in sorted(table.rows, key=lambda row: -_hours(row)):
        events[row["event"]].append(row)
    curved = len(table.rows) > len(events)
    shown = dict(list(events.items())[: MOST_SERIES if curved else _MOST_ROWS])
    figure = _curves(shown, measures) if curved else _bars([rows[0] for rows in shown.values()], measures)
    cut = f" (the {len(shown)} most critical of {len(events)} events)" if len(shown) < len(events) else ""
    figure.suptitle(table.title + cut, x=0.01, ha="left")
    return figure


def _hours(row: dict[str, Any]) -> float:
    return row["time"] if isinstance(row["time"], float) else math.inf


def _bars(rows: list[dict[str, Any]], measures: list[str]) -> Figure:
    figure = Figure(figsize=(max(2.2 + 1.6 * len(measures), 6), 1.2 + 0.22 * len(rows)), layout="constrained")
    axes = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for panel, measure in zip(axes, measures, strict=True):
        values = [row[measure] or 0.0 for row in rows]
        reach = 1.1 * max([1.0 if measure in ("raw", "rrw") else 0.0, *filter(math.isfinite, values)])
        colours = ["C0" if math.isfinite(value) else "C1" for value in values]
        panel.barh(range(len(rows)), [min(value, reach) for value in values], color=colours)
        for place in (place for place, value in enumerate(values) if math.isinf(value)):
            panel.text(reach, place, "∞ ", ha="right", va="center", color="white")
        panel.set_title(_TITLES.get(measure, measure.capitalize()), loc="left")
        panel.locator_params(axis="x", nbins=3)
        panel.ticklabel_format(axis="x", scilimits=(-2, 4))
    axes[0].set_yticks(range(len(rows)), [row["event"] for row in rows])
    axes[0].set_ylim(len(rows) - 0.5, -0.5)
    return figure


def _curves(events: dict[str, list[dict[str, Any]]], measures: list[str]) -> Figure:
    figure, axes = panels([2.0] * len(measures))
    for panel, measure in zip(axes, measures, strict=True):
        for rows in events.values():
            values = [math.nan if row[measure] is None else row[measure] for row in rows]
            panel.plot(list(map(_hours, rows)), values, marker="." if len(rows) < 30 else None)
        panel.set_title(_TITLES.get(measure, measure.capitalize()), loc="left")
    axes[-1].set_xlabel("time")
    figure.legend(axes[0].lines, list(events), frameon=False, loc="outside right center")
    return figure


@draws("orders")
def draw_cut_sets(result: Result) -> Figure:
    """How many sets there are of each order, and the likeliest of those listed."""
    orders = result.details["orders"].rows
    rows = [row for row in result.details["cutsets"].rows if "probability" in row][:_MOST_ROWS]
    figure, axes = panels([2.2, *[0.8 + 0.22 * len(rows)] * bool(rows)])
    axes[0].bar([row["order"] for row in orders], [float(min(row["count"], 10**300)) for row in orders], log=True)
    axes[0].set_ylim(bottom=0.5)
    _plain_ticks(axes[0].yaxis)
    axes[0].locator_params(axis="x", integer=True)
    axes[0].set_title("minimal cut sets by order", loc="left")
    if rows:
        names = [", ".join(row["events"]) for row in rows]
        axes[1].plot([row["probability"] for row in rows], range(len(rows)), "o", markersize=4)
        if all(row["probability"] for row in rows) and rows[0]["probability"] > 100 * rows[-1]["probability"]:
            axes[1].set_xscale("log")
            _plain_ticks(axes[1].xaxis)
        axes[1].grid(alpha=0.25)
        axes[1].set_yticks(range(len(rows)), [name if len(name) <= 50 else name[:47] + "..." for name in names])
        axes[1].set_ylim(len(rows) - 0.5, -0.5)
        axes[1].set_title("probability", loc="left")
    return figure


def _plain_ticks(axis: Any) -> None:
    """A logarithmic axis would write its ticks as mathematics, which is off so that names stay text."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
