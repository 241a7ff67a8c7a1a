"""Dynamic fault trees: split from their static logic, and solved as Markov chains or by sampling."""
