"""Files and expressions."""

import sys

from ..errors import LimitError
from .limit import Limit

FILE_BYTES = Limit("file-bytes", 100_000_000, "bytes in one file, with its YAML aliases written out")
FILE_ITEMS = Limit("file-items", 1_000_000, "YAML keys and values, XML elements and attributes, or words in a file")
NESTING = Limit("nesting", 200, "levels of an expression, law, YAML value or part (at most 2,000)")

_DEEPEST = 2_000
"""Beyond this the interpreter's own stack may overflow."""
_CALLS_PER_LEVEL = 12


def check_nesting(depth: int, what: str, otherwise: str = "flatten it", *, where: str | None = None) -> None:
    """Refuse what is nested past the limit. Below it, let Python recurse as deeply as reading and using it takes."""
    NESTING.check(depth, f"{what} is nested too deeply", otherwise, where=where)
    if depth > _DEEPEST:
        raise LimitError(f"{what} is nested more than {_DEEPEST:,} deep, which no option allows; {otherwise}", where)
    if (calls := 500 + _CALLS_PER_LEVEL * depth) > sys.getrecursionlimit():
        sys.setrecursionlimit(calls)
