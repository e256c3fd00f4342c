"""STL decomposition with an autoregression on what the season leaves, on statsmodels."""

from dataclasses import dataclass

import numpy as np

from shelfcast.calendar import Calendar
from shelfcast.model import REGULAR, Choice, Range, Traits
from shelfcast.models.hyperparameters import Count, PositiveCount
from shelfcast.models.statistical.per_item import PerItem, State
from shelfcast.models.statistical.series import Series


@dataclass(frozen=True, kw_only=True)
class StlAr(PerItem):
    """The last season of STL, plus a Yule-Walker autoregression whose order has the best AIC."""

    traits = Traits(
        "box-jenkins",
        "a strong season around a level that reverts",
        REGULAR,
        per_item=True,
        space={"max_lags": Range(1, 12, integer=True), "robust": Choice((False, True))},
    )
    max_lags: Count = 6
    seasonal_window: PositiveCount = 11
    robust: bool = False

    def min_periods(self, calendar: Calendar) -> int:
        return 2 * calendar.season

    def estimate(self, series: Series) -> State:
        from statsmodels.tsa.stattools import acovf, levinson_durbin

        y = series.values - self._seasonal(series)
        best, lowest = [], np.log(np.var(y)) * len(y)
        covariances = acovf(y, nlag=min(self.max_lags, len(y) // 4), fft=False)
        for order in range(1, len(covariances)):
            variance, coefficients, *_ = levinson_durbin(covariances, order, isacov=True)
            if (aic := np.log(variance) * len(y) + 2 * order) < lowest:
                best, lowest = coefficients.tolist(), aic
        return {"mean": float(y.mean()), "ar": best}

    def forecast(self, series: Series, state: State, horizon: int) -> np.ndarray:
        seasonal = self._seasonal(series)
        path = list(series.values - seasonal - state["mean"])
        for _ in range(horizon):
            path.append(sum(weight * path[-lag] for lag, weight in enumerate(state["ar"], 1)))
        last_season = np.resize(seasonal[-series.calendar.season :], horizon)
        return np.array(path[len(series) :]) + state["mean"] + last_season

    def _seasonal(self, series: Series) -> np.ndarray:
        from statsmodels.tsa.seasonal import STL

        # Degree 0, since a line through the same week of two years would follow the noise.
        stl = STL(
            series.values,
            period=series.calendar.season,
            seasonal=max(self.seasonal_window | 1, 3),
            seasonal_deg=0,
            robust=self.robust,
        )
        return np.asarray(stl.fit().seasonal)
