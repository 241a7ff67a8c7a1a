"""The causes of a hazard on a time line, and failure chains among the terms of risk."""

from matplotlib.figure import Figure

from ...engines.result import Result
from ...models.errors import UnsupportedError
from ..plots import MOST_BARS, MOST_SERIES, draws, panels

_HARM = "#c62828"


@draws("minimal_causes")
def draw_causes(result: Result) -> Figure:
    """A row for each cause: its failures, and when the hazard shows. Sequences are drawn step by step."""
    every, hazard = result.details["causes"], result.details["hazard"]
    if not every:
        raise UnsupportedError(f"no cause of '{hazard}' was found, so there is nothing to draw; leave out --plot")
    causes, rows = every[:MOST_BARS], result.details["minimal_causes"].rows[:MOST_BARS]
    figure, (panel,) = panels([1.2 + 0.2 * len(causes)], width=9)
    timed = causes[0]["time"] is not None
    for level, cause in enumerate(causes):
        times = [failure["time"] if timed else step for step, failure in enumerate(cause["failures"], 1)]
        end = cause["time"] if timed else len(times)
        panel.plot([*times, end], [level] * (len(times) + 1), color="0.75", zorder=1)
        failures = panel.scatter(times, [level] * len(times), s=18, color="C0", zorder=3)
        harm = panel.scatter([end], [level], s=70, marker="x", color=_HARM, zorder=2)
    labels = [row["failures"] + (f"  ({row['probability']:.3g})" if "probability" in row else "") for row in rows]
    panel.set_yticks(range(len(labels)), labels)
    panel.set_ylim(len(labels) - 0.5, -0.5)
    panel.set_xlabel("time" if timed else "failures so far")
    panel.locator_params(axis="x", integer=not timed)
    panel.grid(axis="x", alpha=0.25)
    cut = f" ({len(causes)} of {len(every):,})" if len(causes) < len(every) else ""
    panel.set_title(f"minimal causes of {hazard}{cut}", loc="left")
    panel.legend([failures, harm], ["failure", "hazard"], frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@draws("geometric_mean")
def draw_risk(result: Result) -> Figure:
    """The risk numbers of the riskiest chains, over the terms."""
    names = [row["chain"] for row in result.details["ranking"].rows[:MOST_SERIES]]
    if not names:
        raise UnsupportedError("there is no chain to draw; leave out --plot")
    figure, axes = panels([2.8, 2.8], width=9)
    for panel, key, title in zip(axes, ("ranking", "geometric_mean"), ("product", "geometric mean"), strict=True):
        rows = {row["chain"]: row for row in result.details[key].rows}
        reach = 1.6 * max(rows[name]["risk_number"][-1] for name in names) or 0.1
        for term, (*corners, height) in result.details["terms"].items():
            if (middle := (corners[1] + corners[2]) / 2) <= reach:
                panel.text(middle, 1.03, term, ha="center" if middle else "right", color="0.4", fontsize=8)
            panel.fill(corners, [0, height, height, 0], facecolor="0.5", edgecolor="0.2", alpha=0.15)
        lines = []
        for row in map(rows.__getitem__, names):
            lines += panel.plot(row["risk_number"], [0, row["height"] or 1, row["height"] or 1, 0])
        panel.set(xlim=(-0.13 * min(reach, 1), min(reach, 1.05)), ylim=(0, 1.15), ylabel="membership")
        panel.set_title(title, loc="left")
    axes[-1].set_xlabel("risk number")
    figure.legend(lines, names, frameon=False, loc="outside lower center")
    return figure
