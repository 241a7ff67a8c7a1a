"""Every stated limit, by what it guards. `faultgraph limits` and the manual's page list these declarations."""

from . import bayes, files, nets, sampling, studies, systems, tables, timed
from .limit import ALL, Limit, moved_limits, use_limits

__all__ = [
    "ALL",
    "Limit",
    "bayes",
    "files",
    "groups",
    "moved_limits",
    "nets",
    "sampling",
    "studies",
    "systems",
    "tables",
    "timed",
    "use_limits",
]


def groups() -> dict[str, list[Limit]]:
    """The limits under a title for each module, in the order in which users meet them."""
    modules = (files, tables, systems, sampling, bayes, nets, timed, studies)
    return {
        str(module.__doc__).rstrip("."): [value for value in vars(module).values() if isinstance(value, Limit)]
        for module in modules
    }
