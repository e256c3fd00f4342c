"""Helpers that know nothing of forecasting."""
