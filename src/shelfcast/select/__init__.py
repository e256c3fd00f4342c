"""From a backtest to a recipe, and from a recipe to forecasts."""
