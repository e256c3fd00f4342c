"""Models that are estimated for one item at a time."""
