from pathlib import Path
from typing import Annotated

from typer import Option

from ..app import Printed, Source, command

MOST_SHOWN, MOST_LISTED = 60, 100_000


@command
def classes(
    source: Source,
    output: Printed,
    modified: Annotated[bool, Option("--modified", help="The graph whose edges have delay variables.")] = False,
    file: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Draw it, as .svg, .png, .pdf or .dot.")
    ] = None,
    max_states: Annotated[int | None, Option(metavar="N", min=1, help="Raise the limit on the classes.")] = None,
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
    from ...translate.drawing.models import MOST_NODES
    from ..state_classes import draw_classes

    model = source.read()
    graph = state_classes(model, modified=modified, max_states=max_states or (MOST_NODES if file else MOST_LISTED))
    if file:
        draw_classes(graph).save(file)
    written = Result("ltpn-classes", details={"written": str(file)})
    output.show(timed(lambda: written if file else class_tables(graph, MOST_SHOWN), *model.notes))
