from pathlib import Path
from typing import Annotated

from typer import Option

from ..app import command
from ..options import (
    Inject,
    MaxEvents,
    Plotted,
    Seed,
    Source,
    count,
    output_file,
)
from ..stopping import progress_bar


@command
def simulate(
    source: Source,
    output: Plotted,
    time: Annotated[str | None, Option(metavar="T", help="When each history ends.")] = None,
    runs: Annotated[int, count("How many histories to draw.")] = 1,
    seed: Seed = 0,
    inject: Inject = None,
    file: Annotated[Path | None, output_file("Write the event log there, as .csv or .xlsx.")] = None,
    max_events: MaxEvents = None,
) -> None:
    """Draw histories of a model, as an event log.

    \b
    Examples:
      faultgraph simulate pump --time 50000 --plot life.png
      faultgraph simulate pump --time 50000 --runs 200 -o log.csv
      faultgraph simulate pump --time 1000 --inject Fmm1=failed@500 --json
    """
    from ...engines import simulation
    from ...translate.formats.event_log import write_log

    with progress_bar() as progress:
        result = simulation.simulate(
            source.read(),
            time=time,
            runs=runs,
            seed=seed,
            inject=inject or (),
            max_events=max_events,
            progress=progress,
        )
    if file:
        write_log(result.details["events"].rows, file)
        result.details["written"] = str(file)
    output.show(result)
