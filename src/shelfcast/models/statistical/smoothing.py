"""Exponential smoothing and the Theta method, on statsforecast."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from shelfcast.calendar import Calendar
from shelfcast.model import REGULAR, SPARSE, Choice, Traits
from shelfcast.models.statistical.per_item import State
from shelfcast.models.statistical.recursive import SHRINKAGE, Recursive, Shrinkage
from shelfcast.models.statistical.season import (
    FLAT,
    Season,
    periods_for_seasonal_state,
    shrunk_season,
)
from shelfcast.models.statistical.series import Series

_LOWEST_MULTIPLIED = 0.1  # of the mean: nearer zero, a multiplicative season blows up
_EITHER = Choice((False, True))
# statsforecast's error, trend and season letters, and whether the trend is damped.
_FORMS = {"level": ("ANN", False), "trend": ("AAN", False), "damped": ("AAN", True)}


class _ShortMemory(Recursive):
    # Smoothing has forgotten older days, and they would cost most of the time.
    max_periods: ClassVar[Mapping[str, int]] = {**Recursive.max_periods, "day": 224}


@dataclass(frozen=True, kw_only=True)
class _Smoothing(_ShortMemory):
    """One form of exponential smoothing; with `seasonal`, on the seasonally adjusted series."""

    form: ClassVar[str]
    seasonal: bool = False

    def season(self, series: Series) -> Season:
        return shrunk_season(series, 1.0) if self.seasonal else FLAT

    def parameters(self, y: np.ndarray, series: Series) -> State:
        return _stored(_fit(y, *_FORMS[self.form]))

    def run(self, y: np.ndarray, series: Series, parameters: State, horizon: int) -> np.ndarray:
        return _run(y, parameters, horizon)


@dataclass(frozen=True, kw_only=True)
class Ses(_Smoothing):
    """Simple exponential smoothing."""

    form = "level"
    traits = Traits(
        "smoothing",
        "a level that moves, without trend",
        REGULAR | SPARSE,
        per_item=True,
        space={"seasonal": _EITHER},
    )

    def min_periods(self, calendar: Calendar) -> int:
        return 8


@dataclass(frozen=True, kw_only=True)
class Holt(_Smoothing):
    """Holt's linear trend."""

    form = "trend"
    traits = Traits(
        "smoothing", "a trend that lasts", REGULAR, per_item=True, space={"seasonal": _EITHER}
    )


@dataclass(frozen=True, kw_only=True)
class Damped(_Smoothing):
    """Holt's trend, flattening with the horizon."""

    form = "damped"
    traits = Traits(
        "smoothing", "a trend that fades", REGULAR, per_item=True, space={"seasonal": _EITHER}
    )


@dataclass(frozen=True, kw_only=True)
class HoltWinters(_ShortMemory):
    """Level, trend and a season that all adapt. Weekly data gets fixed, shrunk indices instead."""

    traits = Traits(
        "smoothing",
        "a trend and a season that changes shape",
        REGULAR,
        per_item=True,
        space={"damped": _EITHER, "multiplicative": _EITHER},
    )
    damped: bool = True
    multiplicative: bool = True

    def min_periods(self, calendar: Calendar) -> int:
        return periods_for_seasonal_state(calendar)

    def season(self, series: Series) -> Season:
        return shrunk_season(series, 1.0) if series.calendar.period == "week" else FLAT

    def parameters(self, y: np.ndarray, series: Series) -> State:
        if series.calendar.period == "week":
            return _stored(_fit(y, "AAN", self.damped))
        letters = "MAM" if self.multiplicative and y.min() > _LOWEST_MULTIPLIED else "AAA"
        return _stored(_fit(y, letters, self.damped, series.calendar.season))

    def run(self, y: np.ndarray, series: Series, parameters: State, horizon: int) -> np.ndarray:
        return _run(y, parameters, horizon)


@dataclass(frozen=True, kw_only=True)
class Ets(_ShortMemory):
    """Smoothing with and without a trend on the adjusted series, mixed by Akaike weights."""

    traits = Traits(
        "smoothing",
        "regular demand with any mix of trend and season",
        REGULAR,
        per_item=True,
        space={"shrinkage": SHRINKAGE},
    )
    shrinkage: Shrinkage = 1.0

    def season(self, series: Series) -> Season:
        return shrunk_season(series, self.shrinkage)

    def parameters(self, y: np.ndarray, series: Series) -> State:
        fits = [_fit(y, *_FORMS[form]) for form in ("level", "damped")]
        scores = np.array([fit["aicc"] for fit in fits])
        weights = np.exp((scores.min() - scores) / 2)
        return {"forms": [_stored(fit) for fit in fits], "weights": weights.tolist()}

    def run(self, y: np.ndarray, series: Series, parameters: State, horizon: int) -> np.ndarray:
        paths = [_run(y, form, horizon) for form in parameters["forms"]]
        return np.average(paths, axis=0, weights=parameters["weights"])


@dataclass(frozen=True, kw_only=True)
class Theta(_ShortMemory):
    """The Theta method on the adjusted series: smoothing plus part of the long-run trend."""

    traits = Traits(
        "smoothing",
        "regular demand with a season and a mild trend",
        REGULAR,
        per_item=True,
        space={"shrinkage": SHRINKAGE, "variant": Choice(("STM", "OTM", "DSTM", "DOTM"))},
    )
    shrinkage: Shrinkage = 1.0
    variant: Literal["STM", "OTM", "DSTM", "DOTM"] = "DOTM"

    def min_periods(self, calendar: Calendar) -> int:
        return 8

    def season(self, series: Series) -> Season:
        return shrunk_season(series, self.shrinkage)

    def parameters(self, y: np.ndarray, series: Series) -> State:
        from statsforecast.theta import auto_theta

        fit = auto_theta(y, m=1, model=self.variant, nmse=1)
        return {name: float(value) for name, value in fit["par"].items()}

    def run(self, y: np.ndarray, series: Series, parameters: State, horizon: int) -> np.ndarray:
        from statsforecast.theta import auto_theta, forecast_theta

        fit = auto_theta(y, m=1, model=self.variant, nmse=1, **parameters)
        return np.r_[y - fit["residuals"], forecast_theta(fit, horizon)["mean"]]


def _fit(y: np.ndarray, letters: str, damped: bool, season: int = 1) -> dict[str, Any]:
    from statsforecast.ets import ets_f

    # The likelihood needs only one-step errors; the default of three doubles the time.
    fit: dict[str, Any] = ets_f(y, season, letters, damped=damped, nmse=1)
    return fit


def _stored(fit: dict[str, Any]) -> State:
    """What statsforecast needs to run a fit again. Unused parameters are NaN, which JSON lacks."""
    kept = {name: fit[name] for name in ("components", "m", "n_params")}
    return {**kept, "par": np.nan_to_num(fit["par"]).tolist()}


def _run(y: np.ndarray, stored: State, horizon: int) -> np.ndarray:
    from statsforecast.ets import forecast_ets, forward_ets

    fit = forward_ets({**stored, "par": np.array(stored["par"]), "fit": None}, y)
    return np.r_[fit["fitted"], forecast_ets(fit, horizon)["mean"]]
