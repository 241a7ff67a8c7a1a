"""Questions, answers, and the exact and sampling engines between them."""

from .analysis import analyze
from .query import Query
from .result import Estimate, Result
from .services import info
from .validation import validate

__all__ = ["Estimate", "Query", "Result", "analyze", "info", "validate"]
