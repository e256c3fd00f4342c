"""All features of a panel, as one table."""

import numpy as np
import pandas as pd

from shelfcast.models.demand import adi_cv2
from shelfcast.panel import Panel
from shelfcast.prepare.tsfeatures.batch import Columns, SeriesBatch, tabulate
from shelfcast.prepare.tsfeatures.correlation import correlation_features, spectral_entropy
from shelfcast.prepare.tsfeatures.decomposition import decomposition_features, split
from shelfcast.prepare.tsfeatures.memory import hurst
from shelfcast.prepare.tsfeatures.shape import shape_features
from shelfcast.prepare.tsfeatures.smoothing import smoothing_features
from shelfcast.prepare.tsfeatures.unit_roots import unit_root_features
from shelfcast.prepare.tsfeatures.volatility import volatility_features

FEATURES = (
    "x_acf1", "x_acf10", "diff1_acf1", "diff1_acf10", "diff2_acf1", "diff2_acf10", "seas_acf1",
    "arch_lm", "crossing_points", "entropy", "flat_spots", "arch_acf", "garch_acf", "arch_r2",
    "garch_r2", "alpha", "beta", "hurst", "lumpiness", "nonlinearity", "x_pacf5", "diff1x_pacf5",
    "diff2x_pacf5", "seas_pacf", "nperiods", "seasonal_period", "trend", "spike", "linearity",
    "curvature", "e_acf1", "e_acf10", "seasonal_strength", "peak", "trough", "stability",
    "hw_alpha", "hw_beta", "hw_gamma", "unitroot_kpss", "unitroot_pp", "adi", "cv2",
)  # fmt: skip


def features(panel: Panel) -> pd.DataFrame:
    """A row an item and a column for each of `FEATURES`; NaN where one is undefined.

    An item is taken from its first observation to its last, with gaps interpolated, and scaled to
    mean 0 and variance 1. Its features depend neither on its unit nor on the other items.
    """
    table = tabulate(panel, _measure, "Measuring item features")
    adi, cv2 = adi_cv2(panel.values)
    table["adi"], table["cv2"] = np.where(np.isfinite(adi), [adi, cv2], np.nan)
    return table[list(FEATURES)]


def _measure(batch: SeriesBatch) -> Columns:
    series, season = batch.series, batch.calendar.season
    parts = split(series, season)
    return {
        **correlation_features(series, season),
        **decomposition_features(batch, parts),
        **shape_features(series, season),
        **smoothing_features(series, parts.seasonal, season),
        **unit_root_features(series),
        **volatility_features(series),
        "entropy": spectral_entropy(series),
        "hurst": hurst(series),
    }
