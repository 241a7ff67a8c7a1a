"""Translators between formalisms, and the file formats."""

from .files import read, write
from .merge import merge
from .routes import convert

__all__ = ["convert", "merge", "read", "write"]
