"""TBATS (De Livera, Hyndman and Snyder, 2011), on statsforecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shelfcast.calendar import Calendar
from shelfcast.model import REGULAR, Choice, Traits
from shelfcast.models.hyperparameters import PositiveCount
from shelfcast.models.statistical.per_item import State
from shelfcast.models.statistical.recursive import Recursive, is_flat, unit_mean
from shelfcast.models.statistical.season import cycle_of, periods_for_seasonal_state
from shelfcast.models.statistical.series import Series

_DAYS_A_YEAR = 365.25
_MATRICES = ("w_transpose", "g", "F", "seed_states")


@dataclass(frozen=True, kw_only=True)
class Tbats(Recursive):
    """Smoothing with trigonometric seasons. Daily data has a week and, after two years, a year."""

    traits = Traits(
        "box-jenkins",
        "smooth seasons, several at once",
        REGULAR,
        per_item=True,
        costly=True,
        space={"box_cox": Choice((False, True))},
    )
    box_cox: bool = False
    arma_errors: bool = False
    max_harmonics: PositiveCount = 8

    def min_periods(self, calendar: Calendar) -> int:
        return periods_for_seasonal_state(calendar)

    def parameters(self, y: np.ndarray, series: Series) -> State:
        purpose = ("tbats", self.max_harmonics)
        trend = series.searched(self._has_trend, purpose, self.context.cache)
        fit = self._fit(y, series, trend, self.box_cox and y.min() > 0, self.arma_errors)
        power = fit["BoxCox_lambda"]
        matrices = {name: np.asarray(fit[name]).tolist() for name in _MATRICES}
        return {**matrices, "power": None if power is None else float(power)}

    def run(self, y: np.ndarray, series: Series, parameters: State, horizon: int) -> np.ndarray:
        from scipy.special import boxcox, inv_boxcox
        from statsforecast.tbats import calcTBATSFaster, tbats_forecast

        w, g, transition, seed = (np.array(parameters[name]) for name in _MATRICES)
        power = parameters["power"]
        scaled = y if power is None else boxcox(np.maximum(y, y[y > 0].min() / 2), power)
        fitted, _, states = calcTBATSFaster(scaled, w, g, transition, seed)
        ahead = tbats_forecast({"x": states, "w_transpose": w, "F": transition}, horizon)["mean"]
        path = np.r_[fitted.ravel(), ahead]
        if power is None:
            return path
        # Averaging one standard error to each side turns the median into roughly the mean.
        spread = np.std(scaled - fitted.ravel())
        sides = np.maximum([path - spread, path + spread], -1 / max(power, 1e-9))
        return inv_boxcox(sides, power).mean(axis=0)

    def _has_trend(self, series: Series) -> bool:
        y, _ = unit_mean(series.values)
        if is_flat(y):
            return False
        return bool(self._fit(y, series, True)["aic"] < self._fit(y, series, False)["aic"])

    def _fit(
        self, y: np.ndarray, series: Series, trend: bool, box_cox: bool = False, arma: bool = False
    ) -> dict[str, Any]:
        from statsforecast.tbats import find_harmonics, tbats_model

        cycles = [cycle_of(series.calendar)]
        if series.calendar.period == "day" and len(y) >= 2 * _DAYS_A_YEAR:
            cycles.append(_DAYS_A_YEAR)
        harmonics, rest = [], y
        for cycle in cycles:
            count, rest = find_harmonics(rest, round(cycle))
            harmonics.append(min(count, self.max_harmonics))
        fit: dict[str, Any] = tbats_model(
            y,
            np.array(cycles),
            np.array(harmonics),
            use_boxcox=box_cox,
            bc_lower_bound=0.0,
            bc_upper_bound=1.0,
            use_trend=trend,
            use_damped_trend=trend,
            use_arma_errors=arma,
        )
        return fit
