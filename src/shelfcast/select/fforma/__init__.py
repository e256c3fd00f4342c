"""Feature-based forecast model averaging."""
