"""A water tank under level control."""
