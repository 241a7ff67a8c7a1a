"""One module per file format, and the readers they share. Each module registers itself on import."""
