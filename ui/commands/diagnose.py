from typing import Annotated

from typer import Option

from ..app import command
from ..options import (
    Effort,
    EngineName,
    Plotted,
    Situation,
    Source,
    Words,
    asking,
    count,
)


@command
def diagnose(
    situation: Situation,
    source: Source,
    effort: Effort,
    output: Plotted,
    engine: EngineName = None,
    target: Annotated[Words, Option(metavar="NAME", help="The event at risk. Default: the top event.")] = None,
    horizon: Annotated[
        float | None, Option(metavar="T", help="How far to look ahead. For a system: 100 hours.")
    ] = None,
    top: Annotated[int | None, count("How many causes to list. Default: 10.")] = None,
    paths: Annotated[int | None, count("LTPN: how many valid paths to list.")] = None,
    step: Annotated[float | None, Option(metavar="T", help="LTPN: the width of the bins of a fault's date.")] = None,
    resolution: Annotated[float | None, Option(metavar="T", help="LTPN: observed times are right to T/2.")] = None,
) -> None:
    """Rank the causes of what was observed.

    Also says what lies ahead, what to repair, and what to test next.

    \b
    Examples:
      faultgraph diagnose pump --observe BT=fail@500 --observe HVT=fail@500
      faultgraph diagnose pump --evidence readings.csv --horizon 720
      faultgraph diagnose pump --evidence readings.csv --inject Fmp3=ok@5000
    """
    from ... import engines

    with asking(situation, effort) as question:
        question["target"] = target or ()
        options = {"horizon": horizon, "top": top, "paths": paths, "step": step, "resolution": resolution}
        result = engines.diagnose(source.read(), engine=engine, **options, **question)  # type: ignore[arg-type]
    output.show(result)
