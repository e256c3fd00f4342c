"""Some items' running tables, from which designs are read."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from shelfcast.models.features.covariates import Reading
from shelfcast.models.features.design import MAX_AMOUNT, Rows
from shelfcast.models.features.learned import Features
from shelfcast.models.features.pools import labels_of
from shelfcast.models.features.running import RunningSeries, at, chunks, running_mean
from shelfcast.panel import Panel
from shelfcast.util.arrays import fill, ratio, shifted

_YOUNG = 6


class History:
    """Everything known about a panel's items at each origin, up to `ahead` steps past its end."""

    def __init__(self, features: Features, panel: Panel, ahead: int = 0) -> None:
        self.features, self.panel = features, panel
        self.periods = panel.n_periods + ahead
        self.known, self.log_lift = features.lift(panel, self.periods)
        # Demand net of promotions: levels and seasons are measured on this.
        self.own = RunningSeries(
            panel.values * np.exp(-self.log_lift[:, : panel.n_periods]), panel.calendar
        )
        self.groups = {
            name: pool.labels.get_indexer(labels_of(panel, name))
            for name, pool in features.pools.items()
        }

    @cached_property
    def past(self) -> dict[str, Reading]:
        """The past-only covariates. One that the panel lacks counts as unobserved."""
        absent = np.broadcast_to(np.nan, self.panel.values.shape)
        return {
            name: gauge.read(self.panel.past.get(name, absent), self.own.pace.slow)
            for name, gauge in self.features.past.items()
        }

    @cached_property
    def usual_lift(self) -> np.ndarray:
        """The running mean of the log lift."""
        return fill(running_mean(self.log_lift, self.own.pace.slow), 0.0)

    @cached_property
    def level(self) -> np.ndarray:
        """The running level, which for an item's first periods leans on its peers'."""
        level = fill(self.own.level, 0.0)
        item, origin = np.nonzero(self.own.count < _YOUNG)
        own, count = level[item, origin], self.own.count[item, origin]
        peers, variance = self.peers(item, origin)
        lean = (1 - count / _YOUNG) * 0.2 / (0.2 + count * variance)
        leaning = np.where(own > 0, own ** (1 - lean) * peers**lean, peers * lean / (1 + count))
        level[item, origin] = fill(leaning, own)
        return level

    @cached_property
    def noise(self) -> np.ndarray:
        """The running root mean squared change over the level, which starts from a guess of 1."""
        own = self.own
        change = running_mean((own.values - shifted(own.values, 1)) ** 2, own.pace.long)
        squared = ratio(fill(change, 0.0), self.level**2, 1.0)
        guess = 1 / np.maximum(own.count, 1) ** 2
        return np.clip(np.sqrt(guess + (1 - guess) * squared), 0.02, 30.0)

    def scale(self, rows: Rows) -> np.ndarray:
        lift = np.exp(at(self.log_lift, rows.item, rows.target))
        return at(self.level, rows.item, rows.origin) * lift

    def lags(self, rows: Rows, lags: np.ndarray) -> np.ndarray:
        """Demand these many periods before the origin, over the level; NaN if unobserved."""
        item, origin = rows.item[:, None], rows.origin[:, None]
        ratios = ratio(self.own.value(item, origin - lags), at(self.level, item, origin))
        return np.minimum(ratios, MAX_AMOUNT).astype(np.float32)

    def peers(self, item: np.ndarray, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The typical level in the item's closest group that has one, and its variance in logs."""
        mean = variance = np.full(len(item), np.nan)
        for name, pool in self.features.pools.items():
            found = [at(table, self.groups[name][item], origin) for table in pool.peers]
            mean, variance = fill(mean, found[0]), fill(variance, found[1])
        return np.exp(mean), variance


def histories(features: Features, panel: Panel, ahead: int) -> Iterator[History]:
    """The panel in pieces that fit in memory, in order."""
    for rows in chunks(panel.n_items, panel.n_periods, ahead):
        yield History(features, panel.take(rows), ahead)
