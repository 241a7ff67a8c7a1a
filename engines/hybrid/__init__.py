"""Hybrid nets: their one deterministic run, and many runs at once with different failures."""
