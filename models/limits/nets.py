"""Stochastic Petri nets, monitored plants and batch nets."""

from .limit import Limit

NODES = Limit("net-nodes", 200_000, "places, transitions and other names in the copies of a net's parts")
MARKINGS = Limit("markings", 5_000_000, "markings of a net; fewer if it is large or deep", flag="--max-states")
OUTCOMES = Limit("immediate-outcomes", 20_000_000, "pairs of markings that immediate transitions join")
INVARIANT_STEPS = Limit("invariant-steps", 5_000_000, "steps in the search for a net's invariants")
SAMPLED_ARCS = Limit("sampled-arcs", 10_000, "places, arcs and names in formulas of a net that is sampled")
CONVERTED_ENTRIES = Limit("converted-entries", 5_000_000, "entries in the CTBN or CTMC that a net becomes")
AT_ONCE = Limit("firings-at-once", 100_000, "firings in a row in which no time passes")
PLANT_FIRINGS = Limit("plant-firings", 500_000, "firings in the history of a monitored plant", flag="--max-states")
HYBRID_STEPS = Limit("hybrid-steps", 200_000, "steps in one run of a hybrid net", flag="--max-events")
HISTORY_SIZE = Limit("history-size", 40_000_000, "steps of a net's history, times its places and transitions")
CONFLICT_STATES = Limit("conflict-states", 20_000, "states in which the orders of a hybrid net's conflict are tried")
CAMPAIGN_RUNS = Limit("campaign-runs", 5_000, "runs of the plant in one campaign of fault injection")
