"""Making the mean and the quantiles describe one distribution."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from shelfcast.distribution import Distribution, interpolation
from shelfcast.util.arrays import ratio

_OF_THE_SPREAD, _OF_THE_MEAN = 0.1, 0.25
_SLICES = 4000
# What each quantile adds to the mean of the distribution that they trace.
_SHARES = interpolation(ndtri((np.arange(_SLICES) + 0.5) / _SLICES)).mean(axis=1)


def coherent(distribution: Distribution) -> Distribution:
    """Scale each step's quantiles until their own mean is as good as the one that was forecast.

    A gap that is small beside the spread stays: closing it would only undo the calibration.
    """
    mean, quantiles = distribution.mean, distribution.quantiles
    implied = quantiles @ _SHARES
    deviation = np.sqrt(np.maximum(quantiles**2 @ _SHARES - implied**2, 0.0))
    slack = np.minimum(_OF_THE_SPREAD * deviation, _OF_THE_MEAN * mean)
    scale = ratio(np.clip(implied, mean - slack, mean + slack), implied, 1.0, floor=1e-12)
    return replace(distribution, quantiles=quantiles * scale[..., None])
