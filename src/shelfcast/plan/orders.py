"""From the outlook and each item's terms to stock levels and orders."""

import numpy as np
import pandas as pd

from shelfcast.plan.outlook import Outlook
from shelfcast.plan.terms import Terms, counted_notices
from shelfcast.prediction import Prediction, key_columns

_PERCENTILES = (np.arange(100) + 0.5) / 100
# Sums of floats miss by a hair, which must not cost a whole pack.
ROUNDING_ERROR = 1e-9


def order_quantity(
    need: np.ndarray, min_order: np.ndarray, pack_size: np.ndarray, whole: np.ndarray
) -> np.ndarray:
    """The smallest allowed order that covers a need. NaN means no minimum, or no pack."""
    wanted = np.fmax(need, min_order)
    step = np.where(np.isnan(pack_size) & whole, 1.0, pack_size)
    packed = np.where(np.isnan(step), wanted, np.ceil(wanted / step - ROUNDING_ERROR) * step)
    return np.where(need > ROUNDING_ERROR, packed, np.where(np.isnan(need), np.nan, 0.0))


def stock_plan(prediction: Prediction, outlook: Outlook, terms: Terms) -> pd.DataFrame:
    """A row an item. Without its stock on hand, an item has levels but no order."""
    expected = outlook.mean(terms.cover)
    level = outlook.quantiles(terms.cover, terms["service_level"][:, None])[:, 0]
    position = terms["on_hand"] + terms["on_order"]
    order = order_quantity(
        level - position, terms["min_order"], terms["pack_size"], outlook.issued.whole
    )
    columns = {
        "item": prediction.items.index,
        "date": prediction.calendar.date(0),
        "order_quantity": order,
        "order_value": order * terms["price"],
        "order_up_to": level,
        # A rarely sold item can meet its level with less than its mean demand.
        "safety_stock": np.maximum(level - expected, 0.0),
        "expected_demand": expected,
        "stockout_risk": _stockout_risk(outlook, terms["lead_time"], position),
        "service_level": terms["service_level"],
        "lead_time": terms["lead_time"],
        "review": terms.review,
        "period": prediction.calendar.period,
        **{n: terms[n] for n in ("on_hand", "on_order", "min_order", "pack_size", "price")},
        **{n: prediction.items[n].to_numpy() for n in ("abc_class", "demand_type")},
        "assumed": _names_of_marked(terms.assumed),
    }
    keys = key_columns(prediction.keys, np.arange(len(level)), columns)
    return pd.DataFrame(columns | keys)


def plan_notices(outlook: Outlook, terms: Terms, period: str) -> list[str]:
    marks = {
        "have no stock on hand given, so they get levels but no order": np.isnan(terms["on_hand"]),
        "have no stock on order given, which counts as none": terms.assumed["on_order"].to_numpy(),
        f"need more than the {outlook.steps} {period}s that were forecast, so their demand is "
        "continued at its average rate": terms.cover > outlook.steps,
    }
    return [*terms.notices, *counted_notices(marks)]


def _stockout_risk(outlook: Outlook, lead_time: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The chance that stock on hand and on order runs out before today's order can arrive."""
    risk, known = np.full(len(position), np.nan), ~np.isnan(position)
    demand = outlook.take(known).quantiles(lead_time[known], _PERCENTILES)
    risk[known] = (demand > position[known, None]).mean(axis=1)
    return risk


def _names_of_marked(marks: pd.DataFrame) -> list[str]:
    names = list(marks.columns)
    return [
        ", ".join(name for name, marked in zip(names, row, strict=True) if marked)
        for row in marks.to_numpy().tolist()
    ]
