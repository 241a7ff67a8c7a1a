"""How the samplers of `validate` close in on the exact answer."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ...engines.result import Result
from ..plots import draws, panels


@draws("convergence")
def draw_convergence(result: Result) -> Figure:
    """The error against the number of runs, and below it every z-score of the full runs."""
    details = result.details
    steps, tables = details["convergence"].rows, (details.get(key) for key in ("comparisons", "network_comparisons"))
    scores: dict[str, list[float]] = {}
    for row in (row for table in tables if table for row in table.rows):
        scores.setdefault(row.get("engine", result.engine), []).append(row["z"])
    engines = list(dict.fromkeys([*(step["engine"] for step in steps), *scores]))
    figure, (above, below) = panels([3.4, 0.9 + 0.3 * len(engines)])
    for place, engine in enumerate(engines):
        _curves(above, [step for step in steps if step["engine"] == engine], engine, f"C{place}")
    above.set(xscale="log", yscale="log", xlabel="runs", ylabel="root mean square error")
    for axis in (above.xaxis, above.yaxis):  # the default labels are mathematical text, which is switched off
        axis.set_major_formatter("{x:,.9g}")
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_minor_formatter(NullFormatter())
    above.set_title("The true error (solid) and the standard error (dashed)", loc="left")
    above.legend(frameon=False)
    above.grid(alpha=0.25)
    _scores(below, {engine: scores.get(engine, []) for engine in engines}, details["threshold"])
    return figure


def _curves(panel: Any, steps: list[dict[str, Any]], label: str, colour: str) -> None:
    if steps:
        runs = [step["samples"] for step in steps]
        panel.plot(runs, [step["error"] or None for step in steps], "o-", color=colour, markersize=4, label=label)
        panel.plot(runs, [step["stderr"] for step in steps], "--", color=colour, linewidth=1)


def _scores(panel: Any, scores: dict[str, list[float]], threshold: float) -> None:
    edge = 1.5 * threshold
    panel.axvspan(-threshold, threshold, color="grey", alpha=0.12, linewidth=0)
    for place, values in enumerate(scores.values()):
        shown = [max(-edge, min(value, edge)) for value in values]
        panel.plot(shown, [place] * len(shown), "|", color=f"C{place}", markersize=11, alpha=0.7, clip_on=False)
    panel.set_yticks(range(len(scores)), list(scores))
    panel.set(xlim=(-edge, edge), ylim=(len(scores) - 0.5, -0.5), xlabel="z")
    panel.set_title("Each estimate's z-score; the band is agreement", loc="left")
