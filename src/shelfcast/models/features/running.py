"""Running statistics of many series at once. Column `o` of a table has seen periods before `o`."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from shelfcast.calendar import Calendar, Period
from shelfcast.models.features.design import Rows
from shelfcast.panel import Panel
from shelfcast.util import parallel
from shelfcast.util.arrays import fill, ratio, shifted

Result = TypeVar("Result")


class Pace(NamedTuple):
    """What short and long mean for a period. The first four are half-lives."""

    fast: float
    mid: float
    slow: float
    long: float
    lags: int
    window: int
    blur: int
    """Periods either side of a date that share its season."""


PACES: dict[Period, Pace] = {
    "day": Pace(fast=3.5, mid=12, slow=45, long=240, lags=7, window=28, blur=3),
    "week": Pace(fast=1.5, mid=5, slow=16, long=60, lags=4, window=13, blur=2),
    "month": Pace(fast=1, mid=3, slow=8, long=24, lags=3, window=6, blur=1),
}
_STARTS = ("last", "fast", "mid", "level")
_YEARS = 6
_YEARLY_DECAY = 0.75
_CHUNK_CELLS = 1_000_000
_CELLS_A_STEP = 6


def chunks(n_items: int, n_periods: int, steps: int = 0) -> Iterator[np.ndarray]:
    """Item positions, in runs short enough for their tables and forecasts to fit in memory."""
    size = max(_CHUNK_CELLS // max(n_periods + _CELLS_A_STEP * steps, 1), 1)
    for start in range(0, n_items, size):
        yield np.arange(start, min(start + size, n_items))


def over_chunks(work: Callable[[np.ndarray], Result], panel: Panel) -> list[Result]:
    """What `work` makes of each chunk's item positions. An empty panel has one, empty chunk."""
    return parallel.in_threads(work, list(chunks(*panel.values.shape)) or [np.arange(0)])


def running_sum(values: np.ndarray) -> np.ndarray:
    table = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=table[:, 1:])
    return table


def running_mean(values: np.ndarray, half_life: float, stride: int = 1) -> np.ndarray:
    """The exponentially weighted mean of every `stride`-th observed value, back from the last."""
    from scipy.signal import lfilter

    feedback = np.zeros(stride + 1)
    feedback[[0, -1]] = 1.0, -(0.5 ** (stride / half_life))
    seen = ~np.isnan(values)
    weight = lfilter([1.0], feedback, seen[:1] if (seen == seen[:1]).all() else seen)
    table = np.full((len(values), values.shape[1] + 1), np.nan)
    total = lfilter([1.0], feedback, np.where(seen, values, 0.0))
    np.divide(total, weight, out=table[:, 1:], where=weight > 1e-200)
    return table


def at(table: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Cells of a table. A column off either end reads as the nearest one."""
    width = table.shape[1]
    return table.ravel().take(row * width + np.clip(column, 0, width - 1))


class RunningSeries:
    """The levels and seasons of some series, as they looked at every origin."""

    def __init__(self, values: np.ndarray, calendar: Calendar) -> None:
        self.values = values
        self.year = calendar.year
        self.pace = pace = PACES[calendar.period]
        blank = np.full((len(values), 1), np.nan)
        self.last = np.hstack([blank, values, blank])
        self.count = running_sum(~np.isnan(values))
        self.total = running_sum(fill(values, 0.0))
        self.long = running_mean(values, pace.long)
        self.slow = fill(running_mean(values, pace.slow), self.long)
        self.mid = fill(running_mean(values, pace.mid), self.slow)
        self.fast = fill(running_mean(values, pace.fast), self.mid)
        # The long mean keeps the level of a dormant item within reach of its next sale.
        self.level = 0.45 * self.mid + 0.45 * self.slow + 0.1 * self.long
        self._weekdays: dict[float, tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def surprise(self) -> np.ndarray:
        """How far each value fell from the level before it, from -0.5 to 1; NaN if unknown."""
        level = self.level[:, :-1]
        return np.minimum(ratio(self.values - level, 2 * level), 1.0)

    def value(self, row: np.ndarray, period: np.ndarray) -> np.ndarray:
        return at(self.last, row, period + 1)

    def mean(self, row: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        total = at(self.total, row, stop) - at(self.total, row, start)
        return ratio(total, at(self.count, row, stop) - at(self.count, row, start))

    def seasons(self, rows: Rows) -> dict[str, np.ndarray]:
        """What followed this origin in earlier years, over the level it started from.

        `exact` is for the same period, `latest` likewise but from one year alone, and `around`
        for it and its neighbours. `last`, `fast` and `mid` are those tables at the origin in the
        same years. Each is 1 where there is no such year; `years` counts them.
        """
        row, origin, target = rows.item, rows.origin, rows.target
        sums = {name: np.zeros(len(row)) for name in ("exact", "around", *_STARTS)}
        latest, years = np.ones(len(row)), np.zeros(len(row))
        first, now = rows.step // self.year + 1, at(self.level, row, origin)
        for earlier in range(min(_YEARS, self.values.shape[1] // self.year)):
            back = (first + earlier) * self.year
            then, start = target - back, origin - back
            stop = np.minimum(then + self.pace.blur + 1, origin)
            found = {name: at(getattr(self, name), row, start) for name in _STARTS}
            found["last"] = fill(found["last"], found["fast"])
            found["around"] = self.mean(row, then - self.pace.blur, stop)
            found["exact"] = fill(self.value(row, then), found["around"])
            # What follows a launch is growth, and will not come again.
            settled = at(self.count, row, start) >= self.pace.lags
            usable = settled & (found["level"] > 0) & ~np.isnan(found["exact"])
            # Nor is a rise from next to nothing believed far beyond the units it reached.
            ceiling = found["level"] * np.maximum(ratio(2 * found["around"], now, 0.0), 1.5)
            found["level"] = found["level"] * np.maximum(ratio(found["around"], ceiling, 1.0), 1)
            for name, values in found.items():
                sums[name] += np.where(usable, values, 0.0) * _YEARLY_DECAY**earlier
            if earlier == 0:
                latest = ratio(sums["exact"], sums["level"], 1.0)
            years += usable
        level = sums.pop("level")
        ratios = {name: ratio(total, level, 1.0) for name, total in sums.items()}
        return {**ratios, "latest": latest, "years": years}

    def weekday(self, rows: Rows, half_life: float) -> np.ndarray:
        """For daily series: the target's day of the week over the average day."""
        if half_life not in self._weekdays:
            same_day = running_mean(self.values, half_life, stride=7)
            week = sum(fill(shifted(same_day, days), 0.0) for days in range(7))
            days = sum(~np.isnan(shifted(same_day, days)) for days in range(7))
            self._weekdays[half_life] = same_day, ratio(np.asarray(week), np.asarray(days))
        same_day, any_day = self._weekdays[half_life]
        behind = np.maximum(rows.origin - self.values.shape[1], 0)
        origin, step = rows.origin - behind, rows.step + behind
        typical = at(same_day, rows.item, origin + step % 7 - 6)
        return fill(ratio(typical, at(any_day, rows.item, origin)), 1.0)
