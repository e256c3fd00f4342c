"""A series' departures from the mean of the year around each period."""

import numpy as np

from shelfcast.models.features.running import chunks
from shelfcast.util.arrays import fill, median_along, ratio, row_mean

_ONE_OFF_ERRORS = 5  # mean absolute ones
_YEARS_TO_COMPARE = 3
_ROUNDS = 3


def detrended(series: np.ndarray, year: int, least_seen: float = 1e-9) -> np.ndarray:
    """NaN where no more than `least_seen` of that year was observed."""
    from scipy.ndimage import uniform_filter1d

    seen = ~np.isnan(series)
    total, count = (
        uniform_filter1d(part, year, mode="constant", output=float)
        for part in (fill(series, 0.0), 1.0 * seen)
    )
    return np.asarray(series - ratio(total, count, floor=least_seen))


def without_one_offs(series: np.ndarray, year: int) -> np.ndarray:
    """Clips what no other year comes near, so that a strike or an epidemic is not repeated."""
    cleaned = series.copy()
    if series.shape[1] < _YEARS_TO_COMPARE * year:
        return cleaned
    for rows in chunks(*series.shape):
        # A one-off also moves the trend and widens the limit, a little less in each round.
        for _ in range(_ROUNDS):
            unusual = _unusual(cleaned[rows], year)
            limit = _ONE_OFF_ERRORS * row_mean(np.abs(unusual))[:, None]
            unusual += series[rows] - cleaned[rows]
            cleaned[rows] = series[rows] - fill(unusual - np.clip(unusual, -limit, limit), 0.0)
    return cleaned


def _unusual(series: np.ndarray, year: int) -> np.ndarray:
    """Detrended values less the median of their place in the year; NaN if years are too few."""
    periods = series.shape[1]
    # Towards the ends, a one-off cannot be told from a new level.
    padded = np.pad(
        detrended(series, year, 0.9), ((0, 0), (-periods % year, 0)), constant_values=np.nan
    )
    by_year = padded.reshape(len(series), -1, year)
    count = (~np.isnan(by_year)).sum(axis=1, keepdims=True)
    typical = np.where(count >= _YEARS_TO_COMPARE, median_along(by_year, axis=1), np.nan)
    return (by_year - typical).reshape(len(series), -1)[:, -periods:]
