"""Array helpers for data with gaps. They return NaN where numpy would also warn."""

import numpy as np


def ratio(
    top: np.ndarray, bottom: np.ndarray, otherwise: float = np.nan, *, floor: float = 0.0
) -> np.ndarray:
    """`top / bottom` where `bottom` is above `floor`."""
    with np.errstate(all="ignore"):
        return np.where(bottom > floor, np.divide(top, bottom), otherwise)


def fill(values: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), otherwise, values)


def row_mean(values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The weighted mean of each row's observed values."""
    observed = ~np.isnan(values)
    filled = np.where(observed, values, 0.0)
    if weights is None:
        return ratio(filled.sum(axis=1), np.count_nonzero(observed, axis=1))
    return ratio((filled * weights).sum(axis=1), (observed * weights).sum(axis=1))


def median_along(values: np.ndarray, axis: int) -> np.ndarray:
    """The median of the observed values, keeping the axis. numpy's own is several times slower."""
    count, ordered = (~np.isnan(values)).sum(axis=axis, keepdims=True), np.sort(values, axis=axis)
    low, high = (np.take_along_axis(ordered, at, axis) for at in ((count - 1) // 2, count // 2))
    return np.asarray((low + high) / 2)


def shifted(values: np.ndarray, periods: int) -> np.ndarray:
    """Each column holds what was `periods` earlier (later, if negative), or NaN past the edge."""
    result = np.full(values.shape, np.nan)
    kept = max(values.shape[1] - abs(periods), 0)
    if kept and periods >= 0:
        result[:, periods:] = values[:, :kept]
    elif kept:
        result[:, :kept] = values[:, -periods:]
    return result


def carried_forward(values: np.ndarray) -> np.ndarray:
    """Each gap filled with the last value before it."""
    missing, carried = np.isnan(values), values.copy()
    rows = np.flatnonzero((missing[:, 1:] & ~missing[:, :-1]).any(axis=1))
    columns = np.maximum.accumulate(np.where(missing[rows], 0, np.arange(values.shape[1])), axis=1)
    carried[rows] = np.take_along_axis(values[rows], columns, axis=1)
    return carried


def bridged(row: np.ndarray) -> np.ndarray:
    """A copy of one row with its gaps interpolated, and its ends held."""
    seen = np.flatnonzero(~np.isnan(row))
    return np.interp(np.arange(len(row)), seen, row[seen])


def seeded_subset(size: int, limit: int, seed: int = 0) -> np.ndarray:
    """At most `limit` of the positions below `size`, in order."""
    if size <= limit:
        return np.arange(size)
    return np.sort(np.random.default_rng(seed).choice(size, limit, replace=False))


def as_slice(rows: np.ndarray) -> np.ndarray | slice:
    """Positions or a mask as a slice if they are in a row, so that indexing copies nothing."""
    positions = np.flatnonzero(rows) if rows.dtype == bool else rows
    in_a_row = len(positions) and (np.diff(positions) == 1).all()
    return slice(positions[0], positions[-1] + 1) if in_a_row else rows
