"""Dealing with unobserved periods, for all rows of an items x periods array at once."""

import numpy as np

from shelfcast.util.arrays import bridged, fill, row_mean


def packed(values: np.ndarray) -> np.ndarray:
    """Each row's observations moved to its end, in order, with the NaNs before them."""
    order = np.argsort(~np.isnan(values), axis=1, kind="stable")
    return np.take_along_axis(values, order, axis=1)


def interpolated(values: np.ndarray) -> np.ndarray:
    """Gaps bridged by straight lines, and the last observation held. Before launch stays NaN."""
    filled = values.copy()
    missing = np.isnan(values)
    for row in np.flatnonzero((missing[:, 1:] & ~missing[:, :-1]).any(axis=1)):
        launch = missing[row].argmin()
        filled[row, launch:] = bridged(values[row, launch:])
    return filled


def smoothed_over(values: np.ndarray, width: float) -> np.ndarray:
    """Gaps after launch filled with the mean nearby, or far from any observation with the row's."""
    from scipy.ndimage import gaussian_filter1d

    seen = ~np.isnan(values)
    gaps = np.logical_or.accumulate(seen, axis=1) & ~seen
    rows, filled = np.flatnonzero(gaps.any(axis=1)), values.copy()
    total, weight = (
        gaussian_filter1d(part, width, mode="constant")
        for part in (fill(values[rows], 0.0), 1.0 * seen[rows])
    )
    nearby = (total + 0.02 * row_mean(values[rows])[:, None]) / (weight + 0.02)
    filled[rows] = np.where(gaps[rows], nearby, values[rows])
    return filled


def first_and_last(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each row's first and last observation."""
    seen = ~np.isnan(values)
    return seen.argmax(axis=1), values.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
