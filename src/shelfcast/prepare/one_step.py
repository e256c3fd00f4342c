"""What an ARIMA expected of each past period, for finding and replacing spikes."""

import logging
from functools import partial
from statistics import NormalDist

import numpy as np

from shelfcast.model import Context
from shelfcast.models.statistical.arima import Arima
from shelfcast.panel import Panel
from shelfcast.util import parallel
from shelfcast.util.cache import Cache

log = logging.getLogger(__name__)

_BATCH = 25


def one_step_forecasts(
    panel: Panel, confidence: float, cache: Cache
) -> tuple[np.ndarray, np.ndarray]:
    """In-sample one-step forecasts, and the upper ends of their intervals of this width.

    Both are items x periods. They are NaN at an item's first period, outside the span that the
    model fits, and throughout an item that is too short or that the model fails on.
    """
    model = Arima(context=Context(horizon=1, cache=cache))
    rows = np.flatnonzero(model.eligible(panel))
    batches = [rows[start : start + _BATCH] for start in range(0, len(rows), _BATCH)]
    results = parallel.run(partial(_fitted, model), [panel.take(batch) for batch in batches])
    expected, spread = np.full((2, *panel.values.shape), np.nan)
    for batch, result in zip(batches, results, strict=True):
        expected[batch], spread[batch] = result
    if unfitted := int(np.isnan(expected).all(axis=1).sum()):
        log.info("%d of %d items have no one-step ARIMA forecasts.", unfitted, panel.n_items)
    upper = expected + NormalDist().inv_cdf((1 + confidence) / 2) * spread
    return np.maximum(expected, 0), np.maximum(upper, 0)


def _fitted(model: Arima, panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The forecasts and their standard errors."""
    states = model.fit(panel)
    expected, _ = model.paths(states, panel, 0)
    scale = model.error_scales(states, panel)
    errors = np.ma.masked_invalid((panel.values - expected) / scale)
    return expected, scale * np.sqrt((errors**2).mean(axis=1)).filled(np.nan)[:, None]
