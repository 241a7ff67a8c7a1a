"""Time Petri nets: when each fault occurred, and the firings of a simulated run."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...engines.result import Result, Table
from ...models.petri.ltpn import SILENT
from ..plots import draws, panels

MOST_FAULTS, MOST_RUNS, MOST_TRANSITIONS = 8, 3, 40
_BLUE, _GREY, _GREEN, _RED = "#2b6cb0", "#b8bec6", "#2e7d32", "#c62828"


@draws("possible_dates")
def draw_dates(result: Result) -> Figure:
    """A panel for each fault that may have occurred: the chance of each bin, over the dates that are possible."""
    possible, dates = result.details["possible_dates"], result.details["dates"]
    rows, ranked = dates.rows if isinstance(dates, Table) else dates, [row.target for row in result.estimates]
    faults = [fault for fault in ranked or possible if possible[fault]][:MOST_FAULTS]
    if not faults:
        figure, (panel,) = panels([0.8])
        panel.text(0, 0.5, "No fault can have occurred, so there are no dates.")
        panel.set_axis_off()
        return figure
    now = result.estimates[0].time if ranked else None
    figure, axes = panels([2.3] * len(faults), width=8.5)
    for panel, fault in zip(axes, faults, strict=True):
        spans = [(start, end - start) for start, end in possible[fault]]
        behind = {"transform": panel.get_xaxis_transform(), "color": _GREEN, "alpha": 0.13, "zorder": 0}
        panel.broken_barh(spans, (0, 1), label="possible dates", **behind)
        own = [row for row in rows if row["fault"] == fault]
        _bars(panel, [row for row in own if row["possible"]], color=_BLUE, label="chance of the first")
        _bars(panel, [row for row in own if not row["possible"]], color=_GREY, label="the same, on impossible dates")
        if any((row["firings"] or 0) > row["probability"].value + 0.01 for row in own):
            starts, ends, firings = ([row[key] for row in own] for key in ("from", "to", "firings"))
            panel.hlines(firings, starts, ends, color="black", label="mean number of firings")
        beside = [row for row in result.details.get("interval_dates", ()) if row["fault"] == fault]
        _bars(panel, beside, fill=False, edgecolor=_RED, label="with uniform delays")
        chance = f": probability {result.get(target=fault).value:.4g}" if ranked else ""
        panel.set_title(f"{fault}{chance}", loc="left")
        panel.set_xlim(0, now or None)
        panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    axes[-1].set_xlabel("date")
    return figure


def _bars(panel: Any, rows: list[dict[str, Any]], **style: Any) -> None:
    if rows:
        start, end = np.array([(row["from"], row["to"]) for row in rows]).T
        value, low, high = np.array([(p.value, p.low, p.high) for p in (row["probability"] for row in rows)]).T
        errors = [value - low, high - value] if (high > low).any() else None
        panel.bar((start + end) / 2, value, (end - start) * 0.94, yerr=errors, **style)


@draws("firings_until")
def draw_firings(result: Result) -> Figure:
    """A panel for each of the first runs, with a line of marks for each transition."""
    rows = result.details["events"].rows
    runs = list(dict.fromkeys(row["run"] for row in rows))[:MOST_RUNS] or [1]
    shown = [row for row in rows if row["run"] in runs]
    kinds = dict(
        sorted(
            {
                row["transition"]: ("" if row["label"] == SILENT else row["label"], row["fault_class"]) for row in shown
            }.items()
        )[:MOST_TRANSITIONS]
    )
    figure, axes = panels([0.9 + 0.2 * len(kinds)] * len(runs), width=9)
    for panel, run in zip(axes, runs, strict=True):
        for level, (name, (label, fault)) in enumerate(kinds.items()):
            times = [row["time"] for row in shown if row["run"] == run and row["transition"] == name]
            panel.plot(
                times, [level] * len(times), "o", markersize=4, color=_RED if fault else _BLUE if label else _GREY
            )
        panel.set_yticks(range(len(kinds)), [name + f" : {label}" * bool(label) for name, (label, _) in kinds.items()])
        panel.set(xlim=(0, result.details["firings_until"] or 1), ylim=(len(kinds), -1))
        panel.set_title(f"run {run}: labels in blue, faults in red, other silent firings in grey", loc="left")
    axes[-1].set_xlabel("time")
    return figure
