"""Inference in Bayesian networks, and the translations into them that need an engine."""
