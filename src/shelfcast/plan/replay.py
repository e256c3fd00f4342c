"""An order-up-to policy played against the demand that really came.

In each period: review and order, receive what is due, then meet demand. An order placed in period
t with a lead time of L arrives before the demand of period t + L.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shelfcast.plan.orders import ROUNDING_ERROR, order_quantity
from shelfcast.util.arrays import ratio


@dataclass(frozen=True, eq=False)
class Supply:
    """How each item is replenished. Lead times are whole periods."""

    lead_time: np.ndarray
    min_order: np.ndarray
    pack_size: np.ndarray
    whole: np.ndarray
    review: int = 1
    backorders: bool = True


@dataclass(frozen=True, eq=False)
class Trace:
    """Items x periods: the stock left at the end, the demand met at once, and any shortage."""

    stock: np.ndarray
    met: np.ndarray
    short: np.ndarray


def replay(demand: np.ndarray, levels: np.ndarray, supply: Supply) -> Trace:
    """Play order-up-to `levels` against `demand`, both items x periods.

    An item starts at its first level, with that much on hand and nothing on order. It orders
    nothing where its level is NaN, and an unobserved period takes no stock.
    """
    n_items, n_periods = demand.shape
    rows, started = np.arange(n_items), np.zeros(n_items, dtype=bool)
    net, on_order = np.zeros((2, n_items))
    due = np.zeros((n_items, n_periods + 1))  # the last column takes what arrives too late
    trace = Trace(np.zeros(demand.shape), np.zeros(demand.shape), np.zeros(demand.shape, bool))
    for period in range(n_periods):
        if period % supply.review == 0:
            level = levels[:, period]
            starting = ~started & ~np.isnan(level)
            net[starting] = level[starting]
            started |= starting
            need = np.nan_to_num(level - net - on_order)
            order = order_quantity(need, supply.min_order, supply.pack_size, supply.whole)
            due[rows, np.minimum(period + supply.lead_time, n_periods)] += order
            on_order += order
        net += due[:, period]
        on_order -= due[:, period]
        wanted = np.where(started, np.nan_to_num(demand[:, period]), 0.0)
        trace.met[:, period] = np.clip(net, 0.0, wanted)
        net -= wanted
        trace.short[:, period] = net < -ROUNDING_ERROR * np.maximum(wanted, 1)
        trace.stock[:, period] = np.maximum(net, 0.0)
        if not supply.backorders:
            net = np.maximum(net, 0.0)
    return trace


def warmed_up(levels: np.ndarray, supply: Supply) -> np.ndarray:
    """Mark the periods from the first in which an item's own orders can have arrived."""
    age = np.logical_or.accumulate(~np.isnan(levels), axis=1).sum(axis=1)
    first = levels.shape[1] - age + supply.lead_time
    return np.asarray(np.arange(levels.shape[1]) >= first[:, None])


def fully_observed(demand: np.ndarray, supply: Supply) -> np.ndarray:
    """Mark the periods whose stock owes nothing to an unobserved period, which would flatter it."""
    periods = np.arange(demand.shape[1])
    last_gap = np.maximum.accumulate(np.where(np.isnan(demand), periods, -np.inf), axis=1)
    return np.asarray(periods - last_gap >= (supply.lead_time + supply.review)[:, None])


def score(
    trace: Trace, demand: np.ndarray, scored: np.ndarray, supply: Supply, price: np.ndarray
) -> dict[str, float]:
    """Service and stock over the scored periods. A cycle runs from one arrival to the next."""
    item, period = np.nonzero(scored)
    cycle = item * scored.shape[1] + (period - supply.lead_time[item]) // supply.review
    cycles = pd.Series(trace.short[scored]).groupby(cycle).agg(["any", "size"])
    complete = cycles.loc[cycles["size"] == supply.review, "any"]
    # Each item counts by its scored periods, in the stock as it does in the service.
    periods_an_item = ratio(scored.sum(), scored.any(axis=1).sum())
    stock = trace.stock[scored]
    value = np.nansum(stock * price[item]) if np.isfinite(price).any() else np.nan
    return {
        "cycle_service": 1 - float(complete.mean()),
        "fill_rate": float(ratio(trace.met[scored].sum(), demand[scored].sum())),
        "stock": float(stock.sum() / periods_an_item),
        "stock_value": float(value / periods_an_item),
    }
