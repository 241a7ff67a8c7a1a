"""The formalisms as networkx graphs, with their validation, evidence and errors."""

from .base import Model
from .bayes_net import BayesNet
from .ctbn import CTBN
from .ctmc import CTMC
from .dmatrix import DMatrix
from .errors import FaultgraphError, ImpossibleEvidenceError, InputError, LimitError, LossWarning, UnsupportedError
from .evidence import Injection, Observation
from .fault_tree import FaultTree
from .formula import at_least
from .fuzzy import FuzzyNumber
from .laws import TIME, Law
from .limits import use_limits
from .mbspn.net import MBSPN
from .petri.gspn import GSPN
from .petri.hybrid import HybridNet
from .petri.ltpn import LTPN

__all__ = [
    "CTBN",
    "CTMC",
    "GSPN",
    "LTPN",
    "MBSPN",
    "TIME",
    "BayesNet",
    "DMatrix",
    "FaultTree",
    "FaultgraphError",
    "FuzzyNumber",
    "HybridNet",
    "ImpossibleEvidenceError",
    "Injection",
    "InputError",
    "Law",
    "LimitError",
    "LossWarning",
    "Model",
    "Observation",
    "UnsupportedError",
    "at_least",
    "use_limits",
]
