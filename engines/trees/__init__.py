"""Static fault trees: simplified, split into modules, and solved on decision diagrams."""
