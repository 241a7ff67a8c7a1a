from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..app import command
from ..options import (
    MaxStates,
    Plotted,
    Situation,
    Source,
    Wanted,
    Words,
    Workers,
    asking,
    count,
    output_file,
)

if TYPE_CHECKING:
    from ...engines import Result

_EXTENSIONS = (".csv", ".xlsx", ".tex")


@command
def compare(
    wanted: Wanted,
    situation: Situation,
    source: Source,
    workers: Workers,
    output: Plotted,
    samples: Annotated[list[int] | None, count("A sample size; repeat it. Default: 1000, 10000 and 100000.")] = None,
    seeds: Annotated[int | None, count("How many seeds for each size. Default: 5.")] = None,
    seed: Annotated[int, Option(metavar="S", help="The first seed.")] = 0,
    route: Annotated[
        Words, Option(metavar="KIND[,KIND]|all", help="Only this route; repeat it. Default: one to every kind.")
    ] = None,
    engine: Annotated[Words, Option(metavar="exact|sample|NAME", help="Only these engines; repeat it.")] = None,
    slices: Annotated[list[int] | None, count("A Bayesian network of N time slices; repeat it. Default: 10.")] = None,
    sweep: Annotated[
        str | None,
        Option(
            metavar="NAME=A,B,C",
            help="Vary a value that --set takes; also LOW..HIGH:COUNT[:log]. The defaults become the model's own "
            "kind, one size and one seed.",
        ),
    ] = None,
    max_states: MaxStates = None,
    max_seconds: Annotated[
        float | None, Option(metavar="S", help="The limit on each engine's predicted exact work. Default: 10.")
    ] = None,
    files: Annotated[
        list[Path] | None,
        output_file("Also write the table as .csv, .xlsx or .tex; repeat it."),
    ] = None,
) -> None:
    """Put one question to every route and engine.

    Each is scored against the exact answer.

    \b
    Examples:
      faultgraph compare pump --time 1000 -o table.csv -o table.tex --plot methods.png
      faultgraph compare pump --measure mttf --engine exact --route gspn,ctbn
      faultgraph compare alarm.bif --observe BP=LOW --target HYPOVOLEMIA --route bayes --seeds 100
      faultgraph compare pump --measure uptime --time 10000 --sweep Fmm1.mtbf=1000..100000:5:log
    """
    from ... import engines
    from ...models import InputError
    from ...translate.disk import write_whole

    for file in files or ():
        if file.suffix.lower() not in _EXTENSIONS:  # before the work, not after it
            raise InputError(f"cannot write a comparison as '{file.suffix}'; use .csv, .xlsx or .tex", str(file))
    options: dict[str, Any] = {"route": route, "engine": engine, "slices": slices, "sweep": sweep, "samples": samples}
    options |= {"seeds": seeds, "seed": seed, "max_states": max_states, "max_seconds": max_seconds}
    with asking(wanted, situation, counting="methods") as question:
        options.update(question)
        result = engines.compare(source.read(), **options)
    write_whole({file: _content(result, file.suffix.lower()) for file in files or ()})
    output.show(result)


def _content(result: "Result", extension: str) -> bytes:
    """A spreadsheet has a row for each score and each refusal, and every row says how to repeat it."""
    from ...translate.formats.grids import to_csv, to_workbook
    from ..tables import cell

    if extension == ".tex":
        return result.to_latex().encode()
    details = result.details
    refusals = [
        {"route": row["route"], "engine": name, "declined": row["reason"]}
        for row in details["declined"].rows
        for name in row["engines"] or [None]
    ]
    origin = {"first_seed": details["seed"], "model_hash": details["model_hash"], "versions": cell(details["versions"])}
    scores = result.to_dict()["rows"]
    rows = [{**dict.fromkeys(scores[0]), "declined": None, **row, **origin} for row in (*scores, *refusals)]
    grid = [list(rows[0]), *(list(row.values()) for row in rows)]
    return to_csv(grid) if extension == ".csv" else to_workbook({"comparison": grid})
