from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline import settings_with
from shelfcast.calendar import Calendar
from shelfcast.distribution import Distribution
from shelfcast.model import LEVELS
from shelfcast.ops.verification import faults
from shelfcast.prediction import Prediction
from support import make_panel

SALES = np.random.default_rng(0).poisson(50, (100, 80)).astype(float)


def found(mean, sales=SALES, before=50.0, model="ets", kept=slice(None), **settings):
    panel = make_panel(sales)
    dates, n = panel.future_dates(3), panel.n_items
    distribution = Distribution(
        np.broadcast_to(mean, (n, 3)), np.zeros((n, 3, len(LEVELS))), np.zeros(n), np.zeros(n, bool)
    )
    items = pd.DataFrame({"model": model}, panel.codes)
    prediction = Prediction(Calendar("week", dates[0].date()), items, items[[]], distribution)
    prediction = replace(prediction, items=items[kept], distribution=distribution.take(kept))
    last = pd.DataFrame(
        {"item": np.repeat(panel.codes, 2), "date": np.tile(dates[:2], n), "mean": before}
    )
    return " ".join(
        faults(prediction, panel, last if before else last[:0], settings_with(**settings))
    )


@pytest.mark.parametrize("mean", [75, 30, 0])
def test_when_a_total_is_far_from_every_reference_then_it_is_held_unless_the_user_says(mean):
    assert "times the last forecast" in found(mean)
    assert not found(mean, gate__max_change=None)


def test_when_one_item_is_huge_then_it_neither_hides_nor_causes_a_hold():
    sales, mean = SALES.copy(), np.full((100, 1), 50.0)
    mean[0] = 1e6
    assert not found(mean)
    sales[0], mean[1:] = 1e6, 100
    assert found(mean, sales)


def test_when_a_jump_was_foreseen_or_has_begun_or_came_last_year_then_it_passes():
    begun, seasonal = SALES.copy(), SALES.copy()
    begun[:, -1] *= 2
    seasonal[:, -52:-49] *= 2
    assert not found(100, before=95) + found(100, begun) + found(100, seasonal)


def test_when_there_is_no_earlier_forecast_then_only_a_wilder_total_is_held():
    assert (found(100, before=None), "times recent sales" in found(200, before=None)) == ("", True)


def test_when_items_are_missing_or_unmodelled_then_it_is_held():
    assert "20% of the items that sell have no forecast" in found(50, kept=slice(80))
    assert not found(50, kept=slice(80), policy__class_c="skip")
    assert "Every model failed on 100%" in found(50, model="fallback")
