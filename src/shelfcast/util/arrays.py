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


def row_mean(values: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """The weighted mean of each row's observed values."""
    observed = ~np.isnan(values)
    total = (np.where(observed, values, 0.0) * weights).sum(axis=1)
    return ratio(total, (observed * weights).sum(axis=1))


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
    columns = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
    return np.take_along_axis(values, np.maximum.accumulate(columns, axis=1), axis=1)


def bridged(row: np.ndarray) -> np.ndarray:
    """A copy of one row with its gaps interpolated, and its ends held."""
    seen = np.flatnonzero(~np.isnan(row))
    return np.interp(np.arange(len(row)), seen, row[seen])


def seeded_subset(size: int, limit: int, seed: int = 0) -> np.ndarray:
    """At most `limit` of the positions below `size`, in order."""
    if size <= limit:
        return np.arange(size)
    return np.sort(np.random.default_rng(seed).choice(size, limit, replace=False))
