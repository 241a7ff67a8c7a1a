"""The comparative study. It has no model of its own, and asks questions of those of the other cases."""
