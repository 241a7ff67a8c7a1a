"""Rates from logs: the replay of a log, its likelihood, and the posterior."""
