import numpy as np
import pytest
from planning import counts, plan_for, terms_of
from scipy import stats

from shelfcast.plan.playoff import play_plan
from shelfcast.plan.replay import Market, fully_observed, replay, score, warmed_up
from shelfcast.plan.rivals import SimpleForecast, tuned_rivals
from shelfcast.plan.textbook import textbook_levels
from support import make_panel

PAPER_DEMAND = np.array([[3.0, 6, 2, 7, 1, 4]])
COSTS = {"shortage_cost": 5, "holding_cost": 1}


def market(demand, lead_time, pack_size=np.nan, unmet="backorder", **plan):
    plan = COSTS | {"unmet": unmet} | plan
    terms = terms_of(len(demand), plan, lead_time=lead_time, pack_size=pack_size, price=10)
    return Market(demand, terms, np.ones(len(demand), dtype=bool), terms["lost"])


def scores(past, net):
    return score(past, net, warmed_up(past, net) & fully_observed(past))


def played(past, level):
    net = replay(past, np.broadcast_to(np.asarray(level, dtype=float), past.demand.shape))
    return net, scores(past, net)


def test_when_a_case_with_backorders_is_worked_on_paper_then_the_replay_agrees():
    """Order up to 8, with a lead time of one period. Period 0 is the warm-up.

    period      0    1    2    3    4    5
    ordered     0    3    6    2    7    1
    received    0    0    3    6    2    7
    demand      3    6    2    7    1    4
    met         3    5    2    6    1    4
    net stock   5   -1    0   -1    0    3
    """
    net, found = played(market(PAPER_DEMAND, 1), 8)

    assert net[0].tolist() == [5, -1, 0, -1, 0, 3]
    assert found == pytest.approx(
        {"cycle_service": 3 / 5, "fill_rate": 18 / 20, "stock": 3 / 5, "stock_value": 6}
        | {"holding_cost": 3, "shortage_cost": 2 * 5}
    )


def test_when_the_same_case_loses_its_unmet_demand_then_less_is_ordered():
    """The orders become 0, 3, 5, 2, 6, 1, and nothing waits for the next delivery."""
    net, found = played(market(PAPER_DEMAND, 1, unmet="lost"), 8)

    assert net[0].tolist() == [5, -1, 1, -1, 1, 3]
    assert found["fill_rate"] == pytest.approx(18 / 20)


def test_when_reviews_are_two_periods_apart_then_service_counts_cycles_and_packs_round_up():
    """From 6, the first cycle ends one short. The need of 7 is two packs of 5, there at once."""
    net, found = played(market(np.array([[4.0, 3, 2, 2]]), 0, pack_size=5, review=2), 6)

    assert net[0].tolist() == [2, -1, 7, 5]
    assert found["cycle_service"] == 0.5


@pytest.mark.parametrize(("lead_time", "review"), [(0, 1), (3, 1), (2, 4)])
def test_when_demand_is_poisson_then_service_is_its_distribution_function(lead_time, review):
    demand = np.random.default_rng(0).poisson(4, (400, 120)).astype(float)
    total = stats.poisson(4 * (lead_time + review))

    _, found = played(market(demand, lead_time, review=review), total.ppf(0.8))

    assert found["cycle_service"] == pytest.approx(total.cdf(total.ppf(0.8)), abs=0.01)


def test_when_an_item_starts_late_or_waits_long_then_its_warm_up_is_its_own():
    levels = np.array([[5, 5, 5, 5], [np.nan, np.nan, 5, 5], [5, 5, 5, 5]])

    past = market(np.ones((3, 4)), [1, 1, 4])

    warm = warmed_up(past, replay(past, levels))

    assert warm.astype(int).tolist() == [[0, 1, 1, 1], [0, 0, 0, 1], [0, 0, 0, 0]]


def test_when_a_period_is_unobserved_then_the_periods_that_it_flatters_are_not_scored():
    demand = np.array([[1, np.nan, 1, 1, 1, 1]])

    assert fully_observed(market(demand, 2))[0].astype(int).tolist() == [1, 0, 0, 0, 1, 1]


def test_when_the_incumbent_is_last_year_then_its_level_is_the_textbook_formula():
    first_year = np.arange(12) + 10.5
    panel = make_panel([np.concatenate([first_year, first_year + 3, first_year + 6])], "month")

    levels = textbook_levels(panel, "last_year", np.array([4]), np.array([[0.5, 0.95]]))

    forecast = 16.5 + 17.5 + 18.5 + 19.5
    assert levels[0] == pytest.approx([forecast, forecast + 1.644854 * 3 * 2])


def test_when_a_buyer_follows_the_plan_each_week_then_the_replay_has_the_same_stock():
    demand = np.random.default_rng(0).poisson(4, (5, 9)).astype(float)
    forecast, rows = counts(stats.poisson(4), 5), np.arange(5)

    ours = play_plan(market(demand, 2, unmet="lost"), [(t, rows, forecast) for t in range(9)])[0]

    on_hand, arriving = plan_for(forecast, COSTS)["order_up_to"].to_numpy(), np.zeros((5, 11))
    for week in range(9):
        due = [(row, ahead, arriving[row, week + ahead]) for row in rows for ahead in (0, 1)]
        arriving[:, week + 2] = plan_for(forecast, COSTS, due, on_hand=on_hand)["order_quantity"]
        net = on_hand + arriving[:, week] - demand[:, week]
        assert ours.net[:, week].tolist() == net.tolist()
        on_hand = np.maximum(net, 0)


@pytest.mark.parametrize("unmet", ["lost", "backorder"])
def test_when_the_forecast_is_right_then_every_fill_rate_target_is_met(unmet):
    rng = np.random.default_rng(0)
    rates = rng.uniform(1, 12, (80, 1))
    past = market(rng.poisson(rates, (80, 30)).astype(float), 1, unmet=unmet)
    forecast = counts(stats.poisson(rates), 80, steps=2)

    outcomes = play_plan(past, [(week, np.arange(80), forecast) for week in range(30)])

    met = {o.target: scores(past, o.net)["fill_rate"] for o in outcomes if o.policy == "fill_rate"}
    assert list(met.values()) == pytest.approx(list(met), abs=0.015)


def test_when_sales_repeat_each_year_then_the_seasonal_average_forecasts_them_exactly():
    year = np.arange(1.0, 13)
    panel = make_panel([np.tile(year, 3), 5 * np.tile(year, 3)], "month")

    found = SimpleForecast.of(panel, 34, np.array([1, 3]), 3, seasonal=True)

    assert found.demand == pytest.approx(
        np.array([[11, 12], [5 * (11 + 12 + 1), 5 * (12 + 1 + 2)]])
    )


def test_when_rivals_are_tuned_then_they_find_the_best_level_and_see_no_later_sales():
    sales = np.random.default_rng(0).poisson(25, (100, 100)).astype(float)
    later = np.where(np.arange(100) >= 90, 3 * sales, sales)

    first, second = (
        list(tuned_rivals(make_panel(each), market(each[:, 70:], 3))) for each in (sales, later)
    )

    for (_, about, levels), (_, other_about, other) in zip(first, second, strict=True):
        assert levels.mean() == pytest.approx(stats.poisson(100).ppf(5 / 6), abs=2.5)
        assert about == other_about
        assert (levels[:, :21] == other[:, :21]).all()
