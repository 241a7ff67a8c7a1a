"""Reliability and fault diagnosis: models as networkx graphs, JAX samplers, and exact engines that check them."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .cases import case
    from .engines import (
        DiagnosticRun,
        Estimate,
        Interrupted,
        Query,
        Result,
        analyze,
        campaign,
        closed_form,
        cluster,
        compare,
        cutsets,
        diagnose,
        fit,
        hazards,
        importance,
        info,
        log_likelihood,
        register_engine,
        risk,
        simulate,
        state_classes,
        testability,
        uncertainty,
        validate,
    )
    from .models import (
        CTBN,
        CTMC,
        GSPN,
        LTPN,
        MBSPN,
        TIME,
        BayesNet,
        DMatrix,
        FaultgraphError,
        FaultTree,
        FuzzyNumber,
        HybridNet,
        ImpossibleEvidenceError,
        Injection,
        InputError,
        Law,
        LimitError,
        LossWarning,
        Model,
        Observation,
        UnsupportedError,
        at_least,
        use_limits,
    )
    from .translate import convert, from_pgmpy, merge, read, register_translator, to_pgmpy, write
    from .ui import report

__version__ = "0.1.0"

__all__ = [
    "CTBN",
    "CTMC",
    "GSPN",
    "LTPN",
    "MBSPN",
    "TIME",
    "BayesNet",
    "DMatrix",
    "DiagnosticRun",
    "Estimate",
    "FaultTree",
    "FaultgraphError",
    "FuzzyNumber",
    "HybridNet",
    "ImpossibleEvidenceError",
    "Injection",
    "InputError",
    "Interrupted",
    "Law",
    "LimitError",
    "LossWarning",
    "Model",
    "Observation",
    "Query",
    "Result",
    "UnsupportedError",
    "analyze",
    "at_least",
    "campaign",
    "case",
    "closed_form",
    "cluster",
    "compare",
    "convert",
    "cutsets",
    "diagnose",
    "fit",
    "from_pgmpy",
    "hazards",
    "importance",
    "info",
    "log_likelihood",
    "merge",
    "read",
    "register_engine",
    "register_translator",
    "report",
    "risk",
    "simulate",
    "state_classes",
    "testability",
    "to_pgmpy",
    "uncertainty",
    "use_limits",
    "validate",
    "write",
]

_LAYERS = ("models", "translate", "engines", "cases", "ui")
_RENDERERS = {
    "text": "ui.tables",
    "latex": "ui.latex",
    "plot": "ui.plots",
    "html": "ui.reporting.notebook",
    "model_html": "ui.reporting.notebook",
    "drawing": "translate.drawing.models",
}


def __getattr__(name: str) -> Any:
    """Import a layer only when something of it is used, so that `--help` does not wait for NumPy."""
    if name in __all__:
        for layer in _LAYERS:
            module = importlib.import_module(f".{layer}", __name__)
            if name in module.__all__:
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted(__all__)


def _renderer(name: str) -> Any:
    """The function that shows a result or a model in one of these forms."""
    return getattr(importlib.import_module(f".{_RENDERERS[name]}", __name__), f"to_{name}")
