"""How the errors of an item's steps go together, which decides the width of totals."""

import numpy as np

from shelfcast.distribution import PATHS, Distribution, interpolation, path_scores
from shelfcast.util.arrays import seeded_subset

_MOST_CELLS = 12_000
_FEWEST_ROWS = 5
_CORRELATIONS = (0.0, 0.1, 0.2, 0.4, 0.7)


def best_correlation(fitted: Distribution, actual: np.ndarray, usual: float) -> float:
    """The correlation at which simulated errors agree between steps as much as the real ones.

    Errors are compared as ranks. The loss of the totals would be a poor guide: it is nearly flat
    in the correlation, and rewards one that makes up for a bias, which widens every longer total.
    """
    steps = int((~np.isnan(actual)).any(axis=0).sum())
    rows = np.flatnonzero(~np.isnan(actual[:, :steps]).any(axis=1))
    if steps < 2 or len(rows) < _FEWEST_ROWS:
        return usual
    rows = rows[seeded_subset(len(rows), max(_MOST_CELLS // steps, _FEWEST_ROWS))]
    fitted = fitted.take(rows).over(steps)
    percentiles = fitted.at(((np.arange(100) + 0.5) / 100).tolist())

    def agreement(sales: np.ndarray) -> float:
        # Ties share their ranks, which hides as much correlation in simulated sales as in real.
        ranks = np.sign(sales[..., None] - percentiles).mean(axis=2)
        ranks -= ranks.mean()
        return float((ranks.sum(axis=1) ** 2).sum() / max((ranks**2).sum(), 1e-12))

    simulated = [agreement(_one_path_each(fitted, each)) for each in _CORRELATIONS]
    if not (np.diff(simulated) > 0).all():  # such as when nothing is uncertain
        return usual
    return float(np.interp(agreement(actual[rows, :steps]), simulated, _CORRELATIONS))


def _one_path_each(fitted: Distribution, correlation: float) -> np.ndarray:
    n_rows, steps = fitted.mean.shape
    scores = path_scores(steps, correlation)[:, np.arange(n_rows) % PATHS].T
    weights = interpolation(scores.ravel()).T.reshape(fitted.quantiles.shape)
    sales = np.maximum((fitted.quantiles * weights).sum(axis=2), 0.0)
    return np.where(fitted.whole[:, None], sales.round(), sales)
