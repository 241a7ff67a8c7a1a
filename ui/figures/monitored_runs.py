"""Several monitored runs side by side, above the convergence of the samplers that diagnosed them."""

import numpy as np
from matplotlib.figure import Figure

from ...engines.result import Result
from ..plots import draws
from .monitoring import draw_run, heights_of


@draws("monitored_runs")
def draw_monitored_runs(result: Result) -> Figure:
    scenarios, convergence = result.details["monitored_runs"], result.details["supply_convergence"]
    heights = heights_of([each["monitoring"] for each in scenarios.values()])
    figure = Figure(figsize=(6.2 * len(scenarios), sum(heights) + 3), layout="constrained")
    above, below = np.ravel(figure.subfigures(2, height_ratios=[sum(heights), 3], squeeze=False))
    columns = above.subplots(len(heights), len(scenarios), squeeze=False, height_ratios=heights).T
    for axes, (title, each) in zip(columns, scenarios.items(), strict=True):
        draw_run(list(axes), each["monitoring"], each["detection_time"])
        axes[0].set_title(title, loc="left")
    panel, runs = below.subplots(), [row["runs"] for row in convergence.rows]
    for engine in list(convergence.rows[0])[1:]:
        value, low, high = np.array(
            [(row[engine].value, row[engine].low, row[engine].high) for row in convergence.rows]
        ).T
        (line,) = panel.plot(runs, value, marker="." if (high > low).any() else None, label=engine)
        panel.fill_between(runs, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    panel.set(xscale="log", xlabel="runs", ylabel="posterior, with its 95% interval")
    panel.set_xticks(runs, [f"{count:,}" for count in runs])
    panel.minorticks_off()
    panel.set_ylim(0, 5 * convergence.rows[0]["exact"].value)
    panel.set_title(convergence.title, loc="left")
    panel.legend(frameon=False)
    return figure
