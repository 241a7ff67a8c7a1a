"""The command line, and the tables and plots that show results."""
