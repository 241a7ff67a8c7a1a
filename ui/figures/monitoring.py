"""A monitored run: the plant's levels, the readings, and the posteriors of the leading faults, over one time axis."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...engines.result import Result
from ..plots import draws, panels

MOST_FAULTS = 7
MOST_READINGS = 10
_DASHES = ("-", "--", "-.", ":")
_LEGEND: dict[str, Any] = {"frameon": False, "loc": "upper left", "bbox_to_anchor": (1, 1)}


@draws("monitoring")
def draw_monitoring(result: Result) -> Figure:
    run = result.details["monitoring"]
    figure, axes = panels(heights_of([run]), width=9)
    draw_run(axes, run, result.details["detection_time"])
    return figure


def heights_of(runs: list[dict[str, Any]]) -> list[float]:
    readings = max(min(len(run["readings"]), MOST_READINGS) for run in runs)
    return [1.8] * any(run["tokens"] for run in runs) + [0.6 + 0.3 * readings, 2.4]


def draw_run(axes: list[Any], run: dict[str, Any], detected: float | None) -> None:
    """On the panels that `heights_of` calls for."""
    *levels, readings, posteriors = axes
    end = max(run["end"], run["times"][-1]) * 1.02 or 1.0  # so that a change at the very end shows
    times = [*run["times"], end]
    for panel in levels:
        lines = [
            panel.step([*trace["times"], end], _held(trace["values"]), where="post")[0]
            for trace in run["tokens"].values()
        ]
        panel.legend(lines, list(run["tokens"]), **_LEGEND)
        panel.set_ylabel("tokens")
    _readings(readings, times, run["readings"])
    _posteriors(posteriors, times, run["posteriors"])
    for panel in axes:
        panel.set_xlim(min(times[0], 0), end)
        if detected is not None:
            panel.axvline(detected, color="#c62828", linewidth=0.8, linestyle=":")
    unit = f" ({run['unit']})" if run["unit"] else ""
    posteriors.set_xlabel(f"time{unit}" + ("; no deviation" if detected is None else f"; detected at {detected:.10g}"))


def _readings(panel: Any, times: list[float], readings: dict[str, list[str | None]]) -> None:
    """A band for each sensor: grey in its first state, and in colour in any other. The longest stay is labelled."""
    shown = sorted(readings, key=lambda name: -len(set(readings[name])))[:MOST_READINGS]
    names = [name for name in readings if name in shown]
    for row, name in enumerate(names):
        states = np.array(readings[name], dtype=object)
        starts = np.flatnonzero(np.append(True, states[1:] != states[:-1]))
        edges = np.array(times)[[*starts, -1]]
        for number, state in enumerate(state for state in dict.fromkeys(states) if state is not None):
            stays = [(edges[i], edges[i + 1] - edges[i]) for i in np.flatnonzero(states[starts] == state)]
            colour = f"C{number}" if number else "grey"
            panel.broken_barh(stays, (row - 0.4, 0.8), facecolor=colour, alpha=0.45 if number else 0.2)
            start, length = max(stays, key=lambda stay: stay[1])
            if length > 0.08 * times[-1]:
                panel.text(start + length / 2, row, state, ha="center", va="center", fontsize=8)
            elif len(stays) > 20 and number == len(set(states)) - 1:
                panel.text(
                    (stays[0][0] + stays[-1][0]) / 2, row, f"{state}, on and off", ha="center", va="center", fontsize=8
                )
    panel.set_yticks(range(len(names)), names)
    panel.set_ylim(len(names) - 0.5, -0.5)


def _posteriors(panel: Any, times: list[float], posteriors: dict[str, dict[str, list[float | None]]]) -> None:
    series = {
        fault: {field: np.array(_held(values), dtype=float) for field, values in fields.items()}
        for fault, fields in posteriors.items()
    }
    leading = sorted(series, key=lambda fault: -np.nanmax(series[fault]["value"]))[:MOST_FAULTS]
    lines = []
    for number, fault in enumerate(leading):
        value, low, high = (series[fault][field] for field in ("value", "low", "high"))
        lines += panel.step(times, value, where="post", linestyle=_DASHES[number % len(_DASHES)], linewidth=1.3)
        panel.fill_between(times, low, high, step="post", color=lines[-1].get_color(), alpha=0.12, linewidth=0)
    panel.legend(lines, leading, **_LEGEND)
    panel.set_ylabel(f"posterior (highest {len(leading)} of {len(series)})")
    panel.set_ylim(0, max(panel.get_ylim()[1], 0.1))


def _held(values: list[Any]) -> list[Any]:
    return [*values, values[-1]]
