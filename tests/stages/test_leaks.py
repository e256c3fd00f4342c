"""Changing what came after an origin must change nothing that was computed at it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline import settings_with, train
from shelfcast.backtest import SELECTED, Backtest
from shelfcast.evaluate.backtesting import run_backtest, split_at
from shelfcast.evaluate.windows import Windows
from shelfcast.fitting.runner import ModelRunner
from shelfcast.model import SEGMENTS
from shelfcast.recipe import Recipe
from shelfcast.util.cache import Cache
from support import mixed_panel

HORIZON = 3


@pytest.fixture(scope="module")
def panel():
    plain, rng = mixed_panel(12, 70), np.random.default_rng(0)
    known, past = rng.uniform(1, 2, (12, 70 + HORIZON)), rng.normal(size=(12, 70))
    return replace(plain, known={"price": known}, past={"rain": past})


def with_another_future(panel, origin):
    """Other sales, weather and later prices, and an item that launches after the origin."""
    other = panel.take(np.r_[0, : panel.n_items])
    values, price, rain = (
        a.copy() for a in (other.values, other.known["price"], other.past["rain"])
    )
    values[:, origin:] = 1000.5 + 3 * values[:, origin:]
    values[0, :origin] = np.nan
    price[:, origin + HORIZON :] *= 9
    rain[:, origin:] += 9
    items = other.items.set_axis(pd.Index(["a_later_item", *panel.codes], name="item"))
    items.iloc[0, 0] = "a_new_group"
    return replace(other, values=values, items=items, known={"price": price}, past={"rain": rain})


def test_when_data_after_an_origin_changes_then_repair_tags_and_forecasts_at_it_do_not(panel):
    settings = settings_with(models="last_year,tsb,ets,linear,xgboost_tweedie,mlp")
    runner, windows = ModelRunner(settings, Cache(), HORIZON), Windows((60,), HORIZON)
    splits = [
        split_at(p, windows, 60, runner, features=True).repaired(SEGMENTS, runner)
        for p in (panel, with_another_future(panel, 60))
    ]
    first, second = (run_backtest([window], settings.models, {}, runner)[0] for window in splits)

    assert not np.array_equal(splits[0].training.panel.values, panel.values[:, :60]), (
        "nothing was repaired"
    )
    np.testing.assert_array_equal(splits[0].training.panel.values, splits[1].training.panel.values)
    pd.testing.assert_frame_equal(first.tags, second.tags)
    for name in settings.models:
        np.testing.assert_array_equal(first.models[name].mean, second.models[name].mean)
    np.testing.assert_array_equal(first.actual, panel.values[:, 60:63])
    assert (first.actual != second.actual).all()


def test_when_the_audit_windows_sales_change_then_nothing_used_to_forecast_it_does(panel, tmp_path):
    search = {
        "trials": 3,
        "models": "all",
        "scope": "segment",
        "validation": "kfold",
        "folds": 2,
        "min_gain": 0,
    }
    settings = settings_with(
        models="moving_average,last_year,tsb,linear", search=search, select__strategy="auto"
    )
    runs = [
        train(each, tmp_path / str(number), settings, last="select")
        for number, each in enumerate((panel, with_another_future(panel, 70 - HORIZON)))
    ]
    first, second = (Recipe.read(run.challenger) for run in runs)
    assert first.audited.tuned
    assert first.audited == second.audited
    assert first.calibration != second.calibration, "the final recipe does learn from the audit"
    issued = [Backtest.read(run.audit).models[SELECTED] for run in runs]
    np.testing.assert_array_equal(issued[0].quantiles, issued[1].quantiles)
