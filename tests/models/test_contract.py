"""What every model of the roster promises, at every period, on the items that break code."""

import pickle
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from shelfcast.model import LEVELS, SEGMENTS, Choice, Context, Fitted, Forecast, Model
from shelfcast.models import roster
from shelfcast.panel import Panel
from shelfcast.settings import Settings
from shelfcast.util.cache import Cache
from support import awkward_panel

NAMES = roster.names(Settings())
HORIZON = 3
LENGTHS = {"day": 60, "week": 110, "month": 42}
LATER = 2  # periods that arrive after the fit
TINY = {"trees": 5, "max_steps": 3, "epochs": 1, "max_rows": 300, "members": 2, "max_harmonics": 2}

RELOAD = """
import pickle, sys
from pathlib import Path

path = Path(sys.argv[1])
results = {}
for name, (model, folder, panel) in pickle.loads(path.read_bytes()).items():
    fits = [model.load(folder, panel)]
    if any(folder.iterdir()):  # otherwise loading was a fit
        fits.append(model.fit(panel))
    results[name] = [fitted.predict(panel, model.context.horizon) for fitted in fits]
path.write_bytes(pickle.dumps(results))
"""


@dataclass
class Case:
    name: str
    model: Model
    panel: Panel
    """The items that the model is eligible for, but the last, until `LATER` periods ago."""
    later: Panel
    fitted: Fitted
    forecast: Forecast
    folder: Path


def panel_for(name, period):
    """`pattern` takes only items that have one, and `empirical` needs months of each weekday."""
    panel = awkward_panel(
        220 if (name, period) == ("empirical", "day") else LENGTHS[period], period
    )
    if name == "pattern":
        return panel.with_values(panel.values * (np.arange(panel.n_periods) % 2))
    return panel


def tiny(name, context):
    model = roster.build(name, {}, context, Settings())
    params = {key: value for key, value in TINY.items() if hasattr(model, key)}
    return roster.build(name, params, context, Settings())


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    shared = Cache(tmp_path_factory.mktemp("cache"))

    @cache
    def fit(name, period):
        model = tiny(name, Context(HORIZON, seed=1, accelerator="cpu", cache=shared))
        full = panel_for(name, period).take(np.r_[:10, 13, 10])
        origin = full.n_periods - LATER
        eligible = model.eligible(full.until(origin))
        panel = full.until(origin).take(np.flatnonzero(eligible)[:-1])
        fitted = model.fit(panel)
        folder = tmp_path_factory.mktemp("saved")
        fitted.save(folder)
        later = full.take(model.eligible(full))
        return Case(name, model, panel, later, fitted, fitted.predict(panel, HORIZON), folder)

    return fit


@pytest.fixture(params=[f"{name} {period}" for name in NAMES for period in LENGTHS])
def case(request, fit):
    return fit(*request.param.split())


def assert_sound(forecast, panel, horizon):
    assert forecast.failures == {}
    assert forecast.mean.shape == (panel.n_items, horizon)
    assert np.isfinite(forecast.mean).all()
    # An item in the billions must not leak into the others.
    assert (np.abs(forecast.mean).max(axis=1) <= 20 * (np.nanmax(panel.values, axis=1) + 1)).all()
    if forecast.quantiles is not None:
        assert forecast.quantiles.shape == (panel.n_items, horizon, len(LEVELS))
        assert np.isfinite(forecast.quantiles).all()


def assert_same(left, right, name=""):
    np.testing.assert_allclose(left.mean, right.mean, rtol=1e-6, atol=1e-9, err_msg=name)
    assert (left.quantiles is None) == (right.quantiles is None)
    if left.quantiles is not None:
        np.testing.assert_allclose(left.quantiles, right.quantiles, rtol=1e-6, err_msg=name)


def test_when_fitted_then_every_eligible_item_gets_a_finite_forecast(case):
    declined = {"pattern": {"all_zero", "fractional"}, "empirical": {"all_zero"}}
    hard = {"constant", "billions", "all_zero", "fractional"}
    hard -= declined.get(case.name, set())
    assert hard <= set(case.panel.codes)
    assert_sound(case.forecast, case.panel, HORIZON)


def test_when_history_is_longer_and_an_item_is_new_then_all_are_forecast(case):
    assert set(case.later.codes) - set(case.panel.codes)
    assert_sound(case.fitted.predict(case.later, HORIZON - 1), case.later, HORIZON - 1)


def test_when_used_then_the_panel_and_the_fit_are_unchanged(case):
    assert_same(case.fitted.predict(case.panel, HORIZON), case.forecast)
    period = case.panel.calendar.period
    fresh = panel_for(case.name, period).until(case.panel.n_periods)
    fresh = fresh.take(fresh.codes.get_indexer(case.panel.codes))
    np.testing.assert_array_equal(case.panel.values, fresh.values)
    assert case.panel.items.equals(fresh.items)


def test_when_saved_then_nothing_is_a_pickle(case):
    for path in filter(Path.is_file, case.folder.rglob("*")):
        assert not path.read_bytes().startswith(pickle.PROTO), path


def test_when_loaded_or_fitted_again_in_a_new_process_then_the_forecast_is_the_same(fit, tmp_path):
    periods = list(LENGTHS)
    cases = {name: fit(name, periods[at % len(periods)]) for at, name in enumerate(NAMES)}
    path = tmp_path / "exchange"
    path.write_bytes(pickle.dumps({n: (c.model, c.folder, c.panel) for n, c in cases.items()}))
    subprocess.run([sys.executable, "-c", RELOAD, path], check=True, cwd=tmp_path)
    results = pickle.loads(path.read_bytes())
    for name, case in cases.items():
        for forecast in results[name]:
            assert_same(forecast, case.forecast, name)


@pytest.mark.parametrize("name", NAMES)
def test_when_a_model_declares_a_space_then_both_of_its_ends_can_be_built(name):
    traits = tiny(name, Context(HORIZON)).traits
    assert traits.about
    assert set(SEGMENTS) >= traits.suits != set()
    for key, dimension in traits.space.items():
        ends = (
            dimension.options if isinstance(dimension, Choice) else (dimension.low, dimension.high)
        )
        for value in ends:
            model = roster.build(name, {key: value}, Context(HORIZON), Settings())
            assert getattr(model, key) == value
