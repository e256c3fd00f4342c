"""Known covariates as the regressors of one series."""

import numpy as np

from shelfcast.models.statistical.series import Series
from shelfcast.util.arrays import bridged

_OBSERVATIONS_A_REGRESSOR = 8
_COLLINEAR = 1e-3
_REACH = 0.5  # how far a covariate is followed beyond its past range, as a share of that range

Scaling = dict[str, tuple[float, float, float]]


def usable_covariates(series: Series) -> Scaling:
    """The mean, low and high of each covariate that has varied in a way of its own."""
    n = len(series)
    seen = ~np.isnan(series.raw)
    explained = np.column_stack([np.ones(n), np.linspace(-1, 1, n)])[seen]
    usable: Scaling = {}
    for name, array in series.known.items():
        if np.isnan(array[:n]).all() or len(usable) >= seen.sum() // _OBSERVATIONS_A_REGRESSOR:
            continue
        x = bridged(array[:n])[seen]
        if np.ptp(x) <= 1e-9 * np.abs(x).max():
            continue
        column = (x - x.mean()) / np.ptp(x)
        if np.std(column - explained @ np.linalg.lstsq(explained, column)[0]) > _COLLINEAR:
            explained = np.column_stack([explained, column])
            usable[name] = (float(x.mean()), float(x.min()), float(x.max()))
    return usable


def regressors(series: Series, scaling: Scaling, horizon: int) -> np.ndarray:
    """The scaled covariates over the series and `horizon` more periods, as columns."""
    columns = np.empty((len(series) + horizon, len(scaling)))
    for column, (name, (mean, low, high)) in zip(columns.T, scaling.items(), strict=True):
        x = bridged(series.known[name][: len(columns)])
        span = high - low
        column[:] = (np.clip(x, low - _REACH * span, high + _REACH * span) - mean) / span
    return columns
