"""Samplers."""

from .limit import Limit

WAITING_EVENTS = Limit("waiting-events", 20_000, "events in a sampled run of a CTBN that waits for its first failure")
