"""The modified Bayesian stochastic Petri net: a plant, its monitor and its diagnostic net in one graph."""
