from pathlib import Path
from typing import Annotated

from typer import Option

from ..app import Output, Plotted, Source, Words, command

Top = Annotated[str | None, Option("--target", metavar="NAME", help="A gate. Default: the top event.")]
MaxNodes = Annotated[int | None, Option(metavar="N", help="Raise or lower the limit on a decision diagram's nodes.")]


@command
def cutsets(
    source: Source,
    output: Plotted,
    target: Top = None,
    time: Annotated[str | None, Option(metavar="T|steady", help="The time of the probabilities, in hours.")] = None,
    by: Annotated[str | None, Option(metavar="probability|order", help="Which sets come first.")] = None,
    limit: Annotated[int, Option(metavar="N", help="How many sets to list; 0 only counts. Default: 20.")] = 20,
    max_order: Annotated[int | None, Option(metavar="K", help="List only sets of at most K events.")] = None,
    cutoff: Annotated[float | None, Option(metavar="P", help="List only sets at least this likely.")] = None,
    max_states: MaxNodes = None,
) -> None:
    """Count a fault tree's minimal cut sets, and list the likeliest or smallest.

    \b
    Examples:
      faultgraph cutsets plant.xml
      faultgraph cutsets plant.xml --time 8760 --cutoff 1e-9 --limit 1000 --json
      faultgraph cutsets plant.xml --by order --max-order 2
    """
    from ... import engines

    model = source.read()
    output.show(
        engines.cutsets(
            model,
            target=target,
            time=time,
            by=by,
            limit=limit,
            max_order=max_order,
            cutoff=cutoff,
            max_states=max_states,
        )
    )


@command
def importance(
    source: Source,
    output: Plotted,
    target: Top = None,
    time: Annotated[Words, Option(metavar="T|steady", help="In hours. Several give curves.")] = None,
    measure: Annotated[
        Words, Option(metavar="M", help="birnbaum, criticality, fussell-vesely, diagnostic, raw or rrw. Default: all.")
    ] = None,
    top: Annotated[int, Option(metavar="N", help="How many events to list; --json has all. Default: 30.")] = 30,
    max_states: MaxNodes = None,
    max_seconds: Annotated[float | None, Option(metavar="S", help="Raise the limit on Fussell-Vesely's work.")] = None,
) -> None:
    """Rank a fault tree's events by Birnbaum, criticality, Fussell-Vesely, RAW and RRW.

    \b
    Examples:
      faultgraph importance plant.xml --time 8760 --plot importance.png
      faultgraph importance pump --target Motor --measure birnbaum --measure raw
    """
    from ... import engines

    model, wanted = source.read(), measure or ()
    output.show(
        engines.importance(
            model, target=target, time=time, measure=wanted, top=top, max_states=max_states, max_seconds=max_seconds
        )
    )


@command
def formula(
    source: Source,
    output: Output,
    target: Top = None,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX rather than text; --json has both.")] = False,
) -> None:
    """Give a small fault tree's probability, and its mean time to failure, in closed form.

    \b
    Examples:
      faultgraph formula theatre.xml
      faultgraph formula pump --target Motor --no-repair --latex
    """
    from ...engines.trees.closed_form import formulas

    result = formulas(source.read(), target)
    if not output.json:
        for row in result.details["formulas"].rows:
            print(row["latex" if latex else "text"], end="\n\n")
        result.unprinted = ("formulas",)
    output.show(result)


@command
def draw(
    source: Source,
    file: Annotated[Path, Option("-o", "--output", metavar="FILE", help="A .svg, .png, .pdf or .dot file.")],
    target: Annotated[str | None, Option(metavar="NAME", help="Draw only what leads to this node.")] = None,
    depth: Annotated[int | None, Option(metavar="N", help="Draw only this many steps down from the top.")] = None,
) -> None:
    """Draw a model. A .png or .pdf file needs pygraphviz.

    \b
    Examples:
      faultgraph draw plant.xml -o plant.svg
      faultgraph draw plant.xml --target Cooling --depth 3 -o cooling.png
    """
    from ...translate.drawing.models import to_drawing

    to_drawing(source.read(), target, depth).save(file)
    print(f"written: {file}")
