"""Trend, season and remainder, as `mstl` in R's forecast package splits them."""

from dataclasses import dataclass
from functools import lru_cache, partial
from math import ceil

import numpy as np

from shelfcast.calendar import Calendar
from shelfcast.prepare.tsfeatures.batch import (
    NEGLIGIBLE,
    Columns,
    SeriesBatch,
    centred,
    lengths,
    variance,
    zero_padded,
)
from shelfcast.prepare.tsfeatures.correlation import acf, acf_summary
from shelfcast.prepare.tsfeatures.regression import regress
from shelfcast.util.arrays import ratio

_SEASONAL_WINDOW = 11
_SPANS = (0.05, 0.2, 0.5)
# The narrowest running line covers five periods.
_MIN_PERIODS = 5


@dataclass(frozen=True, eq=False)
class Components:
    """Shaped like the series. `seasonal` is all NaN in a row of under two cycles."""

    trend: np.ndarray
    seasonal: np.ndarray
    remainder: np.ndarray

    @property
    def trend_strength(self) -> np.ndarray:
        strength = self._strength(self.trend)
        purely_seasonal = np.isnan(strength) & (variance(self.seasonal) > NEGLIGIBLE)
        return np.where(purely_seasonal, 0.0, strength)

    @property
    def seasonal_strength(self) -> np.ndarray:
        return self._strength(self.seasonal)

    def _strength(self, part: np.ndarray) -> np.ndarray:
        noise = ratio(variance(self.remainder), variance(part + self.remainder), floor=NEGLIGIBLE)
        return np.clip(1 - noise, 0, 1)


def split(series: np.ndarray, season: int) -> Components:
    """STL for rows of two cycles or more; for shorter ones a trend alone."""
    n = lengths(series)
    trend, seasonal = np.full((2, *series.shape), np.nan)
    cyclic = (n >= 2 * season) & (season > 1)
    for length in np.unique(n[cyclic]).tolist():
        rows = np.flatnonzero(n == length)
        spans = series[rows, :length]
        parts = (
            spans @ _stl_matrices(length, season) if len(rows) > length / 2 else _stl(spans, season)
        )
        trend[rows, :length], seasonal[rows, :length] = parts
    short = ~cyclic & (n >= _MIN_PERIODS)
    if short.any():
        trend[short] = _super_smoother(series[short])
    return Components(trend, seasonal, series - trend - zero_padded(seasonal))


def decomposition_features(batch: SeriesBatch, parts: Components) -> Columns:
    n = lengths(parts.remainder)[:, None]
    squares = centred(parts.remainder) ** 2
    leave_one_out = ratio(np.nansum(squares, axis=1, keepdims=True) - squares, n - 2)
    time = np.arange(batch.series.shape[1]) - (n - 1) / 2
    shape = np.where(n > 0, regress(parts.trend, [time, time**2]).effects, np.nan)
    return {
        "nperiods": np.ones(len(n)),
        "seasonal_period": np.full(len(n), float(batch.calendar.season)),
        "trend": parts.trend_strength,
        "spike": variance(leave_one_out),
        "linearity": shape[:, 1],
        "curvature": shape[:, 2],
        **acf_summary("e", acf(parts.remainder, 10)),
        "seasonal_strength": parts.seasonal_strength,
        "peak": _place_of_highest(parts.seasonal, batch),
        "trough": _place_of_highest(-parts.seasonal, batch),
    }


def _place_of_highest(seasonal: np.ndarray, batch: SeriesBatch) -> np.ndarray:
    periods = batch.starts + np.argmax(np.nan_to_num(seasonal, nan=-np.inf), axis=1)
    places = _places_in_cycle(batch.calendar, periods.max(initial=0) + 1)[periods]
    return np.where(variance(seasonal) > NEGLIGIBLE, places, np.nan)


def _places_in_cycle(calendar: Calendar, n_periods: int) -> np.ndarray:
    """Weekday, ISO week or month, from 1: the same in every store, whenever its history starts."""
    dates = calendar.dates(0, n_periods)
    if calendar.period == "month":
        return dates.month.to_numpy(dtype=float)
    return np.minimum(dates.isocalendar()[calendar.period].to_numpy(dtype=float), calendar.season)


@lru_cache(maxsize=2)
def _stl_matrices(length: int, season: int) -> np.ndarray:
    """Without robustness weights STL is linear, so many rows of one length are one product."""
    return _stl(np.eye(length), season)


def _stl(spans: np.ndarray, season: int) -> np.ndarray:
    """The trends and the seasons of some rows, stacked."""
    from statsmodels.tsa.seasonal import STL

    trend_window = ceil(1.5 * season / (1 - 1.5 / _SEASONAL_WINDOW)) | 1
    low_pass_window = (season + 1) | 1
    # R's defaults, which fit at every tenth of a window and are six times faster than statsmodels'.
    stl = partial(
        STL,
        period=season,
        seasonal=_SEASONAL_WINDOW,
        trend=trend_window,
        low_pass=low_pass_window,
        seasonal_deg=0,
        seasonal_jump=ceil(_SEASONAL_WINDOW / 10),
        trend_jump=ceil(trend_window / 10),
        low_pass_jump=ceil(low_pass_window / 10),
    )
    fits = [stl(span).fit(inner_iter=2, outer_iter=0) for span in spans]
    return np.array([[fit.trend for fit in fits], [fit.seasonal for fit in fits]])


def _super_smoother(series: np.ndarray) -> np.ndarray:
    """Friedman (1984): running lines whose span is cross-validated at each period."""
    narrow, middle, _ = _SPANS
    fits, errors = [], []
    for span in _SPANS:
        fit, leverage = _running_line(series, span)
        fits.append(fit)
        errors.append(_running_line(np.abs(series - fit) / (1 - leverage), middle)[0])
    best = np.take(_SPANS, np.argmin(errors, axis=0))
    spans = _running_line(np.where(np.isnan(series), np.nan, best), middle)[0]
    shares = [np.interp(spans, _SPANS, corner) for corner in np.eye(len(_SPANS))]
    return _running_line(np.sum(np.multiply(shares, fits), axis=0), narrow)[0]


def _running_line(series: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """At each period, a line through the nearest `span` of the row: its value and leverage."""
    n = lengths(series)[:, None]
    time = np.arange(series.shape[1])
    reach = np.maximum((span * n / 2 + 0.5).astype(int), 2)
    width = 2 * reach + 1
    first = np.clip(time - reach, 0, n - width)

    def window_sums(values: np.ndarray) -> np.ndarray:
        running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
        return np.take_along_axis(running, first + width, 1) - np.take_along_axis(running, first, 1)

    centre = first + reach
    spread = width * (width**2 - 1) / 12
    total = window_sums(series)
    slope = (window_sums(series * time) - centre * total) / spread
    offset = np.where(time < n, time - centre, np.nan)
    return total / width + slope * offset, 1 / width + offset**2 / spread
