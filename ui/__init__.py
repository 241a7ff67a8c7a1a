"""The command line, and the tables, plots and reports that show results."""

from .reporting import report

__all__ = ["report"]
