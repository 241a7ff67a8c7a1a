"""JAX samplers, with the batch loop and the estimator they share."""
