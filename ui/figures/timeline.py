"""Life cycles: the histories of `simulate`, with states as bands and amounts as step curves."""

from collections import defaultdict
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...engines.result import Result
from ...models.parts import FAIL, FAILED, OK, PASS
from ..plots import MOST_SERIES, draws, panels

MOST_RUNS = 3
MOST_NODES = 40
_COLOURS = {OK: "#e3e8e3", PASS: "#e3e8e3", FAILED: "#c62828", FAIL: "#c62828"}
_PALETTE = [colour for i, colour in enumerate(matplotlib.color_sequences["tab20"]) if i not in (6, 7)]  # no reds

Track = list[tuple[float, Any]]
"""Each state of a node, and when it began."""


@draws("timeline")
def draw_timeline(result: Result) -> Figure:
    """A panel for each of the first runs."""
    timeline, rows = result.details["timeline"], result.details["events"].rows
    runs = list(dict.fromkeys(row["run"] for row in rows)) or [1]
    views = []
    for run in runs[:MOST_RUNS]:
        tracks: dict[str, Track] = {name: [(0.0, state)] for name, state in timeline["nodes"].items()}
        for row in rows:
            if row["run"] == run and row.get("node") in tracks:
                tracks[row["node"]].append((row["time"], row["state"]))
        for worded, most in ((True, MOST_NODES), (False, MOST_SERIES)):
            alike = {name: track for name, track in tracks.items() if isinstance(track[0][1], str) == worded}
            cut = f", the {most} busiest of {len(alike):,} nodes" if len(alike) > most else ""
            if alike:
                views.append((worded, f"run {run} of {len(runs):,}{cut}", _busiest(alike, most)))
    figure, axes = panels([0.8 + 0.17 * len(tracks) if worded else 2.6 for worded, _, tracks in views], width=9)
    colours = dict(_COLOURS)
    for panel, (worded, title, tracks) in zip(axes, views, strict=True):
        if worded:
            _bands(panel, tracks, timeline["end"], colours)
        else:
            _steps(panel, tracks, timeline["end"])
        panel.set_title(title, loc="left")
        panel.set_xlim(0, timeline["end"] or 1)
    axes[-1].set_xlabel("time")
    return figure


def _busiest(tracks: dict[str, Track], most: int) -> dict[str, Track]:
    kept = set(sorted(tracks, key=lambda name: -len(tracks[name]))[:most])
    return {name: track for name, track in tracks.items() if name in kept}


def _bands(panel: Any, tracks: dict[str, Track], end: float, colours: dict[str, Any]) -> None:
    used = {}
    for level, track in enumerate(tracks.values()):
        spans = defaultdict(list)
        for (start, state), (stop, _) in zip(track, [*track[1:], (end, None)], strict=True):
            if stop > start or start > 0:
                spans[state].append((start, stop - start))
        for state, stays in spans.items():
            used[state] = colours.setdefault(state, _PALETTE[(len(colours) - len(_COLOURS)) % len(_PALETTE)])
            down = state in (FAILED, FAIL)  # an outline keeps a short outage visible
            panel.broken_barh(stays, (level - 0.38, 0.76), color=used[state], linewidth=1.2 * down, zorder=1 + down)
    panel.set_yticks(range(len(tracks)), list(tracks))
    panel.set_ylim(len(tracks) - 0.5, -0.5)
    shown = list(used)[: len(_PALETTE)]
    patches = [Patch(color=used[state]) for state in shown]
    panel.legend(patches, shown, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(shown) // 8)


def _steps(panel: Any, tracks: dict[str, Track], end: float) -> None:
    lines = []
    for track in tracks.values():
        lines += panel.step(*zip(*track, (end, track[-1][1]), strict=True), where="post")
    panel.legend(lines, list(tracks), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
