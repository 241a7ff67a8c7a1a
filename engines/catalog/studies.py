"""Histories and testability of fault trees, D-matrices, CTBNs and CTMCs."""

from ..registry import Lazy, register_service
from .ctbn import KINDS, SYSTEMS

register_service("simulate", KINDS, Lazy("sampling.histories", "simulate"))
register_service("testability", SYSTEMS, Lazy("isolation", "assess"))
