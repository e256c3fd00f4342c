import numpy as np
import pytest
from statsforecast import models as library

from shelfcast.model import Context
from shelfcast.models import roster
from shelfcast.settings import Settings
from support import make_panel, mixed_panel

NAN = np.nan
SKIP_GAPS = {
    "naive": library.Naive(),
    "mean": library.HistoricAverage(),
    "moving_average": library.WindowAverage(12),
    "croston": library.CrostonClassic(),
    "sba": library.CrostonSBA(),
    "tsb": library.TSB(0.1, 0.1),
    "imapa": library.IMAPA(),
}
REFERENCES = {
    **SKIP_GAPS,
    "drift": library.RandomWalkWithDrift(),
    "seasonal_naive": library.SeasonalNaive(52),
    "last_year": library.SeasonalNaive(52),
}


def forecast(name, panel, horizon):
    return (
        roster.build(name, {}, Context(horizon), Settings()).fit(panel).predict(panel, horizon).mean
    )


def assert_agrees(name, panel):
    expected = [REFERENCES[name].forecast(y[~np.isnan(y)], 60)["mean"] for y in panel.values]
    # The two searches for IMAPA's alpha stop at different precisions.
    tolerance = 2e-3 if name == "imapa" else 1e-6
    np.testing.assert_allclose(forecast(name, panel, 60), expected, rtol=tolerance, atol=1e-9)


@pytest.mark.parametrize("name", REFERENCES)
def test_when_history_is_complete_then_forecast_equals_statsforecast(name):
    sparse = np.random.default_rng(0).poisson(0.08, (12, 120))
    assert_agrees(name, make_panel(np.vstack([mixed_panel().values, sparse, np.zeros(120)])))


@pytest.mark.parametrize("name", SKIP_GAPS)
def test_when_periods_are_unobserved_then_they_are_skipped(name):
    values = mixed_panel().values.copy()
    values[np.random.default_rng(0).random(values.shape) < 0.3] = NAN
    values[::3, :40] = NAN
    assert_agrees(name, make_panel(values))


def test_when_item_is_under_a_year_old_then_last_year_is_naive():
    panel = make_panel([[*[NAN] * 10, 1, 2, 3, 4], range(14)], "month")
    assert forecast("last_year", panel, 2).tolist() == [[4, 4], [2, 3]]


def test_when_a_year_ago_is_unobserved_then_an_earlier_year_or_the_neighbours_stand_in():
    two_years, one_year = np.arange(24.0), np.r_[[NAN] * 12, np.arange(12.0)]
    two_years[13] = one_year[13] = NAN
    result = forecast("last_year", make_panel([two_years, one_year], "month"), 3)
    assert result.tolist() == [[12, 1, 14], [0, 1, 2]]


def test_when_data_is_daily_then_the_season_is_a_week_and_the_year_keeps_the_weekday():
    panel = make_panel(np.arange(400), "day")
    assert forecast("seasonal_naive", panel, 1).item() == 400 - 7
    assert forecast("last_year", panel, 1).item() == 400 - 364


def test_when_a_line_has_gaps_then_drift_continues_it():
    assert forecast("drift", make_panel([NAN, 2, NAN, 6, 8, NAN]), 2).tolist() == [[12, 14]]


def test_when_an_item_becomes_obsolete_then_tsb_decays_and_croston_does_not():
    selling = [0, 0, 6] * 20
    alive, obsolete = make_panel(selling), make_panel(selling + [0] * 40)
    assert forecast("croston", obsolete, 1).item() == pytest.approx(2)
    assert forecast("tsb", obsolete, 1).item() == pytest.approx(
        forecast("tsb", alive, 1).item() * 0.9**40
    )
