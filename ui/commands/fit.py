from pathlib import Path
from typing import Annotated

from typer import Option

from ..app import command
from ..options import (
    Dates,
    Plotted,
    Seed,
    Source,
    Start,
    Words,
    count,
    output_file,
    write_model,
)


@command
def fit(
    source: Source,
    output: Plotted,
    log: Annotated[
        Path, Option(metavar="FILE", help="A table of failures, repairs and other changes.", readable=False)
    ],
    file: Annotated[Path | None, output_file("Write the updated model there.")] = None,
    strength: Annotated[
        float | None,
        Option(
            metavar="N", help="How many events each value of the model is worth. Default: its distribution, else 1."
        ),
    ] = None,
    target: Annotated[Words, Option(metavar="NAME", help="Fit only this node. Default: all.")] = None,
    until: Annotated[
        str | None, Option(metavar="T|DATE", help="When the log ends. Default: each unit's end row.")
    ] = None,
    units: Annotated[int | None, count("How many units ran, counting those with no row.")] = None,
    start: Start = None,
    dates: Dates = None,
    seed: Seed = 0,
) -> None:
    """Update a model's rates from a failure and repair log.

    The log has the columns Time, Node and State, or Fault, Failed at and Repaired at; and Unit, if there are several.

    \b
    Examples:
      faultgraph simulate pump --time 50000 --runs 200 -o log.csv
      faultgraph fit pump --log log.csv -o fitted.yaml
      faultgraph fit pump --log outages.xlsx --start 2024-01-01 --until 2026-01-01 --units 12
    """
    from ...engines.learning import fitting

    result = fitting.fit(
        source.read(),
        log,
        strength=strength,
        seed=seed,
        target=target or (),
        until=until,
        units=units,
        start=start,
        dates=dates,
        encoding=source.encoding,
        decimal=source.decimal,
    )
    if file:
        result.warnings += write_model(result.model, file)
        result.details["written"] = str(file)
    output.show(result)
