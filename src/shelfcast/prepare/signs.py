"""Which known covariates may move demand in only one direction."""

from shelfcast.ingest import names
from shelfcast.panel import Panel
from shelfcast.settings.root import Settings

_SIGNS = {"negative": -1, "positive": 1, "any": 0}


def signs_for(panel: Panel, settings: Settings) -> dict[str, int]:
    """Those in `signs`, and the selling price, whose effect is negative unless it is there."""
    prices = names.best(panel.known, "price")
    signs = dict.fromkeys(prices, -1) if len(prices) == 1 else {}
    signs |= {name: _SIGNS[sign] for name, sign in settings.signs.items() if name in panel.known}
    return {name: sign for name, sign in signs.items() if sign}
