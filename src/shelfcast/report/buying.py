"""The cards that a buyer reads: what to order from whom, what to check, and what is not needed."""

import pandas as pd

from shelfcast.plan import purchases
from shelfcast.report.cards import CardTable, Chart
from shelfcast.report.wording import MISSING, day, figure

_MOST_ROWS = 10
_ORDER = {"order_quantity": "Units", "order_value": "Value"}


def buying_section(items: pd.DataFrame) -> tuple[str, list[Chart | CardTable]]:
    """A lead and the cards. A plan with no stock, or one of the first release, has none."""
    if "run_out_date" not in items or items["order_quantity"].isna().all():
        return "", []
    plan = items.assign(run_out_date=pd.to_datetime(items["run_out_date"])).reset_index(
        names="item"
    )
    item, runs_out = {"item": "Item"}, {"run_out_date": "Runs out"}
    suppliers = {"supplier": "Supplier", "items": "Items", **_ORDER}
    suppliers |= {"first_run_out_date": "First runs out", "to_review": "To review"}
    surplus = {"on_hand": "On hand", "dead_quantity": "Dead", "excess_quantity": "Excess"}
    unneeded = purchases.surplus(plan).assign(value=plan["dead_value"] + plan["excess_value"])
    urgent = purchases.to_order(plan).sort_values(
        ["run_out_date", "order_value"], ascending=[True, False]
    )
    cards = [
        _card("suppliers", "Orders by supplier", "largest", purchases.by_supplier(plan), suppliers),
        _card("urgent", "Orders by urgency", "most urgent", urgent, item | _ORDER | runs_out),
        _card(
            "to-review",
            "To review before ordering",
            "largest",
            purchases.to_review(plan),
            item | _ORDER | {"needs_review": "Reason"},
        ),
        _card(
            "surplus",
            "Excess and dead stock",
            "largest",
            unneeded,
            item | surplus | {"value": "Value"},
        ),
    ]
    return " ".join(purchases.summary(plan)), [card for card in cards if card.rows]


def _card(
    key: str, title: str, first: str, table: pd.DataFrame, titles: dict[str, str]
) -> CardTable:
    shown = table[list(titles)].dropna(axis=1, how="all").head(_MOST_ROWS)
    about = f"The {first} come first."
    if len(table) > len(shown):
        about = f"The {len(shown)} {first} of {len(table):,}. The plan's workbook has them all."
    rows = [list(row) for row in zip(*(_cells(shown[name]) for name in shown), strict=True)]
    return CardTable(key, title, about, [titles[name] for name in shown.columns], rows)


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "M":
        return [MISSING if pd.isna(when) else day(when) for when in column]
    if column.dtype.kind in "fi":
        form = ",.2f" if (column.dropna() % 1).any() else ",.0f"
        return [figure(value, form) for value in column]
    return column.astype(str).tolist()
