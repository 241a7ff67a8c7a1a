"""The result of `fit`: each posterior and its interval, as a multiple of the prior."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ...engines.result import Result, Table
from ..plots import MOST_BARS, draws, panels


@draws("rates_without_data")
def draw_fit(result: Result) -> Figure:
    tables = {key: table.rows for key, table in result.details.items() if isinstance(table, Table)}
    figure, axes = panels([0.9 + 0.18 * min(len(rows), MOST_BARS) for rows in tables.values()])
    for panel, (measure, rows) in zip(axes, tables.items(), strict=True):
        ratios = np.array(
            [np.divide((e.low, e.value, e.high), row["prior"]) for row in rows for e in [row["posterior"]]]
        )
        shown = np.sort(np.argsort(-np.abs(np.log(ratios[:, 1])))[:MOST_BARS])
        low, value, high = ratios[shown].T
        panel.hlines(range(len(shown)), low, high)
        panel.plot(value, range(len(shown)), "o", markersize=4)
        panel.axvline(1, color="grey", linestyle=":")
        panel.set_yticks(range(len(shown)), [f"{rows[i]['node']} {rows[i]['move'] or ''}".strip() for i in shown])
        panel.set_ylim(len(shown) - 0.5, -0.5)
        panel.set_xscale("log", base=2 if high.max() / low.min() < 1000 else 10)
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter(NullFormatter())
        cut = f" (the {len(shown)} of {len(rows)} that moved most)" if len(rows) > len(shown) else ""
        panel.set_title(f"{measure.upper() if measure != 'rate' else measure}: posterior over prior{cut}", loc="left")
    return figure
