"""Translators between formalisms, and the file formats."""

from .bayes_pgmpy import from_pgmpy, to_pgmpy
from .files import read, write
from .merge import merge
from .routes import convert

__all__ = ["convert", "from_pgmpy", "merge", "read", "to_pgmpy", "write"]
