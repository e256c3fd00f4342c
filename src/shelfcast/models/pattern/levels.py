"""The course of an item's level: a step to a new one, or a steady trend."""

from typing import NamedTuple

import numpy as np

from shelfcast.calendar import Period
from shelfcast.models.features.running import running_sum
from shelfcast.models.gaps import packed
from shelfcast.util.arrays import fill, ratio, row_mean, shifted

_RECENT = {"day": 182, "week": 52, "month": 24}
_FEWEST_BEFORE, _LATEST = 12, 3
_FEWEST_AFTER = {"day": 10, "week": 3, "month": 3}  # longer than a shop shuts for a holiday
_CLEAR_STEP = 2.5  # standard deviations of a single period
_SURE_STEP = 7.0  # standard errors of the new level
_BEATS_A_LINE = 0.8
_CLEAR_TREND = 3.0  # the line's variance over the noise's
_MOST_NOISE = 0.3  # relative to the line


class Step(NamedTuple):
    """For each row, the best split of its recent periods into two levels."""

    age: np.ndarray
    """Periods since the step."""
    before: np.ndarray
    after: np.ndarray
    noise: np.ndarray
    """The standard deviation of a period after it."""
    doubt: np.ndarray
    """The chance that the old level comes back, which fades as the new one lasts."""
    clear: np.ndarray


class Trend(NamedTuple):
    ahead: np.ndarray
    noise: np.ndarray
    clear: np.ndarray


def latest_step(values: np.ndarray, period: Period) -> Step:
    """A step is clear if it dwarfs the noise and all earlier moves, and the new level holds."""
    recent, rows = values[:, -_RECENT[period] :], np.arange(len(values))
    # In roots, so that a higher level may be noisier.
    roots = np.sqrt(recent)
    sums = [running_sum(part) for part in (~np.isnan(recent), fill(roots, 0.0), fill(recent, 0.0))]
    earlier, later = sums, [part[:, -1:] - part for part in sums]
    left = [total - ratio(root**2, count, 0.0) for count, root, total in (earlier, later)]
    possible = (earlier[0] >= _FEWEST_BEFORE) & (later[0] >= _FEWEST_AFTER[period])
    at = np.where(possible, left[0] + left[1], np.inf).argmin(axis=1)
    (n_old, root_old, old, left_old), (n_new, root_new, new, left_new) = (
        [part[rows, at] for part in (*side, rest)]
        for side, rest in zip((earlier, later), left, strict=True)
    )
    size, pooled = (
        ratio(root_new, n_new) - ratio(root_old, n_old),
        ratio(left_old + left_new, n_old + n_new - 2),
    )
    variance = np.maximum(ratio(left_new + 4 * pooled, n_new + 3), 0.0)
    age, after = recent.shape[1] - at, ratio(new, n_new)
    needed = np.maximum(_CLEAR_STEP, _SURE_STEP / np.sqrt(np.maximum(n_new, 1)))
    clear = possible[rows, at] & (size**2 > needed**2 * np.maximum(pooled, variance) + 1e-12)
    slope = line_through(roots, np.arange(roots.shape[1]))
    clear &= left_old + left_new < _BEATS_A_LINE * np.nansum((roots - slope) ** 2, axis=1)
    for row in np.flatnonzero(clear):
        clear[row] = _is_new(np.sqrt(values[row]), age[row], size[row])
    noise = 2 * np.sqrt(after * variance * (1 + 1 / np.maximum(n_new, 1)))
    doubt = 2 / (1 + 3 * np.maximum(n_new / _FEWEST_AFTER[period], 1)) ** 2
    return Step(age, ratio(old, n_old), after, noise, doubt, clear)


def _is_new(roots: np.ndarray, age: int, size: float) -> bool:
    """Whether the item is still at its new level, and has not been there before and come back."""
    old, new = (part[~np.isnan(part)] for part in (roots[:-age], roots[-age:]))
    past_halfway = np.sign(size) * (np.r_[old, new[-1]] - new.mean()) > -abs(size) / 2
    settled = np.logical_or.accumulate(~past_halfway)
    visits = np.convolve(past_halfway[:-1] & settled[:-1], np.ones(_LATEST), "valid")
    return bool(past_halfway[-1] and visits.max() < _LATEST)


def steady_trend(values: np.ndarray, period: Period, horizon: int) -> Trend:
    """A trend through the recent periods, or if that is not clear, through twice as many."""
    near, far = (_trend(values, times * _RECENT[period], horizon) for times in (1, 2))
    clear = near.clear[:, None]
    return Trend(
        np.where(clear, near.ahead, far.ahead),
        np.where(clear, near.noise, far.noise),
        near.clear | far.clear,
    )


def _trend(values: np.ndarray, span: int, horizon: int) -> Trend:
    """The better of a straight line and a steady rate of change."""
    recent = values[:, -span:]
    time = np.arange(-recent.shape[1], horizon)
    with np.errstate(all="ignore"):
        straight, logged = (
            line_through(recent, time),
            np.exp(line_through(np.log(np.where(recent > 0, recent, np.nan)), time)),
        )
    errors = [
        ratio(recent, line[:, :-horizon], 1e3) - 1 + 0 * recent for line in (straight, logged)
    ]
    is_straight = (row_mean(errors[0] ** 2) <= 1.1 * row_mean(errors[1] ** 2))[:, None]
    line, error = np.where(is_straight, straight, logged), np.where(is_straight, *errors)
    variance, fitted = row_mean(error**2), line[:, :-horizon]
    clear = (
        (ratio(fitted.var(axis=1), fitted.mean(axis=1) ** 2) > _CLEAR_TREND * variance + 1e-9)
        & is_noise(error)
        & (variance < _MOST_NOISE**2)
        & ((recent > 0).sum(axis=1) >= max(span / 2, 18))
    )
    ahead = np.maximum(line[:, -horizon:], 0.0)
    # No trend lasts for ever.
    doubt = 0.25 * (ahead - fitted[:, -1:]) * time[-horizon:] / span
    return Trend(
        ahead, np.sqrt(variance[:, None] * ahead * fitted[:, -1:].clip(0) + doubt**2), clear
    )


def is_noise(errors: np.ndarray) -> np.ndarray:
    """Whether each row of errors is free of runs, and its latest are like the others."""
    errors = packed(errors)
    variance = row_mean(errors**2) + 1e-9
    by_chance = 0.1 + 2.3 / np.sqrt(np.maximum((~np.isnan(errors)).sum(axis=1), 1))
    steady = row_mean(errors * shifted(errors, 1)) <= by_chance * variance
    return np.asarray(steady & (row_mean(errors[:, -_LATEST:]) ** 2 <= 3 * variance))


def line_through(values: np.ndarray, time: np.ndarray) -> np.ndarray:
    seen = np.where(np.isnan(values), np.nan, time[: values.shape[1]])
    centre = row_mean(seen)[:, None]
    slope = ratio(row_mean((seen - centre) * values), row_mean((seen - centre) ** 2))
    return np.asarray(row_mean(values)[:, None] + slope[:, None] * (time - centre))
