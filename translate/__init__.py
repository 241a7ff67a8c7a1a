"""Translators between formalisms, and the file formats."""

from .bayes_pgmpy import from_pgmpy, to_pgmpy
from .files import read, write
from .merge import merge
from .routes import convert, register_translator

__all__ = ["convert", "from_pgmpy", "merge", "read", "register_translator", "to_pgmpy", "write"]
