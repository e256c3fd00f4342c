"""Holidays, the user's own events and closed days: when they fall, and what they do."""
