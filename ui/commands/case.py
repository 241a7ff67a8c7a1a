from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..app import command
from ..options import (
    Plotted,
    Sampling,
)
from ..stopping import progress_bar


@command
def case(
    sampling: Sampling,
    output: Plotted,
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Leave it out to list the studies.")] = None,
    export: Annotated[
        Path | None, Option(metavar="DIR", help="Write the study's files there, instead of running it.")
    ] = None,
) -> None:
    """Run a paper's case study.

    \b
    Examples:
      faultgraph case
      faultgraph case pump --samples 10000000
      faultgraph case pump --export pump
    """
    from ... import cases

    with progress_bar() as progress:
        result = cases.case(name, export=export, samples=sampling.samples, seed=sampling.seed, progress=progress)
    output.show(result)
