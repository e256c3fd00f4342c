"""Holding any model to the sign that a covariate's effect must have."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from shelfcast.model import Fitted, Forecast
from shelfcast.panel import Panel
from shelfcast.util.arrays import carried_forward, fill


@dataclass(frozen=True, eq=False)
class Signed(Fitted):
    """Forecasts again with a covariate held at its last value, and uses that where it must.

    A price that crept up with a trend looks as if it raised demand. No model is safe from that, and
    few can be constrained from within.
    """

    fitted: Fitted
    signs: Mapping[str, int]

    def predict(self, panel: Panel, horizon: int) -> Forecast:
        forecast, end = self.fitted.predict(panel, horizon), panel.n_periods
        for name, sign in self.signs.items():
            held = panel.known[name].copy()
            last = carried_forward(held[:, :end])[:, -1:]
            change = fill(held[:, end : end + horizon] - last, 0.0)
            if change.any():
                held[:, end:] = fill(last, held[:, end:])
                other = self.fitted.predict(
                    replace(panel, known={**panel.known, name: held}), horizon
                )
                forecast = _with(forecast, other, sign * change * (forecast.mean - other.mean) < 0)
        return forecast

    @property
    def curves(self) -> Mapping[str, list[float]]:
        return self.fitted.curves


def _with(forecast: Forecast, other: Forecast, steps: np.ndarray) -> Forecast:
    quantiles = forecast.quantiles
    if quantiles is not None and other.quantiles is not None:
        quantiles = np.where(steps[..., None], other.quantiles, quantiles)
    return replace(forecast, mean=np.where(steps, other.mean, forecast.mean), quantiles=quantiles)
