"""Fault trees, D-matrices and CTBNs."""

from ..errors import LimitError
from .limit import Limit

DIAGRAM_NODES = Limit("diagram-nodes", 16_000_000, "nodes of a decision diagram", flag="--max-states")
MODULE_EVENTS = Limit("module-events", 50_000, "events that shared inputs tie into one decision diagram")
CHAIN_STATES = Limit("chain-states", 1_000_000, "states of the Markov chain of a system", flag="--max-states")
JOINT_STATES = Limit(
    "joint-states", 2**23, "joint states of the nodes that evidence ties together", flag="--max-states"
)
CTMC_STATES = Limit("ctmc-states", 50_000, "states of a chain that convert makes", flag="--max-states")
GROUP_EVENTS = Limit("group-events", 2**14, "events of a common-cause group; 14 members with every subset")
CUT_SETS = Limit("cut-sets", 1_000_000, "cut sets that are listed, or half-built in the search for them")
FORMULA_TERMS = Limit("formula-terms", 1_000, "terms of a closed form")
PERIODIC_TESTS = Limit("periodic-tests", 100_000, "tests of one event in the window of an uptime")


class DiagramLimitError(LimitError):
    """The gates' decision diagram does not fit. Every other exact engine would need it too, or a larger chain."""
