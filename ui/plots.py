"""Results as matplotlib figures. No pyplot, so nothing global changes and no window opens."""

import io
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..engines.result import Estimate, Result
from ..models.errors import InputError, UnsupportedError
from ..models.parts import OK, PASS
from ..models.plugins import load_all
from ..translate.disk import write_whole

MOST_SERIES = 10
MOST_BARS = 30
_STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "font.size": 9}
_DRAWERS: dict[str, Callable[[Result], Figure]] = {}


def draws(key: str) -> Callable[[Callable[[Result], Figure]], Callable[[Result], Figure]]:
    """Register, from a module of `figures`, the plot of the results that have `key` in their details."""
    return lambda function: _DRAWERS.setdefault(key, function)


def has_own_plot(result: Result) -> bool:
    load_all(f"{__package__}.figures")
    return not _DRAWERS.keys().isdisjoint(result.details)


def to_plot(result: Result) -> Figure:
    load_all(f"{__package__}.figures")
    with matplotlib.rc_context(_STYLE):
        return next((draw for key, draw in _DRAWERS.items() if key in result.details), draw_estimates)(result)


def save(figure: Figure, path: Path) -> None:
    write_whole({path: image(figure, form_of(path))})


def form_of(path: Path) -> str:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot draw a '{path.suffix}' file; use .png, .svg or .pdf", str(path))
    return path.suffix.lower()[1:]


def image(figure: Figure, form: str, *, live_text: bool = False) -> bytes:
    """With `live_text`, an SVG leaves its letters to the viewer's fonts."""
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE | {"svg.fonttype": "none" if live_text else "path"}):
        figure.savefig(content, format=form, dpi=130)
    return content.getvalue()


def panels(heights: list[float], width: float = 7.5) -> tuple[Figure, list[Any]]:
    """A figure of panels one above the other, with their heights in inches."""
    figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    return figure, list(figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])


def draw_estimates(result: Result) -> Figure:
    """A panel per measure: curves with their bands where there are several times, else bars."""
    measures: dict[str, dict[str, list[Estimate]]] = defaultdict(lambda: defaultdict(list))
    for estimate in result.estimates:
        if estimate.state not in (OK, PASS) and np.isfinite(estimate.value):
            label = " ".join(filter(None, (estimate.target, estimate.state, "(steady)" * (estimate.time == "steady"))))
            measures[estimate.measure][label].append(estimate)
    if not measures:
        raise UnsupportedError("this result has no finite estimates to draw; leave out --plot")
    curved = [any(len(points) > 1 for points in series.values()) for series in measures.values()]
    heights = [
        3.0 if bent else 0.8 + 0.2 * min(len(s), MOST_BARS) for bent, s in zip(curved, measures.values(), strict=True)
    ]
    figure, axes = panels(heights)
    for panel, bent, (measure, series) in zip(axes, curved, measures.items(), strict=True):
        most = MOST_SERIES if bent else MOST_BARS
        ranked = sorted(
            series.items(), key=lambda item: max(point.value for point in item[1]), reverse=measure != "uptime"
        )
        (_curves if bent else _bars)(panel, dict(ranked[:most]))
        panel.set_title(measure + (f" ({most} of {len(series)})" if len(series) > most else ""), loc="left")
    return figure


def _curves(panel: Any, series: dict[str, list[Estimate]]) -> None:
    lines = []
    for points in series.values():
        if points[0].time == "steady":
            lines.append(panel.axhline(points[0].value, linestyle=":", color="grey"))
            continue
        time, value, low, high = np.array(sorted((p.time, p.value, p.low, p.high) for p in points)).T
        lines += panel.plot(time, value, marker="." if len(time) < 30 else None)
        panel.fill_between(time, low, high, color=lines[-1].get_color(), alpha=0.2, linewidth=0)
    panel.legend(lines, list(series), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    panel.set_xlabel("time")
    panel.ticklabel_format(axis="y", useOffset=False)
    low, high = panel.get_ylim()
    if high - low < 1e-6 * abs(high):  # a flat curve, whose rounding errors would fill the panel
        panel.set_ylim(0, 1.1 * high)


def _bars(panel: Any, series: dict[str, list[Estimate]]) -> None:
    value, low, high = np.array([(points[0].value, points[0].low, points[0].high) for points in series.values()]).T
    panel.errorbar(value, range(len(value)), xerr=[value - low, high - value], fmt="o", markersize=4, capsize=2)
    panel.set_yticks(range(len(value)), list(series))
    panel.set_ylim(len(value) - 0.5, -0.5)
    panel.grid(alpha=0.25)
    panel.ticklabel_format(axis="x", useOffset=False)
