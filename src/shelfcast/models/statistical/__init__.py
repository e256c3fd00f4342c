"""Models fitted to one item at a time."""
