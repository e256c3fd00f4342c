"""The forecasting models and their roster."""
