"""The three levels of effort. A preset fills the keys that the user leaves empty."""

from typing import Any

_BASELINES = ("naive", "seasonal_naive", "last_year", "mean", "drift", "moving_average")
_INTERMITTENT = ("croston", "sba", "tsb", "imapa")
_FAST = (*_BASELINES, *_INTERMITTENT, "empirical", "xgboost_tweedie", "gp", "pattern")

PRESETS: dict[str, dict[str, Any]] = {
    "fast": {
        "models": _FAST,
        "policy": {"class_c": "cheap", "costly_items": 30},
        "backtest": {"windows": 3},
        "search": {"trials": 0, "models": (), "max_items": 500},
        "select": {"strategy": "blend"},
    },
    "standard": {
        "models": (*_FAST, "arima+xgboost", "mlp"),
        "policy": {"class_c": "cheap", "costly_items": 30},
        "backtest": {"windows": 4},
        "search": {"trials": 6, "models": ("gp",), "max_items": 1000},
        "select": {"strategy": "blend"},
    },
    "thorough": {
        "models": ("all",),
        "policy": {"class_c": "cheap", "costly_items": 50},
        "backtest": {"windows": 4},
        "search": {"trials": 16, "models": ("gp", "xgboost_tweedie", "mlp"), "max_items": 1000},
        "select": {"strategy": "auto"},
    },
}
