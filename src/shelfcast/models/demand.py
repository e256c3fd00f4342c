"""Demand types after Syntetos, Boylan and Croston (2005)."""

import numpy as np


def adi_cv2(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's average demand interval, and the squared variation of its non-zero sizes.

    Without any demand the interval is infinite. With fewer than two sales the variation is 0.
    """
    sold = values > 0
    count = sold.sum(axis=1)
    observed = (~np.isnan(values)).sum(axis=1)
    adi = np.divide(observed, count, out=np.full(len(values), np.inf), where=count > 0)
    size = np.where(sold, values, 0.0).sum(axis=1) / np.maximum(count, 1)
    relative = np.divide(values, size[:, None], out=np.ones_like(values, dtype=float), where=sold)
    return adi, ((relative - 1) ** 2).sum(axis=1) / np.maximum(count - 1, 1)


def demand_types(
    values: np.ndarray, adi_limit: float = 1.32, cv2_limit: float = 0.49, min_periods: int = 8
) -> np.ndarray:
    """Each row's segment: smooth, erratic, intermittent, lumpy, or new if too short to tell."""
    adi, cv2 = adi_cv2(values)
    short = (~np.isnan(values)).sum(axis=1) < min_periods
    rare, varied = adi >= adi_limit, cv2 >= cv2_limit
    return np.select(
        [short, rare & varied, rare, varied], ["new", "lumpy", "intermittent", "erratic"], "smooth"
    )
