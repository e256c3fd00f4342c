"""Statistical tags for each item: stationarity, autocorrelation, zeros, trend and season.

An item is judged from its first observation to its last, with gaps interpolated. The tests give
statsmodels' p-values, but for many items at once.
"""

import numpy as np
import pandas as pd

from shelfcast.panel import Panel
from shelfcast.prepare.tsfeatures import unit_roots
from shelfcast.prepare.tsfeatures.batch import (
    Columns,
    SeriesBatch,
    lengths,
    observed_span,
    tabulate,
)
from shelfcast.prepare.tsfeatures.correlation import acf
from shelfcast.prepare.tsfeatures.decomposition import split
from shelfcast.util.arrays import ratio

SIGNIFICANCE = 0.05
# With fewer observations the tests' p-values, which are asymptotic, mean nothing.
MIN_OBSERVATIONS = 12
# Kwiatkowski et al. (1992), table 1: p-values end at 0.10 and 0.01.
_KPSS_TABLE = ((0.347, 0.463, 0.574, 0.739), (0.10, 0.05, 0.025, 0.01))


def diagnose(panel: Panel) -> pd.DataFrame:
    """A row an item. What is undefined, as for a constant or very short item, is missing.

    An item is stationary when ADF rejects a unit root and KPSS does not reject stationarity.
    """
    observed = lengths(panel.values)
    table = tabulate(panel, _measure, "Diagnosing items")
    table.loc[observed < MIN_OBSERVATIONS] = np.nan
    adf, kpss, ljung_box = table["adf_p"], table["kpss_p"], table["ljung_box_p"]
    stationary = (adf < SIGNIFICANCE) & (kpss >= SIGNIFICANCE)
    table.insert(2, "stationary", stationary.astype("boolean").mask(adf.isna() | kpss.isna()))
    autocorrelated = ljung_box < SIGNIFICANCE
    table.insert(4, "autocorrelated", autocorrelated.astype("boolean").mask(ljung_box.isna()))
    table.insert(5, "zero_share", ratio(np.sum(panel.values == 0, axis=1), observed))
    return table


def decompose(sales: np.ndarray, season: int) -> tuple[np.ndarray, np.ndarray]:
    """STL's trend and season of every row at once; NaN where a row is too short for them."""
    spans = [observed_span(row) for row in sales]
    aligned, trend, seasonal = np.full((3, *sales.shape), np.nan)
    for row, (_, span) in enumerate(spans):
        aligned[row, : len(span)] = span
    parts = split(aligned, season)
    for row, (start, span) in enumerate(spans):
        trend[row, start : start + len(span)] = parts.trend[row, : len(span)]
        seasonal[row, start : start + len(span)] = parts.seasonal[row, : len(span)]
    return trend, seasonal


def _measure(batch: SeriesBatch) -> Columns:
    series, season = batch.series, batch.calendar.season
    parts = split(series, season)
    return {
        "adf_p": _adf_p(series),
        "kpss_p": np.interp(
            unit_roots.kpss(series, unit_roots.automatic_lags(series)), *_KPSS_TABLE
        ),
        "ljung_box_p": _ljung_box_p(series, season),
        "trend_strength": parts.trend_strength,
        "seasonal_strength": parts.seasonal_strength,
    }


def _adf_p(series: np.ndarray) -> np.ndarray:
    from statsmodels.tsa.adfvalues import mackinnonp

    return np.array([mackinnonp(statistic) for statistic in unit_roots.dickey_fuller(series)])


def _ljung_box_p(series: np.ndarray, season: int) -> np.ndarray:
    """Over two cycles of lags, or a fifth of the length if that is less (Hyndman's rule)."""
    from scipy.special import chdtrc

    n = lengths(series)
    n_lags = np.clip(n // 5, 1, 2 * season)
    lags = np.arange(1, n_lags.max(initial=1) + 1)
    terms = ratio(acf(series, lags[-1]) ** 2, n[:, None] - lags)
    return chdtrc(n_lags, n * (n + 2) * np.sum(terms, axis=1, where=lags <= n_lags[:, None]))
