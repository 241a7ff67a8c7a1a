"""A result's tables as LaTeX, for `\\input`. Users' text stays text."""

import re
from collections.abc import Iterator
from typing import Any

from ..engines.result import Result, Table
from .tables import cell, facts_of, grid_of, tables_of

_WIDE = 40
"""A column with a longer cell wraps."""
_WRAPPED_SHARE = 0.45
_NAMED = {
    "\\": "textbackslash",
    "^": "textasciicircum",
    "~": "textasciitilde",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
    "`": "textasciigrave",
}
_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "#$%&_{}"},
        **{character: f"\\{name}{{}}" for character, name in _NAMED.items()},
        **{character: f"{{{character}}}" for character in "[]*"},  # or a row's end takes them for its options
        '"': r"\texttt{\char34}",
        "±": r"$\pm$",
    }
)


def to_latex(result: Result) -> str:
    facts = [f"{key.replace('_', ' ')}: {text}" for key, value in facts_of(result).items() if (text := cell(value))]
    said = [*facts, *(f"warning: {warning}" for warning in result.warnings)]
    blocks = [
        r"% Needs \usepackage{booktabs,longtable}",
        *("\n".join(_table(table)) for table in tables_of(result).values() if table.rows),
        *map(_small, said),
    ]
    return "\n\n".join(blocks) + "\n"


def escaped(value: Any) -> str:
    return re.sub(r"-(?=-)", "-{}", cell(value).translate(_ESCAPES))


def _table(table: Table) -> Iterator[str]:
    grid = grid_of(table.rows)
    wide = [key for key in grid.headings if any(len(cell(row.get(key))) > _WIDE for row in grid.rows)]
    wrapped = f"p{{{_WRAPPED_SHARE / max(len(wide), 1) ** 0.7:.2f}\\linewidth}}"
    columns = ("r" if key in grid.numeric else wrapped if key in wide else "l" for key in grid.headings)
    yield r"{\footnotesize\setlength{\tabcolsep}{3pt}"
    yield f"\\begin{{longtable}}{{{''.join(columns)}}}"
    if table.title:
        yield f"\\caption{{{escaped(table.title)}}} \\\\"
    yield r"\toprule"
    yield " & ".join(escaped(key.replace("_", " ")) for key in grid.headings) + r" \\"
    yield r"\midrule\endhead"
    for row in grid.rows:
        yield " & ".join(_cell(key, row.get(key)) for key in grid.headings) + r" \\"
    yield r"\bottomrule"
    yield r"\end{longtable}}"
    if table.note:
        yield _small(table.note)


def _cell(key: str, value: Any) -> str:
    if key == "route":
        return r" $\to$ ".join(map(escaped, cell(value).split(" -> ")))
    if isinstance(value, str | list | tuple | dict):
        return escaped(value)
    return re.sub(r"(-?[\d.]+)e\+?(-?)0*(\d+)", r"$\1\\times10^{\2\3}$", escaped(value))


def _small(text: str) -> str:
    return f"\\noindent{{\\footnotesize {escaped(text)}\\par}}"
