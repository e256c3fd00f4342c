"""Windows, backtests, metrics and comparisons."""
