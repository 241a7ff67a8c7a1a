"""What leads to a hazard: combinations of timed failures, and ordered failure sequences."""
