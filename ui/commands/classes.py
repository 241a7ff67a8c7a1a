from pathlib import Path
from typing import Annotated

from typer import Option

from ..app import command
from ..options import (
    MaxStates,
    Printed,
    Source,
    output_file,
)

MOST_SHOWN = 60


@command
def classes(
    source: Source,
    output: Printed,
    modified: Annotated[bool, Option("--modified", help="The graph whose edges have delay variables.")] = False,
    file: Annotated[Path | None, output_file("Draw it, as .svg, .png, .pdf or .dot.")] = None,
    max_states: MaxStates = None,
) -> None:
    """List or draw the state class graph of a time Petri net.

    \b
    Examples:
      faultgraph classes abp.net
      faultgraph classes abp.net --modified --fault t4 -o classes.svg
    """
    from ...engines import Result
    from ...engines.analysis import timed
    from ...engines.ltpn.graphs import class_tables, state_classes
    from ...models import limits
    from ..state_classes import draw_classes

    model = source.read()
    legible = limits.studies.LEGIBLE_NODES.allowed() if file else None
    graph = state_classes(model, modified=modified, max_states=max_states or legible)
    if file:
        draw_classes(graph).save(file)
    written = Result("ltpn-classes", details={"written": str(file)})
    output.show(timed(lambda: written if file else class_tables(graph, MOST_SHOWN), *model.notes))
