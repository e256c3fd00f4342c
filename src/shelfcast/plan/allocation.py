"""Marginal analysis: each next unit or pack goes where it serves the most demand for its cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shelfcast.util.arrays import ratio


@dataclass(frozen=True, eq=False)
class Menu:
    """Items x options: possible orders, smallest first, with what each serves and costs."""

    rows: np.ndarray
    orders: np.ndarray
    served: np.ndarray
    cost: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Menu"]) -> "Menu":
        """In the order of the rows, so that ties do not depend on how the items were batched."""
        menu = cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
        return menu.take(np.argsort(menu.rows))

    def take(self, rows: np.ndarray) -> "Menu":
        return Menu(*(values[rows] for values in vars(self).values()))


def serving(menu: Menu, demand: float) -> tuple[np.ndarray, float]:
    """The cheapest orders that serve this much demand, and the cost of the last unit served."""
    item, before, after = _ranked_steps(menu)
    gains = menu.served[item, after] - menu.served[item, before]
    missing = demand - menu.served[:, 0].sum() - (gains.cumsum() - gains)
    if not (count := int((missing > 0).sum())):
        return menu.orders[:, 0], 0.0
    orders = _orders_after(menu, item[:count], after[:count])
    # The last step is taken only as far as it is needed.
    last, start, end = item[count - 1], before[count - 1], after[count - 1]
    step = slice(start, end + 1)
    wanted = menu.served[last, start] + missing[count - 1]
    orders[last] = np.interp(wanted, menu.served[last, step], menu.orders[last, step])
    return orders, float((menu.cost[last, end] - menu.cost[last, start]) / gains[count - 1])


def costing(menu: Menu, budget: float) -> np.ndarray:
    """The orders that serve the most within a budget. One that does not fit is passed over."""
    item, before, after = _ranked_steps(menu)
    costs = menu.cost[item, after] - menu.cost[item, before]
    count = int(costs.cumsum().searchsorted(budget, side="right"))
    reached = np.zeros(len(menu.rows), dtype=int)
    np.maximum.at(reached, item[:count], after[:count])
    left = budget - costs[:count].sum()
    for row, start, end in zip(item[count:], before[count:], after[count:], strict=True):
        if reached[row] == start and menu.cost[row, start + 1] - menu.cost[row, start] <= left:
            spent = menu.cost[row, start : end + 1] - menu.cost[row, start]
            reached[row] += (affordable := spent.searchsorted(left + 1e-9, side="right") - 1)
            left -= spent[affordable]
    return np.asarray(menu.orders[np.arange(len(reached)), reached])


def _ranked_steps(menu: Menu) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every step from one option to a larger, best first: its item, and the two options.

    An item's steps follow the upper hull of its options. Where the first units serve little, as
    when they would only clear a backlog, they are thus judged together with those after them.
    """
    items, at = np.arange(len(menu.rows)), np.zeros(len(menu.rows), dtype=int)
    steps, last_worth = [], np.full(len(items), np.inf)
    while len(items):
        each = np.arange(len(items))
        gain, cost = (v[items] - v[items, at][:, None] for v in (menu.served, menu.cost))
        larger = menu.orders[items] > menu.orders[items, at][:, None]
        worths = ratio(gain, cost, 0.0) * larger
        best = worths.argmax(axis=1)
        # Rounding must not rank a later step above an earlier one.
        worth = np.minimum(worths[each, best], last_worth)
        on = gain[each, best] * larger[each, best] > 1e-12 * menu.served[items, -1]
        steps.append((worth[on], items[on], at[on], best[on]))
        items, at, last_worth = items[on], best[on], worth[on]
    worth, item, before, after = map(np.concatenate, zip(*steps, strict=True))
    ranking = np.argsort(-worth, kind="stable")
    return item[ranking], before[ranking], after[ranking]


def _orders_after(menu: Menu, items: np.ndarray, options: np.ndarray) -> np.ndarray:
    orders = menu.orders[:, 0].copy()
    np.maximum.at(orders, items, menu.orders[items, options])
    return orders
