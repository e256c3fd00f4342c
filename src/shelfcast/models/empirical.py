"""The spread of an item's own past sales, whatever its shape."""

from dataclasses import dataclass

import numpy as np

from shelfcast.model import LEVELS, REGULAR, Fitted, Forecast, Model, Traits
from shelfcast.models.features.running import PACES, running_mean
from shelfcast.panel import Panel
from shelfcast.util.arrays import fill, ratio, row_mean

_YEARS = 3
_FEWEST_VALUES = 20  # fewer show too little of the tails


@dataclass(frozen=True, kw_only=True)
class Empirical(Model, Fitted):
    """Past sales over the level of their time, times today's. Each weekday has its own.

    Promotions that no covariate announces give sales a second hump, which no formula has.
    """

    traits = Traits(
        "baseline", "uneven noise around a level; gives its own quantiles", REGULAR, per_item=True
    )
    uses_covariates = False

    def fit(self, panel: Panel) -> Fitted:
        return self

    def eligible(self, panel: Panel) -> np.ndarray:
        return (_recent(panel) > 0).sum(axis=1) >= _FEWEST_VALUES * _cycle(panel)

    def predict(self, panel: Panel, horizon: int) -> Forecast:
        sales, pace, cycle = _recent(panel), PACES[panel.calendar.period], _cycle(panel)
        sales = np.where(np.logical_or.accumulate(sales > 0, axis=1), sales, np.nan)
        level = running_mean(sales, pace.slow)[:, 1:]
        today = ratio(sales, level) * level[:, -1:]
        weights = 0.5 ** (np.arange(sales.shape[1])[::-1] / pace.long)
        mean = np.empty((panel.n_items, horizon))
        quantiles = np.empty((*mean.shape, len(LEVELS)))
        for step in range(min(cycle, horizon)):
            alike = slice((sales.shape[1] + step) % cycle, None, cycle)
            # A weekday on which the shop has always been shut has no values.
            mean[:, step::cycle] = fill(row_mean(today[:, alike], weights[alike]), 0.0)[:, None]
            quantiles[:, step::cycle] = weighted_quantiles(today[:, alike], weights[alike])[:, None]
        return Forecast(mean, quantiles)


def weighted_quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rows x `LEVELS`, with each value at the middle of its weight; zeros for a row of gaps."""
    quantiles = np.zeros((len(values), len(LEVELS)))
    counts = (~np.isnan(values)).sum(axis=1)
    for row, order in enumerate(np.argsort(values, axis=1)):
        if len(seen := order[: counts[row]]):
            below = np.cumsum(weights[seen])
            middles = (below - weights[seen] / 2) / below[-1]
            quantiles[row] = np.interp(LEVELS, middles, values[row, seen])
    return quantiles


def _recent(panel: Panel) -> np.ndarray:
    return panel.values[:, -_YEARS * panel.calendar.year :]


def _cycle(panel: Panel) -> int:
    return 7 if panel.calendar.period == "day" else 1
