"""What each item has on hand, and what is due to arrive when."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from shelfcast.calendar import Calendar
from shelfcast.plan.terms import Terms, number_column


@dataclass(frozen=True, eq=False)
class Stock:
    """`on_hand` is NaN where it is unknown, and negative where units are owed.

    `due` is items x periods from now. A delivery is there for the sales of its period.
    """

    on_hand: np.ndarray
    due: csr_array

    @property
    def known(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.on_hand))

    def supplied(self, rows: np.ndarray, periods: int) -> np.ndarray:
        """Stock on hand plus deliveries so far, rows x periods. An unknown stock counts as none."""
        due = self.due[rows, :periods].toarray()
        delivered = np.pad(due, ((0, 0), (0, periods - due.shape[1]))).cumsum(axis=1)
        return np.asarray(np.nan_to_num(self.on_hand[rows, None] + delivered))

    def due_within(self, periods: np.ndarray | float) -> np.ndarray:
        """The units that arrive in each item's first `periods`."""
        due, n_items = self.due.tocoo(), len(self.on_hand)
        in_time = due.col < np.broadcast_to(periods, n_items)[due.row]
        return np.bincount(due.row, due.data * in_time, n_items).astype(float)


def stock_for(
    facts: pd.DataFrame, open_orders: pd.DataFrame | None, terms: Terms, calendar: Calendar
) -> Stock:
    """From dated open orders, or else from the `on_order` column. An overdue one is due now."""
    facts = facts.reindex(terms.items.index)
    if open_orders is None:
        rows, periods, units = _undated(number_column(facts, "on_order").fillna(0.0), terms)
    else:
        ours = open_orders[open_orders["item"].isin(facts.index)]
        rows, units = facts.index.get_indexer(pd.Index(ours["item"])), ours["quantity"].to_numpy()
        days, positions = np.unique(ours["date"], return_inverse=True)
        periods = np.array([max(calendar.index(pd.Timestamp(d)), 0) for d in days], int)[positions]
    due = csr_array((units, (rows, periods)), (len(facts), periods.max(initial=0) + 1), float)
    return Stock(number_column(facts, "on_hand").to_numpy(), due)


def _undated(on_order: pd.Series, terms: Terms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where sales are lost, it arrives as equal orders from the last reviews would.

    With backorders its timing changes no order, and it counts from the first period.
    """
    lead_time = np.ceil(terms["lead_time"]).astype(int) * terms["lost"]
    parts = np.maximum(lead_time // terms.review, 1) * (on_order.to_numpy() > 0)
    rows = np.repeat(np.arange(len(parts)), parts)
    nth = np.arange(len(rows)) - np.repeat(parts.cumsum() - parts, parts)
    total, parts = on_order.to_numpy()[rows], parts[rows]
    before, after = (total * (nth + more) / parts for more in (0, 1))
    units = np.where(total % 1 == 0, np.ceil(after) - np.ceil(before), after - before)
    return rows, np.maximum(lead_time[rows] - (parts - nth) * terms.review, 0), units
