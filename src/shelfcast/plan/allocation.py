"""Marginal analysis: each next unit or pack goes where it serves the most demand for its cost."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shelfcast.util.arrays import ratio

_ITEMS_AT_ONCE = 5000


@dataclass(frozen=True, eq=False)
class Menu:
    """Items x options: possible orders, smallest first, with what each serves and costs."""

    orders: np.ndarray
    served: np.ndarray
    cost: np.ndarray

    @classmethod
    def blank(cls, items: int, options: int) -> "Menu":
        return cls(*np.zeros((3, items, options)))

    def enter(self, rows: np.ndarray, part: "Menu") -> None:
        self.orders[rows], self.served[rows], self.cost[rows] = part.orders, part.served, part.cost


def serving(menu: Menu, rows: np.ndarray, demand: float) -> tuple[np.ndarray, float]:
    """The cheapest orders of these rows that serve a demand, and what its last unit cost."""
    item, before, after = _ranked_steps(menu, rows)
    gains = menu.served[item, after] - menu.served[item, before]
    missing = demand - menu.served[rows, 0].sum() - (gains.cumsum() - gains)
    if not (count := int((missing > 0).sum())):
        return menu.orders[rows, 0], 0.0
    orders = menu.orders[:, 0].copy()
    np.maximum.at(orders, item[:count], menu.orders[item[:count], after[:count]])
    # The last step is taken only as far as it is needed.
    last, start, end = item[count - 1], before[count - 1], after[count - 1]
    step = slice(start, end + 1)
    wanted = menu.served[last, start] + missing[count - 1]
    orders[last] = np.interp(wanted, menu.served[last, step], menu.orders[last, step])
    return orders[rows], float((menu.cost[last, end] - menu.cost[last, start]) / gains[count - 1])


def costing(menu: Menu, budget: float) -> np.ndarray:
    """The orders that serve the most within a budget. One that does not fit is passed over."""
    rows = np.arange(len(menu.orders))
    item, before, after = _ranked_steps(menu, rows)
    costs = menu.cost[item, after] - menu.cost[item, before]
    count = int(costs.cumsum().searchsorted(budget, side="right"))
    reached = np.zeros(len(rows), dtype=int)
    np.maximum.at(reached, item[:count], after[:count])
    left = budget - costs[:count].sum()
    for row, start, end in zip(item[count:], before[count:], after[count:], strict=True):
        if reached[row] == start and menu.cost[row, start + 1] - menu.cost[row, start] <= left:
            spent = menu.cost[row, start : end + 1] - menu.cost[row, start]
            reached[row] += (affordable := spent.searchsorted(left + 1e-9, side="right") - 1)
            left -= spent[affordable]
    return np.asarray(menu.orders[rows, reached])


def _ranked_steps(menu: Menu, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every step from one option to a larger, best first: its item, and the two options."""
    parts = np.split(rows, range(_ITEMS_AT_ONCE, len(rows), _ITEMS_AT_ONCE))
    steps = (step for part in parts for step in _hull_steps(menu, part))
    worth, item, before, after = map(np.concatenate, zip(*steps, strict=True))
    ranking = np.argsort(-worth, kind="stable")
    return item[ranking], before[ranking], after[ranking]


def _hull_steps(menu: Menu, items: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Each item's next step along the upper hull of its options, until none serves any more.

    Where the first units serve little, as when they would only clear a backlog, they are thus
    judged together with those after them.
    """
    at, last_worth = np.zeros(len(items), dtype=np.int8), np.full(len(items), np.inf)
    while len(items):
        each = np.arange(len(items))
        gain, cost = (v[items] - v[items, at][:, None] for v in (menu.served, menu.cost))
        larger = menu.orders[items] > menu.orders[items, at][:, None]
        worths = ratio(gain, cost, 0.0) * larger
        best = worths.argmax(axis=1).astype(np.int8)
        # Rounding must not rank a later step above an earlier one.
        worth = np.minimum(worths[each, best], last_worth)
        on = gain[each, best] * larger[each, best] > 1e-12 * menu.served[items, -1]
        yield worth[on], items[on], at[on], best[on]
        items, at, last_worth = items[on], best[on], worth[on]
