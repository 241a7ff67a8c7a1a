"""Every stated limit, by what it guards. `faultgraph limits` and the manual's page list these declarations."""

from . import bayes, files, nets, sampling, studies, systems, tables, timed
from .limit import ALL, Limit, moved_limits, use_limits

__all__ = [
    "ALL",
    "Limit",
    "bayes",
    "files",
    "moved_limits",
    "nets",
    "sampling",
    "studies",
    "systems",
    "tables",
    "timed",
    "use_limits",
]
