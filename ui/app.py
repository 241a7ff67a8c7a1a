"""The application object, and the making of a function into a command."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Annotated, Any

import typer
from typer import Option

from .help import Command, Commands
from .options import Max, Printed, Workers, pairs
from .stopping import stopping_at_ctrl_c

app = typer.Typer(cls=Commands, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"faultgraph {version('faultgraph')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Reliability and fault diagnosis. Every number is exact, or has an error bar.

    \b
    Examples:
      faultgraph case pump
      faultgraph case pump --export pump
      faultgraph analyze pump --target gates --time 10000
      faultgraph validate pump --time 10000

    Exit status: 0 done, 1 a validation disagreed, 2 bad input, 3 past a limit or no engine for the question.
    """


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Register a command. A parameter whose type is a dataclass stands for all the options that are its fields."""
    own = inspect.signature(function).parameters.values()
    groups: dict[str, Any] = {
        parameter.name: parameter.annotation for parameter in own if is_dataclass(parameter.annotation)
    }
    flat = {
        option.name: option.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in own
        for option in (
            inspect.signature(parameter.annotation).parameters.values() if parameter.name in groups else [parameter]
        )
    }
    flat["max_"] = inspect.Parameter("max_", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Max)

    @functools.wraps(function)
    def spread(**values: Any) -> None:
        plain = {parameter.name: values[parameter.name] for parameter in own if parameter.name not in groups}
        grouped = {name: kind(**{f.name: values[f.name] for f in fields(kind)}) for name, kind in groups.items()}
        workers = next((group for group in grouped.values() if isinstance(group, Workers)), Workers())
        show = Printed(json=values.get("json", False)).show
        with workers.engaged(), stopping_at_ctrl_c(function.__name__, show):
            from ..models import use_limits

            with use_limits(**pairs("--max", values["max_"])):
                function(**plain, **grouped)

    spread.__signature__ = inspect.Signature(list(flat.values()))  # type: ignore[attr-defined]
    spread.__annotations__ = {name: option.annotation for name, option in flat.items()}
    app.command(function.__name__.replace("_", "-"), cls=Command)(spread)
    return function
