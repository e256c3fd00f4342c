"""One item's history, as the per-item models see it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from shelfcast.calendar import Calendar
from shelfcast.panel import Panel
from shelfcast.util.arrays import bridged
from shelfcast.util.cache import Cache, key_of

_FIRST_RUNG = 12
_RUNG_RATIO = 1.25


@dataclass(frozen=True, eq=False)
class Series:
    """Sales from a first to a last observation, with NaN in the gaps between.

    `calendar` and the `known` covariates start with the sales. `idle` counts the unobserved
    periods from their end to the forecast origin.
    """

    raw: np.ndarray
    calendar: Calendar
    known: Mapping[str, np.ndarray]
    idle: int = 0

    @classmethod
    def of(cls, panel: Panel, row: int, since: int = 0, limit: int | None = None) -> "Series":
        """An item's history from period `since`, cut to at most `limit` periods."""
        seen = since + np.flatnonzero(~np.isnan(panel.values[row, since:]))
        if limit and (excess := seen[-1] + 1 - seen[0] - limit) > 0:
            # Old periods go a quarter at a time, so the start stays put for many retrains.
            step = limit // 4
            seen = seen[seen >= seen[0] + math.ceil(excess / step) * step]
        start, stop = int(seen[0]), int(seen[-1]) + 1
        return cls(
            panel.values[row, start:stop],
            replace(panel.calendar, start=panel.calendar.date(start).date()),
            {name: array[row, start:] for name, array in panel.known.items()},
            panel.n_periods - stop,
        )

    def __len__(self) -> int:
        return len(self.raw)

    @cached_property
    def values(self) -> np.ndarray:
        """The sales with their gaps interpolated."""
        return bridged(self.raw)

    @property
    def is_constant(self) -> bool:
        return bool(np.nanmin(self.raw) == np.nanmax(self.raw))

    def key(self, *purpose: object) -> str:
        """A cache key for a computation on the sales and the covariates beside them."""
        covariates = (array[: len(self)] for array in self.known.values())
        return key_of(*purpose, self.calendar, list(self.known), self.raw, *covariates)

    def searched(self, search: Callable[["Series"], Any], purpose: object, cache: Cache) -> Any:
        """The result of a slow search on a prefix that grows in steps of a quarter.

        Most windows, trials and weeks share that prefix, and so the cached result.
        """
        rung = _FIRST_RUNG
        while (higher := math.ceil(rung * _RUNG_RATIO)) <= len(self):
            rung = higher
        stop = np.flatnonzero(~np.isnan(self.raw[:rung]))[-1] + 1
        prefix = Series(
            self.raw[:stop], self.calendar, {name: x[:stop] for name, x in self.known.items()}
        )
        return cache.remember(prefix.key(purpose), lambda: search(prefix))
