"""Test statistics for stationarity around a level."""

import numpy as np

from shelfcast.prepare.tsfeatures.batch import NEGLIGIBLE, Columns, centred, lengths, mean
from shelfcast.prepare.tsfeatures.correlation import autocovariance
from shelfcast.prepare.tsfeatures.regression import NestedFits, regress
from shelfcast.util.arrays import ratio, shifted


def unit_root_features(series: np.ndarray) -> Columns:
    return {
        "unitroot_kpss": kpss(series, _short_lags(lengths(series))),
        "unitroot_pp": _phillips_perron(series),
    }


def dickey_fuller(series: np.ndarray) -> np.ndarray:
    """The augmented Dickey-Fuller statistic with lags chosen by AIC, as statsmodels' `adfuller`."""
    n = lengths(series)
    level = shifted(series, 1)
    change = series - level
    most = np.clip(np.minimum(np.ceil(12 * (n / 100) ** 0.25), n // 2 - 2), 0, None).astype(int)
    history = [shifted(change, lag) for lag in range(1, most.max(initial=0) + 1)]

    def up_to(lags: np.ndarray) -> list[np.ndarray]:
        # A column of zeros is redundant, so the fit ignores it and it costs no periods.
        needed = history[: lags.max(initial=0)]
        return [np.where(j < lags[:, None], past, 0.0) for j, past in enumerate(needed)]

    best = np.argmin(_aic(regress(change, [level, *up_to(most)]))[:, 1:], axis=1)
    return regress(change, [*up_to(best), level]).last_t_value


def kpss(series: np.ndarray, lags: np.ndarray) -> np.ndarray:
    partial_sums = np.cumsum(centred(series), axis=1)
    spread = ratio(mean(partial_sums**2), lengths(series))
    return ratio(spread, _long_run_variance(series, lags), floor=NEGLIGIBLE)


def automatic_lags(series: np.ndarray) -> np.ndarray:
    """The bandwidth of Hobijn, Franses and Ooms (1998), which statsmodels' `kpss` uses."""
    n = lengths(series)
    pilot = (n ** (2 / 9)).astype(int)
    lags = np.arange(pilot.max(initial=0) + 1)
    terms = autocovariance(series, lags[-1]) * np.where(lags, 2, 1) * (lags <= pilot[:, None])
    reach = ratio(np.sum(terms * lags, axis=1), np.abs(terms.sum(axis=1)), floor=NEGLIGIBLE)
    return np.fmin(1.1447 * np.cbrt(reach**2 * n), np.maximum(n - 1, 0)).astype(int)


def _phillips_perron(series: np.ndarray) -> np.ndarray:
    """Z-alpha with a constant, as `ur.pp` in R's urca."""
    now = centred(series[:, 1:])
    before = centred(np.where(np.isnan(now), np.nan, series[:, :-1]))
    n = lengths(now)
    slope = ratio(mean(now * before), mean(before**2), floor=NEGLIGIBLE)
    residuals = now - slope[:, None] * before
    serial = (_long_run_variance(residuals, _short_lags(n)) - mean(residuals**2)) / 2
    return n * (slope - 1 - ratio(serial, mean(now**2), floor=NEGLIGIBLE))


def _long_run_variance(series: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The Newey-West estimate, with a bandwidth for each row."""
    lag = np.arange(lags.max(initial=0) + 1)
    weights = np.where(lag, 2, 1) * np.maximum(1 - lag / (lags[:, None] + 1), 0)
    return np.sum(weights * autocovariance(series, lag[-1]), axis=1)


def _short_lags(n: np.ndarray) -> np.ndarray:
    return (4 * (n / 100) ** 0.25).astype(int)


def _aic(fits: NestedFits) -> np.ndarray:
    return fits.n[:, None] * np.log(np.maximum(fits.unexplained, NEGLIGIBLE)) + 2 * fits.rank
