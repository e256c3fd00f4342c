"""Time-series features, computed for many items at once."""
