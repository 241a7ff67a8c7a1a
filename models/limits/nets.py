"""Stochastic Petri nets, monitored plants and batch nets."""

from .limit import Limit

NODES = Limit("net-nodes", 200_000, "places, transitions and other names that the copies of parts add up to")
MARKINGS = Limit(
    "markings",
    5_000_000,
    "markings of a net, and fewer if it is large, its markings lie far apart, or a sampler can take over",
    flag="--max-states",
)
OUTCOMES = Limit("immediate-outcomes", 20_000_000, "pairs of markings that immediate transitions join")
INVARIANT_STEPS = Limit("invariant-steps", 5_000_000, "steps in the search for a net's invariants")
SAMPLED_ARCS = Limit("sampled-arcs", 5_000, "places, arcs and names in formulas that the sampler of a net compiles")
AT_ONCE = Limit("firings-at-once", 100_000, "firings in a row in which no time passes")
PLANT_FIRINGS = Limit("plant-firings", 500_000, "firings in the history of a monitored plant", flag="--max-states")
HYBRID_STEPS = Limit("hybrid-steps", 200_000, "steps in one run of a hybrid net", flag="--max-events")
HISTORY_SIZE = Limit("history-size", 40_000_000, "steps of a net's history, times its places and transitions")
CONFLICT_STATES = Limit("conflict-states", 20_000, "states in which the orders of a hybrid net's conflict are tried")
CONVERTED_ENTRIES = Limit(
    "converted-entries", 5_000_000, "entries in the tables of the CTBN or CTMC that a net becomes"
)
CAMPAIGN_RUNS = Limit("campaign-runs", 5_000, "runs of the plant in one campaign of fault injection")
