"""What the plan says of each item beside its figures: who supplies it, and what to look into."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from shelfcast.panel import Panel
from shelfcast.plan.orders import Orders
from shelfcast.plan.stock import Stock
from shelfcast.plan.terms import ROUNDING_ERROR, Terms, counted_notices, number_column


def remarks_on(
    panel: Panel,
    facts: pd.DataFrame,
    open_orders: pd.DataFrame | None,
    alerts: pd.DataFrame,
    terms: Terms,
    stock: Stock,
    orders: Orders,
) -> tuple[pd.DataFrame, list[str]]:
    """A row an item, as `plan_table` takes it, and notices that count what was assumed."""
    codes = terms.items.index
    facts = facts.reindex(codes)
    listed, on_order = number_column(facts, "on_order").to_numpy(), stock.due_within(np.inf)
    dated = open_orders is not None
    overdue = np.zeros(len(codes), dtype=bool)
    if open_orders is not None:
        overdue = codes.isin(
            open_orders.loc[open_orders["date"] < panel.future_dates(1)[0], "item"]
        )
    arrives_later = on_order > stock.due_within(np.ceil(terms["lead_time"]) + 1) + ROUNDING_ERROR
    reasons = {
        **{str(kind): codes.isin(own) for kind, own in alerts.groupby("kind")["item"]},
        "overdue order": overdue,
        "an open order could be brought forward": arrives_later & (orders.wanted > 0) & stock.known,
        "negative stock": stock.on_hand < 0,
    }
    assumed = {
        "lead_time": terms.assumed["lead_time"].to_numpy(),
        "on_order": np.isnan(listed) & stock.known & (not dated),
    }
    counts = {
        "have no stock on hand given, so they get levels but no order": ~stock.known,
        "have no stock on order given, which counts as none": assumed["on_order"],
        "have stock on order with no date, which is spread over the lead time. Give dates with "
        "--open-orders": (listed > 0) & terms["lost"] & (not dated),
        "have an on_order that differs from the open orders, which were used instead": (
            (np.abs(listed - on_order) > 1e-6) & dated
        ),
        "cannot reach their fill-rate target, since too much of their demand comes in rare large "
        "sales. Lower plan.fill_rate": orders.out_of_reach,
        "have an overdue order, which is expected in the first period": overdue,
        "stay below their level, since the next pack or minimum would cost more than it saves": (
            (orders.wanted < orders.need - 1e-6) & stock.known
        ),
    }
    about = pd.DataFrame(
        {
            "idle": _idle(panel)[panel.codes.get_indexer(codes)],
            "supplier": [
                _as_text(name) for name in facts.reindex(columns=["supplier"])["supplier"]
            ],
            "assumed": _names_of_marked(assumed),
            "needs_review": _names_of_marked(reasons),
        }
    )
    return about, counted_notices(counts)


def _idle(panel: Panel) -> np.ndarray:
    """The items that sold nothing for a year, although they were in stock for most of it."""
    year = panel.calendar.year
    recent = panel.values[:, -year:]
    unsold = ~(recent > 0).any(axis=1) & ((recent == 0).sum(axis=1) > year / 2)
    return np.asarray(unsold & (panel.age >= year))


def _as_text(name: object) -> str | None:
    if isinstance(name, float):  # a code that was read as a number
        return None if np.isnan(name) else f"{name:.15g}"
    return None if name is None else str(name)


def _names_of_marked(marks: Mapping[str, np.ndarray]) -> list[str]:
    return [
        ", ".join(name for name, marked in zip(marks, row, strict=True) if marked)
        for row in np.column_stack(list(marks.values())).tolist()
    ]
