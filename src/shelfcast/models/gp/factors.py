"""What the items of a group did together. It shows a season far more clearly than one item does."""

from dataclasses import dataclass

import numpy as np

from shelfcast.models.features.running import chunks
from shelfcast.models.gaps import interpolated
from shelfcast.models.gp.detrending import detrended
from shelfcast.util.arrays import fill, ratio, row_mean

_FEWEST_MEMBERS = 4
_PRIOR_PERIODS = 30.0


@dataclass(frozen=True, eq=False)
class Factor:
    """A series for each group, each item's group, and how far the item moves with it."""

    series: np.ndarray
    member: np.ndarray
    loading: np.ndarray

    @classmethod
    def of(cls, items: np.ndarray, member: np.ndarray, year: int) -> "Factor":
        """`items` may have gaps. A group with too few members gets a series of zeros."""
        series = _group_series(items, member)
        # Without their trends, since any two of those would seem to move together.
        together, loading = detrended(series, year), np.empty(len(items))
        for rows in chunks(*items.shape):
            loading[rows] = _loadings(detrended(items[rows], year), together[member[rows]])
        return cls(series, member, loading)

    def share(self, by_group: np.ndarray, power: int = 1) -> np.ndarray:
        """The items' part in rows that stand for the groups. Variances take a power of 2."""
        return np.asarray(self.loading[:, None] ** power * by_group[self.member], dtype=np.float32)


def _group_series(items: np.ndarray, member: np.ndarray) -> np.ndarray:
    """Each item's own level is fitted too, so that launches and stock-outs do not move a group."""
    from scipy.sparse import csr_array

    noise = np.sqrt(fill(row_mean(np.diff(items, axis=1) ** 2), 1.0))
    weight = ratio(np.ones(len(items)), noise + 0.02, 0.0, floor=0.02).astype(np.float32)
    members = csr_array((weight, (member, np.arange(len(member)))))
    seen = (~np.isnan(items)).astype(np.float32)
    sums, presence = members @ fill(items, 0.0), members @ seen
    series = np.zeros(sums.shape, dtype=np.float32)
    for _ in range(3):
        levels = fill(row_mean(items - series[member]), 0.0).astype(np.float32)
        series = ratio(sums - members @ (levels[:, None] * seen), presence, 0.0)
    series[presence == 0] = np.nan
    series[np.bincount(member, weight > 0) < _FEWEST_MEMBERS] = 0.0
    return interpolated(series)


def _loadings(own: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Regression slopes, drawn towards 1."""
    both = ~np.isnan(own + group)
    own, group, count = np.where(both, own, 0.0), np.where(both, group, 0.0), both.sum(axis=1)
    power, together = (group**2).sum(axis=1), (own * group).sum(axis=1)
    unexplained = (own**2).sum(axis=1) - ratio(together**2, power, 0.0)
    # A period or two always fit perfectly, so they are not believed.
    doubt = _PRIOR_PERIODS * (np.maximum(unexplained, 0) / np.maximum(count, 1) + 0.5**count)
    return np.clip(ratio(together + doubt, power + doubt, 0.0), -0.5, 3.0)
