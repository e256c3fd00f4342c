import numpy as np
import pytest

from shelfcast.model import Context
from shelfcast.models import roster
from shelfcast.models.statistical.smoothing import Ets
from shelfcast.settings import Settings
from shelfcast.util.cache import Cache
from support import make_panel, mixed_panel


def build(name, context, **params):
    return roster.build(name, params, context, Settings())


@pytest.mark.parametrize("base", ["ets", "arima"])
def test_when_residuals_are_non_linear_then_the_hybrid_beats_its_base(base):
    # The logistic map is fully determined by its last value, and has no autocorrelation.
    rng = np.random.default_rng(0)
    chaos = [rng.uniform(0.1, 0.9, 6)]
    for _ in range(159):
        chaos.append(3.99 * chaos[-1] * (1 - chaos[-1]))
    panel = make_panel(50 * np.exp(np.transpose(chaos)))

    def error(name):
        fitted = build(name, Context(1)).fit(panel.until(150))
        forecasts = [fitted.predict(panel.until(t), 1).mean[:, 0] for t in range(150, 160)]
        return np.sqrt(np.mean((np.transpose(forecasts) - panel.values[:, 150:]) ** 2))

    assert error(f"{base}+xgboost") < 0.75 * error(base)


@pytest.mark.parametrize("learner", ["linear", "forest"])
def test_when_demand_is_skewed_then_the_forecast_is_the_mean_and_not_the_median(learner):
    panel = make_panel(np.random.default_rng(0).lognormal(3, 1, (30, 150)))
    result = build(f"ets+{learner}", Context(3)).fit(panel).predict(panel, 3)
    assert result.mean.mean() == pytest.approx(np.exp(3.5), rel=0.08)  # the median is 39% lower


def test_when_the_level_has_moved_then_the_season_keeps_its_proportions():
    season = np.tile([1, 1, 1, 1, 1, 3, 1], 21)
    level = np.where(np.arange(147) < 100, 20, 2000)
    demand = level * season * np.random.default_rng(0).lognormal(0, 0.02, 147)
    panel = make_panel(demand[:140], "day")
    result = build("ets+linear", Context(7)).fit(panel).predict(panel, 7).mean[0]
    assert result[5] / result[4] == pytest.approx(3, rel=0.15)


def test_when_hybrids_and_trials_share_a_cache_then_the_base_is_fitted_once(tmp_path, monkeypatch):
    panel, shared = mixed_panel(6), Context(3, cache=Cache(tmp_path))
    expected = build("ets+xgboost", Context(3), trees=9).fit(panel).predict(panel, 3).mean
    build("ets+linear", shared).fit(panel)
    monkeypatch.setattr(Ets, "estimate", None)
    result = build("ets+xgboost", shared, trees=9).fit(panel).predict(panel, 3)
    np.testing.assert_array_equal(result.mean, expected)


def test_when_the_horizon_exceeds_the_history_then_the_base_forecasts_alone():
    panel = make_panel(50 + np.random.default_rng(0).normal(size=20))
    result = build("ets+xgboost", Context(30)).fit(panel).predict(panel, 30)
    np.testing.assert_allclose(result.mean, 50, rtol=0.05)
