"""Autocorrelations, and the autoregressions that follow from them."""

import numpy as np

from shelfcast.prepare.tsfeatures.batch import NEGLIGIBLE, Columns, centred, lengths, zero_padded
from shelfcast.util.arrays import ratio, shifted


def correlation_features(series: np.ndarray, season: int) -> Columns:
    levels = acf(series, max(season, 10))
    partial = pacf(levels)
    columns = {
        **acf_summary("x", levels),
        "x_pacf5": np.sum(partial[:, :5] ** 2, axis=1),
        "seas_acf1": levels[:, season - 1],
        "seas_pacf": partial[:, season - 1],
    }
    for order in (1, 2):
        changes = acf(np.diff(series, order), 10)
        columns |= acf_summary(f"diff{order}", changes)
        columns[f"diff{order}x_pacf5"] = np.sum(pacf(changes[:, :5]) ** 2, axis=1)
    return columns


def acf_summary(prefix: str, correlations: np.ndarray) -> Columns:
    return {
        f"{prefix}_acf1": correlations[:, 0],
        f"{prefix}_acf10": np.sum(correlations[:, :10] ** 2, axis=1),
    }


def autocovariance(series: np.ndarray, max_lag: int) -> np.ndarray:
    """At lags 0 to `max_lag`, each divided by the whole length; 0 at lags beyond a row's end."""
    from scipy import fft

    size = fft.next_fast_len(series.shape[1] + max_lag, real=True)
    spectrum = fft.rfft(zero_padded(centred(series)), size)
    sums = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, : max_lag + 1]
    return ratio(sums, lengths(series)[:, None])


def acf(series: np.ndarray, max_lag: int) -> np.ndarray:
    """Autocorrelations at lags 1 to `max_lag`."""
    covariances = autocovariance(series, max_lag)
    correlations = ratio(covariances[:, 1:], covariances[:, :1], floor=NEGLIGIBLE)
    return np.where(np.arange(1, max_lag + 1) < lengths(series)[:, None], correlations, np.nan)


def pacf(correlations: np.ndarray) -> np.ndarray:
    """Partial autocorrelations at the same lags, by the Durbin-Levinson recursion."""
    partial = np.empty_like(correlations)
    coefficients = correlations[:, :0]
    unexplained = np.ones(len(correlations))
    for lag in range(correlations.shape[1]):
        expected = np.sum(coefficients[:, ::-1] * correlations[:, :lag], axis=1)
        partial[:, lag] = ratio(correlations[:, lag] - expected, unexplained)
        coefficients = _extended(coefficients, partial[:, lag])
        unexplained = unexplained * (1 - partial[:, lag] ** 2)
    return partial


def whitened(series: np.ndarray) -> np.ndarray:
    """Residuals of the Yule-Walker autoregression with the best AIC, like R's `ar`."""
    n = lengths(series)
    coefficients, order = _best_autoregression(pacf(acf(series, _max_order(n).max(initial=1))), n)
    deviations = centred(series)
    residuals = deviations.copy()
    for lag, coefficient in enumerate(coefficients.T, start=1):
        residuals -= coefficient[:, None] * zero_padded(shifted(deviations, lag))
    # The first `order` periods have no residual; move the others up to column 0.
    padded = np.pad(residuals, ((0, 0), (0, coefficients.shape[1])), constant_values=np.nan)
    return np.take_along_axis(padded, np.arange(series.shape[1]) + order[:, None], axis=1)


def spectral_entropy(series: np.ndarray) -> np.ndarray:
    """From near 0 for a pure cycle to 1 for white noise, on a Burg autoregression's spectrum."""
    n = lengths(series)
    coefficients, _ = _best_autoregression(_burg(series, _max_order(n).max(initial=1)), n)
    last = np.maximum((n[:, None] + 1) // 2, 1)
    index = np.arange(last.max(initial=1) + 1)
    turn = np.exp(-1j * np.pi * index / last)
    response = np.zeros_like(turn)
    for coefficient in coefficients.T[::-1]:
        response = (response + coefficient[:, None]) * turn
    power = 1 / np.maximum(np.abs(1 - response) ** 2, NEGLIGIBLE)
    # Each frequency above zero also stands for its negative.
    copies = np.where(index == 0, 1, 2) * (index <= last)
    density = power / np.sum(copies * power, axis=1, keepdims=True)
    density = 0.999 * density + 0.001 / (2 * last + 1)
    entropy = -np.sum(copies * density * np.log(density), axis=1)
    return np.minimum(ratio(entropy, np.log(np.maximum(n, 1))), 1.0)


def _burg(series: np.ndarray, max_order: int) -> np.ndarray:
    """Partial autocorrelations that minimise the forward and backward errors together."""
    forward = backward = zero_padded(centred(series))
    observed = ~np.isnan(series)
    partial = np.empty((len(series), max_order))
    for order in range(1, max_order + 1):
        forward, backward = forward[:, 1:] * observed[:, order:], backward[:, :-1]
        backward = backward * observed[:, order:]
        energy = np.vecdot(forward, forward) + np.vecdot(backward, backward)
        partial[:, order - 1] = ratio(2 * np.vecdot(forward, backward), energy, floor=NEGLIGIBLE)
        step = partial[:, order - 1, None]
        forward, backward = forward - step * backward, backward - step * forward
    return partial


def _best_autoregression(partial: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients (0 beyond the order) and order with the best AIC; NaN for a flat row."""
    orders = np.arange(1, partial.shape[1] + 1)
    unexplained = np.maximum(np.cumprod(1 - partial**2, axis=1), NEGLIGIBLE)
    aic = n[:, None] * np.log(unexplained) + 2 * orders
    aic[np.isnan(aic) | (orders > _max_order(n)[:, None])] = np.inf
    order = np.argmin(np.pad(aic, ((0, 0), (1, 0))), axis=1)
    coefficients = partial[:, :0]
    for kept in np.where(orders <= order[:, None], partial, 0.0).T:
        coefficients = _extended(coefficients, kept)
    coefficients[np.isnan(partial[:, 0])] = np.nan
    return coefficients, order


def _max_order(n: np.ndarray) -> np.ndarray:
    return np.minimum(n - 1, 10 * np.log10(np.maximum(n, 1))).astype(int)


def _extended(coefficients: np.ndarray, partial: np.ndarray) -> np.ndarray:
    """The autoregression of one more lag, given that lag's partial autocorrelation."""
    return np.column_stack([coefficients - partial[:, None] * coefficients[:, ::-1], partial])
