"""Dealing with unobserved periods, for all rows of an items x periods array at once."""

import numpy as np


def packed(values: np.ndarray) -> np.ndarray:
    """Each row's observations moved to its end, in order, with the NaNs before them."""
    order = np.argsort(~np.isnan(values), axis=1, kind="stable")
    return np.take_along_axis(values, order, axis=1)


def interpolated(values: np.ndarray) -> np.ndarray:
    """Gaps bridged by straight lines, and the last observation held. Before launch stays NaN."""
    filled = values.copy()
    missing = np.isnan(values)
    periods = np.arange(values.shape[1])
    for row in np.flatnonzero((missing[:, 1:] & ~missing[:, :-1]).any(axis=1)):
        seen = ~missing[row]
        filled[row] = np.interp(periods, periods[seen], values[row, seen], left=np.nan)
    return filled


def first_and_last(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each row's first and last observation."""
    seen = ~np.isnan(values)
    return seen.argmax(axis=1), values.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
