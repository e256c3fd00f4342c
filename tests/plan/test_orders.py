import numpy as np
import pytest
from planning import counts, normal, plan_for, terms_of
from scipy import stats

from shelfcast.plan.outlook import continued, expected_demand, steps_needed, with_usual_covariates
from shelfcast.plan.terms import order_quantity
from support import make_panel

NONE = np.nan
LOST = {"unmet": "lost"}


@pytest.mark.parametrize(
    ("need", "minimum", "pack", "whole", "expected"),
    [
        (7, NONE, NONE, True, 7),
        (6.2, NONE, NONE, True, 7),
        (6.2, NONE, NONE, False, 6.2),
        (7, 20, NONE, True, 20),
        (7, NONE, 6, True, 12),
        (7, 20, 6, True, 24),
        (0.1 + 0.2, NONE, 0.1, False, 0.3),
        (0, 20, 6, True, 0),
        (-5, 20, 6, True, 0),
        (NONE, 20, 6, True, NONE),
    ],
)
def test_when_stock_is_needed_then_the_order_is_the_smallest_allowed(
    need, minimum, pack, whole, expected
):
    found = order_quantity(*(np.array([value]) for value in (need, minimum, pack, whole)))

    assert found[0] == pytest.approx(expected, nan_ok=True)


def test_when_demand_is_normal_then_the_plan_matches_the_textbook_formula():
    cover = np.array([1, 4, 6])

    plan = plan_for(normal(3), lead_time=cover - 1, on_hand=[500, 100, -20], on_order=[0, 50, NONE])

    safety = stats.norm.ppf(0.95) * 10 * np.sqrt(cover)
    assert plan["expected_demand"].to_numpy() == pytest.approx(100 * cover)
    assert plan["safety_stock"].to_numpy() == pytest.approx(safety, rel=0.04)
    orders = [0, 400 + safety[1] - 150, 600 + safety[2] + 20]
    assert plan["order_quantity"].to_numpy() == pytest.approx(orders, rel=0.01)
    assert plan["assumed"].tolist() == ["", "", "on_order"]


def test_when_stock_may_not_last_the_lead_time_then_the_risk_is_that_chance():
    plan = plan_for(normal(4), lead_time=[4, 4, 0, 4], on_hand=[400, 420, 0, NONE])

    expected = [0.5, stats.norm.sf(20 / 20), 0, NONE]
    assert plan["stockout_risk"].to_numpy() == pytest.approx(expected, abs=0.02, nan_ok=True)


def test_when_stock_on_hand_is_unknown_then_there_is_a_level_but_no_order():
    plan = plan_for(normal(1), lead_time=[2])

    assert plan["order_up_to"][0] > 300
    assert plan["order_quantity"].isna().all()


@pytest.mark.parametrize("correlation", [0.0, 0.3])
def test_when_a_span_outruns_the_forecast_then_it_is_continued_as_a_longer_sum(correlation):
    forecast = normal(1, 5, correlation=correlation)

    level = plan_for(forecast, {"service_level": 0.9}, lead_time=[39])["order_up_to"][0]

    deviation = 10 * np.sqrt(40 * (1 + 39 * correlation))
    assert level - 4000 == pytest.approx(stats.norm.ppf(0.9) * deviation, rel=0.05)


def test_when_a_longer_forecast_differs_early_on_then_the_issued_steps_stand():
    forecast = continued(normal(1, 2), normal(1, 5, mean=50))

    assert expected_demand(forecast, np.array([4.5])) == pytest.approx(200 + 2.5 * 50)


def test_when_a_span_is_very_long_then_the_models_run_no_further_than_a_year():
    panel = make_panel(np.ones((2, 10)))

    assert steps_needed(terms_of(2, lead_time=[1, 5.5]), panel, horizon=3) == 7
    assert steps_needed(terms_of(2, lead_time=[1, 249]), panel, horizon=3) == 52


def test_when_a_covariate_ends_on_a_promotion_then_it_continues_at_its_usual_value():
    promotion = np.array([[0, 0, 0, 0, 1], [np.nan] * 5])
    panel = make_panel(np.ones((2, 4)), known={"promotion": promotion})

    longer = with_usual_covariates(panel, 3).known["promotion"]

    assert longer[0].tolist() == [0, 0, 0, 0, 1, 0, 0]
    assert np.isnan(longer[1]).all()


def test_when_sales_are_lost_then_what_is_missed_before_the_arrival_is_not_ordered():
    steady, stock = normal(3, deviation=0), {"on_hand": [0, 150, 250], "lead_time": 2}

    assert plan_for(steady, LOST, **stock)["order_quantity"].tolist() == pytest.approx(
        [100, 100, 50]
    )
    assert plan_for(steady, **stock)["order_quantity"].tolist() == pytest.approx([300, 150, 50])


def test_when_orders_have_dates_then_each_is_there_for_the_sales_of_its_period():
    """Each item has 250 on order. The last two come with the new order, and too late to count."""
    due = [(0, -3, 250), (1, 0, 250), (2, 1, 250), (3, 2, 250), (4, 3, 250)]

    plan = plan_for(normal(5, deviation=0), LOST, due, on_hand=0, lead_time=2)

    assert plan["order_quantity"].tolist() == pytest.approx([50, 50, 0, 0, 100])
    assert plan["stockout_risk"].tolist() == [0, 0, 1, 1, 1]
    assert plan["on_order"].tolist() == [250] * 5
    late = "an open order could be brought forward"
    assert plan["needs_review"].tolist() == ["overdue order", "", "", "", late]


def test_when_a_delivery_comes_late_in_the_cycle_then_the_order_bridges_the_gap():
    plan = plan_for(normal(1, deviation=0), {"review": 4}, [(0, 3, 999)], on_hand=100, lead_time=1)

    assert plan["order_quantity"][0] == pytest.approx(200)


def test_when_stock_on_order_has_no_dates_then_it_arrives_as_weekly_orders_would():
    forecast, stock = counts(stats.poisson(5), 1), {"on_hand": 1, "lead_time": 3}

    undated = plan_for(forecast, LOST, on_order=16, **stock)

    dated = plan_for(forecast, LOST, [(0, 0, 6), (0, 1, 5), (0, 2, 5)], **stock)
    assert undated.equals(dated)
    assert "spread over the lead time" in undated.attrs["notices"]


def test_when_a_lead_time_ends_within_a_period_then_only_that_part_counts():
    plan = plan_for(normal(2, deviation=0), LOST, on_hand=[140, 160], lead_time=1.5)

    assert plan["order_quantity"].tolist() == pytest.approx([100, 90])
    assert plan["stockout_risk"].tolist() == [1, 0]


def test_when_other_items_are_planned_too_then_an_items_order_is_the_same():
    alone = plan_for(normal(1), LOST, on_hand=150, lead_time=2)

    among = plan_for(normal(3), LOST, on_hand=150, lead_time=[2, 90, 0])

    assert among["order_quantity"][0] == pytest.approx(alone["order_quantity"][0], rel=1e-12)
