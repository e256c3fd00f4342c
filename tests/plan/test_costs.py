"""The cost-optimal policy against an exact dynamic programme, with a holding cost of 1."""

import numpy as np
import pytest
from planning import counts, normal, plan_for, terms_of
from scipy import stats
from scipy.sparse import csr_array

from shelfcast.plan.costs import lost_sales_level
from shelfcast.plan.orders import decide
from shelfcast.plan.stock import Stock

COSTS = {"shortage_cost": 1, "holding_cost": 0.2}


def average_cost(law, shape, shortage, policy=None, pack=1):
    """Relative value iteration, for a policy or else the best one.

    A state is the stock after this period's delivery, and then the orders under way.
    """
    stock, orders = np.arange(shape[0]), np.arange(shape[-1])
    left = law.pmf(stock[:, None] - stock)
    left[:, 0] = law.sf(stock - 1)
    cost = left @ stock + shortage * (law.mean() - stock + left @ stock)
    delivered = np.minimum(stock[:, None] + orders, stock[-1])
    values = np.zeros(shape[:-1])
    while True:
        later = np.tensordot(left, values[delivered], 1)
        chosen = later[..., ::pack] if policy is None else np.take_along_axis(later, policy, -1)
        change = (chosen.min(axis=-1).T + cost).T - values
        if np.ptp(change) < 1e-4:
            return change.mean()
        values += 0.8 * change  # damped, since a policy with packs can be periodic


def our_policy(law, shape, shortage, pack=1):
    states = np.array(list(np.ndindex(shape[:-1])), dtype=float)
    plan = {"shortage_cost": shortage, "holding_cost": 1, "lead_time": len(shape) - 1}
    terms = terms_of(len(states), plan, pack_size=pack)
    stock = Stock(states[:, 0], csr_array(states * (np.arange(states.shape[1]) > 0)))
    (orders,) = decide(counts(law, len(states)), [(terms, stock)])
    return np.minimum(orders.quantity, shape[-1] - 1).astype(int).reshape(*shape[:-1], 1)


@pytest.mark.parametrize(
    ("lead_time", "shortage", "optimum"), [(1, 4, 4.04), (2, 4, 4.40), (3, 4, 4.60), (2, 9, 6.09)]
)
def test_when_demand_is_zipkins_then_the_cost_is_within_2_percent_of_his_optimum(
    lead_time, shortage, optimum
):
    """Poisson demand with a mean of 5, from Zipkin (2008). The myopic order is up to 5% dearer."""
    law, shape = stats.poisson(5), (30, *[11] * lead_time)

    ours = average_cost(law, shape, shortage, our_policy(law, shape, shortage))

    assert average_cost(law, shape, shortage) == pytest.approx(optimum, abs=0.006)
    assert ours < 1.02 * optimum


@pytest.mark.parametrize(
    ("law", "pack"),
    [
        (stats.poisson(0.4), 1),
        (stats.nbinom(0.5, 1 / 3), 1),
        (stats.geom(1 / 4, loc=-1), 1),
        (stats.poisson(0.4), 6),
        (stats.poisson(1), 6),
        (stats.poisson(3), 6),
    ],
)
def test_when_demand_is_slow_lumpy_or_in_packs_then_the_cost_is_still_within_2_percent(law, pack):
    shape = (30, 13, 13)

    ours = average_cost(law, shape, 5, our_policy(law, shape, 5, pack))

    assert ours < 1.02 * average_cost(law, shape, 5, pack=pack)


def test_when_the_lead_time_is_longer_or_errors_persist_then_the_level_falls_from_the_ratio():
    lead_time, correlation = np.array([0, 2, 8, 8]), np.array([0.3, 0, 0, 0.3])

    levels = lost_sales_level(np.full(4, 0.9), lead_time, 1, correlation)

    assert levels[0] == pytest.approx(0.9)
    assert (np.diff(levels) < 0).all()


def test_when_the_season_ends_then_less_is_ordered_since_leftovers_will_not_sell():
    """A leftover is held for all six weeks that are followed: the ratio is 1 / (1 + 6 x 0.2)."""
    mean = np.array([[100] * 6, [100] + [0] * 5])

    plan = plan_for(normal(2, 6, mean, mean / 4), COSTS, on_hand=0, lead_time=0)

    expected = stats.norm(100, 25).ppf([1 / 1.2, 1 / 2.2])
    assert plan["order_quantity"].to_numpy() == pytest.approx(expected, abs=0.5)


def test_when_demand_waits_then_costs_give_the_newsvendors_quantile_of_the_total():
    plan = plan_for(normal(1), COSTS | {"unmet": "backorder"}, on_hand=0, lead_time=3)

    assert plan["order_quantity"][0] == pytest.approx(stats.norm(400, 20).ppf(1 / 1.2), abs=1)


def test_when_a_minimum_would_last_for_years_then_it_is_not_ordered_and_the_plan_says_so():
    plan = plan_for(counts(stats.poisson(2), 2), COSTS, on_hand=0, min_order=[5, 500])

    assert plan["order_quantity"].tolist() == [5, 0]
    assert "1 of 2 items stay below their level" in plan.attrs["notices"]


def test_when_stock_is_unknown_then_the_level_is_the_least_that_needs_no_order():
    forecast = counts(stats.poisson(np.array([[0.15], [0.5], [4]])), 3)

    level = plan_for(forecast, COSTS)["order_up_to"].to_numpy()

    assert level[0] == 0
    assert not plan_for(forecast, COSTS, on_hand=level)["order_quantity"].any()
    assert plan_for(forecast, COSTS, on_hand=level - 1)["order_quantity"][1:].all()
