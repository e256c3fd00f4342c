import numpy as np
import pandas as pd
import pytest

from shelfcast.errors import InputError
from shelfcast.plan.terms import item_facts, terms_for
from shelfcast.settings import load_settings
from support import make_panel


def terms(period="week", in_periods=False, plan=None, **columns):
    panel = make_panel(np.ones((3, 10)), period, **columns)
    classes = pd.Series(["A", "B", "C"], index=panel.codes)
    settings = load_settings(overrides={"plan": plan or {}}).plan
    return terms_for(panel.items, classes, panel.calendar, settings, in_periods=in_periods)


def test_when_lead_times_are_missing_or_absurd_then_the_default_is_used_and_counted():
    found = terms(lead_time=[5, np.nan, 9999], plan={"lead_time": 4})

    assert found["lead_time"].tolist() == [5, 4, 4]
    assert found.assumed["lead_time"].tolist() == [False, True, True]
    assert found.notices == [
        "1 of 3 items have no lead time and got the default of 4 weeks.",
        "1 of 3 items have a lead time of over 5 years and got the default of 4 weeks.",
    ]


def test_when_the_unit_is_days_then_lead_times_become_periods_and_the_plan_says_so():
    found = terms(lead_time=[21, 3.5, np.nan], plan={"lead_time_unit": "day", "lead_time": 14})

    assert found.cover.tolist() == [4, 1.5, 3]
    assert "Lead times were read as days." in found.basis


def test_when_ingest_has_converted_the_lead_times_then_only_the_default_is_converted():
    plan = {"lead_time_unit": "day", "lead_time": 14}

    found = terms(lead_time=[3, 1, np.nan], in_periods=True, plan=plan)

    assert found["lead_time"].tolist() == [3, 1, 2]


def test_when_some_classes_have_a_level_then_the_others_keep_the_overall_one():
    found = terms(plan={"service_level": 0.9, "service_by_class": {"A": 0.99}})

    assert found["service_level"].tolist() == [0.99, 0.9, 0.9]
    assert found.basis[0] == "The service level is 90% (99% in class A)."


def test_when_costs_are_given_then_the_level_is_the_newsvendor_ratio_over_a_cycle():
    plan = {"shortage_cost": 8, "holding_cost": 1, "review": 2}

    found = terms(shortage_cost=[np.nan, 18, 1e9], plan=plan)

    assert found["service_level"] == pytest.approx([8 / 10, 18 / 20, 0.999])


def test_when_only_some_items_have_costs_then_the_rest_get_the_set_level_and_are_counted():
    found = terms(shortage_cost=[3, 3, np.nan], holding_cost=[1, np.nan, 1])

    assert found["service_level"].tolist() == [0.75, 0.95, 0.95]
    assert any(notice.startswith("2 of 3 items lack a shortage") for notice in found.notices)


def test_when_costs_are_shares_of_the_price_then_each_item_gets_its_own():
    plan = {"margin": 0.3, "holding_rate": 0.25}

    found = terms("month", plan=plan, price=[48, 96, np.nan], margin=[0.5, 40, np.nan])

    assert found["shortage_cost"] == pytest.approx([24, 28.8, np.nan], nan_ok=True)
    assert found["holding_cost"] == pytest.approx([1, 2, np.nan], nan_ok=True)
    assert any(notice.startswith("1 of 3 items have a margin that") for notice in found.notices)


@pytest.mark.parametrize(
    ("plan", "lost"),
    [
        ({}, [True, False, False]),
        ({"replay": {"unmet": "lost"}}, [True, False, False]),
        ({"unmet": "lost"}, [True] * 3),
        ({"unmet": "backorder"}, [False] * 3),
    ],
)
def test_when_unmet_is_not_set_then_it_is_lost_only_for_items_with_costs(plan, lost):
    found = terms(plan=plan, shortage_cost=[1, np.nan, np.nan], holding_cost=0.2)

    assert found["lost"].tolist() == lost


@pytest.mark.parametrize(
    "plan", [{"shortage_cost": 3}, {"service_level": 95}, {"service_by_class": {"D": 0.9}}]
)
def test_when_the_policy_makes_no_sense_then_it_is_refused(plan):
    with pytest.raises(InputError, match="plan"):
        load_settings(overrides={"plan": plan})


def test_when_prices_change_over_time_then_stock_is_valued_at_the_latest_past_one():
    panel = make_panel([[1, 1, 1]], known={"price": np.array([[2, 3, np.nan, 9]])})

    assert item_facts(panel)["price"].tolist() == [3]
