from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shelfcast import InputError
from shelfcast.calendar import Calendar
from shelfcast.panel import read_panel, write_panel
from shelfcast.util.cache import Cache
from shelfcast.util.files import read_json, replacing, write_json
from support import make_panel


@pytest.fixture
def panel():
    values = [[np.nan, 1, 2, 3], [4, 0, np.nan, 6]]
    covariates = {
        "known": {"price": np.arange(12).reshape(2, 6)},
        "past": {"rain": np.ones((2, 4))},
    }
    return make_panel(values, **covariates, category=["NA", None], on_hand=[1.0, 2.0])


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.sampled_from(["day", "week", "month"]), st.integers(-500, 500))
def test_when_a_period_is_dated_then_all_its_days_map_back_to_it(period, index):
    calendar = Calendar(period, date(2024, 1, 1))
    last_day = calendar.date(index + 1) - pd.Timedelta(days=1)
    assert calendar.index(calendar.date(index)) == calendar.index(last_day) == index
    assert calendar.dates(index, index + 2)[1] == calendar.date(index + 1)


def test_when_cut_at_an_origin_then_only_known_covariates_reach_beyond(panel):
    known = panel.until(2, ahead=1)
    assert known.values.shape == known.past["rain"].shape == (2, 2)
    assert known.known["price"].shape == (2, 3)
    assert known.age.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        known.values[0, 0] = 1


def test_when_only_the_stock_position_changes_then_the_fingerprint_stays(panel):
    restocked = make_panel(panel.values, known=panel.known, past=panel.past, category=["NA", None])
    assert restocked.fingerprint == panel.fingerprint
    assert panel.with_values(panel.values + 1).fingerprint != panel.fingerprint


def test_when_stored_then_a_panel_comes_back_whole(panel, tmp_path):
    write_panel(panel, tmp_path / "panel")
    restored = read_panel(tmp_path / "panel")
    assert restored.fingerprint == panel.fingerprint
    pd.testing.assert_frame_equal(restored.items, panel.items)


def test_when_a_later_release_stored_it_then_the_error_says_to_upgrade(panel, tmp_path):
    write_panel(panel, tmp_path / "panel")
    about = tmp_path / "panel" / "panel.json"
    write_json(about, read_json(about) | {"format": 99})
    with pytest.raises(InputError, match="Upgrade Shelfcast"):
        read_panel(tmp_path / "panel")


def test_when_a_write_fails_halfway_then_the_old_file_stands(tmp_path):
    path = tmp_path / "forecast.csv"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), replacing(path) as scratch:
        scratch.write_text("ne")
        raise OSError("disk full")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(path.name, "old")]


def test_when_a_cached_file_is_damaged_then_the_value_is_computed_again(tmp_path):
    cache = Cache(tmp_path)
    assert cache.remember("abc", lambda: [1]) == cache.remember("abc", lambda: [2]) == [1]
    next(tmp_path.rglob("*.npz")).write_bytes(b"PK\x03\x04cut")
    assert cache.remember("abc", lambda: [3]) == [3]
