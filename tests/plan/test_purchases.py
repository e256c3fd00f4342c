import numpy as np
import pandas as pd
from planning import START, normal, plan_for

from shelfcast.plan.purchases import by_supplier, summary, surplus, to_review


def steady(*weekly):
    return normal(len(weekly), mean=np.array(weekly)[:, None], deviation=0)


def test_when_demand_is_steady_then_stock_runs_out_on_the_day_that_arithmetic_gives():
    """Ten a day. The second is refilled in time, the third too late, and the fourth outlasts."""
    on_hand = [100, 100, 100, 1000, 0, 5, np.nan]

    plan = plan_for(steady(*[70] * 5, 0, 70), due=[(1, 1, 70), (2, 2, 70)], on_hand=on_hand)

    days = (plan["run_out_date"] - START).dt.days
    assert days.fillna(-1).tolist() == [10, 17, 10, 100, 0, -1, -1]


def test_when_stock_is_not_needed_then_it_is_excess_or_dead_and_ranked_by_value():
    """The level is 30, and three months sell 130."""
    sales = np.array([[10.0], [10], [0], [np.nan]])

    plan = plan_for(steady(10, 10, 0, 0), sales=sales, on_hand=[150, 200, 7, 7], price=[1, 1, 9, 1])

    found = surplus(plan).set_index("item")[["dead_value", "excess_value"]].round(6)
    assert list(found.itertuples()) == [("item2", 63, 0), ("item1", 0, 40), ("item3", 0, 7)]
    assert summary(plan)[1:] == [
        "With excess stock: 2, worth 47.00.",
        "With dead stock: 1, worth 63.00.",
    ]


def test_when_items_have_suppliers_then_orders_are_grouped_and_summed_by_them():
    vendors = ["Zeta", "Acme", None, "Zeta", "Acme"]

    plan = plan_for(steady(*[10] * 5), Vendor=vendors, on_hand=[0, 20, 25, 10, 99], price=2)

    assert plan["item"].tolist() == ["item1", "item4", "item0", "item3", "item2"]
    totals = by_supplier(plan).set_index("supplier")
    assert totals["order_value"].round(6).to_dict() == {"Zeta": 100, "Acme": 20, "(none given)": 10}
    assert totals.loc["Acme", "first_run_out_date"] == START + pd.Timedelta(weeks=2)


def test_when_an_item_has_an_alert_then_its_line_is_marked_even_if_nothing_is_ordered():
    alerts = [("item0", "suspect value"), ("item0", "level shift"), ("item2", "sudden stop")]

    plan = plan_for(steady(10, 10, 0), alerts=alerts, on_hand=0)

    marks = to_review(plan).set_index("item")["needs_review"].to_dict()
    assert marks == {"item0": "level shift, suspect value", "item2": "sudden stop"}
