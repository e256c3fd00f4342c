"""The simple forecasts that every other model has to beat."""

from dataclasses import dataclass

import numpy as np

from shelfcast.model import Range, Traits
from shelfcast.models.gaps import first_and_last, interpolated, packed
from shelfcast.models.hyperparameters import PositiveCount
from shelfcast.models.rule import Rule
from shelfcast.panel import Panel


@dataclass(frozen=True, kw_only=True)
class Naive(Rule):
    """The last observation."""

    traits = Traits("baseline", "a level that wanders", per_item=True)

    def apply(self, panel: Panel, horizon: int) -> np.ndarray:
        return _last_observation(panel.values)


@dataclass(frozen=True, kw_only=True)
class SeasonalNaive(Rule):
    """The same period of the last season."""

    traits = Traits("baseline", "a strong season with little noise", per_item=True)

    def eligible(self, panel: Panel) -> np.ndarray:
        return panel.age >= panel.calendar.season

    def apply(self, panel: Panel, horizon: int) -> np.ndarray:
        return _repeat_cycle(panel, panel.calendar.season, horizon)


@dataclass(frozen=True, kw_only=True)
class LastYear(Rule):
    """The same period a year ago, or the last observation for an item under a year old."""

    traits = Traits("baseline", "a year that repeats; the incumbent in many ERPs", per_item=True)

    def apply(self, panel: Panel, horizon: int) -> np.ndarray:
        return _repeat_cycle(panel, panel.calendar.year, horizon)


@dataclass(frozen=True, kw_only=True)
class Mean(Rule):
    """The mean of all observations."""

    traits = Traits("baseline", "noise around a fixed level", per_item=True)

    def apply(self, panel: Panel, horizon: int) -> np.ndarray:
        return np.nanmean(panel.values, axis=1, keepdims=True)


@dataclass(frozen=True, kw_only=True)
class Drift(Rule):
    """The line through the first and the last observation."""

    traits = Traits("baseline", "a steady trend with little noise", per_item=True)

    def apply(self, panel: Panel, horizon: int) -> np.ndarray:
        first, last = (position[:, None] for position in first_and_last(panel.values))
        start, end = (np.take_along_axis(panel.values, at, axis=1) for at in (first, last))
        slope = (end - start) / np.maximum(last - first, 1)
        return end + slope * (panel.n_periods + np.arange(horizon) - last)


@dataclass(frozen=True, kw_only=True)
class MovingAverage(Rule):
    """The mean of the last `window` observations."""

    traits = Traits(
        "baseline",
        "noise around a level that moves slowly",
        per_item=True,
        space={"window": Range(2, 52, log=True, integer=True)},
    )
    window: PositiveCount = 12

    def apply(self, panel: Panel, horizon: int) -> np.ndarray:
        return np.nanmean(packed(panel.values)[:, -self.window :], axis=1, keepdims=True)


def _last_observation(values: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, first_and_last(values)[1][:, None], axis=1)


def _repeat_cycle(panel: Panel, cycle: int, horizon: int) -> np.ndarray:
    """The last cycle again. A gap in it is filled from an earlier cycle, else from its sides."""
    values = panel.values
    latest = _last_observation(values)
    if panel.n_periods < cycle:
        return latest
    pattern = interpolated(values)[:, -cycle:]
    padded = np.pad(values, ((0, 0), (-panel.n_periods % cycle, 0)), constant_values=np.nan)
    for observed in np.split(padded, padded.shape[1] // cycle, axis=1):
        pattern = np.where(np.isnan(observed), pattern, observed)
    return np.where(panel.age[:, None] >= cycle, pattern[:, np.arange(horizon) % cycle], latest)
