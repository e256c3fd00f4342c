"""Whether differences in accuracy are more than chance. Items count as independent trials."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

_RANDOM_FLIPS = 4999
_ENUMERATE_UP_TO = 12  # items; their 4,096 sign patterns are fewer than the random ones
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Ranking:
    """Models by mean rank, best first. Two differ if `critical_difference` or more apart."""

    statistic: float
    p_value: float
    n_items: int
    mean_ranks: pd.Series
    critical_difference: float


@dataclass(frozen=True)
class Difference:
    """The mean over items of loss A minus loss B: positive when B is the more accurate.

    The interval is infinite when there are too few items for any outcome to be significant.
    """

    n_items: int
    mean_difference: float
    confidence_interval: tuple[float, float]
    p_value: float
    significant: bool


def friedman_nemenyi(errors: pd.DataFrame, alpha: float = 0.05) -> Ranking | None:
    """Friedman's test, corrected for ties, and Nemenyi's critical difference (Demšar, 2006).

    Rows are items and columns models. Only the items that every model has an error for are ranked.
    None if there are under two such items, under two models, or nothing but ties.
    """
    from scipy import stats

    ranks = errors.dropna().rank(axis=1)
    n_items, n_models = ranks.shape
    if n_items < 2 or n_models < 2:
        return None
    deviations = ranks.to_numpy(dtype=float) - (n_models + 1) / 2
    if not deviations.any():
        return None
    statistic = (n_models - 1) * np.sum(deviations.sum(axis=0) ** 2) / np.sum(deviations**2)
    widest_range = stats.studentized_range.ppf(1 - alpha, n_models, np.inf)
    rank_error = np.sqrt(n_models * (n_models + 1) / (12 * n_items))
    return Ranking(
        statistic=float(statistic),
        p_value=float(stats.chi2.sf(statistic, n_models - 1)),
        n_items=n_items,
        mean_ranks=ranks.mean().sort_values(kind="stable"),
        critical_difference=float(widest_range * rank_error),
    )


def paired_difference(
    loss_a: np.ndarray | pd.Series,
    loss_b: np.ndarray | pd.Series,
    alpha: float = 0.05,
    seed: int = 0,
) -> Difference:
    """A two-sided sign-flip test of the difference in summed loss, and the interval it implies.

    If the runs are equally good, each item's difference could as well have had the other sign. That
    holds however heavy the tails are, so one huge item cannot make a difference significant.
    Series are paired by index and arrays by position; items that lack either loss are left out.
    """
    differences = _differences(loss_a, loss_b)
    if not len(differences):
        return Difference(0, np.nan, (-np.inf, np.inf), 1.0, False)
    # Flipping some items gives a sum at least as far from a supposed true difference exactly when
    # that value lies between the mean of the flipped items and the mean of the others. So one set
    # of flips tests every value at once, and the interval always agrees with the p-value.
    spans = [_span(differences, flips) for flips in _flips(len(differences), seed)]
    lows, highs = np.concatenate(spans, axis=1)
    as_extreme = int(np.sum((lows <= 0) & (highs >= 0)))
    allowed = int(alpha * len(lows))
    return Difference(
        n_items=len(differences),
        mean_difference=float(differences.mean()),
        confidence_interval=(float(np.sort(lows)[allowed]), float(np.sort(highs)[-1 - allowed])),
        p_value=as_extreme / len(lows),
        significant=as_extreme <= allowed,
    )


def _differences(loss_a: np.ndarray | pd.Series, loss_b: np.ndarray | pd.Series) -> np.ndarray:
    if isinstance(loss_a, pd.Series) and isinstance(loss_b, pd.Series):
        loss_a, loss_b = loss_a.align(loss_b, join="inner")
    a, b = np.asarray(loss_a, dtype=float), np.asarray(loss_b, dtype=float)
    if a.ndim != 1 or a.shape != b.shape:
        raise ValueError(f"expected one loss an item from each run, got {a.shape} and {b.shape}")
    paired = np.isfinite(a) & np.isfinite(b)
    # Sorted, so that the order of the items does not change which random flips they meet.
    return np.sort(a[paired] - b[paired])


def _flips(n_items: int, seed: int) -> Iterator[np.ndarray]:
    """Blocks of patterns x items, 1 for a flipped sign. The first pattern is the observed one."""
    if n_items <= _ENUMERATE_UP_TO:
        yield (np.arange(2**n_items)[:, None] >> np.arange(n_items)) & 1
        return
    yield np.zeros((1, n_items))
    rng = np.random.default_rng(seed)
    block = max(1, _CELLS_AT_ONCE // n_items)
    for done in range(0, _RANDOM_FLIPS, block):
        yield rng.integers(2, size=(min(block, _RANDOM_FLIPS - done), n_items), dtype=bool)


def _span(differences: np.ndarray, flips: np.ndarray) -> np.ndarray:
    """The lower and higher of the flipped and unflipped items' means: 2 x patterns."""
    flipped = flips.astype(float)
    sums = np.stack([flipped @ differences, (1 - flipped) @ differences])
    n_flipped = flipped.sum(axis=1)
    counts = np.stack([n_flipped, len(differences) - n_flipped])
    means = np.sort(sums / np.maximum(counts, 1), axis=0)
    return np.where(counts.all(axis=0), means, [[-np.inf], [np.inf]])
