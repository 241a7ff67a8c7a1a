"""Exact engines, and the solvers they share."""
