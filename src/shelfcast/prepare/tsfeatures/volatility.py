"""Whether large deviations cluster in time: before and after a GARCH(1,1) fit."""

import numpy as np

from shelfcast.prepare.tsfeatures.batch import (
    NEGLIGIBLE,
    Columns,
    centred,
    lengths,
    mean,
    zero_padded,
)
from shelfcast.prepare.tsfeatures.correlation import acf, whitened
from shelfcast.prepare.tsfeatures.minimise import minimise
from shelfcast.prepare.tsfeatures.regression import regress
from shelfcast.util.arrays import ratio, shifted

_LAGS = 12
_MAX_PERSISTENCE = 0.999


def volatility_features(series: np.ndarray) -> Columns:
    shocks = whitened(series)
    # The first period has no past to take a variance from.
    calmed = _garch_residuals(shocks)[:, 1:]
    return {
        "arch_lm": _arch_r_squared(series),
        "arch_acf": np.sum(acf(shocks**2, _LAGS) ** 2, axis=1),
        "garch_acf": np.sum(acf(calmed**2, _LAGS) ** 2, axis=1),
        "arch_r2": _arch_r_squared(shocks),
        "garch_r2": _arch_r_squared(calmed),
    }


def _arch_r_squared(series: np.ndarray) -> np.ndarray:
    """How much of each squared deviation the previous twelve explain (Engle, 1982)."""
    squares = centred(series) ** 2
    return regress(squares, [shifted(squares, lag) for lag in range(1, _LAGS + 1)]).r_squared


def _garch_residuals(shocks: np.ndarray) -> np.ndarray:
    """Shocks over their fitted standard deviation, its long-run value fixed at the sample's."""
    scaled = ratio(shocks, np.sqrt(mean(shocks**2))[:, None], floor=np.sqrt(NEGLIGIBLE))
    squares = np.ascontiguousarray(zero_padded(scaled**2).T)[:, None]
    counted = np.arange(len(squares))[:, None, None] < lengths(scaled)

    def deviance(point: np.ndarray) -> np.ndarray:
        variances = _variances(squares, point)
        return np.sum(np.log(variances) + squares / variances, axis=0, where=counted)

    best = minimise(deviance, len(shocks), grid=(5, 5), steps=20)
    return scaled / np.sqrt(_variances(squares, best[:, None])[:, 0].T)


def _variances(squares: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Conditional variances, periods x candidates x rows, of shocks whose variance is 1."""
    arch = _MAX_PERSISTENCE * point[0] ** 2
    garch = (_MAX_PERSISTENCE - arch) * (1 - point[1] ** 2)
    variances = np.ones((len(squares), *arch.shape))
    variances[1:] = 1 - arch - garch + arch * squares[:-1]
    for time in range(1, len(squares)):
        variances[time] += garch * variances[time - 1]
    return variances
