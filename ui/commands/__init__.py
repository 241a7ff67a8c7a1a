"""One module per command. Each registers itself on import, and imports nothing heavy until it runs."""
