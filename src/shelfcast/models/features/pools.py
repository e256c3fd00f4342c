"""What items that share an attribute did together: their season, momentum and typical level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from shelfcast.calendar import Calendar
from shelfcast.models.features.running import PACES, RunningSeries, running_mean
from shelfcast.panel import Panel
from shelfcast.util.arrays import fill, ratio

EVERYTHING = ""
_MAX_GROUPINGS = 4
_SUMS = ("members", "sold", "level", "next_level", "log_level", "log_level_squared")


def groupings(panel: Panel) -> tuple[str, ...]:
    """The attributes worth pooling by, the most telling first, and last the whole panel."""
    attributes = panel.attributes
    sizes = {
        name: column.nunique()
        for name, column in attributes.items()
        if name == "category" or not pd.api.types.is_numeric_dtype(column)
    }
    shared = [name for name, size in sizes.items() if 1 < size <= panel.n_items / 1.5]
    # Many groups of many members say most, so the best count is near the root of the items'.
    shared.sort(
        key=lambda name: (name != "category", abs(np.log(sizes[name] ** 2 / panel.n_items)))
    )
    return (*shared[:_MAX_GROUPINGS], EVERYTHING)


def labels_of(panel: Panel, grouping: str) -> np.ndarray:
    """Each item's group. Items that lack the attribute form one group."""
    if grouping not in panel.items:
        return np.full(panel.n_items, "", dtype=object)
    return panel.items[grouping].astype("string").fillna("").to_numpy(dtype=object)


def contributions(demand: np.ndarray, calendar: Calendar) -> list[np.ndarray]:
    """What each item adds to its groups' sums in each period."""
    levels = running_mean(demand, PACES[calendar.period].long)
    level, next_level = levels[:, :-1], levels[:, 1:]
    member = (level > 0) & ~np.isnan(demand)
    level = np.where(member, level, 1.0)
    # Large items are steadier and count for more, but none may speak for its whole group.
    weight = member * np.minimum(level, 1e6) ** 0.4
    sold = np.minimum(fill(demand / level, 0.0), 30.0)
    growth = np.minimum(fill(next_level / level, 0.0), 2.0)
    log_level = np.log(level)
    return [member, weight * sold, weight, weight * growth, log_level, log_level**2]


@dataclass(frozen=True, eq=False)
class Pool:
    """Sums over the members of each group, as `_SUMS` x groups x periods."""

    labels: pd.Index
    calendar: Calendar
    sums: np.ndarray

    @classmethod
    def empty(cls, labels: np.ndarray, panel: Panel) -> "Pool":
        groups = pd.Index(labels).unique()
        return cls(groups, panel.calendar, np.zeros((len(_SUMS), len(groups), panel.n_periods)))

    def add(self, labels: np.ndarray, parts: list[np.ndarray]) -> None:
        from scipy.sparse import csr_array

        cells = (self.labels.get_indexer(labels), np.arange(len(labels)))
        members = csr_array((np.ones(len(labels)), cells), shape=(len(self.labels), len(labels)))
        for total, part in zip(self.sums, parts, strict=True):
            total += members @ part

    def backed_by(self, earlier: "Pool") -> "Pool":
        """This pool, with an earlier one's sums wherever that had more members.

        So an item that is forecast on its own keeps the pool that it was trained in.
        """
        offset = earlier.calendar.index(self.calendar.date(0))
        periods = np.arange(self.sums.shape[2])
        periods = periods[(periods + offset >= 0) & (periods + offset < earlier.sums.shape[2])]
        found = earlier.labels.get_indexer(self.labels)
        groups = np.flatnonzero(found >= 0)[:, None]
        sums = self.sums.copy()
        ours, theirs = sums[:, groups, periods], earlier.sums[:, found[groups], periods + offset]
        sums[:, groups, periods] = np.where(theirs[0] > ours[0], theirs, ours)
        return Pool(self.labels, self.calendar, sums)

    @cached_property
    def series(self) -> RunningSeries:
        """Each group's demand as a chained index, which launches and stock-outs do not move."""
        _, sold, level, next_level = self.sums[:4]
        growth = np.clip(ratio(next_level, level, 1.0), 0.2, None)
        chain = np.cumprod(growth, axis=1) / growth
        return RunningSeries(ratio(sold, level) * chain, self.calendar)

    @cached_property
    def peers(self) -> tuple[np.ndarray, np.ndarray]:
        """Running tables of the mean and the variance of the members' log levels."""
        half_life = PACES[self.calendar.period].fast
        mean, square = (running_mean(ratio(s, self.sums[0]), half_life) for s in self.sums[4:])
        return mean, np.maximum(square - mean**2, 0.0)
