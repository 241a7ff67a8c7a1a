"""Stochastic Petri nets, monitored plants and batch nets."""
