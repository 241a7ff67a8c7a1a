from typing import Annotated

from typer import Option

from ..app import command
from ..options import (
    MaxStates,
    Output,
    Source,
    Words,
    pairs,
)


@command
def info(
    source: Source,
    output: Output,
    node: Annotated[str | None, Option(metavar="NAME", help="Show this node's conditional intensity matrices.")] = None,
    given: Annotated[Words, Option(metavar="PARENT=STATE", help="Pick one matrix; other parents are ok.")] = None,
    max_states: MaxStates = None,
) -> None:
    """Check a model and show what it holds.

    \b
    Examples:
      faultgraph info pump
      faultgraph info pump --node Fem1
      faultgraph info pump --set TOT.interval=24 --node TOT --given Fem3=failed
    """
    from ... import engines

    options = {"node": node, "given": pairs("--given", given), "max_states": max_states}
    output.show(engines.info(source.read(), **{name: value for name, value in options.items() if value}))
