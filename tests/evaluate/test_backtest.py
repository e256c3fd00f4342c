import numpy as np
import pandas as pd
import pytest

from flawed_models import Broken, Costly, InfiniteOnOne, RaisesOnOne, custom
from pipeline import backtest_of, settings_with
from shelfcast.backtest import Backtest
from shelfcast.evaluate.windows import lay_windows, shortfalls
from shelfcast.util import parallel
from support import make_panel, mixed_panel


def test_when_history_is_long_then_windows_match_the_expanding_splitter_of_sktime():
    from sktime.split import ExpandingWindowSplitter

    splitter = ExpandingWindowSplitter(fh=[1, 2, 3, 4], initial_window=88, step_length=4)
    origins = tuple(test[0] for _, test in splitter.split(pd.RangeIndex(100)))
    assert lay_windows(100, 4, 3).origins == origins


@pytest.mark.parametrize(
    ("periods", "origins", "notice"),
    [
        (39, (15, 27), "2 of the 3"),
        (20, (8, 14), "first 6 of the 12"),
        (2, (1,), "fixed weights"),
        (1, (0,), "unknown"),
    ],
)
def test_when_history_is_short_then_there_are_fewer_windows_and_a_notice(periods, origins, notice):
    windows = lay_windows(periods, 12, 3)
    assert windows.origins == origins
    assert notice in " ".join(shortfalls(windows, 12, 3))


def test_when_models_fail_then_each_failure_is_counted_under_its_own_name():
    flawed = custom(raises=RaisesOnOne, infinite=InfiniteOnOne, broken=Broken)
    panel = mixed_panel(4, 40)
    backtest, logs = backtest_of(
        panel, settings_with(models=["mean", *flawed], custom_models=flawed)
    )

    assert logs["broken"].skipped == "failed: RuntimeError: no licence"
    assert list(backtest.models) == ["mean", "raises", "infinite"]
    assert logs["mean"].fallbacks == 0
    assert logs["raises"].reasons == {"ArithmeticError: singular": 3}
    assert logs["infinite"].reasons == {"not finite": 3}
    audit = backtest.audit.models
    assert audit["raises"].fell_back.tolist() == [False, True, False, False]
    np.testing.assert_allclose(audit["raises"].mean[0], audit["mean"].mean[0])
    np.testing.assert_allclose(audit["infinite"].mean[2], panel.values[2, -16:-3].mean())


def test_when_an_item_launches_inside_a_window_then_it_joins_from_the_next():
    values = np.ones((2, 30))
    values[1, :25] = np.nan
    backtest, _ = backtest_of(make_panel(values), settings_with())
    assert backtest.tags.query("item == 'item1'")[["window", "demand_type"]].values.tolist() == [
        [2, "new"]
    ]


@pytest.mark.parametrize(
    ("policy", "expected"),
    [({}, [1, 1, 1, 0]), ({"class_c": "full"}, [1, 1, 1, 1]), ({"costly_items": 1}, [0, 1, 0, 0])],
)
def test_when_a_model_is_costly_then_the_abc_policy_rations_it(policy, expected):
    panel = make_panel(np.outer([15, 70, 11, 4], np.ones(30)))
    settings = settings_with(
        models="costly", custom_models=custom(costly=Costly), policy={"routing": True, **policy}
    )
    assert backtest_of(panel, settings)[0].audit.models["costly"].ran.tolist() == expected


def test_when_workers_run_the_backtest_then_it_equals_the_serial_one_also_from_disk(tmp_path):
    panel, settings = mixed_panel(12, 60), settings_with(models="tsb,xgboost_tweedie")
    serial, _ = backtest_of(panel, settings)
    with parallel.using(parallel.local_workers(2)):
        backtest_of(panel, settings)[0].write(tmp_path / "backtest")
    stored = Backtest.read(tmp_path / "backtest")
    pd.testing.assert_frame_equal(stored.tags, serial.tags)
    for name in settings.models:
        np.testing.assert_array_equal(stored.models[name].mean, serial.models[name].mean)


@pytest.mark.parametrize(("periods", "first"), [(104, 52), (160, 108), (103, 94)])
def test_when_two_years_are_known_then_one_window_is_the_forecast_season_a_year_ago(periods, first):
    assert lay_windows(periods, 3, 3, year=52).origins == (first, periods - 6, periods - 3)
