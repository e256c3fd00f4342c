"""Fitted parameters of Holt's method, ETS(A,A,N), and of additive Holt-Winters, ETS(A,A,A)."""

import numpy as np

from shelfcast.prepare.tsfeatures.batch import NEGLIGIBLE, Columns, lengths, variance
from shelfcast.prepare.tsfeatures.minimise import minimise

# R's bounds: 0.0001 <= beta <= alpha <= 0.9999, and gamma <= 1 - alpha.
_MARGIN = 1e-4
# More than the two parameters, two initial states and a variance that are estimated.
_MIN_PERIODS = 6
# What is left after cancelling this many digits is rounding error.
_PRECISION = 1e-10


def smoothing_features(series: np.ndarray, seasonal: np.ndarray, season: int) -> Columns:
    """`seasonal` is each row's seasonal part; its first cycle starts Holt-Winters."""
    holt, winters = np.full((2, len(series)), np.nan), np.full((3, len(series)), np.nan)
    rows = (lengths(series) >= _MIN_PERIODS) & (variance(series) > NEGLIGIBLE)
    if rows.any():
        holt[:, rows] = _fit(series[rows], None, grid=(6, 4))
    rows &= ~np.isnan(seasonal[:, 0])
    if rows.any():
        winters[:, rows] = _fit(series[rows], seasonal[rows, :season], grid=(4, 2, 3))
    names = ("alpha", "beta", "hw_alpha", "hw_beta", "hw_gamma")
    return dict(zip(names, [*holt, *winters], strict=True))


def _fit(series: np.ndarray, cycle: np.ndarray | None, grid: tuple[int, ...]) -> np.ndarray:
    by_period = np.ascontiguousarray(series.T[: lengths(series).max()])

    def loss(point: np.ndarray) -> np.ndarray:
        return _squared_error(by_period, cycle, _parameters(point))

    return _parameters(minimise(loss, len(series), grid, steps=16))


def _parameters(point: np.ndarray) -> np.ndarray:
    """Alpha, beta and perhaps gamma. Powers give a finer search near zero, where most fits lie."""
    alpha = _MARGIN + (1 - 2 * _MARGIN) * point[0] ** 2
    beta = _MARGIN + (alpha - _MARGIN) * point[1] ** 3
    gammas = _MARGIN + (1 - alpha - _MARGIN) * point[2:] ** 2
    return np.stack([alpha, beta, *gammas])


def _squared_error(
    by_period: np.ndarray, cycle: np.ndarray | None, parameters: np.ndarray
) -> np.ndarray:
    """The sum of squared one-step errors, at the best initial level and slope.

    Errors are linear in the initial state. So three recursions run side by side: a unit level and
    a unit slope on no data, and the data from a zero state. Regressing the third's errors on the
    first two's finds the best state without searching for it.
    """
    alpha, beta = parameters[:2]
    level, slope = np.zeros((2, 3, *alpha.shape))
    level[0] = slope[1] = 1.0
    if cycle is not None:
        seasons = np.zeros((cycle.shape[1], *level.shape))
        seasons[:, 2] = cycle.T[:, None]
    products = np.zeros((3, *level.shape))
    observed = ~np.isnan(by_period)
    for time, actual in enumerate(np.where(observed, by_period, 0.0)):
        level += slope
        excess = level.copy() if cycle is None else level + seasons[time % len(seasons)]
        excess[2] -= actual
        excess *= observed[time]
        level -= alpha * excess
        slope -= beta * excess
        if cycle is not None:
            seasons[time % len(seasons)] -= parameters[2] * excess
        products += excess[:, None] * excess
    floors = _PRECISION * np.einsum("ii...->i...", products) + NEGLIGIBLE
    for state in (0, 1):
        pivot = np.where(products[state, state] > floors[state], products[state, state], np.inf)
        products -= products[state][:, None] * (products[state] / pivot)
    return np.maximum(products[2, 2], floors[2])
