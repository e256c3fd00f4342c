"""Long memory: the Hurst coefficient."""

import numpy as np

from shelfcast.prepare.tsfeatures.batch import NEGLIGIBLE, lengths, variance, zero_padded
from shelfcast.prepare.tsfeatures.minimise import minimise

_MAX_ORDER = 0.4999
# More than the order, mean and variance that are estimated.
_MIN_PERIODS = 4


def hurst(series: np.ndarray) -> np.ndarray:
    """0.5 plus the maximum-likelihood d of ARFIMA(0,d,0), between 0 and 0.5 as in R's fracdiff."""
    result = np.full(len(series), np.nan)
    rows = (lengths(series) >= _MIN_PERIODS) & (variance(series) > NEGLIGIBLE)
    if rows.any():
        values, n = zero_padded(series[rows]), lengths(series[rows])

        def loss(point: np.ndarray) -> np.ndarray:
            return np.stack([_deviance(values, n, _MAX_ORDER * share) for share in point[0]])

        result[rows] = 0.5 + _MAX_ORDER * minimise(loss, len(n), grid=(4,), steps=10)[0]
    return result


def _deviance(values: np.ndarray, n: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Minus twice the exact Gaussian log-likelihood, at the best mean and variance.

    Hosking (1981) gives the one-step predictors in closed form: the weight of the value j periods
    before period t is -pi[j] * g[t - j] / g[t]. All errors are thus one convolution.
    """
    from scipy.signal import fftconvolve

    d, lag = order[:, None], np.arange(1, values.shape[1])
    partial = d / (lag - d)
    pi, g = _running_product((lag - 1 - d) / lag), _running_product((lag - d) / lag)
    errors = fftconvolve(pi, g * values, axes=1)[:, : values.shape[1]] / g
    errors_of_ones = _running_product(1 - partial)
    variances = _running_product(1 - partial**2)
    observed = np.arange(values.shape[1]) < n[:, None]
    weights = observed / variances
    weighted_ones = weights * errors_of_ones
    from_mean = np.vecdot(weighted_ones, errors) ** 2 / np.vecdot(weighted_ones, errors_of_ones)
    squared_error = np.vecdot(weights * errors, errors) - from_mean
    return n * np.log(squared_error) + np.sum(np.log(variances), axis=1, where=observed)


def _running_product(factors: np.ndarray) -> np.ndarray:
    """Products of the first 0, 1, 2... factors."""
    return np.cumprod(np.column_stack([np.ones(len(factors)), factors]), axis=1)
