from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..app import command
from ..options import (
    Failure,
    MaxEvents,
    MaxScenarios,
    MaxStates,
    Plotted,
    Source,
    Words,
    Workers,
    count,
    write_model,
)
from ..stopping import progress_bar

if TYPE_CHECKING:
    from ...engines.result import Result


@command
def hazards(
    source: Source,
    output: Plotted,
    workers: Workers,
    target: Annotated[
        str | None, Option(metavar="NAME", help="The hazard: a place or a condition. Default: the net's top.")
    ] = None,
    time: Annotated[str | None, Option(metavar="T", help="How long to follow each scenario.")] = None,
    at: Annotated[Words, Option(metavar="T|FIRST..LAST:STEP", help="When to try each failure of a hybrid net.")] = None,
    component: Annotated[Words, Option(metavar="NAME", help="Let only these components of a hybrid net fail.")] = None,
    failure: Failure = None,
    max_order: Annotated[int | None, count("The most failures in one cause.")] = None,
    trace: Annotated[int | None, Option(metavar="N", min=1, help="Show how this cause leads to the hazard.")] = None,
    tree: Annotated[Path | None, Option(metavar="FILE", help="Write the causes as a fault tree.")] = None,
    hazop: Annotated[Path | None, Option(metavar="FILE", help="Write a HAZOP worksheet, as .csv or .xlsx.")] = None,
    max_scenarios: MaxScenarios = None,
    max_states: MaxStates = None,
    max_events: MaxEvents = None,
    engine: Annotated[
        str | None, Option(metavar="NAME", help="hazard-scalar or hazard-batches. Default: by the size.")
    ] = None,
) -> None:
    """Find the minimal causes of a hazard in a Petri net.

    In a hybrid net they are failures at given times, and in other nets ordered sequences of failures.

    \b
    Examples:
      faultgraph case air-dryer --export dryer
      faultgraph hazards dryer/air-dryer.yaml --target wet_air
      faultgraph hazards dryer/air-dryer.yaml --max-order 1 --trace 2
      faultgraph hazards dryer/air-dryer.yaml --tree tree.xml --hazop hazop.xlsx
    """
    from ...engines import hazard_search
    from ...engines.causes.tree import tree_of
    from ...models import InputError
    from ...translate.formats.event_log import write_log

    if hazop and hazop.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"cannot write a worksheet as '{hazop.suffix}'; use .csv or .xlsx", str(hazop))
    with progress_bar("scenarios") as progress:
        result = hazard_search.hazards(
            source.read(),
            target=target,
            time=time,
            at=at,
            component=component,
            failure=failure,
            max_order=max_order,
            max_scenarios=max_scenarios,
            max_states=max_states,
            max_events=max_events,
            traces=max(trace or 0, hazard_search.TRACES),
            hazop=hazop is not None,
            engine=engine,
            progress=progress,
        )
    if trace:
        _show_trace(result, trace)
    if tree:
        result.warnings += write_model(tree_of(result), tree)
    if hazop:
        write_log(result.details.pop("hazop").rows or [{"cause": "none was found"}], hazop)
    if tree or hazop:
        result.details["written"] = [str(path) for path in (tree, hazop) if path]
    output.show(result)


def _show_trace(result: "Result", number: int) -> None:
    from ...engines.result import Table
    from ...models import InputError

    rows = result.details["minimal_causes"].rows
    if number > len(rows):
        raise InputError(f"there is no cause {number}, as the search found {len(rows)}; lower --trace")
    title = f"Trace of cause {number}: {rows[number - 1]['failures']}"
    result.details["trace"] = Table(title, result.details["traces"][number - 1]["steps"])
