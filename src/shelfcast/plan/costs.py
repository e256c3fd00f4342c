"""The order with the least holding and shortage cost, counting what its leftovers will cost."""

import numpy as np
from scipy.special import ndtr, ndtri

from shelfcast.distribution import PATHS
from shelfcast.plan.shortfall import Shortfall
from shelfcast.plan.terms import ROUNDING_ERROR, Terms, order_quantity
from shelfcast.util.arrays import ratio


def lost_sales_level(
    newsvendor: np.ndarray, lead_time: np.ndarray, review: int, correlation: np.ndarray
) -> np.ndarray:
    """The chance of no stock-out to aim at, which a lead time puts below the newsvendor's ratio.

    One more unit is held until the next stock-out, where it saves a sale. So at the optimum, the
    expected wait for a stock-out is the odds of the newsvendor's ratio, in cycles. Stock-outs come
    in runs, since the orders under way cannot answer one. If a run ends with the chance `recovery`,
    that wait is level**2 / ((1 - level) * recovery), which is solved for the level.

    With no lead time the next order sees the empty shelf, and `recovery` is the ratio itself. With
    a long one it only matches usual demand: an even chance, or less where high demand persists.
    """
    cover = lead_time + review

    def deviation(periods: np.ndarray | int) -> np.ndarray:
        return np.asarray(np.sqrt(periods * (1 + (periods - 1) * correlation)))

    persistence = correlation * cover * review / (deviation(cover) * deviation(review))
    surprise = np.exp(-(ndtri(newsvendor) ** 2) / 2) / np.sqrt(2 * np.pi) / (1 - newsvendor)
    blind = np.minimum(ndtr(-persistence * surprise), newsvendor)
    recovery = (review * newsvendor + lead_time * blind) / cover
    wait = recovery * newsvendor / (1 - newsvendor)
    return np.asarray((np.sqrt(wait**2 + 4 * wait) - wait) / 2)


def worth_holding(shortfall: Shortfall, need: np.ndarray, terms: Terms) -> np.ndarray:
    """Cut a need to the units that earn their keep, as they may not where demand is about to fall.

    By the end of every later cycle, the last unit's expected holding cost must stay within the
    shortage cost that it is expected to have saved. Otherwise it is better ordered later, or never.
    """
    worth = (terms["shortage_cost"] / terms["holding_cost"])[shortfall.rows]

    def pays(rows: np.ndarray, units: np.ndarray) -> np.ndarray:
        unsold = np.count_nonzero(shortfall.by_period[:, rows] < units[:, None], axis=2) / PATHS
        gain = worth[rows] * (1 - unsold) - unsold.cumsum(axis=0)
        return np.asarray((gain[terms.review - 1 :: terms.review] >= 0).all(axis=0))

    rows = np.flatnonzero(terms["costed"][shortfall.rows] & shortfall.lost)
    if not len(rows) or not len(rows := rows[~pays(rows, need[rows])]):
        return need
    # Bisect over the paths. The lowest is the stock that would be left anyway, or else no order.
    options = np.minimum(shortfall.ordered[rows], need[rows, None])
    options[:, 0] = np.minimum(options[:, 0], 0.0)
    each, best = np.arange(len(rows)), np.zeros(len(rows), dtype=int)
    for step in PATHS >> np.arange(1, PATHS.bit_length()):
        best += step * pays(rows, options[each, best + step])
    need = need.copy()
    need[rows] = options[each, best]
    return need


def cheaper_lot(
    shortfall: Shortfall, order: np.ndarray, level: np.ndarray, terms: Terms, whole: np.ndarray
) -> np.ndarray:
    """An order rounded up to a minimum or a pack, or the next smaller one if that costs less."""
    minimum, pack = terms["min_order"][shortfall.rows], terms["pack_size"][shortfall.rows]
    least = order_quantity(np.full(len(order), 2 * ROUNDING_ERROR), minimum, pack, whole)
    smaller = np.where(order > least + ROUNDING_ERROR, order - np.nan_to_num(pack), 0.0)
    in_lots = terms["costed"][shortfall.rows] & (np.fmax(minimum, pack) > whole) & (order > smaller)
    if not in_lots.any():
        return order
    # In cycles of holding. A lost sale also leaves a unit more of the next lot, for half its life.
    lingering = ratio(order - smaller, 2 * shortfall.demand, 0.0) * shortfall.lost
    shortage = level / (1 - level) + lingering
    options = np.column_stack([smaller, order])
    cost = shortfall.left(options) + shortage[:, None] * shortfall.short(options)
    return np.where(in_lots & (cost[:, 0] < cost[:, 1]), smaller, order)
