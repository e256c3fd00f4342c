"""Regression on the known covariates with ARIMA errors, on statsforecast."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shelfcast.calendar import Calendar
from shelfcast.model import REGULAR, Range, Traits
from shelfcast.models.hyperparameters import Count
from shelfcast.models.statistical.covariates import regressors, usable_covariates
from shelfcast.models.statistical.per_item import State
from shelfcast.models.statistical.recursive import (
    SHRINKAGE,
    Recursive,
    Shrinkage,
    is_flat,
    unit_mean,
)
from shelfcast.models.statistical.season import (
    FLAT,
    Season,
    fourier_season,
    periods_for_seasonal_state,
    reliability,
    shrunk_season,
)
from shelfcast.models.statistical.series import Series

# For a series whose orders cannot be searched or estimated: the ARIMA that is simple smoothing.
_PLAIN = {"order": [0, 1, 1], "seasonal": [0, 0, 0], "drift": False}
_EFFECT_ERRORS = 2  # standard errors by which an effect must differ from zero


@dataclass(frozen=True, kw_only=True)
class _BoxJenkins(Recursive):
    """Orders come from a cached stepwise search, and coefficients from the whole series."""

    uses_covariates = True
    max_p: Count = 3
    max_q: Count = 2

    def seasonal_lag(self, calendar: Calendar) -> int:
        return 1

    def parameters(self, y: np.ndarray, series: Series) -> State:
        scaling = usable_covariates(series)
        x = regressors(series, scaling, 0)
        lag = self.seasonal_lag(series.calendar)
        purpose = (type(self).__name__, self.max_p, self.max_q)
        orders = series.searched(self._search, purpose, self.context.cache)
        try:
            estimates = _estimate(y, x, orders, lag)
        except (ValueError, ArithmeticError):
            estimates = _estimate(y, x, _PLAIN, lag)
        return {**estimates, "covariates": scaling}

    def run(self, y: np.ndarray, series: Series, parameters: State, horizon: int) -> np.ndarray:
        from statsforecast.arima import predict_arima

        x = _design(regressors(series, parameters["covariates"], horizon), parameters)
        effect = x @ np.array(parameters["effects"])
        lag = self.seasonal_lag(series.calendar)
        fixed = np.array(parameters["arma"])
        fit = _arima(y - effect[: len(y)], parameters, lag, fixed=fixed)
        ahead = predict_arima(fit, horizon, se_fit=False)
        return np.r_[y - fit["residuals"], ahead + effect[len(y) :]]

    def search_season(self, series: Series) -> Season:
        """The season that the search takes out. No hyperparameter of a trial may change it."""
        return self.season(series)

    def _search(self, series: Series) -> State:
        from statsforecast.arima import auto_arima_f

        y, _ = unit_mean(self.search_season(series).removed(series.raw))
        # Taking the covariates out first spares every candidate from estimating them.
        y = y - _rough_effect(y, series)
        if is_flat(y):
            return _PLAIN
        try:
            fit = auto_arima_f(
                y,
                period=self.seasonal_lag(series.calendar),
                max_p=self.max_p,
                max_q=self.max_q,
                max_d=1,
                max_P=1,
                max_Q=1,
                start_p=1,
                start_q=1,
                approximation=True,
            )
        except (ValueError, ArithmeticError, RuntimeError):
            return _PLAIN
        p, q, seasonal_p, seasonal_q, _, d, seasonal_d = fit["arma"]
        return {
            "order": [p, d, q],
            "seasonal": [seasonal_p, seasonal_d, seasonal_q],
            "drift": "drift" in fit["coef"],
        }


@dataclass(frozen=True, kw_only=True)
class Arima(_BoxJenkins):
    """ARIMA, with the known covariates, on the seasonally adjusted series."""

    traits = Traits(
        "box-jenkins",
        "autocorrelated demand that answers to price or promotion",
        REGULAR,
        per_item=True,
        costly=True,
        space={"shrinkage": SHRINKAGE},
    )
    shrinkage: Shrinkage = 1.0

    def season(self, series: Series) -> Season:
        return shrunk_season(_without_covariates(series), self.shrinkage)

    def search_season(self, series: Series) -> Season:
        return replace(self, shrinkage=1.0).season(series)


@dataclass(frozen=True, kw_only=True)
class Sarima(_BoxJenkins):
    """Seasonal ARIMA. Weekly data gets Fourier terms: a lag of 52 costs seconds an item."""

    traits = Traits(
        "box-jenkins",
        "autocorrelated demand with a season that changes shape",
        REGULAR,
        per_item=True,
        costly=True,
        space={"max_p": Range(1, 3, integer=True)},
    )

    def min_periods(self, calendar: Calendar) -> int:
        return periods_for_seasonal_state(calendar)

    def seasonal_lag(self, calendar: Calendar) -> int:
        return 1 if calendar.period == "week" else calendar.season

    def season(self, series: Series) -> Season:
        return (
            fourier_season(_without_covariates(series))
            if series.calendar.period == "week"
            else FLAT
        )


def _rough_effect(y: np.ndarray, series: Series) -> np.ndarray:
    """The covariates' part in `y`, by least squares on the differences."""
    x = regressors(series, usable_covariates(series), 0)
    return x @ np.linalg.lstsq(np.diff(x, axis=0), np.diff(y))[0]


