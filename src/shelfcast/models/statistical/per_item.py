"""The base of the models that are estimated for each item on its own."""

import uuid
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from shelfcast.calendar import Calendar
from shelfcast.errors import InputError, ShelfcastError
from shelfcast.model import Fitted, Forecast, Model
from shelfcast.models.statistical.series import Series
from shelfcast.panel import Panel
from shelfcast.util.files import read_versioned, write_json

State = dict[str, Any]
Result = TypeVar("Result")

_FORMAT = 1
_DIVERGED = 20  # times the highest sale


@dataclass(frozen=True, kw_only=True)
class PerItem(Model):
    """A subclass says how to estimate a JSON state from one series, and how to forecast with it.

    It never sees a constant series, nor an item with fewer observations than `min_periods`.
    """

    uses_covariates: ClassVar[bool] = False
    max_periods: ClassVar[Mapping[str, int]] = {"day": 1120, "week": 364, "month": 180}

    @abstractmethod
    def estimate(self, series: Series) -> State: ...

    @abstractmethod
    def forecast(self, series: Series, state: State, horizon: int) -> np.ndarray:
        """The periods after `series`, which starts where the estimated one did."""

    def min_periods(self, calendar: Calendar) -> int:
        return 12

    def eligible(self, panel: Panel) -> np.ndarray:
        return (~np.isnan(panel.values)).sum(axis=1) >= self.min_periods(panel.calendar)

    def fit(self, panel: Panel) -> "States":
        return self.fit_with(self.estimate, panel)

    def fit_with(self, estimate: Callable[[Series], State], panel: Panel) -> "States":
        """`fit` through a stand-in for `estimate`, such as a cached one."""
        panel = self.visible(panel)

        def entry(row: int) -> State | None:
            series = self.series(panel, row)
            if series.is_constant:
                return None
            start = series.calendar.start.isoformat()
            return {"start": start, "known": list(series.known), "state": estimate(series)}

        # An item that fails here is tried again, and reported, when it is forecast.
        entries, _ = _each_item(entry, panel, np.flatnonzero(self.eligible(panel)))
        return States(self, {str(panel.codes[row]): e for row, e in entries.items() if e})

    def load(self, folder: Path, panel: Panel) -> "States":
        entries: dict[str, State] = {}
        for path in sorted(folder.glob("states-*.json")):
            entries |= read_versioned(path, _FORMAT)["items"]
        return States(self, entries)

    def series(self, panel: Panel, row: int) -> Series:
        return Series.of(panel, row, limit=self.max_periods[panel.calendar.period])

    def visible(self, panel: Panel) -> Panel:
        """The panel without the covariates that this model ignores."""
        return panel if self.uses_covariates else replace(panel, known={})


@dataclass(frozen=True)
class States(Fitted):
    """The estimated states, by item code."""

    model: PerItem
    entries: Mapping[str, State]

    def predict(self, panel: Panel, horizon: int) -> Forecast:
        def forecast(series: Series, state: State | None) -> np.ndarray:
            if state is None:
                return np.full(horizon, series.raw[0])
            mean = self.model.forecast(series, state, series.idle + horizon)[series.idle :]
            return plausible(mean, series)

        mean, failures = self.table(forecast, panel, horizon)
        return Forecast(mean[:, panel.n_periods :].copy(), failures=failures)

    def table(
        self, work: Callable[[Series, State | None], np.ndarray], panel: Panel, horizon: int
    ) -> tuple[np.ndarray, dict[str, str]]:
        """`work` on each item's series and state, which is None for a constant series.

        Each result fills the end of a row that spans the periods and the horizon. The reasons
        for the rows that stay NaN come by item code.
        """
        panel = self.model.visible(panel)
        for name, array in panel.known.items():
            if (ahead := array.shape[1] - panel.n_periods) < horizon:
                raise InputError(
                    f"The known covariate '{name}' reaches {ahead} periods ahead, and the horizon "
                    f"is {horizon}. Give its future values with --future."
                )
        rows = np.arange(panel.n_items)
        results, failures = _each_item(lambda row: work(*self._recall(panel, row)), panel, rows)
        table = np.full((panel.n_items, panel.n_periods + horizon), np.nan)
        for row, result in results.items():
            table[row, table.shape[1] - len(result) :] = result
        return table, failures

    def save(self, folder: Path) -> None:
        content = {"format": _FORMAT, "items": self.entries}
        write_json(folder / f"states-{uuid.uuid4().hex}.json", content)

    def _recall(self, panel: Panel, row: int) -> tuple[Series, State | None]:
        """An item's series and its state, estimated now if none was kept that fits the series."""
        seen = ~np.isnan(panel.values[row])
        if not seen.any():
            raise ValueError("no history")
        series = self.model.series(panel, row)
        if series.is_constant:
            return series, None
        if seen.sum() < (needed := self.model.min_periods(panel.calendar)):
            raise ValueError(f"fewer than {needed} observations")
        entry = self.entries.get(str(panel.codes[row]))
        if entry and entry["known"] == list(panel.known):
            start = panel.calendar.index(pd.Timestamp(entry["start"]))
            if 0 <= start < panel.n_periods and seen[start] and seen[start:].sum() >= needed:
                return Series.of(panel, row, start), entry["state"]
        return series, self.model.estimate(series)


def _each_item(
    work: Callable[[int], Result], panel: Panel, rows: np.ndarray
) -> tuple[dict[int, Result], dict[str, str]]:
    """The results by row, and by item code the reasons where `work` raised."""
    results, failures = {}, {}
    with _quiet():
        for row in rows.tolist():
            try:
                results[row] = work(row)
            except (ShelfcastError, ImportError):
                raise  # not this item's fault
            except Exception as error:
                failures[panel.codes[row]] = str(error) or type(error).__name__
    return results, failures


def plausible(mean: np.ndarray, series: Series) -> np.ndarray:
    """The forecast, unless it has run away."""
    if not (np.abs(mean) <= _DIVERGED * np.nanmax(np.abs(series.raw))).all():
        raise ValueError("the forecast diverged")
    return mean


@contextmanager
def _quiet() -> Iterator[None]:
    """Optimisers warn about most short series. What counts is whether the result is finite."""
    # Recorded rather than ignored: statsmodels switches its warnings back on when imported.
    with warnings.catch_warnings(record=True), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield
