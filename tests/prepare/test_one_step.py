import numpy as np
import pytest

from shelfcast.prepare.one_step import one_step_forecasts
from shelfcast.util.cache import Cache
from support import make_panel


def test_when_noise_is_normal_then_the_limit_is_exceeded_as_often_as_its_width_implies():
    y = 100 + 5 * np.random.default_rng(0).normal(size=(6, 150))
    _, upper = one_step_forecasts(make_panel(y), 0.8, Cache())
    assert np.mean(y[:, 1:] > upper[:, 1:]) == pytest.approx(0.1, abs=0.025)


def test_when_a_spike_is_planted_then_it_exceeds_the_limit_and_its_forecast_is_ordinary():
    y = 100 + 5 * np.random.default_rng(0).normal(size=120)
    y[70] = 200
    expected, upper = one_step_forecasts(make_panel(y), 0.95, Cache())
    assert np.flatnonzero(y > upper[0]).tolist() == [70]
    assert expected[0, 70] == pytest.approx(100, abs=15)


def test_when_there_is_no_past_or_too_little_then_the_forecast_is_undefined():
    late = np.r_[[np.nan] * 10, np.random.default_rng(0).poisson(20, 30)]
    short = np.r_[[np.nan] * 37, 1, 9, 2]
    expected, upper = one_step_forecasts(make_panel([late, short, [4] * 40]), 0.95, Cache())
    assert np.isnan(expected).sum(axis=1).tolist() == [11, 40, 1]
    np.testing.assert_array_equal(np.isnan(upper), np.isnan(expected))
    assert (upper[2, 1:] == 4).all()
