"""Fault trees, D-matrices and CTBNs."""
