import typer

from ..app import command
from ..options import (
    Effort,
    EngineName,
    Plotted,
    Situation,
    Source,
    Wanted,
    asking,
)


@command
def analyze(
    wanted: Wanted, situation: Situation, source: Source, effort: Effort, output: Plotted, engine: EngineName = None
) -> None:
    """Compute probabilities, uptime, failures, cost and more.

    \b
    Examples:
      faultgraph analyze pump --target gates --time 10000
      faultgraph analyze pump --measure mttf --target Motor
      faultgraph analyze pump --time 10000 --engine sample --samples 1000000 --json
      faultgraph analyze pump --observe BT=fail@500 --target Fmp3 --time 500 --time 510
      faultgraph analyze alarm.bif --observe BP=LOW --measure mpe
    """
    from ... import engines

    with asking(wanted, situation, effort) as question:
        result = engines.analyze(source.read(), engine=engine, **question)
    output.show(result)


@command
def validate(
    wanted: Wanted, situation: Situation, source: Source, effort: Effort, output: Plotted, engine: EngineName = None
) -> None:
    """Answer by sampling and exactly, side by side.

    The exit status is 1 when they disagree by more than chance allows. On a Bayesian network, and on the one that a
    system translates to, every sampler is set beside both the junction tree and pgmpy.

    \b
    Examples:
      faultgraph validate pump --target gates --time 10000
      faultgraph validate pump --measure mttf --samples 500000
      faultgraph validate alarm.bif --observe BP=LOW --plot convergence.png
    """
    from ... import engines

    with asking(wanted, situation, effort) as question:
        result = engines.validate(source.read(), engine=engine, **question)
    output.show(result)
    if result.details["verdict"] != "agree":
        raise typer.Exit(1)
