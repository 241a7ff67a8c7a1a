"""Sampling and testability of systems."""

from .limit import Limit

WAITING_EVENTS = Limit("waiting-events", 20_000, "events of a sampled CTBN run that waits for a first failure")
TESTABILITY_CELLS = Limit("testability-cells", 400_000_000, "ambiguity groups times tests, in `testability`")
