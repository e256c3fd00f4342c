"""States, caches and failures of the per-item base, and the seasonal indices under it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from shelfcast.model import Context
from shelfcast.models.statistical.arima import Arima
from shelfcast.models.statistical.season import shrunk_season
from shelfcast.models.statistical.series import Series
from shelfcast.models.statistical.smoothing import Ets, Ses
from shelfcast.util.cache import Cache
from support import make_panel, mixed_panel

CONTEXT = Context(3)


def series_of(values, period="week"):
    return Series.of(make_panel(values, period), 0)


def test_when_batches_save_into_one_folder_then_load_needs_no_estimate(tmp_path, monkeypatch):
    panel, model = mixed_panel(6), Ets(context=CONTEXT)
    expected = model.fit(panel).predict(panel, 3).mean
    for rows in np.split(np.arange(6), 3):
        model.fit(panel.take(rows)).save(tmp_path)
    monkeypatch.setattr(Ets, "estimate", None)
    np.testing.assert_array_equal(model.load(tmp_path, panel).predict(panel, 3).mean, expected)


def test_when_newer_sales_arrive_then_the_old_state_follows_them():
    y = 50 + np.random.default_rng(0).normal(size=60).cumsum()
    fitted = Ses(context=CONTEXT).fit(make_panel(y))
    assert fitted.predict(make_panel([*y, *[90] * 8]), 1).mean.item() == pytest.approx(90, abs=1)


def test_when_an_export_no_longer_reaches_back_to_the_fit_then_the_item_is_estimated_again():
    panel, model = mixed_panel(2), Ets(context=CONTEXT)
    calendar = replace(panel.calendar, start=panel.calendar.date(10).date())
    shifted = replace(panel, values=panel.values[:, 10:], calendar=calendar)
    np.testing.assert_array_equal(
        model.fit(panel).predict(shifted, 3).mean, model.fit(shifted).predict(shifted, 3).mean
    )


def test_when_the_last_periods_are_unobserved_then_the_forecast_keeps_its_dates():
    y, model = mixed_panel(1).values[0], Ets(context=CONTEXT)
    whole, idle = make_panel(y), make_panel([*y, np.nan, np.nan])
    expected = model.fit(whole).predict(whole, 5).mean[:, 2:]
    np.testing.assert_array_equal(model.fit(idle).predict(idle, 3).mean, expected)


def test_when_items_fail_then_each_has_nan_and_its_reason_and_the_rest_are_forecast():
    @dataclass(frozen=True, kw_only=True)
    class Fussy(Ses):
        def forecast(self, series, state, horizon):
            if series.raw[0] == 1:
                raise ValueError("dislikes ones")
            return np.full(horizon, 1e9 if series.raw[0] == 2 else 5.0)

    rows = [np.arange(start, start + 20.0) for start in (1, 2, 3)]
    panel = make_panel([*rows, [np.nan] * 18 + [1, 2], [np.nan] * 20, [7] * 20])
    result = Fussy(context=CONTEXT).fit(panel).predict(panel, 1)
    np.testing.assert_array_equal(result.mean[:, 0], [np.nan, np.nan, 5, np.nan, np.nan, 7])
    assert result.failures == {
        "item0": "dislikes ones",
        "item1": "the forecast diverged",
        "item3": "fewer than 8 observations",
        "item4": "no history",
    }


def test_when_orders_are_cached_then_later_weeks_reuse_them_and_nothing_changes(tmp_path):
    panel = mixed_panel(2, 100)
    cached = Arima(context=Context(3, cache=Cache(tmp_path)))
    cached.fit(panel.until(96))
    searches = set(tmp_path.rglob("*.npz"))
    result = cached.fit(panel).predict(panel, 3).mean
    assert len(searches) == 2
    assert set(tmp_path.rglob("*.npz")) == searches
    np.testing.assert_array_equal(result, Arima(context=CONTEXT).fit(panel).predict(panel, 3).mean)


def test_when_history_is_very_long_then_it_is_capped_from_a_start_that_rarely_moves():
    series = [Ses(context=CONTEXT).series(make_panel(np.arange(n)), 0) for n in range(600, 700)]
    assert max(map(len, series)) <= 364
    assert len({one.calendar.start for one in series}) <= 3


def test_when_there_is_no_season_then_the_indices_stay_near_one():
    rows = np.random.default_rng(0).poisson(10, (20, 130))
    raw, shrunk = (
        np.std([shrunk_season(series_of(y), shrinkage).indices for y in rows])
        for shrinkage in (0, 1)
    )
    assert shrunk < raw / 3


def test_when_one_week_peaks_every_year_then_it_is_kept_and_a_one_off_is_not():
    y = np.random.default_rng(0).poisson(100, 156).astype(float)
    y[50::52] *= 3
    y[70] *= 3
    factors = shrunk_season(series_of(y), 1).factors(208)[156:]
    assert factors[50] > 2.5
    assert factors[70 - 52] < 1.25


def test_when_nothing_is_shrunk_then_the_indices_are_those_of_a_classical_decomposition():
    from statsmodels.tsa.seasonal import seasonal_decompose

    t = np.arange(96)
    y = (100 + t / 2) * (1 + 0.3 * np.cos(t % 12)) + np.random.default_rng(0).normal(size=96)
    expected = seasonal_decompose(y, "multiplicative", period=12).seasonal
    np.testing.assert_allclose(shrunk_season(series_of(y, "month"), 0).factors(96), expected, 0.01)
