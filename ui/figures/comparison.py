"""The methods of `compare` side by side, and a sweep."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ...engines.comparing.tables import MOST_QUANTITIES, title_of
from ...engines.result import KEY_FIELDS, Result
from ...models.errors import UnsupportedError
from ..plots import draws, panels

Rows = list[dict[str, Any]]
_MARKERS = "os^Dv"
_WIDE_RANGE = 50
"""Positive numbers that span this factor get a logarithmic axis."""


@draws("exact_answer_from")
def draw_comparison(result: Result) -> Figure:
    rows = [row for row in result.details["rows"].rows if row["value"] is not None and math.isfinite(row["value"])]
    if not rows:
        raise UnsupportedError("this comparison has no finite values to draw; leave out --plot")
    quantities = _grouped(rows, KEY_FIELDS)
    shown = list(quantities.values())[:MOST_QUANTITIES]
    if "parameter" in rows[0]:
        figure, axes = panels([3.2] * len(shown), width=9)
        for panel, each in zip(axes, shown, strict=True):
            _sweep(panel, each)
        return figure
    samplers = _methods([row for row in rows if row["samples"]])
    scored = {name: each for name, each in samplers.items() if any(map(_errs, each))}
    drawers: list[tuple[Any, Any, float]] = [(_values, each, 0.9 + 0.19 * len(_methods(each))) for each in shown]
    if len(quantities) > MOST_QUANTITIES:
        drawers = drawers[: not scored]
    drawers += [(_errors, scored, max(3.2, 0.8 + 0.17 * len(scored)))] * bool(scored)
    drawers += [(_speeds, samplers, 0.9 + 0.19 * len(samplers))] * bool(samplers)
    figure = Figure(figsize=(9, sum(height for *_, height in drawers)), layout="constrained")
    parts = figure.subfigures(len(drawers), squeeze=False, height_ratios=[height for *_, height in drawers])[:, 0]
    for part, (draw, data, _) in zip(parts, drawers, strict=True):
        draw(part.subplots(), data)
    return figure


@draws("rare_evidence")
def draw_rare_evidence(result: Result) -> Figure:
    """The share of each sampler's runs that counts, as the evidence gets rarer."""
    figure, (panel,) = panels([3.6])
    for (engine,), rows in _grouped(result.details["rare_evidence"].rows, ["engine"]).items():
        panel.plot([row["evidence"] for row in rows], [row["effective_share"] for row in rows], "o-", label=engine)
    panel.set(xlabel="probability of the evidence", ylabel="effective samples per run")
    panel.set_title("A curve ends where no run reaches the evidence", loc="left")
    _logarithmic(panel, "xy")
    panel.invert_xaxis()
    panel.legend(frameon=False)
    return figure


def _grouped(rows: Rows, keys: Iterable[str]) -> dict[tuple[Any, ...], Rows]:
    groups: dict[tuple[Any, ...], Rows] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def _methods(rows: Rows) -> dict[str, Rows]:
    return {f"{route}: {engine}": each for (route, engine), each in _grouped(rows, ("route", "engine")).items()}


def _errs(row: dict[str, Any]) -> bool:
    """By more than rounding, which would stretch a logarithmic axis over sixteen decades."""
    return bool(row["error"] and row["error"] > 1e-12 * abs(row["exact"]))


def _reach(rows: Rows) -> list[list[float]]:
    return [[max(sign * (row[end] - row["value"]), 0) for row in rows] for end, sign in (("low", -1), ("high", 1))]


def _values(panel: Any, rows: Rows) -> None:
    largest = {name: each[-1] for name, each in _methods(rows).items()}
    for place, row in enumerate(largest.values()):
        style = {"fmt": "o", "color": "C0"} if row["samples"] else {"fmt": "D", "color": "black"}
        panel.errorbar([row["value"]], [place], xerr=_reach([row]), markersize=3.5, capsize=2, **style)
    if rows[0]["exact"] is not None:
        panel.axvline(rows[0]["exact"], color="grey", linewidth=0.8)
    low, high = panel.get_xlim()
    if high - low < 1e-6 * abs(high):  # they all agree, and rounding errors would fill the panel
        panel.set_xlim(0.99 * high, 1.01 * high)
    _name_rows(panel, list(largest))
    panel.ticklabel_format(axis="x", useOffset=False)
    panel.locator_params(axis="x", nbins=6)
    panel.set_title(title_of(rows[0]), loc="left")
    panel.set_xlabel("circles: sampled at the largest size, with the 95% interval")


def _errors(panel: Any, methods: dict[str, Rows]) -> None:
    for place, (name, rows) in enumerate(methods.items()):
        sizes = _grouped([row for row in rows if row["error"] is not None], ["samples"])
        errors = [
            math.sqrt(np.mean([row["error"] ** 2 for row in each])) if any(map(_errs, each)) else None
            for each in sizes.values()
        ]
        panel.plot([size for (size,) in sizes], errors, markersize=4, label=name, **_style(place))
    panel.set_xlabel("samples")
    panel.set_title("Root mean square error, where it is more than rounding", loc="left")
    _logarithmic(panel, "xy")
    _legend(panel)


def _speeds(panel: Any, methods: dict[str, Rows]) -> None:
    panel.plot([rows[-1]["effective_samples_per_second"] for rows in methods.values()], range(len(methods)), "o")
    _name_rows(panel, list(methods))
    _logarithmic(panel, "x")
    panel.set_title("Effective samples per second, at the largest size", loc="left")


def _sweep(panel: Any, rows: Rows) -> None:
    for place, (name, each) in enumerate(_methods(rows).items()):
        points = sorted({row["setting"]: row for row in each}.values(), key=lambda row: row["setting"])
        x, y = ([row[key] for row in points] for key in ("setting", "value"))
        if points[0]["samples"]:
            style = _style(place) | {"linestyle": "none", "markersize": 4, "capsize": 2}
            panel.errorbar(x, y, yerr=_reach(points), label=name, **style)
        else:
            panel.plot(x, y, ".-", color=_style(place)["color"], label=name)
    spans = {"x": [row["setting"] for row in rows], "y": [row["value"] for row in rows]}
    panel.ticklabel_format(useOffset=False)
    _logarithmic(panel, "".join(axis for axis, span in spans.items() if 0 < _WIDE_RANGE * min(span) <= max(span)))
    panel.set_xlabel(rows[0]["parameter"])
    panel.set_title(title_of(rows[0]), loc="left")
    _legend(panel)


def _style(place: int) -> dict[str, Any]:
    return {"color": f"C{place % 10}", "marker": _MARKERS[place // 10 % len(_MARKERS)]}


def _legend(panel: Any) -> None:
    panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)


def _name_rows(panel: Any, names: list[str]) -> None:
    panel.set_yticks(range(len(names)), names)
    panel.set_ylim(len(names) - 0.5, -0.5)
    panel.grid(alpha=0.25)


def _logarithmic(panel: Any, axes: str) -> None:
    for name in axes:
        panel.set(**{f"{name}scale": "log"})
        axis = getattr(panel, f"{name}axis")
        low, high = sorted(axis.get_view_interval())
        axis.set_major_formatter("{x:,.9g}")  # the default labels are mathematical text, which is switched off
        axis.set_minor_formatter(NullFormatter())
        if high < 100 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.grid(alpha=0.25)
