from typing import Annotated

from typer import Option

from ..app import command
from ..options import (
    Effort,
    EngineName,
    Plotted,
    Situation,
    Source,
    Wanted,
    asking,
    count,
)


@command
def uncertainty(
    wanted: Wanted,
    situation: Situation,
    source: Source,
    effort: Effort,
    output: Plotted,
    draws: Annotated[int | None, count("How many sets of rates to draw.")] = None,
    error_factor: Annotated[
        float | None, Option(metavar="F", help="Give each MTBF with no distribution a lognormal one with this factor.")
    ] = None,
    engine: EngineName = None,
) -> None:
    """Give a band on any measure from uncertain MTBFs and MTTRs.

    \b
    Examples:
      faultgraph uncertainty pump --error-factor 3 --time 10000
      faultgraph uncertainty fitted.yaml --measure mttf --target gates
      faultgraph uncertainty fitted.yaml --measure unreliability --time 1000 --time 3000 --time 9000 --plot band.png
    """
    from ...engines import bands

    with asking(wanted, situation, effort, counting="draws") as question:
        result = bands.uncertainty(source.read(), draws=draws, error_factor=error_factor, engine=engine, **question)
    output.show(result)
