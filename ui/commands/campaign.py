from pathlib import Path
from typing import Annotated

from typer import Option

from ..app import command
from ..options import (
    Inject,
    Output,
    Source,
    count,
    output_file,
)
from ..stopping import progress_bar


@command
def campaign(
    source: Source,
    output: Output,
    time: Annotated[str | None, Option(metavar="T", help="When each run ends. Default: the model's horizon.")] = None,
    at: Annotated[float, Option(metavar="T", help="When each fault starts.")] = 0.0,
    inject: Inject = None,
    file: Annotated[
        Path | None,
        output_file("Write the model with diagnostic tables made from the runs."),
    ] = None,
    faults: Annotated[int, count("How many faults together those tables allow for.")] = 1,
) -> None:
    """Inject each failure mode into a monitored plant.

    Shows when each is detected, the ambiguity groups, the hidden faults, and the sensors that would reveal them.

    \b
    Examples:
      faultgraph campaign tank/water-tank.yaml --at 60
      faultgraph campaign tank/water-tank.yaml --set active=0
      faultgraph campaign tank/water-tank.yaml -o generated.yaml
    """
    from ...engines.mbspn import campaign as injection

    with progress_bar() as progress:
        result = injection.campaign(
            source.read(), time=time, at=at, inject=inject or (), output=file, faults=faults, progress=progress
        )
    output.show(result)
