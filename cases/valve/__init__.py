"""A valve, its operator and a flow sensor."""
