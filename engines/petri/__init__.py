"""The state space, the exact engine and the simulator of stochastic Petri nets."""
