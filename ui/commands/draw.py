from pathlib import Path
from typing import Annotated

from typer import Option

from ..app import command
from ..options import Printed, Source, count, output_file


@command
def draw(
    source: Source,
    output: Printed,
    file: Annotated[Path, output_file("A .svg, .png, .pdf or .dot file.")],
    target: Annotated[str | None, Option(metavar="NAME", help="Draw only what leads to this node.")] = None,
    depth: Annotated[int | None, count("Draw only this many steps down from the top.")] = None,
) -> None:
    """Draw a model. A .png or .pdf file needs pygraphviz.

    \b
    Examples:
      faultgraph draw plant.xml -o plant.svg
      faultgraph draw plant.xml --target Cooling --depth 3 -o cooling.png
    """
    from ...engines import Result
    from ...translate.drawing.models import to_drawing

    model = source.read()
    to_drawing(model, target, depth).save(file)
    output.show(Result("draw", warnings=model.notes, details={"written": str(file)}))
