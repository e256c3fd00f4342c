"""Features of a series' outline: runs, crossings, steadiness and nonlinearity."""

import numpy as np

from shelfcast.prepare.tsfeatures.batch import NEGLIGIBLE, Columns, lengths, variance
from shelfcast.prepare.tsfeatures.regression import regress
from shelfcast.util.arrays import ratio, shifted

_BANDS = 10


def shape_features(series: np.ndarray, season: int) -> Columns:
    seen = lengths(series) > 0
    n_tiles = series.shape[1] // season
    tiles = series[:, : n_tiles * season].reshape(len(series), n_tiles, season)
    return {
        "crossing_points": np.where(seen, _median_crossings(series), np.nan),
        "flat_spots": np.where(seen, _longest_run_in_a_band(series), np.nan),
        # A tile that reaches into the padding is NaN, which leaves it out.
        "lumpiness": variance(tiles.var(axis=2, ddof=1)),
        "stability": variance(tiles.mean(axis=2)),
        "nonlinearity": _nonlinearity(series),
    }


def _median_crossings(series: np.ndarray) -> np.ndarray:
    # No value lies between the two middle ones, so the lower splits them as the median does.
    middle = np.take_along_axis(np.sort(series), (lengths(series)[:, None] - 1) // 2, axis=1)
    return np.sum(np.diff(series <= middle) & ~np.isnan(series[:, 1:]), axis=1)


def _longest_run_in_a_band(series: np.ndarray) -> np.ndarray:
    above = series - np.fmin.reduce(series, axis=1, keepdims=True)
    height = above / np.fmax(np.fmax.reduce(above, axis=1, keepdims=True), NEGLIGIBLE)
    # Counts often fall exactly on a band's upper edge, which rounding must not push them over.
    bands = np.maximum(np.ceil(_BANDS * height - 1e-9), 1)
    time = np.arange(series.shape[1])
    run_starts = np.maximum.accumulate(np.where(bands == shifted(bands, 1), 0, time), axis=1)
    return np.max(time - run_starts, axis=1) + 1


def _nonlinearity(series: np.ndarray) -> np.ndarray:
    """Teräsvirta's statistic times 10 / n: the gain of a cubic in the last value over a line."""
    last = shifted(series, 1)
    unexplained = regress(series, [last, last**2, last**3]).unexplained
    return 10 * np.log(ratio(unexplained[:, 1], unexplained[:, 3]))
