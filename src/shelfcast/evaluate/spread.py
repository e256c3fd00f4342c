"""Quantiles for a forecast that has only a mean."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from shelfcast.model import LEVELS
from shelfcast.util.arrays import ratio


def around(mean: np.ndarray, tags: pd.DataFrame, levels: Sequence[float] = LEVELS) -> np.ndarray:
    """Quantiles for a point forecast, from how the item has behaved: items x steps x levels.

    Demand is zero with some chance and otherwise log-normal, which suits both sparse counts and
    smooth volumes.
    """
    usual, noise, cv2 = (tags[[name]].to_numpy(float) for name in ("level", "noise", "cv2"))
    level, chance = (_by_step(tags, name, mean.shape[1]) for name in ("level", "chance"))
    growth = np.clip(ratio(mean, level, otherwise=1.0), 0.05, 20)
    # An item that has never sold is given the chance that a Poisson count would have.
    chance = np.where(chance > 0, 1 - (1 - chance) ** growth, -np.expm1(-mean))
    chance = np.clip(chance, 1e-6, 1.0)
    # An item too young to have shown its noise is given a wide spread.
    variation = np.nan_to_num(ratio(noise, usual) ** 2, nan=0.5) / np.sqrt(growth)
    size_variation = np.maximum((variation + 1) * chance - 1, np.nan_to_num(cv2) * (1 - chance))
    sigma = np.sqrt(np.log1p(np.maximum(size_variation, 0.0)))[..., None]

    within_sales = 1 - (1 - np.asarray(levels)) / chance[..., None]
    score = ndtri(np.maximum(within_sales, 1e-9))
    size = (mean / chance)[..., None] * np.exp(sigma * score - sigma**2 / 2)
    return np.where(within_sales > 0, size, 0.0 * size)


def _by_step(tags: pd.DataFrame, name: str, steps: int) -> np.ndarray:
    columns = [f"{name}:{step}" for step in range(steps)]
    return np.asarray(tags[columns if columns[-1] in tags else [name]].to_numpy(float))
