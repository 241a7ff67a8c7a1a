"""A result as one self-contained HTML page, and the views of models and results in a notebook."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...engines.result import Result


def report(
    result: "Result",
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    brief: bool = False,
    command: str | None = None,
) -> None:
    """Write a result as one HTML page that needs no other file and no network, whole or not at all.

    It has the answer in words, the model coloured by it, plots, ranked causes, the validation and the assumptions.
    Where the result lacks curves, causes or a check by a second engine, they are worked out if that is cheap, unless
    the report is `brief`. `command` is recorded as the way to repeat the analysis.
    """
    from ...translate.disk import write_whole
    from .page import to_page

    write_whole({html_path(path): to_page(result, title=title, brief=brief, command=command).encode()})


def html_path(path: str | os.PathLike[str]) -> Path:
    from ...models import InputError

    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError("a report is a web page; end its name with .html, and print that for a PDF", str(path))
    return Path(path)
