"""Event logs: what changed, when, and in which unit."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...models.errors import InputError, located
from ..disk import write_whole
from .table import to_csv, to_workbook


def write_log(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    """Write rows as .csv or .xlsx, with a column for each of their keys."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"cannot write a log as '{path.suffix}'; use .csv or .xlsx", str(path))
    keys = list(dict.fromkeys(key for row in rows for key in row))
    grid = [[key[:1].upper() + key[1:] for key in keys], *([row.get(key) for key in keys] for row in rows)]
    with located(str(path)):
        write_whole({path: to_csv(grid) if path.suffix.lower() == ".csv" else to_workbook({"log": grid})})
