"""Letting an item's own clear pattern outweigh its segment's weights."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from shelfcast.backtest import CheckedForecast
from shelfcast.distribution import Distribution
from shelfcast.model import LEVELS
from shelfcast.select.combine import Combined

SPECIALIST = "pattern"

# How far the others stray from the pattern, in its standard errors, when it starts to take over
# and when it has all the weight.
_STRAYS = (1.0, 2.0)


def overruled(
    distribution: Distribution, combined: Combined, name: str, models: Mapping[str, CheckedForecast]
) -> tuple[Distribution, Combined]:
    """Where the two agree, the combination stands: it knows of other items and of covariates."""
    own = models[name]
    if own.quantiles is None:  # it ran on no item
        return distribution, combined
    sure = own.ran & ~own.fell_back
    stopped = sure & ~own.quantiles[..., LEVELS.index(0.5)].any(axis=1) & (own.mean > 0).any(axis=1)
    if stopped.sum() > max(len(sure) / 2, 2):  # the whole shop is shut, and will open again
        sure &= ~stopped
    rows = np.flatnonzero(sure)
    mean, quantiles, weights = (
        distribution.mean.copy(),
        distribution.quantiles.copy(),
        combined.weights.to_numpy(copy=True),
    )
    theirs = own.mean[rows]
    error = own.quantiles[rows, :, LEVELS.index(0.85)] - own.quantiles[rows, :, LEVELS.index(0.5)]
    error += 0.02 * theirs.mean(axis=1, keepdims=True) + 1e-9
    apart = own.quantiles[rows] - quantiles[rows]
    # A right mean may still come with a chance of zero that belongs to other steps.
    gaps = (theirs - mean[rows], apart[..., LEVELS.index(0.5)], apart[..., LEVELS.index(0.1)] / 3)
    distance = np.sqrt(((np.array(gaps) / error) ** 2).mean(axis=2)).max(axis=0)
    share = np.interp(distance, _STRAYS, (0, 1))
    mean[rows] += share[:, None] * (theirs - mean[rows])
    quantiles[rows] += share[:, None, None] * apart
    weights[rows] += share[:, None] * ((combined.weights.columns == name) - weights[rows])
    table = pd.DataFrame(weights, columns=combined.weights.columns)
    return replace(distribution, mean=mean, quantiles=quantiles), replace(
        combined, mean=mean, weights=table
    )
