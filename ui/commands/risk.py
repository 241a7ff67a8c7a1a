from pathlib import Path
from typing import Annotated

from typer import Option

from ..app import command
from ..options import (
    Failure,
    MaxScenarios,
    Plotted,
    Source,
    count,
)


@command
def risk(
    source: Source,
    output: Plotted,
    terms: Annotated[
        Path | None, Option(metavar="FILE", help="Your own terms: a table of Term, a, b, c, d and Height.")
    ] = None,
    ratings: Annotated[Path | None, Option(metavar="FILE", help="A table that rates the failures of a net.")] = None,
    target: Annotated[
        str | None, Option(metavar="NAME", help="The failed place or condition of a net. Default: its top.")
    ] = None,
    failure: Failure = None,
    max_order: Annotated[int | None, count("The most failures in one chain of a net.")] = None,
    max_scenarios: MaxScenarios = None,
) -> None:
    """Rank chains of failures by fuzzy risk.

    MODEL is a table of Chain, Failure, Occurrence, Severity and Detection, or a net whose failures carry ratings.

    \b
    Examples:
      faultgraph case workcell --export cell
      faultgraph risk cell/workcell.yaml
      faultgraph risk chains.csv --terms terms.csv --plot risk.png
    """
    from ...engines import risk_ranking
    from ...models import InputError

    tables = [path for path in source.model if risk_ranking.is_table(path)]
    if tables and (len(source.model) > 1 or source.set_ or source.no_repair or source.net or source.fault):
        raise InputError("a table of chains stands alone; leave out other files and a net's options, or use --ratings")
    result = risk_ranking.risk(
        tables[0] if tables else source.read(),
        terms=terms,
        ratings=ratings,
        target=target,
        failure=failure,
        max_order=max_order,
        max_scenarios=max_scenarios,
        encoding=source.encoding,
        decimal=source.decimal,
    )
    output.show(result)
