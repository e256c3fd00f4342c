"""Spike repair, demand types, ABC classes and diagnostics."""
