"""Orders played against the demand that really came.

In each period: review and order, receive what is due, then meet demand. An order placed in period
t with a lead time of L arrives before the demand of period t + L.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from shelfcast.plan.stock import Stock
from shelfcast.plan.terms import ROUNDING_ERROR, Terms, order_quantity
from shelfcast.util.arrays import ratio


@dataclass(frozen=True, eq=False)
class Market:
    """Demand as items x periods, NaN where it was unobserved, and how the items are supplied.

    The terms' lead times are whole periods. `lost` is what really becomes of unmet demand.
    """

    demand: np.ndarray
    terms: Terms
    whole: np.ndarray
    lost: np.ndarray

    @property
    def lead_time(self) -> np.ndarray:
        return self.terms["lead_time"].astype(int)


class Shelves:
    """One policy's stock, period by period.

    `net` is items x periods: the stock after the sales, negative by what was short. It is NaN
    until an item starts.
    """

    def __init__(self, market: Market) -> None:
        self.market, self.net = market, np.full(market.demand.shape, np.nan)
        n_items, n_periods = market.demand.shape
        self._on_hand = np.full(n_items, np.nan)
        self._due = np.zeros((n_items, min(market.lead_time.max(), n_periods) + 1))
        self._period = 0

    @property
    def position(self) -> np.ndarray:
        return np.asarray(self._on_hand + self._due.sum(axis=1))

    def stock(self, rows: np.ndarray) -> Stock:
        return Stock(self._on_hand[rows], csr_array(self._due[rows]))

    def order(self, rows: np.ndarray, quantity: np.ndarray, level: np.ndarray) -> None:
        """An item that has not started yet starts instead, with its level on hand."""
        starting = np.isnan(self._on_hand[rows])
        self._on_hand[rows[starting]] = level[starting]
        # The last column takes what cannot arrive within the replay.
        arrival = np.minimum(self.market.lead_time[rows], self._due.shape[1] - 1)
        self._due[rows, arrival] += np.where(starting, 0.0, quantity)

    def sell_until(self, stop: int) -> None:
        """Receive what is due and meet the demand. An unobserved period takes no stock."""
        for period in range(self._period, stop):
            net = self._on_hand + self._due[:, 0] - np.nan_to_num(self.market.demand[:, period])
            self.net[:, period] = net
            self._on_hand = np.where(self.market.lost, np.maximum(net, 0.0), net)
            self._due[:, :-1], self._due[:, -1] = self._due[:, 1:], 0.0
        self._period = stop


def replay(market: Market, levels: np.ndarray) -> np.ndarray:
    """The net stock under order-up-to `levels`, items x periods. A NaN level orders nothing."""
    shelves, terms, rows = Shelves(market), market.terms, np.arange(len(levels))
    for period, level in enumerate(levels.T):
        if period % terms.review == 0:
            need = np.nan_to_num(level - shelves.position)
            order = order_quantity(need, terms["min_order"], terms["pack_size"], market.whole)
            shelves.order(rows, order, level)
        shelves.sell_until(period + 1)
    return shelves.net


def warmed_up(market: Market, net: np.ndarray) -> np.ndarray:
    """Mark the periods from the first in which an item's own orders can have arrived."""
    return np.asarray((~np.isnan(net)).cumsum(axis=1) > market.lead_time[:, None])


def fully_observed(market: Market) -> np.ndarray:
    """Mark the periods whose stock owes nothing to an unobserved period, which would flatter it."""
    periods = np.arange(market.demand.shape[1])
    last_gap = np.maximum.accumulate(np.where(np.isnan(market.demand), periods, -np.inf), axis=1)
    return np.asarray(periods - last_gap >= market.terms.cover[:, None])


def score(market: Market, net: np.ndarray, scored: np.ndarray) -> dict[str, float]:
    """Service, stock and cost over the scored periods. A cycle runs from arrival to arrival."""
    item, period = np.nonzero(scored)
    terms, demand, net = market.terms, market.demand[scored], net[scored]
    cycle = item * scored.shape[1] + (period - market.lead_time[item]) // terms.review
    short = net < -ROUNDING_ERROR * np.maximum(demand, 1)
    cycles = pd.Series(short).groupby(cycle).agg(["any", "size"])
    complete = cycles.loc[cycles["size"] == terms.review, "any"]
    # Each item counts by its scored periods, in the stock as it does in the service.
    periods_an_item = ratio(scored.sum(), scored.any(axis=1).sum())
    stock = np.maximum(net, 0.0)
    holding, shortage = _costs(market, net, item, period)
    return {
        "cycle_service": 1 - float(complete.mean()),
        "fill_rate": float(ratio(np.clip(net + demand, 0.0, demand).sum(), demand.sum())),
        "stock": float(stock.sum() / periods_an_item),
        "stock_value": float(_known_sum(stock * terms["price"][item]) / periods_an_item),
        "holding_cost": holding,
        "shortage_cost": shortage,
    }


def total_cost(market: Market, net: np.ndarray, scored: np.ndarray) -> float:
    return sum(_costs(market, net[scored], *np.nonzero(scored)))


def _costs(
    market: Market, net: np.ndarray, item: np.ndarray, period: np.ndarray
) -> tuple[float, float]:
    """A lost sale is charged once, and a backorder at the end of each cycle that it waits."""
    terms = market.terms
    has_costs = ~np.isnan(terms["holding_cost"] + terms["shortage_cost"])[item]
    charged = market.lost[item] | ((period + 1 - market.lead_time[item]) % terms.review == 0)
    holding = np.maximum(net, 0.0) * terms["holding_cost"][item]
    shortage = np.maximum(-net, 0.0) * charged * terms["shortage_cost"][item]
    return _known_sum(holding[has_costs]), _known_sum(shortage[has_costs])


def _known_sum(values: np.ndarray) -> float:
    return float(np.nansum(values)) if np.isfinite(values).any() else np.nan
