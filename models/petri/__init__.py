"""The structure and the firing rule that all Petri nets share, and the stochastic nets built on them."""
