import warnings

import numpy as np
import pandas as pd
import pytest
from sktime.datasets import load_airline
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import adfuller, kpss

from shelfcast.prepare.diagnostics import decompose, diagnose
from shelfcast.prepare.tsfeatures import batch
from shelfcast.prepare.tsfeatures.regression import regress
from shelfcast.util import parallel, progress
from support import awkward_panel, make_panel, mixed_panel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def airline():
    return load_airline().to_numpy()


def test_when_given_air_passengers_then_the_trend_line_is_the_published_one(airline):
    time = np.arange(144.0)
    level, rise = regress(airline[None], [time[None]]).effects[0] / np.sqrt(len(time))
    slope = rise / time.std()
    assert (level - slope * time.mean(), slope) == pytest.approx((90.310, 2.657), abs=5e-4)


def test_when_air_passengers_is_differenced_then_adf_gives_the_published_p_values(airline):
    rows = [np.r_[[np.nan] * order, np.diff(airline, order)] for order in range(3)]
    table = diagnose(make_panel(rows, "month"))
    assert table["adf_p"].iloc[:2].tolist() == pytest.approx([0.992, 0.054], abs=5e-4)
    assert table["adf_p"].iloc[2] == pytest.approx(2.733e-29, rel=1e-3, abs=0)
    assert table["stationary"].tolist() == [False, False, True]


def test_when_given_air_passengers_then_the_strengths_are_those_of_r(airline):
    row = diagnose(make_panel(airline, "month")).iloc[0]
    assert row["trend_strength"] == pytest.approx(0.9910, abs=1e-4)
    assert row["seasonal_strength"] == pytest.approx(0.9407, abs=1e-4)


@pytest.mark.parametrize("period", ["day", "week", "month"])
def test_when_lengths_are_mixed_then_each_p_value_is_that_of_statsmodels(period):
    values = mixed_panel(24, 150, period).values.copy()
    values[::3] = values[::3].cumsum(axis=1) - np.arange(150) * values[::3].mean(axis=1)[:, None]
    for row, launch in zip(values, range(0, 138, 5), strict=False):
        row[:launch] = np.nan
    panel = make_panel(values, period)

    table = diagnose(panel)

    for row, ours in zip(values, table.itertuples(), strict=True):
        span = row[~np.isnan(row)]
        lags = min(2 * panel.calendar.season, len(span) // 5)
        with warnings.catch_warnings(action="ignore"):
            expected = adfuller(span)[1], kpss(span)[1], acorr_ljungbox(span, [lags]).iloc[0, 1]
        assert (ours.adf_p, ours.kpss_p, ours.ljung_box_p) == pytest.approx(expected, rel=1e-6)


def test_when_items_are_noise_or_random_walks_then_the_tags_tell_them_apart():
    noise = np.random.default_rng(0).normal(size=(100, 150))
    calm, wandering = diagnose(make_panel(noise)), diagnose(make_panel(noise.cumsum(axis=1)))
    assert calm["stationary"].mean() > 0.85 > 0.1 > wandering["stationary"].mean()
    assert calm["autocorrelated"].mean() < 0.15 < 0.95 < wandering["autocorrelated"].mean()


@pytest.mark.parametrize("period", ["day", "week", "month"])
def test_when_items_are_awkward_then_only_what_is_undefined_is_missing(period):
    table = diagnose(awkward_panel(period=period))
    undefined = ["all_zero", "constant", "one_observation", "three_periods", "late_launch"]
    assert table.loc[undefined].drop(columns="zero_share").isna().all(axis=None)
    assert table.drop(index=undefined).notna().all(axis=None)
    assert table.loc[undefined, "zero_share"].tolist() == pytest.approx([1, 0, 0, 1 / 3, 0])
    assert table["stationary"].dtype == table["autocorrelated"].dtype == "boolean"


@pytest.mark.parametrize("shape", [(0, 30), (2, 0), (2, 1), (2, 30)])
def test_when_nothing_was_observed_then_everything_is_missing(shape):
    table = diagnose(make_panel(np.full(shape, np.nan)))
    assert table.shape == (shape[0], 8)
    assert table.isna().all(axis=None)


def test_when_an_item_has_gaps_then_they_are_bridged_but_not_counted_as_observations():
    full = np.tile([0.0, 2, 4, 9, 1], 8) + np.repeat([0, 1, 0, 3, 0, 0, 2, 5], 5)
    holed = np.where(np.arange(40) % 5 == 1, np.nan, full)
    table = diagnose(make_panel([np.r_[full, np.nan, np.nan], np.r_[np.nan, holed, np.nan]], "day"))
    assert table.pop("zero_share").tolist() == [4 / 40, 4 / 32]
    assert table.iloc[0].tolist() == pytest.approx(table.iloc[1].tolist())


def test_when_a_panel_is_large_then_its_batches_run_as_jobs_and_keep_their_order(monkeypatch):
    panel = awkward_panel()
    together = diagnose(panel)
    monkeypatch.setattr(batch, "_MAX_ROWS", 4)
    monkeypatch.setattr(batch, "_PARALLEL_FROM", 0)
    totals = set()
    with parallel.using(None), progress.watched_by(lambda label, done, total: totals.add(total)):
        pd.testing.assert_frame_equal(diagnose(panel), together, rtol=1e-8)
    assert totals == {5}


def test_when_a_series_is_decomposed_then_its_parts_are_recovered():
    time = np.arange(96)
    line, wave = 50 + 0.5 * time, 10 * np.sin(2 * np.pi * time / 12)
    values = np.r_[np.nan, np.nan, line + wave]
    values[40] = np.nan
    (trend,), (seasonal,) = decompose(values[None], 12)
    np.testing.assert_allclose(trend, np.r_[np.nan, np.nan, line], atol=0.5)
    np.testing.assert_allclose(seasonal, np.r_[np.nan, np.nan, wave], atol=0.5)


@pytest.mark.parametrize("n_periods", [1, 4, 5, 23])
def test_when_a_series_has_under_two_cycles_then_it_has_no_seasonal_part(airline, n_periods):
    trend, seasonal = decompose(airline[None, :n_periods], 12)
    assert np.isnan(seasonal).all()
    assert np.isfinite(trend).all() == (n_periods >= 5)
