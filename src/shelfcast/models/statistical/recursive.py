"""The base of the models that run through a series one period at a time."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from shelfcast.model import Range
from shelfcast.models.statistical.per_item import PerItem, State, States, plausible
from shelfcast.models.statistical.season import FLAT, MIN_DIVISOR, Season
from shelfcast.models.statistical.series import Series
from shelfcast.panel import Panel

Shrinkage = Annotated[float, Field(ge=0)]
SHRINKAGE = Range(0.25, 4.0, log=True)


@dataclass(frozen=True, kw_only=True)
class Recursive(PerItem):
    """A subclass works on `y`: the series without `season`, without gaps, and with a mean of 1.

    The libraries' optimisers have absolute tolerances, and fail on billions or thousandths.
    """

    @abstractmethod
    def parameters(self, y: np.ndarray, series: Series) -> State: ...

    @abstractmethod
    def run(self, y: np.ndarray, series: Series, parameters: State, horizon: int) -> np.ndarray:
        """The one-step forecast of each period of `y`, then `horizon` more forecasts."""

    def season(self, series: Series) -> Season:
        return FLAT

    def estimate(self, series: Series) -> State:
        season = self.season(series)
        y, unit = unit_mean(season.removed(series.raw))
        parameters = None if is_flat(y) else self.parameters(y, series)
        return {"season": vars(season), "unit": unit, "parameters": parameters}

    def forecast(self, series: Series, state: State, horizon: int) -> np.ndarray:
        return self._path(series, state, horizon)[len(series) :]

    def paths(
        self, states: States, panel: Panel, horizon: int
    ) -> tuple[np.ndarray, dict[str, str]]:
        """One-step forecasts of every period but an item's first, then `horizon` more."""

        def path(series: Series, state: State | None) -> np.ndarray:
            ahead = series.idle + horizon
            if state is None:
                return np.full(len(series) + ahead - 1, series.raw[0])
            return plausible(self._path(series, state, ahead)[1:], series)

        return states.table(path, panel, horizon)

    def error_scales(self, states: States, panel: Panel) -> np.ndarray:
        """How the season widens and narrows the one-step errors, items x periods."""

        def scales(series: Series, state: State | None) -> np.ndarray:
            season = Season(**state["season"]) if state else FLAT
            return np.maximum(season.factors(len(series) + series.idle), MIN_DIVISOR)

        return states.table(scales, panel, 0)[0]

    def _path(self, series: Series, state: State, horizon: int) -> np.ndarray:
        """`run`, in units of sales."""
        season = Season(**state["season"])
        y = season.removed(series.raw) / state["unit"]
        if state["parameters"] is None or is_flat(y):  # the season explains everything
            path = np.r_[y[0], y[:-1], np.full(horizon, y[-1])]
        else:
            path = self.run(y, series, state["parameters"], horizon)
        return season.restored(path * state["unit"])


def unit_mean(values: np.ndarray) -> tuple[np.ndarray, float]:
    """The values in units of their mean, and that unit."""
    unit = float(np.abs(values).mean()) or 1.0
    return values / unit, unit


def is_flat(y: np.ndarray) -> bool:
    return bool(np.ptp(y) < 1e-9)
