"""How much demand comes in sales that the quantiles all but rule out.

Such sales are too rare to move a quantile, yet on lumpy items they decide the fill rate.
"""

import numpy as np

from shelfcast.distribution import PATHS, Distribution
from shelfcast.util.arrays import ratio

_HIGHEST_SHARE = 0.1


def unforeseen_share(fitted: Distribution, actual: np.ndarray) -> float:
    """The share of all sales that lay above the highest sample path."""
    top = fitted.at([1 - 0.5 / PATHS])[..., 0]
    excess = np.nan_to_num(np.maximum(actual - top, 0.0)).sum(axis=1)
    # Without the worst one, so that a single typing error stocks up no other item.
    others = np.arange(len(excess)) != excess.argmax()
    return min(float(ratio(excess[others].sum(), np.nansum(actual[others]), 0.0)), _HIGHEST_SHARE)
