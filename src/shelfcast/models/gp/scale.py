"""From sales to the scale on which their parts add up, and back."""

from dataclasses import dataclass

import numpy as np

from shelfcast.distribution import SCORES
from shelfcast.util.arrays import ratio, row_mean

SQUARE_ROOT = 0.5
_NEXT_TO_NOTHING = 0.05  # of the item's mean
_POWER_PER_ZERO_SHARE = 5.0


@dataclass(frozen=True, eq=False)
class Scale:
    """A Box-Cox transform of sales over their mean, with a row for each item.

    The way back gives the mean exactly for a square root, and to second order for lower powers.
    So the more zeros an item has, the nearer its power is to that.
    """

    unit: np.ndarray
    power: np.ndarray

    @classmethod
    def fit(cls, sales: np.ndarray, lowest_power: float) -> "Scale":
        unit = row_mean(sales)[:, None]
        zeros = ratio((sales < _NEXT_TO_NOTHING * unit).sum(1), (~np.isnan(sales)).sum(1), 1.0)
        power = np.minimum(lowest_power + _POWER_PER_ZERO_SHARE * zeros, SQUARE_ROOT)
        return cls(unit, power[:, None].astype(np.float32))

    def forward(self, sales: np.ndarray) -> np.ndarray:
        relative = ratio(sales, self.unit).astype(np.float32)
        return np.asarray((relative**self.power - 1) / self.power)

    def back(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the quantiles of demand."""
        root = np.maximum(1 + self.power * mean, 0.0)
        # The variance is that of the item's usual level. Near zero there is little left to vary.
        variance = variance * np.minimum(4 * root, 1.0)
        expected = (root**2 + variance * (1 - self.power) / 2) * root ** (1 / self.power - 2)
        roots = root[..., None] + (self.power * np.sqrt(variance))[..., None] * SCORES
        quantiles = np.maximum(roots, 0.0) ** (1 / self.power[..., None])
        return expected * self.unit, quantiles * self.unit[..., None]
