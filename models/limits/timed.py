"""Time Petri nets, hazard searches and dynamic fault trees."""

from .limit import Limit

STATE_CLASSES = Limit("state-classes", 1_000_000, "state classes of a time Petri net, to count", "--max-states")
DETAILED_STATES = Limit(
    "detailed-states", 100_000, "state classes to list or forecast, or states between two observations", "--max-states"
)
CLASS_BYTES = Limit("class-bytes", 400_000_000, "bytes that the states of a time Petri net take")
PHASE_STEPS = Limit("phase-steps", 40_000_000, "phases times steps of the quadrature between two observations")
LISTED_FIRINGS = Limit("listed-firings", 1_000_000, "firings in the valid paths that are listed after the first 100")
DATE_BINS = Limit("date-bins", 10_000, "bins of a fault's dates")

SCENARIOS = Limit("scenarios", 5_000_000, "scenarios of a hazard search; fewer if runs are long", "--max-scenarios")
TIMED_FAILURES = Limit("timed-failures", 200_000, "failures at a time that a hazard search tries, or causes it finds")
SINGLE_SCENARIOS = Limit("single-scenarios", 20_000, "scenarios that batches hand back, to be run one at a time")
FAILURE_ORDERS = Limit(
    "failure-orders", 200_000, "markings, and orders of failures to them, in a sequence search", "--max-scenarios"
)

MODULE_STATES = Limit(
    "module-states", 2_000_000, "states of a dynamic tree's module; fewer past 128 bits a state", "--max-states"
)
