from ..app import command
from ..options import (
    Output,
    Source,
)


@command
def testability(source: Source, output: Output) -> None:
    """Rate how well the tests detect and isolate faults.

    Shows ambiguity groups, undetected faults, useless and redundant tests, and a short test sequence.

    \b
    Examples:
      faultgraph testability pump
      faultgraph testability pump --set BT.nd=1 --json
    """
    from ...engines import isolation

    output.show(isolation.testability(source.read()))
