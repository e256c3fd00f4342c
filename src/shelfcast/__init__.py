"""Demand forecasts for every item in a sales ledger.

`forecast` trains and forecasts in one call. The other names are for writing a model of your own.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from shelfcast.errors import InputError
from shelfcast.util.environment import switch_off_telemetry

if TYPE_CHECKING:
    from shelfcast.api import forecast
    from shelfcast.model import Choice, Fitted, Forecast, Model, Range, Traits
    from shelfcast.panel import Panel

__all__ = [
    "Choice",
    "Fitted",
    "Forecast",
    "InputError",
    "Model",
    "Panel",
    "Range",
    "Traits",
    "forecast",
]

switch_off_telemetry()


def __getattr__(name: str) -> Any:
    """Import on first use, so that `shelfcast --help` need not wait for pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'shelfcast' has no attribute '{name}'")
    module = {"forecast": "api", "Panel": "panel"}.get(name, "model")
    return getattr(import_module(f"shelfcast.{module}"), name)
