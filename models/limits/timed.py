"""Time Petri nets, hazard searches and dynamic fault trees."""
