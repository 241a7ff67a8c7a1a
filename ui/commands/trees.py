from typing import Annotated

from typer import Option

from ..app import command
from ..options import MaxSeconds, MaxStates, Output, Plotted, Source, Words, count

Top = Annotated[str | None, Option("--target", metavar="NAME", help="A gate. Default: the top event.")]


@command
def cutsets(
    source: Source,
    output: Plotted,
    target: Top = None,
    time: Annotated[str | None, Option(metavar="T|steady", help="The time of the probabilities, in hours.")] = None,
    by: Annotated[str | None, Option(metavar="probability|order", help="Which sets come first.")] = None,
    limit: Annotated[int, count("How many sets to list; 0 only counts.", "--top", "--limit")] = 20,
    max_order: Annotated[int | None, count("List only sets of at most N events.")] = None,
    cutoff: Annotated[float | None, Option(metavar="P", help="List only sets at least this likely.")] = None,
    max_states: MaxStates = None,
) -> None:
    """Count minimal cut sets, and list the likeliest or smallest.

    \b
    Examples:
      faultgraph cutsets plant.xml
      faultgraph cutsets plant.xml --time 8760 --cutoff 1e-9 --top 1000 --json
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
    top: Annotated[int, count("How many events to list; --json has all.")] = 30,
    max_states: MaxStates = None,
    max_seconds: MaxSeconds = None,
) -> None:
    """Rank a fault tree's events by their importance.

    The measures are Birnbaum's, criticality, Fussell-Vesely, diagnostic, risk achievement and risk reduction.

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
    """Give a small tree's probability and MTTF in closed form.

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
