"""Stock rolled forward along sample paths, to see what today's order would have to supply."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfcast.distribution import PATHS, Distribution, path_quantiles, until
from shelfcast.plan.stock import Stock
from shelfcast.plan.terms import ROUNDING_ERROR, Terms
from shelfcast.util.arrays import ratio


@dataclass(frozen=True, eq=False)
class Demand:
    """Simulated demand so far, for some items whose orders arrive after `lead` periods.

    `paths` is period ends x rows x `PATHS`. It starts at zero, and `paths[lead]` is the arrival.
    """

    rows: np.ndarray
    lead: int
    paths: np.ndarray
    unforeseen: np.ndarray


def simulated_demand(forecast: Distribution, terms: Terms) -> Iterator[Demand]:
    """In batches. Leftovers are followed only as far as there is a forecast."""
    lead = np.ceil(terms["lead_time"]).astype(int)
    aftermath = np.clip(forecast.mean.shape[1] - lead - terms.review, 0, terms["aftermath"])
    steps = lead + terms.review + aftermath.astype(int)
    for periods in np.unique(lead):
        alike = np.flatnonzero(lead == periods)
        for part, paths in forecast.take(alike).paths(terms.cover[alike], steps[alike]):
            rows = alike[part]
            if (early := periods - terms["lead_time"][rows]).any():  # it arrives within a period
                for end in range(len(paths) - 1, periods - 1, -1):
                    paths[end] = until(paths, end - early, forecast.whole[rows])
            yield Demand(rows, int(periods), paths, forecast.unforeseen[rows])


class Shortfall:
    """The demand that would find no stock if nothing were ordered, from the order's arrival on.

    It is negative where stock is left. So the k-th unit of an order is sold when it reaches k.
    """

    def __init__(self, demand: Demand, stock: Stock, terms: Terms) -> None:
        self.rows, self._lead, self._paths = demand.rows, demand.lead, demand.paths
        self.review, self._unforeseen = terms.review, demand.unforeseen[:, None]
        self.lost = (terms["lost"] & stock.known)[self.rows]
        self._lost_from_any_stock = (terms["lost"] & ~stock.known)[self.rows]
        self._supplied = stock.supplied(self.rows, len(self._paths) - 1).T[:, :, None]

    @cached_property
    def missed(self) -> np.ndarray:
        """The demand that finds no stock before the arrival, if it does not wait: rows x paths."""
        missed = np.zeros(self._paths.shape[1:])
        for demand, supplied in zip(self._paths[1 : self._lead + 1], self._supplied, strict=False):
            np.maximum(missed, demand - np.maximum(supplied, 0.0), out=missed)
        return missed

    @cached_property
    def by_period(self) -> np.ndarray:
        """At the end of each period from the arrival on: periods x rows x paths."""
        return self._for(len(self._paths))

    @cached_property
    def ordered(self) -> np.ndarray:
        """When the next order arrives, sorted: rows x paths."""
        return np.sort(self._for(self.review)[-1])

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return path_quantiles(
            self.ordered, np.broadcast_to(levels, (len(self.rows), levels.shape[-1]))
        )

    def chance_within(self, units: np.ndarray) -> np.ndarray:
        return np.asarray((self.ordered <= units[:, None] + ROUNDING_ERROR).mean(axis=1))

    def short(self, orders: np.ndarray) -> np.ndarray:
        """For rows x orders, the units expected to be short when the next order arrives."""
        return _mean_excess(self.ordered, orders)

    def left(self, orders: np.ndarray) -> np.ndarray:
        """And the units expected to be left then."""
        return self.short(orders) + orders - self.ordered.mean(axis=1, keepdims=True)

    def served_and_held(self, orders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Expected in the order's cycle: the demand served at once, and the average stock."""
        at_arrival = self._paths[self._lead] - self._supplied[self._lead] - self._gone
        owed, short = _mean_excess(np.sort(at_arrival), orders), self.short(orders)
        opening = owed + orders - at_arrival.mean(axis=1, keepdims=True)
        closing = short + orders - self.ordered.mean(axis=1, keepdims=True)
        served = np.clip(self.demand[:, None] - short + owed, 0.0, self.demand[:, None])
        # Twice the unforeseen share is taken to have a Pareto tail, half of it above every path.
        level = np.maximum(self.position[:, None] + orders, 0.0)
        reach = ratio(level, level + self.highest_level[:, None], 0.0)
        served += 2 * self._unforeseen * (self.demand[:, None] * reach - served)
        return served, closing + (opening - closing) * (self.review - 1) / (2 * self.review)

    @property
    def position(self) -> np.ndarray:
        """Stock on hand, and on order to arrive before the next order does."""
        return np.asarray(self._supplied[self._lead + self.review - 1, :, 0])

    @property
    def highest_level(self) -> np.ndarray:
        """The position that would last on every path."""
        return np.asarray(np.maximum(self.position + self.ordered[:, -1], 0.0))

    @cached_property
    def demand(self) -> np.ndarray:
        """Expected in the order's cycle."""
        cycle = self._paths[self._lead + self.review] - self._paths[self._lead]
        return np.asarray(cycle.mean(axis=1))

    @cached_property
    def _gone(self) -> np.ndarray | float:
        """The demand before the arrival that today's order need not make up for."""
        gone = self.missed * self.lost[:, None] if self.lost.any() else 0.0
        if not self._lost_from_any_stock.any():
            return gone
        # The level is the stock that needs no order. It cannot be short in a cycle of no sales.
        before, after = self._paths[self._lead], self._paths[self._lead + self.review]
        return np.where(self._lost_from_any_stock[:, None] & (after == before), before, gone)

    def _for(self, periods: int) -> np.ndarray:
        short = self._paths[self._lead + 1 :][:periods] - self._supplied[self._lead :][:periods]
        short -= self._gone
        for period in range(1, len(short)):  # a later delivery does not undo a shortage
            np.maximum(short[period - 1], short[period], out=short[period])
        return np.asarray(short)


def _mean_excess(ordered: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """The mean of max(value - threshold, 0) in each sorted row, as rows x thresholds."""
    below = np.array([row.searchsorted(own) for row, own in zip(ordered, thresholds, strict=True)])
    sums = ordered.cumsum(axis=1)
    passed = np.take_along_axis(sums, below - 1, axis=1) * (below > 0)
    return np.asarray(np.maximum(sums[:, -1:] - passed - (PATHS - below) * thresholds, 0.0) / PATHS)
