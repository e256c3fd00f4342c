"""Small simulated panels for tests."""

from datetime import date

import numpy as np
import pandas as pd

from shelfcast.calendar import Calendar
from shelfcast.panel import Panel

STARTS = {"day": date(2021, 1, 4), "week": date(2021, 1, 4), "month": date(2016, 1, 1)}


def make_panel(values, period="week", known=None, past=None, **attributes):
    values = np.atleast_2d(np.asarray(values, dtype=float))
    codes = pd.Index([f"item{row}" for row in range(len(values))], name="item")
    items = pd.DataFrame(attributes, index=codes)
    return Panel(values, Calendar(period, STARTS[period]), items, known or {}, past or {})


def mixed_panel(n_items=24, n_periods=120, period="week", seed=0):
    """Seasonal demand of all four types, in equal parts."""
    rng = np.random.default_rng(seed)
    kind = np.arange(n_items) % 4
    cycle = Calendar(period, STARTS[period]).season
    season = 1 + 0.3 * np.sin(2 * np.pi * np.arange(n_periods) / cycle)
    shape = np.where(kind % 2, 1.0, 30.0)[:, None]
    rate = rng.uniform(10, 60, (n_items, 1)) * rng.gamma(shape, 1 / shape, (n_items, n_periods))
    occurs = rng.random((n_items, n_periods)) < np.where(kind < 2, 1.0, 0.35)[:, None]
    values = rng.poisson(rate * season) * occurs
    return make_panel(values, period, category=[f"group{row % 3}" for row in range(n_items)])


def awkward_panel(n_periods=120, period="week"):
    """The items that break forecasting code, among a few ordinary ones."""
    rng = np.random.default_rng(1)

    def launched(values):
        return np.concatenate([np.full(n_periods - len(values), np.nan), values])

    ordinary = rng.poisson(20, n_periods).astype(float)
    series = {
        "all_zero": np.zeros(n_periods),
        "constant": np.full(n_periods, 7.0),
        "one_observation": launched([4.0]),
        "three_periods": launched([3.0, 0.0, 5.0]),
        "late_launch": launched(ordinary[:8]),
        "discontinued": np.where(np.arange(n_periods) < n_periods // 2, ordinary, 0.0),
        "fractional": rng.gamma(2, 0.01, n_periods),
        "billions": ordinary * 1e9,
        "gaps": np.where(rng.random(n_periods) < 0.3, np.nan, ordinary),
        "out_of_stock_now": np.concatenate([ordinary[:-10], np.full(10, np.nan)]),
    }
    values = np.vstack([*series.values(), mixed_panel(8, n_periods, period).values])
    codes = pd.Index([*series, *(f"item{row}" for row in range(8))], name="item")
    return Panel(values, Calendar(period, STARTS[period]), pd.DataFrame(index=codes))
