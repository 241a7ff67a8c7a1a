"""The layout of --help: commands by what they are for, and options in the same sections under every command."""

from collections.abc import Mapping
from typing import Any

from typer.core import TyperCommand, TyperGroup

_COMMANDS = {
    "Commands for most models": "case info analyze diagnose validate simulate convert draw compare limits",
    "For fault trees, D-matrices and CTBNs": "cutsets importance formula testability fit uncertainty",
    "For Petri nets": "hazards risk campaign classes",
}
_OPTIONS = {
    "The model": "model set_ no_repair net fault encoding decimal",
    "Evidence": "observe evidence inject start dates",
    "Method": "engine samples seed workers scheduler",
    "Limits": "max_states max_seconds max_events max_scenarios max_",
    "Output": "file files json report brief plot help",
}


class Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rows = {name: (name, command.get_short_help_str(200)) for name, command in self.commands.items()}
        _write(formatter, rows, _COMMANDS, "Commands")


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Other commands take several times or targets, so here it would mislead to keep only the last."""
        flags = [word.partition("=")[0] for word in args]
        for param in self.params:
            if param.name in ("time", "target") and not param.multiple and flags.count(param.opts[0]) > 1:
                ctx.fail(f"{self.name} takes one {param.opts[0]}, and not several")
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(str(param.metavar) for param in self.params if _is_argument(param)), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        params: list[Any] = self.get_params(ctx)
        rows = {p.name: (p.metavar, p.help or "") if _is_argument(p) else p.get_help_record(ctx) for p in params}
        _write(formatter, rows, _OPTIONS, "Options")


def _is_argument(param: Any) -> bool:
    return bool(param.param_type_name == "argument")


def _write(formatter: Any, rows: Mapping[str, tuple[str, str]], sections: Mapping[str, str], first: str) -> None:
    """The rows that no section names come first."""
    placed = {title: [name for name in names.split() if name in rows] for title, names in sections.items()}
    own = [name for name in rows if not any(name in names for names in placed.values())]
    for title, names in {first: own, **placed}.items():
        if names:
            with formatter.section(title):
                formatter.write_dl([rows[name] for name in names], col_max=24)
