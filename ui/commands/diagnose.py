from typing import Annotated

from typer import Option

from ..app import Effort, EngineOption, Plotted, Situation, Source, Words, asking, command


@command
def diagnose(
    situation: Situation,
    source: Source,
    effort: Effort,
    output: Plotted,
    engine: EngineOption = None,
    target: Annotated[Words, Option(metavar="NAME", help="The event at risk. Default: the top event.")] = None,
    horizon: Annotated[float | None, Option(metavar="HOURS", help="How far to look ahead. Default: 100.")] = None,
    top: Annotated[int | None, Option(metavar="N", help="How many causes to list. Default: 10.")] = None,
) -> None:
    """Rank the causes of what was observed, and say what to repair and test next.

    \b
    Examples:
      faultgraph diagnose pump --observe BT=fail@500 --observe HVT=fail@500
      faultgraph diagnose pump --evidence readings.csv --horizon 720
      faultgraph diagnose pump --evidence readings.csv --inject Fmp3=ok@5000
    """
    from ... import engines

    with asking(situation, effort) as question:
        question["target"] = target or ()
        result = engines.diagnose(source.read(), engine=engine, horizon=horizon, top=top, **question)
    output.show(result)
