from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from planning import counts, normal, plan_for
from scipy import stats

from shelfcast.errors import InputError

RATES, PRICES = np.array([[0.5], [2.0], [2.0], [6.0]]), np.array([1.0, 1.0, 20.0, 3.0])


def exact(levels, lead_time):
    """Under backorders and Poisson demand: the units served a week, and those on hand."""
    sold = np.arange(80)

    def on_hand(periods):
        return np.maximum(levels[..., None] - sold, 0) * stats.poisson.pmf(sold, RATES * periods)

    before, after = on_hand(lead_time).sum(axis=-1), on_hand(lead_time + 1).sum(axis=-1)
    return before - after, after


def test_when_a_fill_rate_is_the_target_then_no_other_levels_reach_it_much_cheaper():
    plan = plan_for(counts(stats.poisson(RATES), 4), {"fill_rate": 0.9}, price=PRICES, lead_time=1)

    served, held = exact(plan["order_up_to"].to_numpy(), 1)
    every = exact(np.arange(22)[:, None].repeat(4, axis=1), 1)
    choices = np.array(list(product(range(22), repeat=4)))
    all_served, all_held = (values[choices, np.arange(4)] for values in every)
    assert served.sum() / RATES.sum() == pytest.approx(0.9, abs=0.02)
    assert held @ PRICES < 1.05 * (all_held @ PRICES)[all_served.sum(axis=1) >= served.sum()].min()


def test_when_there_is_one_item_then_its_level_is_that_of_the_normal_loss_function():
    plan = plan_for(normal(1, deviation=30), {"fill_rate": 0.97}, on_hand=0, lead_time=0)

    z = (plan["order_quantity"][0] - 100) / 30
    assert 30 * (stats.norm.pdf(z) - z * stats.norm.sf(z)) == pytest.approx(3, abs=0.1)
    assert plan["expected_fill_rate"][0] == pytest.approx(0.97, abs=0.001)


def test_when_classes_have_targets_then_each_meets_its_own_and_the_rest_their_service_level():
    plan = plan_for(
        normal(5, deviation=30),
        {"fill_rate": {"A": 0.98, "B": 0.8}, "unmet": "lost"},
        abc_class=list("AABBC"),
        price=[1, 5, 1, 5, 1],
        on_hand=200,
    )

    rates = plan["expected_fill_rate"].to_numpy()
    assert [rates[:2].mean(), rates[2:4].mean()] == pytest.approx([0.98, 0.8], abs=0.003)
    assert rates[0] > rates[1]
    assert plan["expected_service"][4] == pytest.approx(0.95, abs=0.002)


def test_when_an_item_is_not_worth_stocking_then_what_is_owed_is_still_ordered():
    forecast = counts(stats.poisson(np.array([[0.2], [50]])), 2)

    plan = plan_for(forecast, {"fill_rate": 0.8}, on_hand=[-3, 0], price=[9000, 1])

    assert plan["order_quantity"][0] == 3


def test_when_some_demand_is_unforeseen_then_more_is_stocked_or_the_plan_says_it_cannot():
    def planned(share, target):
        forecast = replace(counts(stats.nbinom(0.2, 0.1), 9), unforeseen=np.array([share]))
        return plan_for(forecast, {"fill_rate": target})

    assert planned(0.05, 0.9)["order_up_to"].sum() > 1.2 * planned(0, 0.9)["order_up_to"].sum()
    assert "cannot reach" not in planned(0.05, 0.9).attrs["notices"]
    assert "9 of 9 items cannot reach" in planned(0.05, 0.995).attrs["notices"]


def test_when_the_budget_is_short_then_the_units_that_serve_most_for_their_price_are_bought():
    forecast, stock = (
        counts(stats.poisson(RATES), 4),
        {"on_hand": 0, "lead_time": 0, "price": PRICES},
    )
    wanted = plan_for(forecast, **stock)["order_quantity"].to_numpy()

    plan = plan_for(forecast, {"budget": 40}, **stock)

    choices = np.array(list(product(*(range(int(units) + 1) for units in wanted))))
    best = exact(choices[choices @ PRICES <= 40], 0)[0].sum(axis=1).max()
    assert exact(plan["order_quantity"].to_numpy(), 0)[0].sum() > 0.99 * best
    assert plan["order_value"].sum() <= 40
    assert (plan["order_quantity"] + plan["deferred_quantity"]).tolist() == wanted.tolist()


@pytest.mark.parametrize(
    "aim", [{"fill_rate": 0.95}, {"shortage_cost": 9, "holding_cost": 0.1}, {}]
)
@pytest.mark.parametrize("budget", [0, 3000, 1e9])
def test_when_there_are_packs_and_minimums_then_every_order_keeps_them_and_the_budget(aim, budget):
    rng = np.random.default_rng(0)
    packs, minimums = rng.choice([1, 6, 10], 60), rng.choice([0, 15], 60)
    stock = {"on_hand": rng.integers(0, 20, 60), "price": rng.uniform(1, 30, 60)}
    forecast = counts(stats.poisson(rng.uniform(0.1, 20, (60, 1))), 60)

    plan = plan_for(
        forecast, aim | {"budget": budget}, pack_size=packs, min_order=minimums, **stock
    )

    orders, spent = plan["order_quantity"], plan["order_value"].sum()
    assert (orders % packs == 0).all()
    assert ((orders == 0) | (orders >= minimums)).all()
    assert 0.97 * budget <= spent <= budget or not plan["deferred_quantity"].any()
    assert plan["deferred_quantity"].any() == (budget < 1e9)


def test_when_there_is_a_budget_but_no_price_then_the_error_says_to_add_one():
    with pytest.raises(InputError, match="needs prices"):
        plan_for(normal(1), {"budget": 10}, on_hand=0)
