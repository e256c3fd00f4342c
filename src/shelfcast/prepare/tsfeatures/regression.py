"""A separate least-squares fit for each row, all solved together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shelfcast.prepare.tsfeatures.batch import NEGLIGIBLE
from shelfcast.util.arrays import ratio

# A predictor with less than this share of its sum of squares left repeats the earlier ones.
_COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False)
class NestedFits:
    """Fits on an intercept and the first j predictors, for every j. Arrays are rows x (1 + j).

    `effects` are the coefficients on the predictors after making each orthonormal to those before
    it. `unexplained` is the residual sum of squares, exactly 0 for a perfect fit. `rank` counts
    the parameters, leaving out those of redundant predictors.
    """

    n: np.ndarray
    effects: np.ndarray
    unexplained: np.ndarray
    rank: np.ndarray

    @property
    def r_squared(self) -> np.ndarray:
        share_left = ratio(self.unexplained[:, -1], self.unexplained[:, 0])
        return np.where(self.n > self.rank[:, -1], 1 - share_left, np.nan)

    @property
    def last_t_value(self) -> np.ndarray:
        noise = ratio(self.unexplained[:, -1], self.n - self.rank[:, -1])
        t_value = ratio(self.effects[:, -1], np.sqrt(noise))
        return np.where(self.rank[:, -1] > self.rank[:, -2], t_value, np.nan)


def regress(target: np.ndarray, predictors: Sequence[np.ndarray]) -> NestedFits:
    """Fit each row of `target` on the periods in which it and all its predictors have a value."""
    design = np.stack([np.ones_like(target), *predictors, target], axis=1)
    missing = np.isnan(design).any(axis=1, keepdims=True)
    np.copyto(design, 0.0, where=missing)
    products = design @ design.transpose(0, 2, 1)
    floors = _COLLINEAR * np.diagonal(products, axis1=1, axis2=2) + NEGLIGIBLE
    total = products[:, -1, -1].copy()

    # Cholesky by hand: LAPACK's gives up on the whole stack when one row is collinear.
    effects = np.zeros((len(target), len(predictors) + 1))
    used = np.zeros(effects.shape, dtype=bool)
    for j in range(effects.shape[1]):
        used[:, j] = products[:, j, j] > floors[:, j]
        pivot = np.where(used[:, j], products[:, j, j], np.inf)
        column = products[:, j, j + 1 :] / np.sqrt(pivot)[:, None]
        products[:, j + 1 :, j + 1 :] -= column[:, :, None] * column[:, None, :]
        effects[:, j] = column[:, -1]

    unexplained = total[:, None] - np.cumsum(effects**2, axis=1)
    unexplained[unexplained <= floors[:, -1:]] = 0.0
    return NestedFits(np.sum(~missing[:, 0], axis=1), effects, unexplained, used.cumsum(axis=1))
