"""Plots that belong to one kind of result. Each module registers its own with `plots.draws`."""
