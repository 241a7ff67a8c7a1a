"""The workcell of Torshizi and Hejazi."""
