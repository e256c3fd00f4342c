"""How the errors of an item's steps go together, which decides the width of totals."""

from dataclasses import replace

import numpy as np

from shelfcast.distribution import Distribution
from shelfcast.evaluate.metrics import SCORED_LEVELS, pinball
from shelfcast.util.arrays import seeded_subset

_MOST_TOTALS = 1500
_CORRELATIONS = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7)


def best_correlation(
    fitted: Distribution, actual: np.ndarray, emphasis: np.ndarray, usual: float
) -> float:
    """The correlation between steps that best explains the totals over the window."""
    steps = int((~np.isnan(actual)).any(axis=0).sum())
    totals = actual[:, :steps].sum(axis=1)
    rows = np.flatnonzero(~np.isnan(totals))
    rows = rows[seeded_subset(len(rows), _MOST_TOTALS)]
    if steps < 2 or not len(rows):
        return usual

    def loss(correlation: float) -> float:
        tied = replace(fitted.take(rows), correlation=np.full(len(rows), correlation))
        losses = pinball(totals[rows], tied.total(steps, SCORED_LEVELS), np.array(SCORED_LEVELS))
        return float(emphasis[rows] @ losses.sum(axis=1))

    return min(_CORRELATIONS, key=loss)
