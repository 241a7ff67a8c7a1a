"""Questions, answers, and the exact and sampling engines between them."""

from .analysis import analyze
from .bands import uncertainty
from .comparing.comparison import compare
from .custom import register_engine
from .hazard_search import hazards
from .interruption import Interrupted
from .isolation import testability
from .learning.fitting import fit
from .learning.likelihood import log_likelihood
from .ltpn.graphs import state_classes
from .mbspn.campaign import campaign
from .mbspn.game import DiagnosticRun
from .query import Query
from .result import Estimate, Result
from .risk_ranking import risk
from .services import diagnose, info
from .simulation import simulate
from .trees.closed_form import closed_form
from .trees.cutsets import cutsets
from .trees.importance import importance
from .validation import validate
from .workers import cluster

__all__ = [
    "DiagnosticRun",
    "Estimate",
    "Interrupted",
    "Query",
    "Result",
    "analyze",
    "campaign",
    "closed_form",
    "cluster",
    "compare",
    "cutsets",
    "diagnose",
    "fit",
    "hazards",
    "importance",
    "info",
    "log_likelihood",
    "register_engine",
    "risk",
    "simulate",
    "state_classes",
    "testability",
    "uncertainty",
    "validate",
]
