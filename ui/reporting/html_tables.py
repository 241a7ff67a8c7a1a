"""Tables and facts as HTML."""

import math
from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from ...engines.result import Table
from ...translate.drawing.markup import Content, tag
from ..tables import Grid, cell, grid_of

MOST_ROWS = 2000
PRINTED_ROWS = 30
_RANKED_BY = ("posterior", "criticality", "probability", "centroid")


def html_table(table: Table, *, bars: bool = False, most: int = MOST_ROWS) -> Element:
    """A long table scrolls on a screen, and is cut short in print. `bars` draws the column that it is ranked by."""
    grid, cut = grid_of(table.rows[:most]), len(table.rows) - most
    head = (tag("th", key.replace("_", " "), class_=_side(grid, key), scope="col") for key in grid.headings)
    barred = next((key for key in _RANKED_BY if bars and key in grid.numeric), None)
    sizes = [_size(row.get(barred or "")) for row in grid.rows]
    longest = max(sizes, default=0) or 1
    body = (_row(grid, row, barred, size / longest) for row, size in zip(grid.rows, sizes, strict=True))
    rows = tag("table", tag("thead", tag("tr", head)), tag("tbody", body))
    unprinted = len(grid.rows) - PRINTED_ROWS
    return tag(
        "div",
        tag("h3", table.title) if table.title else None,
        tag("div", rows, class_="scroll rows" + " long" * (unprinted > 0), tabindex="0") if grid.rows else None,
        tag("p", f"{len(grid.rows):,} rows: scroll for more.", class_="note on-screen") if unprinted > 0 else None,
        tag("p", f"And {unprinted:,} more rows, in the HTML file.", class_="note in-print") if unprinted > 0 else None,
        tag("p", f"Another {cut:,} rows are only in the result's JSON.", class_="note") if cut > 0 else None,
        (tag("p", line, class_="note") for line in table.note.splitlines()),
        class_="table",
    )


def html_facts(facts: Mapping[str, Any]) -> Element | None:
    texts = {key.replace("_", " "): text for key, value in facts.items() if (text := cell(value))}
    return tag("dl", ((tag("dt", key), tag("dd", text)) for key, text in texts.items())) if texts else None


def html_list(items: Iterable[Content], **attributes: str) -> Element | None:
    entries = [tag("li", item) for item in items]
    return tag("ul", entries, **attributes) if entries else None


def _row(grid: Grid, row: dict[str, Any], barred: str | None, share: float) -> Element:
    cells = (
        tag("td", cell(row.get(key)), class_="number bar", style=f"--share:{share:.1%}")
        if key == barred
        else tag("td", text := cell(row.get(key)), class_=_side(grid, key) or ("prose" if len(text) > 24 else None))
        for key in grid.headings
    )
    return tag("tr", cells, class_="bad" if row.get("agrees") is False else None)


def _side(grid: Grid, key: str) -> str | None:
    return "number" if key in grid.numeric else None


def _size(value: Any) -> float:
    size = getattr(value, "value", value)
    return max(float(size), 0.0) if isinstance(size, int | float) and math.isfinite(size) else 0.0
