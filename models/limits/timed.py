"""Time Petri nets, hazard searches and dynamic fault trees."""

from .limit import Limit

STATE_CLASSES = Limit("state-classes", 1_000_000, "state classes of a time Petri net, to count", "--max-states")
DETAILED_CLASSES = Limit(
    "detailed-classes", 100_000, "state classes to list, or to follow up to a `--horizon`", "--max-states"
)
CLASS_BYTES = Limit("class-bytes", 400_000_000, "bytes for the state classes of a time Petri net and a log's states")
SILENT_STATES = Limit("silent-states", 100_000, "states of a time Petri net between two observations", "--max-states")
PHASE_STEPS = Limit("phase-steps", 40_000_000, "phases times steps of the quadrature between two observations")
LISTED_FIRINGS = Limit("listed-firings", 1_000_000, "firings in the valid paths that `--paths` lists past the 100th")
DATE_BINS = Limit("date-bins", 10_000, "bins of a fault's dates")

SCENARIOS = Limit(
    "scenarios", 5_000_000, "scenarios of a hazard search; fewer where runs are very long", "--max-scenarios"
)
CANDIDATES = Limit("candidate-failures", 200_000, "failure modes of a hazard search, times their candidate times")
CAUSES = Limit("causes", 200_000, "minimal causes of a hazard in a hybrid net")
SINGLE_SCENARIOS = Limit("single-scenarios", 20_000, "scenarios that batches hand back, to be run one at a time")
FAILURE_ORDERS = Limit(
    "failure-orders",
    200_000,
    "markings of a sequence search, and orders of failures that reach them",
    "--max-scenarios",
)
