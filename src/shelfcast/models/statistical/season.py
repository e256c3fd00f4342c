"""Seasonal indices that stay reliable with only a few cycles of history.

A weekly series of three years has three observations of each week, so its raw indices are mostly
noise. Each harmonic of the pattern is therefore kept only as far as it stands out from the
differences between the years.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from shelfcast.calendar import Calendar
from shelfcast.models.statistical.series import Series
from shelfcast.util.arrays import bridged

_WEEKS_A_YEAR = 365.25 / 7
_MAX_CYCLES = {"day": 26, "week": 6, "month": 8}
MIN_DIVISOR = 0.5
_MAX_HARMONICS = 13
_OUTLIER_ERRORS = 3
_PEAK_ERRORS = 2  # standard errors by which a single index must stand out


@dataclass(frozen=True)
class Season:
    """Indices around 1, or around 0 if `additive`. The first falls on period `anchor`."""

    indices: list[float]
    anchor: int = 0
    cycle: float = 1.0
    additive: bool = False

    def factors(self, n_periods: int) -> np.ndarray:
        places = _places(np.arange(n_periods) - self.anchor, len(self.indices), self.cycle)
        return np.asarray(self.indices)[places]

    def removed(self, raw: np.ndarray) -> np.ndarray:
        """A series without its season, and then without its gaps."""
        factors = self.factors(len(raw))
        if self.additive:
            return bridged(raw - factors)
        if factors.min() >= MIN_DIVISOR:
            return bridged(raw / factors)
        # Dividing by the index of a closed day or an off season would blow up its noise.
        level = _level(raw, factors, len(self.indices) / 8)
        return bridged(level + (raw - level * factors) / np.maximum(factors, MIN_DIVISOR))

    def restored(self, adjusted: np.ndarray) -> np.ndarray:
        factors = self.factors(len(adjusted))
        return adjusted + factors if self.additive else adjusted * factors


FLAT = Season([1.0])


def cycle_of(calendar: Calendar) -> float:
    """The exact length of the main seasonal cycle, in periods."""
    return _WEEKS_A_YEAR if calendar.period == "week" else calendar.season


def periods_for_seasonal_state(calendar: Calendar) -> int:
    """The shortest history for a model that tracks the season, or for weeks uses indices."""
    if calendar.period == "week":
        return _periods_for_indices(calendar)
    return max(2 * calendar.season, 21)


def _periods_for_indices(calendar: Calendar) -> int:
    """The shortest history in which enough of a cycle repeats to tell season from noise."""
    return calendar.season + max(calendar.season // 4, 7)


def shrunk_season(series: Series, shrinkage: float) -> Season:
    """Indices shrunk towards 1: not at all at 0, in proportion to their noise at 1."""
    if (pattern := _Pattern.of(series)) is None:
        return FLAT
    spectrum = np.fft.rfft(pattern.indices - 1)
    pool = _neighbouring_harmonics(len(spectrum))
    gain = reliability(pool @ np.abs(spectrum) ** 2, shrinkage * pool @ pattern.noise_spectrum)
    smooth = 1 + np.fft.irfft(gain * spectrum, len(pattern.indices))
    # A peak such as Christmas is spread thinly over all harmonics, so it is judged on its own.
    peaks = pattern.indices - smooth
    kept = reliability(peaks**2, _PEAK_ERRORS**2 * shrinkage * pattern.index_variance)
    return _season(smooth + kept * peaks, series)


def additive_season(estimate: Callable[[Series], Season], series: Series) -> Season:
    """The additive form of an estimator: on a high enough pedestal, factors act as sums."""
    pedestal = 1000 * float(np.nanmax(series.raw))
    season = estimate(replace(series, raw=series.raw + pedestal))
    effects = (np.array(season.indices) - 1) * (pedestal + np.nanmean(series.raw))
    return replace(season, indices=effects.tolist(), additive=True)


def fourier_season(series: Series) -> Season:
    """Indices made of the first few harmonics, as many as Mallows' Cp supports."""
    if (pattern := _Pattern.of(series)) is None:
        return FLAT
    spectrum = np.fft.rfft(pattern.indices - 1)
    noise = _neighbouring_harmonics(len(spectrum)) @ pattern.noise_spectrum
    worth = (np.abs(spectrum) ** 2 - 2 * noise)[1 : _MAX_HARMONICS + 1]
    spectrum[np.cumsum([0, *worth]).argmax() + 1 :] = 0
    return _season(1 + np.fft.irfft(spectrum, len(pattern.indices)), series)


