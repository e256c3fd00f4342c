"""A shape that repeats: a yearly season, the days of the week, an order every few periods."""

import math
from collections.abc import Sequence

import numpy as np

from shelfcast.panel import Panel
from shelfcast.util.arrays import fill, median_along, ratio, row_mean, shifted

_SHORT = {"day": (*range(2, 15), 21, 28), "week": (*range(2, 14), 26), "month": (2, 3, 4, 5, 6)}
_SPAN = {"day": 112, "week": 104, "month": 48}
_CYCLES = 4  # the fewest that show a short shape, and the most years that are used
_CLEAR = 5.0  # the shape's variance over the noise's
_SIMPLER = 0.7  # a longer cycle must leave less than this share of a shorter one's noise
_COINCIDENCE = 10.0  # in logs: the odds against a few sales falling in step by chance
_TELLS_THE_LEVEL = 0.3  # of the shape's mean: quieter periods say little about the level
_ONE_OFF = 16.0  # squared standard deviations
_MOST_ONE_OFFS = 0.15
_PROMISING = 0.9


def without_cycles(panel: Panel, horizon: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sales since the first over each item's shape, its shape ahead, and which items have one.

    A shape is NaN in a part of the cycle that the years do not agree on.
    """
    period, end = panel.calendar.period, panel.n_periods
    sales = np.where(np.logical_or.accumulate(panel.values > 0, axis=1), panel.values, np.nan)
    short, in_short = _best(sales, _SHORT[period], _SPAN[period], _CYCLES, horizon)
    if period == "day":  # the days of the week differ, whether or not that is beyond doubt
        rest = ratio(sales, short[:, :end], floor=_TELLS_THE_LEVEL)
        weekdays = _fit(_folded(rest, _SPAN[period] // 7, 7), _CYCLES)[0]
        short *= fill(weekdays, 1.0)[:, np.arange(-end, horizon) % 7]
    rest = ratio(sales, short[:, :end], floor=_TELLS_THE_LEVEL)
    yearly, in_yearly = _best(rest, (panel.calendar.year,), 0, 2, horizon)
    return (
        ratio(rest, yearly[:, :end], floor=_TELLS_THE_LEVEL),
        (short * yearly)[:, end:],
        in_short | in_yearly,
    )


def _best(
    sales: np.ndarray, lengths: Sequence[int], span: int, fewest: int, horizon: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each item's clearest shape, or ones, over its history and the horizon, and if it has one."""
    periods, roots = np.arange(-sales.shape[1], horizon), np.sqrt(sales)
    shapes, least = np.ones((len(sales), len(periods))), np.full(len(sales), np.inf)
    for length in lengths:
        count = min(max(span // length, _CYCLES), math.ceil(sales.shape[1] / length))
        if count < fewest:
            break
        # Most items are ruled out quickly: a cycle ago tells them no more than half a cycle ago.
        recent, lags = roots[:, -count * length :], (length, length // 2, 1)
        whole, *parts = (row_mean(np.abs(recent[:, lag:] - recent[:, :-lag])) for lag in lags)
        rows = np.flatnonzero(~(whole >= _PROMISING * np.fmax(*parts)) & ~np.isnan(whole))
        shape, noise = _fit(_folded(sales[rows], count, length), fewest)
        rows, shape, noise = (part[noise < _SIMPLER * least[rows]] for part in (rows, shape, noise))
        shapes[rows], least[rows] = shape[:, periods % length], noise
    return shapes, np.isfinite(least)


def _folded(sales: np.ndarray, count: int, length: int) -> np.ndarray:
    """Items x cycles x periods, ending with the latest."""
    padded = np.pad(sales, ((0, 0), (count * length, 0)), constant_values=np.nan)
    return padded[:, -count * length :].reshape(len(sales), count, length)


def _fit(cycles: np.ndarray, fewest: int) -> tuple[np.ndarray, np.ndarray]:
    """Each item's shape, and the variance that it leaves; infinite unless the shape is clear.

    It is judged in roots, so that two large orders a year apart are not yet a season.
    """
    n_items, count, length = cycles.shape
    # A cycle with gaps is set against the same part of the others.
    seen, rough = ~np.isnan(cycles), fill(median_along(cycles, axis=1), 0.0)
    share = ratio((seen * rough).sum(axis=2), rough.sum(axis=2), 0.0)
    means = ratio(np.nansum(cycles, axis=2), share * seen.any(axis=1).sum(axis=1, keepdims=True))
    means[share < 0.5] = np.nan
    roots = np.sqrt(ratio(cycles, _levels(means, length)))
    typical = median_along(roots, axis=1)
    errors = (roots - typical) ** 2
    busy = np.where((typical**2 > _TELLS_THE_LEVEL) & (errors > 0), errors, np.nan)
    usual = fill(median_along(busy.reshape(n_items, 1, count * length), axis=2), 0.0) / 0.45 + 1e-4
    one_off = errors > _ONE_OFF * usual * np.maximum(typical**2, 1)
    roots[one_off] = np.nan
    times = (~np.isnan(roots)).sum(axis=1)
    times[(times == 1) & (np.nansum(roots, axis=1) > 0)] = (
        0  # only an off-season is believed at once
    )
    shape, root = (ratio(np.nansum(part, axis=1), times) for part in (roots**2, roots))
    left = np.nansum((roots - root[:, None]) ** 2, axis=(1, 2))
    noise = ratio(left, np.maximum(times - 1, 0).sum(axis=1)) + 1e-6
    whole = (means > 0).sum(axis=1)
    repeats = (roots > 0).sum(axis=(1, 2)) * (1 - 1 / np.maximum(whole, 1))
    # A late sale where none was due, or a late part that the years dispute, may be a new rhythm.
    broken = (one_off & (typical**2 <= _TELLS_THE_LEVEL))[:, -1].any(axis=1)
    broken |= (one_off[:, -1] & np.isnan(shape))[:, -_CYCLES:].any(axis=1)
    clear = (
        (row_mean(root**2) - row_mean(root) ** 2 > _CLEAR * noise)
        & (whole >= fewest)
        & (repeats * np.log(length) > _COINCIDENCE)
        & (one_off.sum(axis=(1, 2)) <= _MOST_ONE_OFFS * (cycles > 0).sum(axis=(1, 2)))
        & ~broken
    )
    # With the one-offs, since a longer cycle may explain them.
    return shape, np.where(
        clear,
        row_mean(errors.reshape(n_items, count * length)) * count / (count - 1) + 1e-6,
        np.inf,
    )


def _levels(means: np.ndarray, length: int) -> np.ndarray:
    """Each cycle's mean, tilted as far as its neighbours agree, so that a trend is no shape."""
    before, after = (
        np.log(ratio(means, shifted(means, 1)) + 1e-9),
        np.log(ratio(shifted(means, -1), means) + 1e-9),
    )
    before, after = fill(before, after), fill(after, before)
    growth = np.where(before * after > 0, np.where(abs(before) < abs(after), before, after), 0.0)
    return np.asarray(
        means[..., None] * np.exp(growth[..., None] * ((np.arange(length) + 0.5) / length - 0.5))
    )
