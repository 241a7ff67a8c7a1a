"""The integrated run of an mBSPN: the plant moves, the monitor watches, and the diagnostic net explains."""
