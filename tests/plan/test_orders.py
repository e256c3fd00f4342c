import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shelfcast.distribution import SCORES, Distribution
from shelfcast.plan.orders import order_quantity, stock_plan
from shelfcast.plan.outlook import Outlook, steps_needed, with_usual_covariates
from shelfcast.plan.terms import terms_for
from shelfcast.prediction import Prediction
from shelfcast.settings.plan import PlanSettings
from support import make_panel

NONE = np.nan


def normal(n_items, steps, mean=100.0, correlation=0.0):
    """Demand with a standard deviation of 10 in each period."""
    means = np.full((n_items, steps), mean)
    tied, whole = np.full(n_items, correlation), np.zeros(n_items, dtype=bool)
    return Distribution(means, means[..., None] + 10 * SCORES, tied, whole)


def plan_for(**columns):
    panel = make_panel(np.ones((len(columns["lead_time"]), 4)), **columns)
    items = pd.DataFrame({"abc_class": "A", "demand_type": "smooth"}, index=panel.codes)
    prediction = Prediction(panel.calendar, items, items[[]], normal(len(items), 6))
    terms = terms_for(panel.items, items["abc_class"], panel.calendar, PlanSettings())
    return stock_plan(prediction, Outlook.of(prediction.distribution), terms)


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

    plan = plan_for(lead_time=cover - 1, on_hand=[500, 100, -20], on_order=[0, 50, NONE])

    safety = stats.norm.ppf(0.95) * 10 * np.sqrt(cover)
    assert plan["expected_demand"].to_numpy() == pytest.approx(100 * cover)
    assert plan["safety_stock"].to_numpy() == pytest.approx(safety, rel=0.04)
    orders = [0, 400 + safety[1] - 150, 600 + safety[2] + 20]
    assert plan["order_quantity"].to_numpy() == pytest.approx(orders, rel=0.01)
    assert plan["assumed"].tolist() == ["", "", "on_order"]


def test_when_stock_may_not_last_the_lead_time_then_the_risk_is_that_chance():
    plan = plan_for(lead_time=[4, 4, 0, 4], on_hand=[400, 420, 0, NONE])

    expected = [0.5, stats.norm.sf(20 / 20), 0, NONE]
    assert plan["stockout_risk"].to_numpy() == pytest.approx(expected, abs=0.02, nan_ok=True)


def test_when_stock_on_hand_is_unknown_then_there_is_a_level_but_no_order():
    plan = plan_for(lead_time=[2])

    assert plan["order_up_to"][0] > 300
    assert plan["order_quantity"].isna().all()


@pytest.mark.parametrize("correlation", [0.0, 0.3])
def test_when_a_span_outruns_the_forecast_then_it_is_continued_as_a_longer_sum(correlation):
    outlook = Outlook.of(normal(1, 5, correlation=correlation))

    level = outlook.quantiles(np.array([40.0]), np.array([0.9]))[0, 0]

    deviation = 10 * np.sqrt(40 * (1 + 39 * correlation))
    assert level - 4000 == pytest.approx(stats.norm.ppf(0.9) * deviation, rel=0.05)


def test_when_a_longer_forecast_differs_early_on_then_the_issued_steps_stand():
    outlook = Outlook.of(normal(1, 2), normal(1, 5, mean=50))

    assert outlook.mean(np.array([4.5])) == pytest.approx(200 + 2.5 * 50)


def test_when_a_span_is_very_long_then_the_models_run_no_further_than_a_year():
    panel = make_panel(np.ones((2, 10)))

    assert steps_needed(np.array([2.0, 6.5]), panel, horizon=3) == 7
    assert steps_needed(np.array([2.0, 250.0]), panel, horizon=3) == 52


def test_when_a_covariate_ends_on_a_promotion_then_it_continues_at_its_usual_value():
    promotion = np.array([[0, 0, 0, 0, 1], [np.nan] * 5])
    panel = make_panel(np.ones((2, 4)), known={"promotion": promotion})

    longer = with_usual_covariates(panel, 3).known["promotion"]

    assert longer[0].tolist() == [0, 0, 0, 0, 1, 0, 0]
    assert np.isnan(longer[1]).all()
