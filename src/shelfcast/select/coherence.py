"""Making the mean and the quantiles describe one distribution."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from shelfcast.distribution import Distribution, interpolation
from shelfcast.util.arrays import ratio

_SLICES = 4000
# What each quantile adds to the mean of the distribution that they trace.
_SHARES = interpolation(ndtri((np.arange(_SLICES) + 0.5) / _SLICES)).mean(axis=1)


def coherent(distribution: Distribution) -> Distribution:
    """Scale the quantiles of each step, so that their own mean is the one that was forecast."""
    scale = ratio(distribution.mean, distribution.quantiles @ _SHARES, 1.0, floor=1e-12)
    return replace(distribution, quantiles=distribution.quantiles * scale[..., None])
