"""A clear shape times a clear level, for the items that have either."""

from dataclasses import dataclass

import numpy as np

from shelfcast.calendar import Calendar, Period
from shelfcast.distribution import SCORES
from shelfcast.model import LEVELS, Fitted, Forecast, Model, Traits
from shelfcast.models.features.running import over_chunks
from shelfcast.models.gaps import packed
from shelfcast.models.pattern.cycles import without_cycles
from shelfcast.models.pattern.levels import is_noise, latest_step, line_through, steady_trend
from shelfcast.panel import Panel
from shelfcast.util.arrays import fill, median_along, row_mean

_LEVEL_PERIODS = {"day": 28, "week": 13, "month": 6}
# With the heavier tails of Student's t at about five degrees of freedom.
_HEAVY_SCORES = SCORES * (1 + (SCORES**2 + 1) / 20)
_SURPRISING = (4, 25)  # variances of the noise, on average and in a single period
_DRIVEN = 0.3  # correlation of an item's changes with a covariate's


@dataclass(frozen=True, kw_only=True)
class Pattern(Model, Fitted):
    """Continues a season, a cycle, a trend or a new level that stands far above an item's noise."""

    traits = Traits(
        "pattern", "only items with a season, cycle, trend or new level beyond doubt", per_item=True
    )
    uses_covariates = False  # it only stands back where they matter

    def fit(self, panel: Panel) -> Fitted:
        return self

    def eligible(self, panel: Panel) -> np.ndarray:
        horizon = self.context.horizon
        return np.concatenate(
            over_chunks(lambda rows: _continued(panel.take(rows), horizon)[2], panel)
        )

    def predict(self, panel: Panel, horizon: int) -> Forecast:
        mean, quantiles, clear = _continued(panel, horizon)
        mean[~clear] = np.nan  # it may be clear for a shorter horizon only
        return Forecast(mean, quantiles, dict.fromkeys(panel.codes[~clear], "no clear pattern"))


def _continued(panel: Panel, horizon: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Means and quantiles by step, and which items' are beyond doubt."""
    period = panel.calendar.period
    values, ahead, cyclic = without_cycles(panel, horizon)
    step, trend = latest_step(values, period), steady_trend(values, period, horizon)
    level, spread, flat = _flat(values, period)
    kinds = [step.clear[:, None], trend.clear[:, None]]
    centre = ahead * np.select(kinds, [step.after[:, None], trend.ahead], level)
    noise = ahead * np.select(kinds, [step.noise[:, None], trend.noise], spread)
    doubt, before = (step.clear * step.doubt)[:, None], ahead * fill(step.before, 0.0)[:, None]
    mean = centre + doubt * (before - centre)
    clear = (
        (step.clear | trend.clear | (cyclic & flat))
        & np.isfinite(mean + noise).all(axis=1)
        & _as_last_year(values, panel.calendar, horizon, trend.clear & ~step.clear)
        & ~follows_covariates(panel, horizon)
    )
    return mean, _quantiles(centre, noise, before, doubt), clear


def _quantiles(
    centre: np.ndarray, noise: np.ndarray, before: np.ndarray, doubt: np.ndarray
) -> np.ndarray:
    """Around the centre, with the level before a step as a `doubt` of the tail on its side."""
    around = np.maximum(centre[..., None] + noise[..., None] * _HEAVY_SCORES, 0.0)
    levels, old, tail = np.array(LEVELS), before[..., None], doubt[..., None]
    around = np.where(levels < tail, np.minimum(around, old), around)
    return np.where(levels > 1 - tail, np.maximum(around, old), around)


def _flat(values: np.ndarray, period: Period) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The recent level, how far the values of a longer time lay from it, and if only by noise."""
    seen, count = packed(values), _LEVEL_PERIODS[period]
    level = row_mean(seen[:, -count:])[:, None]
    errors = seen[:, -2 * count :] - level
    return level, np.sqrt(row_mean(errors**2))[:, None], is_noise(errors)


def _as_last_year(
    values: np.ndarray, calendar: Calendar, horizon: int, sloped: np.ndarray
) -> np.ndarray:
    """Whether the periods to forecast held no surprise a year ago, which the shape would miss."""
    count, start = _LEVEL_PERIODS[calendar.period], values.shape[1] - calendar.year
    if start + horizon <= 1:
        return np.ones(len(values), dtype=bool)
    then = np.sqrt(values[:, max(start - count, 0) : start + horizon])
    flat, line = row_mean(then)[:, None], line_through(then, np.arange(then.shape[1]))
    errors = (then - np.where(sloped[:, None], line, flat)) ** 2
    usual = median_along(np.diff(np.sqrt(values[:, -calendar.year :])) ** 2, axis=1)[:, 0]
    noise = np.fmax(usual, row_mean(np.diff(then) ** 2) / 4) + 1e-4 * flat[:, 0] ** 2
    throughout, once = row_mean(errors), np.fmax.reduce(errors, axis=1)
    return ~((throughout > _SURPRISING[0] * noise) | (once > _SURPRISING[1] * noise))


def follows_covariates(panel: Panel, horizon: int) -> np.ndarray:
    """The items that follow a known covariate, or face a move in it larger than any before."""
    end, driven = panel.n_periods, np.zeros(panel.n_items, dtype=bool)
    changes = np.diff(panel.values)
    for covariate in panel.known.values():
        moves = fill(np.diff(covariate[:, : end + horizon]), 0.0)
        past, coming = moves[:, : end - 1], moves[:, end - 1 :]
        size = np.sqrt(row_mean(changes**2) * row_mean(past**2 + 0 * changes))
        driven |= np.abs(row_mean(changes * past)) > _DRIVEN * size
        driven |= np.abs(coming).max(axis=1, initial=0) > 2 * np.abs(past).max(axis=1, initial=0)
    return driven