@dataclass(frozen=True)
class _Pattern:
    """Raw seasonal indices, with their sampling variance by index and by harmonic."""

    indices: np.ndarray
    index_variance: np.ndarray
    noise_spectrum: np.ndarray

    @classmethod
    def of(cls, series: Series) -> "_Pattern | None":
        """None if too little of the cycle was observed twice."""
        size = series.calendar.season
        raw = series.raw[-size * _MAX_CYCLES[series.calendar.period] :]
        if len(raw) < _periods_for_indices(series.calendar):
            return None
        cycle = cycle_of(series.calendar)
        sales = _by_cycle(raw, size, cycle)
        level = _centred_average(series.values[-len(raw) :], size)
        exposure = _by_cycle(np.where(np.isnan(raw), 0, level), size, cycle)
        total = exposure.sum(axis=0)
        repeats = np.maximum((exposure > 0).sum(axis=0) - 1, 0)
        if repeats.sum() < _periods_for_indices(series.calendar) - size:
            return None
        sales = _without_one_offs(sales, exposure)
        seen = np.flatnonzero(total)
        ratios = sales.sum(axis=0)[seen] / total[seen]
        indices = np.interp(np.arange(size), seen, ratios, period=size)

        # As for counts, the variance of a period's sales is taken to grow with its level.
        errors = (sales - indices * exposure) / np.sqrt(np.where(exposure > 0, exposure, np.inf))
        total = np.maximum(total, total.mean() / 10)
        own = (errors**2).sum(axis=0) / np.maximum(repeats, 1)
        pooled = (errors**2).sum() / repeats.sum()
        spectrum = (np.abs(np.fft.rfft(errors)) ** 2).sum(axis=0) / repeats.sum()
        scale = indices.mean()
        return cls(
            indices / scale,
            np.maximum(own, pooled) / total / scale**2,
            spectrum * (1 / total).sum() / scale**2,
        )


def _without_one_offs(sales: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Sales, with those that no other cycle comes near pulled towards their place's median."""
    seen = exposure > 0
    # A further cycle without any season breaks the tie between two that disagree.
    ratios = np.divide(sales, exposure, out=np.full(sales.shape, np.inf), where=seen)
    ratios = np.sort(np.vstack([ratios, np.ones(sales.shape[1])]), axis=0)
    count, places = seen.sum(axis=0), np.arange(sales.shape[1])
    typical = exposure * (ratios[count // 2, places] + ratios[(count + 1) // 2, places]) / 2
    scale = np.sqrt(np.maximum(typical, exposure))
    repeated = seen & (count > 1)
    limit = (
        _OUTLIER_ERRORS
        * scale
        * np.sqrt(np.mean(((sales - typical)[repeated] / scale[repeated]) ** 2))
    )
    return np.where(repeated, np.clip(sales, typical - limit, typical + limit), sales)


def _season(indices: np.ndarray, series: Series) -> Season:
    indices = np.maximum(indices, 0)
    return Season((indices / indices.mean()).tolist(), len(series), cycle_of(series.calendar))


def _places(offsets: np.ndarray, size: int, cycle: float) -> np.ndarray:
    """Where periods fall in the cycle. Rounding absorbs the 53rd week that some years have."""
    return np.round(offsets * size / cycle).astype(int) % size


def _by_cycle(values: np.ndarray, size: int, cycle: float) -> np.ndarray:
    """Sums as cycles x places, counting back from the end."""
    cells = np.round(np.arange(-len(values), 0) * size / cycle).astype(int)
    cells -= cells[0] // size * size
    return np.bincount(cells, np.nan_to_num(values)).reshape(-1, size)


def _centred_average(values: np.ndarray, size: int) -> np.ndarray:
    """The mean over one cycle around each period, held at the ends."""
    window = np.ones(size) if size % 2 else np.r_[0.5, np.ones(size - 1), 0.5]
    return np.pad(np.convolve(values, window / size, "valid"), size // 2, mode="edge")


def _level(raw: np.ndarray, factors: np.ndarray, width: float) -> np.ndarray:
    """Sales near each period over the seasonal factors of the same periods."""
    reach = int(4 * width) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    sales, exposure = (
        np.convolve(np.where(np.isnan(raw), 0, x), kernel)[reach:-reach] for x in (raw, factors)
    )
    # Where the season hides the level, a little of the overall level stands in.
    prior = kernel.sum() / 100
    return (sales + prior * sales.sum() / exposure.sum()) / (exposure + prior)


def reliability(power: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The share of a squared estimate that is not noise."""
    return np.maximum(power - noise, 0) / np.where(power > 0, power, 1)


@cache
def _neighbouring_harmonics(count: int) -> np.ndarray:
    """Weights that average a spectrum over bands which widen with the frequency."""
    harmonic = np.arange(count)
    width = (1 + harmonic[:, None]) / 2
    weights = np.exp(-0.5 * ((harmonic - harmonic[:, None]) / width) ** 2) * (harmonic > 0)
    return weights / weights.sum(axis=1, keepdims=True)