def _without_covariates(series: Series) -> Series:
    """So that a promotion which fell in the same week twice is not taken for a season."""
    return replace(series, raw=np.maximum(series.raw - _rough_effect(series.values, series), 0))


def _design(covariates: np.ndarray, orders: State) -> np.ndarray:
    """The covariates, after the intercept or the drift if the orders have one."""
    n = len(covariates)
    if orders["drift"]:
        return np.column_stack([np.arange(n) / 100, covariates])
    differenced = orders["order"][1] + orders["seasonal"][1]
    return covariates if differenced else np.column_stack([np.ones(n), covariates])


def _estimate(y: np.ndarray, covariates: np.ndarray, orders: State, lag: int) -> State:
    """The ARMA coefficients, and the effects of the columns of `_design`."""
    x = _design(covariates, orders)
    # Left to difference for itself, the library often stalls at its starting values.
    (p, d, q), (seasonal_p, seasonal_d, seasonal_q) = orders["order"], orders["seasonal"]
    for step in [1] * d + [lag] * seasonal_d:
        y, x = y[step:] - y[:-step], x[step:] - x[:-step]
    stationary = {"order": [p, 0, q], "seasonal": [seasonal_p, 0, seasonal_q]}
    fit = _arima(y, stationary, lag, xreg=x if x.size else None)
    arma, effects = np.split(np.array([*fit["coef"].values()]), [p + q + seasonal_p + seasonal_q])
    if not np.isfinite([*arma, *effects, *fit["residuals"]]).all():
        raise ValueError("the likelihood has no finite maximum")

    # Prices drift with time and explain much by chance, so weak effects are shrunk away.
    doubtful = slice(0 if d + seasonal_d else 1, None)  # all but an intercept
    if effects[doubtful].size:
        white = np.array(
            [_arima(column, stationary, lag, fixed=arma)["residuals"] for column in x.T]
        )
        variance = fit["sigma2"] * np.diag(np.linalg.pinv(white @ white.T))
        effects[doubtful] *= reliability(effects**2, _EFFECT_ERRORS**2 * variance)[doubtful]
    return {**orders, "arma": arma.tolist(), "effects": effects.tolist()}


def _arima(y: np.ndarray, orders: State, lag: int, **options: Any) -> dict[str, Any]:
    from statsforecast.arima import arima

    fit: dict[str, Any] = arima(
        y.copy(),
        order=tuple(orders["order"]),
        seasonal={"order": tuple(orders["seasonal"]), "period": lag},
        include_mean=False,
        method="ML",
        tol=1e-5,
        **options,
    )
    return fit
