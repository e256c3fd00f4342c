import numpy as np
import pytest

from shelfcast.model import LEVELS, Context
from shelfcast.models.empirical import Empirical, weighted_quantiles
from support import make_panel

MODEL = Empirical(context=Context(9))


def quantile(forecast, level):
    return forecast.quantiles[0, :, list(LEVELS).index(level)]


def test_when_weights_are_equal_then_quantiles_are_those_of_numpy_and_gaps_are_skipped():
    values = np.random.default_rng(0).gamma(2, 5, (3, 60))
    values[1, ::3], values[2] = np.nan, np.nan
    found = weighted_quantiles(values, np.ones(60))
    np.testing.assert_allclose(found[:2], np.nanquantile(values[:2], LEVELS, 1, method="hazen").T)
    assert not found[2].any()


def test_when_unannounced_promotions_triple_one_week_in_five_then_the_quantiles_have_two_humps():
    sales = np.where(np.arange(150) % 5 == 2, 300, 100)
    forecast = MODEL.predict(make_panel(sales), 9)
    assert forecast.mean == pytest.approx(140, rel=0.05)
    for level, expected in {0.1: 100, 0.75: 100, 0.9: 300}.items():
        assert quantile(forecast, level) == pytest.approx(expected, rel=0.1)


def test_when_sales_are_daily_then_each_weekday_keeps_its_own_and_one_never_open_gets_zero():
    week = np.array([10, 10, 10, 10, 20, 40, np.nan])
    forecast = MODEL.predict(make_panel(np.tile(week, 60)[:-3], "day"), 9)
    assert forecast.mean[0] == pytest.approx([20, 40, 0, 10, 10, 10, 10, 20, 40], rel=0.05)


def test_when_an_item_has_sold_too_seldom_to_show_its_tails_then_it_is_left_to_other_models():
    sales = [[0] * 30 + [5] * 20, [0] * 31 + [5] * 19]
    assert MODEL.eligible(make_panel(sales)).tolist() == [True, False]
