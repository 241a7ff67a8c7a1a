import math
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from ..app import command
from ..options import (
    MaxStates,
    Printed,
    Source,
    count,
    output_file,
    write_model,
)


@command
def convert(
    source: Source,
    output: Printed,
    to: Annotated[
        str | None,
        Option(
            metavar="KIND", help="faulttree, dmatrix, ctbn, ctmc, bayes, gspn, mbspn, ltpn or hybrid. Default: its own."
        ),
    ] = None,
    file: Annotated[
        Path | None,
        output_file("Its extension picks the format. Default: YAML on standard output."),
    ] = None,
    time: Annotated[
        str | None, Option(metavar="T|steady", help="The time of a snapshot, or of the last slice.")
    ] = None,
    slices: Annotated[int | None, count("With --to bayes: time slices, in N steps.")] = None,
    max_states: MaxStates = None,
    delays: Annotated[
        str | None, Option(metavar="midpoint|uniform", help="From ltpn to gspn: what an interval becomes.")
    ] = None,
    coverage: Annotated[
        float | None, Option(metavar="P", help="From gspn to ltpn: the share of a delay that its interval holds.")
    ] = None,
) -> None:
    """Translate a model to another formalism or file format.

    \b
    Examples:
      faultgraph convert pump --to ctbn -o pump.yaml
      faultgraph convert pump.yaml --to faulttree -o tree.xlsx
      faultgraph convert valve.yaml --to ctmc
      faultgraph convert pump -o pump.graphml
      faultgraph convert pump --to bayes --time 1000 -o pump.net
    """
    from ... import translate
    from ...engines import Result
    from ...models.checks import number_from
    from ...translate.formats.yaml_file import to_yaml

    hours = None if time is None else math.inf if time.lower() == "steady" else number_from("--time", time)
    options = {"slices": slices, "max_states": max_states, "delays": delays, "coverage": coverage}
    model = source.read()
    model = translate.convert(model, to or model.kind, time=hours, **options)
    details = {"route": " -> ".join(model.route) if not output.json else model.route, "size": model.summary()}
    if file:
        notes = [*model.notes, *write_model(model, file)]
        output.show(Result("convert", warnings=notes, details={**details, "written": str(file)}))
    elif output.json:
        output.show(Result("convert", warnings=model.notes, details={**details, "yaml": to_yaml(model)}))
    else:
        print(to_yaml(model), end="")
        print(Result("convert", warnings=model.notes, details=details), end="", file=sys.stderr)
